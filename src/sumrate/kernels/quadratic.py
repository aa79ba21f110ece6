"""The convex quadratic program behind the V and the G step, solved through its dual.

    minimise  Σ_j x_jᴴ M_k x_j - 2 Re b_jᴴ x_j   subject to   Σ_j x_jᴴ Q_ck x_j ≤ limit_c,

where k is the block of vector j. For multipliers λ the minimiser is `(M + Σ λ_c Q_c)⁻¹ b`, and
a damped Newton method maximises the dual over λ.

M becomes singular as users switch off, so a ridge just above rounding is added. With one budget
per block it picks the minimiser of least norm. Where budgets are coupled, the dual of that has a
kink at λ = 0, so the ridge is centred on the previous solution and picks the nearest minimiser.
"""

from typing import NamedTuple

from sumrate.kernels.multipliers import newton_goal
from sumrate.kernels.signals import budget_count, run_length
from sumrate.kernels.slots import collect, spread
from sumrate.model.checks import Array
from sumrate.simd.algebra import (
    TINY,
    assign,
    assign_where,
    cholesky,
    clear,
    dot,
    overlap,
    scale,
    solve,
    solve_lower,
)
from sumrate.simd.compiler import inlined, routine
from sumrate.simd.lanes import (
    Real,
    add_product,
    any_lane,
    conj,
    inner,
    maximum,
    minimum,
    real,
    sqrt,
    where,
)
from sumrate.simd.views import Matrix, Work, add_each, columns, real_scratch, reshape, rows, scratch

_MAX_EVALUATIONS = 100
_POWER_TOLERANCE = 1e-11
_RIDGE = 1e-12  # relative to the diagonal


class Program(NamedTuple):
    """The first budgets each sum `|x|²` over some entries. The rest have dense matrices Q.

    The routines below know only slots, which are the budgets unless `budget_of_slot` has rows.
    """

    hessians: Matrix  # M: (block x size, size)
    targets: Matrix  # b: (vector, size)
    block_of: Array  # (vector,), unused with a single block
    budget_of: Array  # (block, size): the slot that counts each entry, ascending
    dense: Matrix  # Q: (dense budget x block x size, size)
    limits: Matrix  # (budget,)
    budget_of_slot: Matrix  # (slot + dense budget,), ascending within a block


@inlined
def _next_run(program: Program, first: int) -> tuple[int, int]:
    """The block of vector `first`, and how many consecutive vectors share it."""
    if len(program.budget_of) == 1:
        return 0, program.targets.rows
    return program.block_of[first], run_length(program.block_of, first)


@inlined
def _dense_block(program: Program, index: int, block: int) -> Matrix:
    size = program.targets.columns
    return rows(program.dense, index * program.hessians.rows + block * size, size)


@inlined
def _block(program: Program, vector: int) -> int:
    return program.block_of[vector] if len(program.budget_of) > 1 else 0


@inlined
def _factorise(program: Program, ridges: Matrix, multipliers: Matrix, factors: Matrix) -> Real:
    """Factor `M + ridge + Σ λ Q` of each block. Returns the error magnification."""
    size, diagonal_budgets = factors.columns, budget_count(program.budget_of)
    magnification = real(1.0)
    for block in range(len(program.budget_of)):
        factor, hessian = (
            rows(factors, block * size, size),
            rows(program.hessians, block * size, size),
        )
        for row in range(size):
            for column in range(row):
                factor[row, column] = hessian[row, column]
            budget = program.budget_of[block, row]
            factor[row, row] = hessian[row, row].real + (ridges[budget] + multipliers[budget])
        for budget in range(diagonal_budgets, multipliers.rows):
            dense = _dense_block(program, budget - diagonal_budgets, block)
            for row in range(size):
                for column in range(row + 1):
                    factor[row, column] += multipliers[budget] * dense[row, column]
                factor[row, row] += _RIDGE * multipliers[budget] * dense[row, row]
        magnification = maximum(magnification, cholesky(factor))
    return magnification


@inlined
def _solve_blocks(program: Program, factors: Matrix, targets: Matrix, solution: Matrix) -> None:
    first = 0
    while first < solution.rows:
        block, count = _next_run(program, first)
        factor = rows(factors, block * solution.columns, solution.columns)
        solve(factor, rows(targets, first, count).T, rows(solution, first, count).T)
        first += count


@inlined
def _centre_targets(program: Program, centre: Matrix) -> None:
    """Replace b with `b - M centre`, reading only the lower triangle of M."""
    size = centre.columns
    for vector in range(centre.rows):
        hessian = rows(program.hessians, _block(program, vector) * size, size)
        for row in range(size):
            total = program.targets[vector, row]
            for column in range(size):
                entry = hessian[row, column] if column <= row else conj(hessian[column, row])
                total = add_product(total, -entry, centre[vector, column])
            program.targets[vector, row] = total


