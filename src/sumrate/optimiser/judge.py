"""The status of a search's best design."""

import numpy as np

from sumrate.optimiser.design import Design
from sumrate.optimiser.search import Search
from sumrate.status import Status


def _has_unseen_gain(search: Search, best: Design) -> bool:
    """Whether nearby points do better, as with a wrong gradient; or the starts, with none."""
    instance, options, neutral = (
        search.instance,
        search.options.judge,
        search.structure.neutral()[1],
    )
    starts, free = search.rounded_starts.state.point, search.rounded_starts.state.free[0]
    all_active = neutral._replace(multipliers=neutral.penalties)
    gradient = instance.probe(best.point[None], all_active).gradient[0]
    is_flat = (abs(gradient) < options.no_gradient) & (free > 0)
    is_all_flat = is_flat.any() and np.array_equal(is_flat, free > 0)
    if is_all_flat and search.structure.kinks.size and not best.value:
        return True  # it is clipped to 0 all around
    noise = np.random.default_rng(0).normal(size=(2, 1, len(free)))
    steps = np.array(options.nearby)[:, None] * noise * free / np.sqrt(len(free))
    points = best.point + steps.reshape(-1, len(free))
    if is_flat.any():
        points = np.vstack([points, np.where(is_flat, starts, best.point)])
    probe, needed = (
        instance.probe(points),
        instance.scaling.utility(best.value) + options.nearby_gain,
    )
    return bool(np.any((probe.violation <= 0) & (probe.true_utility > needed)))


def is_solved(search: Search) -> bool:
    """Whether the best design has passed every check."""
    if (best := search.best) is None or not best.has_converged or search.has_other_maxima:
        return False
    return search.are_swaps_checked and not _has_unseen_gain(search, best)


def judge(search: Search, best: Design, is_finished: bool) -> tuple[Status, float]:
    """The status, and the residual as far as it is known."""
    if not np.isfinite(best.value):
        return Status.FAILED, best.residual
    if not best.is_feasible:
        return Status.INFEASIBLE, best.residual
    has_converged = is_solved(search)
    residual = np.nan if best.has_converged and not has_converged else best.residual
    if not is_finished:
        return Status.MAX_ITERATIONS, residual
    return Status.CONVERGED if has_converged else Status.STALLED, residual
