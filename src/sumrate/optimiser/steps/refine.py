"""Finish the best candidates by Newton's method."""

from sumrate.kernels.optimiser.step import INFEASIBLE
from sumrate.optimiser.search import Rounds, Search, Step
from sumrate.optimiser.steps import converge


def _may_beat_best(search: Search, utility: float) -> bool:
    assert search.best is not None
    best = search.instance.scaling.utility(search.best.value)
    return bool(utility > best + search.options.refine.worthwhile_gain)


def _applies(search: Search) -> bool:
    return converge.applies(search) and not search.standard.replaces_newton


def _run(search: Search) -> Rounds:
    candidates = search.candidates
    most = search.options.refine.candidates if search.structure.is_dense else 1
    for row in range(min(len(candidates), most)):
        if (best := search.best) is not None:
            if row and not best.is_feasible:
                continue  # the others are no nearer to the feasible set
            if best.has_converged and not _may_beat_best(search, candidates.utilities[row]):
                continue
        yield from search.refine(candidates.row(row))
    assert search.best is not None
    passed = search.passed
    if passed.merit > INFEASIBLE and (
        not search.best.is_feasible or _may_beat_best(search, passed.merit)
    ):
        yield from search.refine(passed.best)


REFINE = Step("refine", _applies, _run)
