"""The program of `quadratic` under one budget: Newton's method finds its one Lagrange multiplier.

If several filters are equally good, a tiny regularisation picks those of least power.
"""

from sumrate.kernels.alternating.multipliers import (
    MAX_EVALUATIONS,
    POWER_TOLERANCE,
    is_at_rounding,
    secular_factor,
)
from sumrate.kernels.alternating.quadratic import least_norm_ridge, next_run, solve_blocks
from sumrate.model.checks import Array
from sumrate.simd.algebra import TINY, cholesky, overlap, scale, solve_lower
from sumrate.simd.compiler import routine
from sumrate.simd.lanes import Real, any_lane, maximum, real, sqrt, where
from sumrate.simd.views import Matrix, Work, rows, scratch


@routine
def solve_single_budget(
    hessians: Matrix,
    targets: Matrix,
    block_of: Array,
    limit: Real,
    typical: Real,
    warm_start: Matrix,
    solution: Matrix,
    work: Work,
) -> None:
    """Overwrite `solution`. The arguments are those of `solve_program` and its `Program`."""
    size = solution.columns
    factors, work = scratch(work, hessians.rows, size)
    images, work = scratch(work, solution.rows, size)
    ridge = real(0.0)
    for first in range(0, hessians.rows, size):
        for entry in range(size):
            ridge = maximum(ridge, least_norm_ridge(hessians[first + entry, entry].real, typical))
    multiplier = trial = warm_start[0] * typical
    power = violation = real(1.0)
    searching = violation > 0.0
    # A lane that has finished keeps its multiplier, and so finds its solution again.
    for _ in range(MAX_EVALUATIONS):
        multiplier, magnification = trial, real(1.0)
        for first in range(0, hessians.rows, size):
            factor, hessian = rows(factors, first, size), rows(hessians, first, size)
            for row in range(size):
                for column in range(row):
                    factor[row, column] = hessian[row, column]
                factor[row, row] = hessian[row, row].real + (ridge + multiplier)
            magnification = maximum(magnification, cholesky(factor))
        solve_blocks(factors, block_of, targets, solution)
        power = overlap(solution, solution)
        excess = power / limit - 1.0
        remaining = where(multiplier > 0.0, abs(excess), excess)
        stalled = is_at_rounding(violation, magnification) & (remaining > 0.5 * violation)
        violation, searching = remaining, searching & (remaining > POWER_TOLERANCE) & ~stalled
        if not any_lane(searching):
            break
        curvature, first = real(0.0), 0
        while first < solution.rows:
            block, count = next_run(factors, block_of, solution, first)
            image = rows(images, first, count)
            solve_lower(rows(factors, block * size, size), rows(solution, first, count).T, image.T)
            curvature += 2.0 * overlap(image, image)
            first += count
        step = (power - limit) * (secular_factor(power, limit) / (curvature + TINY * TINY))
        trial = where(searching, maximum(multiplier + step, 0.0), multiplier)
    warm_start[0] = multiplier / typical
    if any_lane(power > limit):
        scale(solution, 1.0 / sqrt(maximum(power / limit, 1.0)))
