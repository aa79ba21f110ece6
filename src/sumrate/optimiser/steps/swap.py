"""Swap discrete entries of the best design, until no swap improves it."""

import numpy as np

from sumrate.optimiser.search import Rounds, Search, Step
from sumrate.optimiser.swaps import Swaps


def _run(search: Search) -> Rounds:
    choices = search.instance.choices
    for _ in range(search.options.discrete.final_swaps):
        before = search.best
        assert before is not None
        state, choice = (
            search.rounded_starts.row(0)._replace(point=before.point),
            choices.of(before.point),
        )
        improved = Swaps(search.instance, state, is_exact=True).improved(choice)[0]
        if np.array_equal(improved, choice):
            return
        if (yield from search.refine(choices.point_of(improved, before.point))) is before:
            return
    search.is_swapped_out = False


SWAP = Step("swap", lambda search: search.instance.choices, _run)
