"""The last rounds of the quasi-Newton method, on the real problem."""

import numpy as np

from sumrate.optimiser.candidates import joined, ranking
from sumrate.optimiser.options import SIZE
from sumrate.optimiser.search import Rounds, Search, Step


def applies(search: Search) -> bool:
    """This and the steps after it are for continuous variables."""
    return not search.instance.is_all_discrete


def _run(search: Search) -> Rounds:
    """It leaves all candidates, the best first."""
    options, candidates, tolerance = (
        search.options.converge,
        search.candidates,
        search.effort.tolerance,
    )
    if search.standard.replaces_newton:  # IPOPT is faster
        search.candidates = candidates.best()
        return
    candidates.enter_final()
    candidates.ascend(steps=1)
    if candidates.updates_often:
        candidates = candidates.take(
            ranking(candidates.utilities)[: options.constrained_candidates]
        )
        tolerance = max(tolerance, options.constrained_tolerance)
    resting, top = [], -np.inf
    rounds = options.large_rounds if candidates.pairs else options.rounds
    rounds = options.constrained_rounds if candidates.aims_inside else rounds
    for turn in range(rounds):
        before = yield from search.ascend(candidates)
        top = np.fmax.reduce(candidates.utilities, initial=top)
        goes_on = candidates.can_win(before, top) & (
            abs(candidates.utilities - before) > SIZE * tolerance
        )
        if turn and candidates.updates_often:
            goes_on &= candidates.utilities >= top
        resting.append(candidates.take(~goes_on))
        if not len(candidates := candidates.take(goes_on)):
            break
    is_resting, candidates = not len(candidates), joined([candidates, *resting])
    if candidates.aims_inside:  # a low penalty converges fast, but only a high one holds exactly
        candidates = candidates.best(0)
        for penalty in options.last_penalties:
            candidates.hold_penalty(penalty)
            candidates.ascend(options.last_steps)
        search.resting_utility = candidates.utilities[0] if is_resting else np.inf
    search.candidates = candidates.best()


CONVERGE = Step("converge", applies, _run)
