"""If all variables are discrete: score every choice, or search among them by swaps."""

import numpy as np

from sumrate.optimiser.candidates import joined
from sumrate.optimiser.instance import Instance
from sumrate.optimiser.search import Rounds, Search, Step
from sumrate.optimiser.swaps import Swaps, affordable_evaluations


def can_list(instance: Instance) -> bool:
    """Whether there are only discrete variables, with few enough choices to score them all."""
    options = instance.options.discrete
    most = max(affordable_evaluations(instance, options.listed_flops), options.always_listed)
    return instance.is_all_discrete and instance.choices.count <= most


def _run(search: Search) -> Rounds:
    candidates, choices = (
        joined([search.candidates.best(), search.rounded_starts]),
        search.instance.choices,
    )
    swaps = Swaps(search.instance, candidates.row(0), is_exact=True)
    if can_list(search.instance):
        best = (every := choices.every())[swaps.merits(every).argmax()]
    else:
        starts = choices.of(candidates.state.point)
        best = swaps.best_of(starts[np.sort(np.unique(starts, axis=0, return_index=True)[1])])
    yield from search.refine(choices.point_of(best, swaps.point))


ENUMERATE = Step("enumerate", lambda search: search.instance.is_all_discrete, _run)
