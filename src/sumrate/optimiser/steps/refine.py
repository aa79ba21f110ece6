"""Finish the best candidate by Newton's method."""

from sumrate.kernels.optimiser.step import INFEASIBLE
from sumrate.optimiser.search import Rounds, Search, Step
from sumrate.optimiser.steps import converge


def may_beat_best(search: Search, utility: float) -> bool:
    """Whether a candidate of this utility is worth finishing."""
    assert search.best is not None
    best = search.instance.scaling.utility(search.best.value)
    return bool(utility > best + search.options.refine.worthwhile_gain)


def _applies(search: Search) -> bool:
    return converge.applies(search) and not search.standard.replaces_newton


def _run(search: Search) -> Rounds:
    leader, best = search.candidates, search.best
    if best is None or not best.has_converged or may_beat_best(search, leader.utilities[0]):
        yield from search.refine(leader.row(0))
    assert search.best is not None
    passed = search.passed
    if passed.merit > INFEASIBLE and (
        not search.best.is_feasible or may_beat_best(search, passed.merit)
    ):
        yield from search.refine(passed.best)


REFINE = Step("refine", _applies, _run)
