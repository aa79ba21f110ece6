"""One Newton step on the dual of a quadratic program, kept above the multipliers' floors."""

from sumrate.simd.algebra import TINY, cholesky, solve
from sumrate.simd.compiler import inlined, routine
from sumrate.simd.lanes import Mask, Real, any_lane, maximum, minimum, real, sqrt, where
from sumrate.simd.views import Matrix, Work, real_scratch, scratch


@inlined
def _secular_factor(power: Real, limit: Real) -> Real:
    # `power^(-1/2)` is nearly linear in a multiplier. Newton's step on that is this much longer.
    return 2.0 * power / (limit + sqrt(limit * power)) + TINY


@inlined
def _model_slope(curvature: Matrix, slope: Matrix, start: Matrix, goal: Matrix, row: int) -> Real:
    total = slope[row]
    for column in range(slope.rows):
        total -= curvature[row, column] * (goal[column] - start[column])
    return total


@routine
def _maximise_model(
    curvature: Matrix,
    slope: Matrix,
    start: Matrix,
    floors: Matrix,
    goal: Matrix,
    moving: Mask,
    work: Work,
) -> None:
    """Maximise `slopeᵀ Δ - ½ Δᵀ curvature Δ` over `goal = start + Δ ≥ floors`, by active sets."""
    count = slope.rows
    free, work = real_scratch(work, count, 1)
    system, work = scratch(work, count, count)
    move, work = scratch(work, count, 1)
    for row in range(count):
        goal[row] = where(moving, start[row], goal[row])
        free[row] = where((start[row] > floors[row]) | (slope[row] > 0.0), 1.0, 0.0)
    for _ in range(3 * count):
        for row in range(count):
            move[row] = free[row] * _model_slope(curvature, slope, start, goal, row)
            for column in range(row):
                system[row, column] = free[row] * free[column] * curvature[row, column]
            system[row, row] = where(free[row] > 0.0, curvature[row, row], 1.0)
        cholesky(system)
        solve(system, move, move)
        length = real(1.0)
        for row in range(count):
            reach = (floors[row] - goal[row]) / move[row].real
            length = where(move[row].real < 0.0, minimum(length, reach), length)
        for row in range(count):
            reach = (floors[row] - goal[row]) / move[row].real
            blocks = (move[row].real < 0.0) & (reach <= length)
            moved = maximum(goal[row] + length * move[row].real, floors[row])
            goal[row] = where(moving, where(blocks, floors[row], moved), goal[row])
            free[row] = where(blocks, 0.0, free[row])
        changed = length < 1.0
        for row in range(count):
            rising = _model_slope(curvature, slope, start, goal, row) > 1e-6 * abs(slope[row])
            released = (length >= 1.0) & (free[row] <= 0.0) & rising
            free[row] = where(released, 1.0, free[row])
            changed = changed | released
        moving = moving & changed
        if not any_lane(moving):
            break


@inlined
def newton_goal(
    curvature: Matrix,
    damping: Real,
    powers: Matrix,
    limits: Matrix,
    multipliers: Matrix,
    floors: Matrix,
    goal: Matrix,
    moving: Mask,
    work: Work,
) -> None:
    """Set `goal`, in the `moving` lanes, from the lower triangle of `-∂powers/∂multipliers`."""
    count = powers.rows
    if count == 1:
        length = _secular_factor(powers[0], limits[0]) / (curvature[0, 0] + TINY * TINY)
        step = (powers[0] - limits[0]) * length
        goal[0] = where(moving, maximum(multipliers[0] + step, floors[0]), goal[0])
        return
    slope, work = real_scratch(work, count, 1)
    factors, work = real_scratch(work, count, 1)
    model, work = real_scratch(work, count, count)
    for row in range(count):
        slope[row] = powers[row] - limits[row]
        factors[row] = 1.0 / sqrt(_secular_factor(powers[row], limits[row]))
        for column in range(row + 1):
            entry = curvature[row, column] * factors[row] * factors[column]
            model[row, column] = model[column, row] = entry
        # Budgets can depend on each other: with one antenna, relay power follows BS power.
        model[row, row] = (1.0 + 1e-11 + damping) * model[row, row] + TINY
    _maximise_model(model, slope, multipliers, floors, goal, moving, work)
