"""HiGHS, for a problem that is linear in its choices and in its other variables."""

from sumrate.optimiser.search import Rounds, Search, Step
from sumrate.optimiser.solvers import highs
from sumrate.optimiser.steps.enumerate import can_list


def _applies(search: Search) -> bool:
    return not can_list(search.instance) and search.standard.is_linear


def _run(search: Search) -> Rounds:
    problem = search.standard.around(search.rounded_starts.state.point[0], moves_choices=True)
    if answer := highs.solve(problem, search.options.linear):
        # A gap that small proves that no other choice is better.
        search.are_swaps_checked |= search.keep(search.judged(problem, *answer)).has_converged
        search.followed_first |= search.are_swaps_checked
    yield


HIGHS = Step("highs", _applies, _run)