@inlined
def _solve_around(
    program: Program, factors: Matrix, multipliers: Matrix, centre: Matrix, solution: Matrix
) -> None:
    """Solve for the step from `centre`, so that rounding is relative to the step."""
    diagonal_budgets = budget_count(program.budget_of)
    for vector in range(solution.rows):
        block = _block(program, vector)
        for entry in range(solution.columns):
            pull = multipliers[program.budget_of[block, entry]] * centre[vector, entry]
            for budget in range(diagonal_budgets, multipliers.rows):
                dense = _dense_block(program, budget - diagonal_budgets, block)
                pull += multipliers[budget] * dot(dense, entry, centre.T, vector)
            solution[vector, entry] = program.targets[vector, entry] - pull
    _solve_blocks(program, factors, solution, solution)
    for vector in range(solution.rows):
        for entry in range(solution.columns):
            solution[vector, entry] += centre[vector, entry]


@routine
def measure_powers(
    program: Program, solution: Matrix, other: Matrix, powers: Matrix, mixed: Matrix
) -> None:
    """Per budget, `powers = Σ xᴴ Q x` and `mixed = Σ Re otherᴴ Q x`."""
    diagonal_budgets = budget_count(program.budget_of)
    clear(powers)
    clear(mixed)
    for vector in range(solution.rows):
        block = _block(program, vector)
        for entry in range(solution.columns):
            budget, value = program.budget_of[block, entry], solution[vector, entry]
            powers[budget] += inner(value, value)
            mixed[budget] += inner(other[vector, entry], value)
        for budget in range(diagonal_budgets, powers.rows):
            dense = _dense_block(program, budget - diagonal_budgets, block)
            for entry in range(solution.columns):
                image = dot(dense, entry, solution.T, vector)
                powers[budget] += inner(solution[vector, entry], image)
                mixed[budget] += inner(other[vector, entry], image)


@inlined
def _dual_curvature(
    program: Program, factors: Matrix, solution: Matrix, curvature: Matrix, work: Work
) -> None:
    """The lower triangle of `-∂power_c/∂λ_d = 2 Re Σ (Q_c x)ᴴ (M + Σ λ Q)⁻¹ (Q_d x)`."""
    size, diagonal_budgets = solution.columns, budget_count(program.budget_of)
    clear(curvature)
    flat = reshape(curvature, 0, curvature.rows * curvature.rows, 1)
    first = 0
    while first < solution.rows:
        block, count = _next_run(program, first)
        vectors = rows(solution, first, count).T
        lowest = program.budget_of[block, 0]
        own = program.budget_of[block, size - 1] - lowest + 1
        involved = own + program.dense.rows // program.hessians.rows
        images, _ = scratch(work, size, involved * count)
        for index in range(involved):
            image = columns(images, index * count, count)
            dense = _dense_block(program, max(index - own, 0), block)
            for entry in range(size):
                counted = 1.0 if program.budget_of[block, entry] == lowest + index else 0.0
                for vector in range(count):
                    if index < own:
                        image[entry, vector] = counted * vectors[entry, vector]
                    else:
                        image[entry, vector] = dot(dense, entry, vectors, vector)
        solve_lower(rows(factors, block * size, size), images, images)
        for index in range(involved):
            row = index + (lowest if index < own else diagonal_budgets - own)
            for other in range(index + 1):
                column = other + (lowest if other < own else diagonal_budgets - own)
                value = 2.0 * overlap(
                    columns(images, index * count, count).T, columns(images, other * count, count).T
                )
                if program.budget_of_slot.rows:
                    place = program.budget_of_slot[row] * float(curvature.rows)
                    add_each(flat, place + program.budget_of_slot[column], value)
                else:
                    curvature[row, column] += value
        first += count


@inlined
def _set_ridges(program: Program, typical: Real, coupled: bool, ridges: Matrix) -> None:
    size = program.targets.columns
    clear(ridges)
    for block in range(len(program.budget_of)):
        for entry in range(size):
            diagonal = program.hessians[block * size + entry, entry].real
            if coupled:
                ridge = _RIDGE * diagonal + 1e-10 * typical
            else:  # this ridge acts as a multiplier, so it must stay below a typical one
                ridge = minimum(1e-13 * diagonal, 1e-4 * typical) + TINY
            budget = program.budget_of[block, entry]
            ridges[budget] = maximum(ridges[budget], ridge)


