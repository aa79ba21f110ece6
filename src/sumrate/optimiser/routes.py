"""Lead groups of candidates along their routes, side by side, with one call for all in a step."""

from collections.abc import Generator

import numpy as np

from sumrate.optimiser.candidates import Candidates, ascend_together, joined
from sumrate.optimiser.guidance import Route
from sumrate.optimiser.search import Rounds, Search

# It yields the candidates that are to ascend for a round, and returns those that are left.
Way = Generator[Candidates, None, Candidates]


def along(route: Route, candidates: Candidates) -> Way:
    """Through its stages, after each of which the poorer candidates may drop out."""
    free = candidates.state.free[0]
    if route.holds_amplitudes:
        candidates.hold_amplitudes()
    for stage in route.stages:
        candidates.enter(stage)
        for _ in range(stage.rounds):
            yield candidates
        candidates = candidates.best(stage.kept_share)
    if route.holds_amplitudes:
        candidates.change(free=np.tile(free, (len(candidates), 1)))
    return candidates


def together(search: Search, ways: list[Way]) -> Rounds:
    """One round of all at a time. Returns the candidates that are left of each."""
    left: dict[int, Candidates] = {}
    while True:
        groups = []
        for number, way in enumerate(ways):
            try:
                groups += [] if number in left else [next(way)]
            except StopIteration as end:
                left[number] = end.value
        if not groups:
            return [left[number] for number in sorted(left)]
        ascend_together(groups, search.options.ascent.round_steps)
        search.consider(joined(groups))
        yield
