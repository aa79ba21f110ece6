"""The last rounds of the quasi-Newton method, on the real problem."""

import numpy as np

from sumrate.engine.multistart.schedule import FINAL
from sumrate.engine.multistart.search import Incumbent, Rounds, can_win, leaders
from sumrate.optimiser.candidates import SchemeAscent, joined
from sumrate.optimiser.lagrangian import SIZE
from sumrate.optimiser.steps.explore import best_share

# Newton's method is the faster where it is dense, and of least use among many constraints.
_ROUNDS, _LARGE_ROUNDS, _CONSTRAINED_ROUNDS = 3, 20, 60
_LAST_PENALTIES, _LAST_STEPS = (300.0, 3000.0), 150


def converge(candidates: SchemeAscent, incumbent: Incumbent, tolerance: float) -> Rounds:
    """Returns all of them, the best first, and whether they have come to rest."""
    candidates.enter(FINAL)
    candidates.ascend(steps=1)
    if candidates.updates_often:  # it converges slowly, so only the leaders go on
        candidates, tolerance = best_share(candidates, 1.5 / candidates.count), max(tolerance, 1e-4)
    resting, top = [], np.full(1, -np.inf)
    rounds = _LARGE_ROUNDS if candidates.pairs else _ROUNDS
    for turn in range(_CONSTRAINED_ROUNDS if candidates.aims_inside else rounds):
        before = candidates.utilities()
        candidates.ascend()
        incumbent.consider(candidates)
        yield
        goes_on = can_win(candidates, before, top) & (
            abs(candidates.utilities() - before) > SIZE * tolerance
        )
        if turn and candidates.updates_often:
            goes_on &= candidates.utilities() >= top
        resting.append(candidates.take(np.flatnonzero(~goes_on)))
        if not (candidates := candidates.take(np.flatnonzero(goes_on))).count:
            break
    is_resting, candidates = not candidates.count, joined([candidates, *resting])
    if candidates.aims_inside:  # a low penalty converges fast, but only a high one holds exactly
        candidates = candidates.take(leaders(candidates.utilities(), candidates.owners))
        for penalty in _LAST_PENALTIES:
            candidates.hold_penalty(penalty)
            candidates.ascend(_LAST_STEPS)
    return best_share(candidates, 1), is_resting
