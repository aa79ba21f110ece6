"""IPOPT: for a large sparse problem, for a minimum of many terms, and for any that stalls."""

from sumrate.optimiser.candidates import comparing_parameters
from sumrate.optimiser.lagrangian import Array
from sumrate.optimiser.options import SIZES
from sumrate.optimiser.search import Rounds, Search, Step
from sumrate.optimiser.solvers import ipopt
from sumrate.optimiser.steps.refine import may_beat_best


def _solve(search: Search, point: Array, is_near: bool) -> Rounds:
    """Returns the design that it leads to, and whether the problem has shown itself convex."""
    options, is_convex = search.options.interior, True
    for turn in range(options.solves):
        problem = search.standard.around(point)
        scaled, multipliers, has_ended = ipopt.solve(problem, options, is_near or turn > 0)
        found = search.judged(problem, scaled, problem.gap(scaled, multipliers))
        is_convex &= all(problem.is_convex(each, multipliers) for each in (problem.start, scaled))
        search.keep(found)
        yield
        is_close = found.violation < search.options.refine.near_violation
        if found.has_converged or not (is_close and (has_ended or not (is_near or turn))):
            break
        point = found.point
    return found, is_convex


def _leads(search: Search) -> bool:
    is_smooth = search.effort.explores and not (
        search.instance.choices or search.structure.has_jumps
    )
    if not (is_smooth and search.standard.is_sparse):
        return False
    # A curved equality has branches, among which the augmented Lagrangian chooses far better.
    start = search.starts.state.point[0]
    return search.standard.replaces_newton or not search.standard.around(start).has_curved_equality


def _lead(search: Search) -> Rounds:
    """From the first start. Only a problem that is not convex needs the others."""
    found, is_convex = yield from _solve(search, search.starts.state.point[0], is_near=False)
    search.followed_first |= found.has_converged
    search.has_other_maxima = not is_convex and len(search.starts) > 1


def _has_hopeful_candidate(search: Search) -> bool:
    if search.instance.is_all_discrete or not (search.standard.replaces_newton or _leads(search)):
        return False
    if (best := search.best) is None or not best.has_converged:
        return True
    # In the scaling at the best design, whose utility is then 0.
    leader, scaling = search.candidates.row(0), search.iterate_at(best.point).scaling
    given = comparing_parameters(search.instance, leader)
    given = given._replace(multipliers=0 * leader.multipliers)
    (reached,) = search.instance.problem.probe(scaling, given, leader.point[None]).lagrangian
    return bool(reached + search.options.interior.hoped_gain > 0)


def _has_long_minimum(search: Search) -> bool:
    """Newton's method must narrow its smoothing in many steps, where an epigraph is exact."""
    kinks, best, leader = search.structure.kinks, search.best, search.candidates
    is_long = len(kinks.even_weights) >= SIZES.many_terms * kinks.size > 0
    if not (is_long and search.structure.is_dense and not search.instance.is_all_discrete):
        return False
    is_open = best is None or not best.has_converged or may_beat_best(search, leader.utilities[0])
    return is_open and search.standard.is_affordable


def _has_stalled(search: Search) -> bool:
    if search.best is None or search.best.has_converged or search.instance.is_all_discrete:
        return False
    can_move = search.instance.free.any()
    return bool(can_move and not search.standard.replaces_newton and search.standard.is_affordable)


def _finish(search: Search, point: Array) -> Rounds:
    """With a low barrier, which keeps to the point's own maximum; and else with a high one."""
    yield from _solve(search, point, is_near=True)
    if not (search.best and search.best.has_converged):
        yield from _solve(search, point, is_near=False)


def _finish_best(search: Search) -> Rounds:
    assert search.best is not None
    yield from _finish(search, search.best.point)


IPOPT_FIRST = Step("ipopt", _leads, _lead)
IPOPT_CANDIDATE = Step(
    "ipopt",
    _has_hopeful_candidate,
    lambda search: _finish(search, search.candidates.state.point[0]),
)
IPOPT_MINIMUM = Step(
    "ipopt",
    _has_long_minimum,
    lambda search: _solve(search, search.candidates.state.point[0], is_near=True),
)
IPOPT_LAST = Step("ipopt", _has_stalled, _finish_best)