@inlined
def _violation(powers: Matrix, limits: Matrix, multipliers: Matrix) -> Real:
    """How far the optimality conditions are from holding, relative to the limits."""
    worst = real(0.0)
    for budget in range(powers.rows):
        excess = powers[budget] / limits[budget] - 1.0
        worst = maximum(where(multipliers[budget] > 0.0, abs(excess), excess), worst)
    return worst


@routine
def solve_program(
    program: Program, typical: Real, warm_start: Matrix, solution: Matrix, work: Work
) -> None:
    """Replace the previous `solution`, which must be feasible if the budgets are coupled.

    `warm_start` carries the multipliers, divided by a `typical` one, from call to call.
    """
    count, limits = program.limits.rows, program.limits
    factors, work = scratch(work, program.hessians.rows, solution.columns)
    candidate, work = scratch(work, solution.rows, solution.columns)
    curvature, work = real_scratch(work, count, count)
    trial_curvature, work = real_scratch(work, count, count)
    table, work = real_scratch(work, count, 7)
    multipliers, powers = columns(table, 0, 1), columns(table, 1, 1)
    trial, trial_powers, mixed = columns(table, 2, 1), columns(table, 3, 1), columns(table, 4, 1)
    ridges, floors = columns(table, 5, 1), columns(table, 6, 1)
    centre, work = scratch(work, solution.rows, solution.columns)
    budget_of = program.budget_of_slot
    slot_trial, slot_powers, slot_mixed, slot_ridges = trial, trial_powers, mixed, ridges
    if budget_of.rows:
        slots, work = real_scratch(work, budget_of.rows, 4)
        slot_trial, slot_powers = columns(slots, 0, 1), columns(slots, 1, 1)
        slot_mixed, slot_ridges = columns(slots, 2, 1), columns(slots, 3, 1)
    coupled = count > len(program.budget_of) or budget_of.rows > 0
    _set_ridges(program, typical, coupled, slot_ridges)
    if budget_of.rows:
        collect(budget_of, slot_ridges, ridges)
    if coupled:
        assign(centre, solution)
        _centre_targets(program, centre)
    for budget in range(count):
        multipliers[budget] = trial[budget] = warm_start[budget] * typical
    damping, violation = real(0.0), real(1.0)
    searching = violation > 0.0
    for evaluation in range(_MAX_EVALUATIONS):
        if budget_of.rows:
            spread(budget_of, trial, slot_trial)
        magnification = _factorise(program, slot_ridges, slot_trial, factors)
        if coupled:
            _solve_around(program, factors, slot_trial, centre, candidate)
        else:
            _solve_blocks(program, factors, program.targets, candidate)
        measure_powers(program, candidate, solution, slot_powers, slot_mixed)
        if budget_of.rows:
            collect(budget_of, slot_powers, trial_powers)
            collect(budget_of, slot_mixed, mixed)
        # This equals the rise of the dual, without the cancellation in a difference of values.
        rise = real(0.0)
        for budget in range(count):
            rise += (trial[budget] - multipliers[budget]) * (mixed[budget] - limits[budget])
        remaining = _violation(trial_powers, limits, trial)
        solved = remaining <= _POWER_TOLERANCE
        accepted = searching
        if evaluation > 0 and count > 1:  # with one budget, the iteration converges unguarded
            accepted = searching & ((rise >= 0.0) | solved)
        assign_where(accepted, solution, candidate)
        assign_where(accepted, multipliers, trial)
        assign_where(accepted, powers, trial_powers)
        at_rounding = (violation < 1e-14 * magnification) & (violation < 1e-4)
        stalled = at_rounding & (~accepted | (remaining > 0.5 * violation))
        violation = where(accepted, remaining, violation)
        damping = where(accepted, 0.1 * damping, maximum(10.0 * damping, 1e-3))
        searching = searching & (violation > _POWER_TOLERANCE) & ~stalled & (damping < 1e14)
        if not any_lane(searching):
            break
        _dual_curvature(program, factors, candidate, trial_curvature, work)
        assign_where(accepted, curvature, trial_curvature)
        for budget in range(count):
            # Newton's model holds poorly near zero, so a multiplier gets there in stages.
            staged = multipliers[budget] > 10.0 * ridges[budget] + 1e-7 * typical
            floors[budget] = where(staged, (0.03 if count > 1 else 0.0) * multipliers[budget], 0.0)
        newton_goal(curvature, damping, powers, limits, multipliers, floors, trial, searching, work)
    load = real(1.0)
    for budget in range(count):
        load = maximum(powers[budget] / limits[budget], load)
        warm_start[budget] = multipliers[budget] / typical
    scale(solution, 1.0 / sqrt(load))
