"""The convex quadratic program behind the V and the G step, solved through its dual.

    minimise  Σ_j x_jᴴ M_k x_j - 2 Re b_jᴴ x_j   subject to   Σ_j x_jᴴ Q_ck x_j ≤ limit_c,

where k is the block of vector j. For multipliers λ the minimiser is `(M + Σ λ_c Q_c)⁻¹ b`, and
a damped Newton method maximises the dual over λ.

M becomes singular as users switch off, so a ridge just above rounding is added. With one budget
per block it picks the minimiser of least norm. Where budgets are coupled, the dual of that has a
kink at λ = 0, so the ridge is centred on the previous solution and picks the nearest minimiser.
"""

from typing import NamedTuple

from sumrate.kernels.alternating.multipliers import (
    MAX_EVALUATIONS,
    begin_search,
    end_search,
    judge_trial,
    next_trial,
)
from sumrate.kernels.cluster_budgets import collect, spread
from sumrate.kernels.signals import budget_count, run_length
from sumrate.model.checks import Array
from sumrate.simd.algebra import (
    TINY,
    assign,
    assign_where,
    cholesky,
    clear,
    dot,
    gram,
    invert,
    overlap,
    solve,
    solve_lower,
)
from sumrate.simd.compiler import inlined, routine
from sumrate.simd.lanes import Real, add_product, any_lane, conj, inner, maximum, minimum, real
from sumrate.simd.views import Matrix, Work, add_each, columns, real_scratch, reshape, rows, scratch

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
def least_norm_ridge(diagonal: Real, typical: Real) -> Real:
    """A ridge around zero. It acts as a multiplier, so it must stay below a typical one."""
    return minimum(1e-13 * diagonal, 1e-4 * typical) + TINY


@inlined
def centred_ridge(diagonal: Real, typical: Real) -> Real:
    """A ridge around the previous solution."""
    return _RIDGE * diagonal + 1e-10 * typical


@inlined
def next_run(factors: Matrix, block_of: Array, vectors: Matrix, first: int) -> tuple[int, int]:
    """The block of vector `first`, and how many consecutive vectors share it."""
    if factors.rows == factors.columns:
        return 0, vectors.rows
    return block_of[first], run_length(block_of, first)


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
def solve_blocks(factors: Matrix, block_of: Array, targets: Matrix, solution: Matrix) -> None:
    """Solve for each row of `targets` with the Cholesky factor of its block."""
    first = 0
    while first < solution.rows:
        block, count = next_run(factors, block_of, solution, first)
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
    solve_blocks(factors, program.block_of, solution, solution)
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
def _add_curvature(
    budget_of_slot: Matrix, row: int, column: int, value: Real, curvature: Matrix
) -> None:
    if budget_of_slot.rows:
        flat = reshape(curvature, 0, curvature.rows * curvature.rows, 1)
        add_each(flat, budget_of_slot[row] * float(curvature.rows) + budget_of_slot[column], value)
    else:
        curvature[row, column] += value


@routine
def add_curvature_by_entry(
    inverse: Matrix,
    vectors: Matrix,
    slot_of: Array,
    budget_of_slot: Matrix,
    curvature: Matrix,
    work: Work,
) -> None:
    """Add a block's part from its `(M + Λ)⁻¹` and its (entry, vector) minimisers."""
    products, work = scratch(work, vectors.rows, vectors.rows)
    gram(products, vectors)
    for row in range(vectors.rows):
        for column in range(row + 1):
            times = 4.0 if column < row and slot_of[column] == slot_of[row] else 2.0
            value = times * inner(products[row, column], inverse[row, column])
            _add_curvature(budget_of_slot, slot_of[row], slot_of[column], value, curvature)


@inlined
def _add_curvature_by_budget(
    program: Program, block: int, factor: Matrix, vectors: Matrix, curvature: Matrix, work: Work
) -> None:
    size, count, lowest = vectors.rows, vectors.columns, program.budget_of[block, 0]
    own = program.budget_of[block, size - 1] - lowest + 1
    involved = own + program.dense.rows // program.hessians.rows
    first_dense = budget_count(program.budget_of) - own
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
    solve_lower(factor, images, images)
    for index in range(involved):
        row = index + (lowest if index < own else first_dense)
        for other in range(index + 1):
            column = other + (lowest if other < own else first_dense)
            value = 2.0 * overlap(
                columns(images, index * count, count).T, columns(images, other * count, count).T
            )
            _add_curvature(program.budget_of_slot, row, column, value, curvature)


@inlined
def _dual_curvature(
    program: Program, factors: Matrix, solution: Matrix, curvature: Matrix, work: Work
) -> None:
    """The lower triangle of `-∂power_c/∂λ_d = 2 Re Σ (Q_c x)ᴴ (M + Σ λ Q)⁻¹ (Q_d x)`."""
    size, first = solution.columns, 0
    clear(curvature)
    while first < solution.rows:
        block, count = next_run(factors, program.block_of, solution, first)
        factor, vectors = rows(factors, block * size, size), rows(solution, first, count).T
        slot_of = program.budget_of[block]
        slots = slot_of[size - 1] - slot_of[0] + 1
        if slots > 1 and slots * count >= size and not program.dense.rows:
            # One inverse costs less than a solve for each budget and vector.
            inverse, rest = scratch(work, size, size)
            invert(factor, inverse, rest)
            add_curvature_by_entry(
                inverse, vectors, slot_of, program.budget_of_slot, curvature, rest
            )
        else:
            _add_curvature_by_budget(program, block, factor, vectors, curvature, work)
        first += count


@inlined
def _set_ridges(program: Program, typical: Real, coupled: bool, ridges: Matrix) -> None:
    size = program.targets.columns
    clear(ridges)
    for block in range(len(program.budget_of)):
        for entry in range(size):
            diagonal = program.hessians[block * size + entry, entry].real
            if coupled:
                ridge = centred_ridge(diagonal, typical)
            else:
                ridge = least_norm_ridge(diagonal, typical)
            budget = program.budget_of[block, entry]
            ridges[budget] = maximum(ridges[budget], ridge)


@routine
def solve_program(
    program: Program, typical: Real, warm_start: Matrix, solution: Matrix, work: Work
) -> None:
    """Replace the previous `solution`, which must be feasible if the budgets are coupled."""
    search, progress, work = begin_search(program.limits, typical, warm_start, work)
    factors, work = scratch(work, program.hessians.rows, solution.columns)
    candidate, work = scratch(work, solution.rows, solution.columns)
    centre, work = scratch(work, solution.rows, solution.columns)
    budget_of = program.budget_of_slot
    trial, powers, mixed, ridges = search.trial, search.trial_powers, search.mixed, search.ridges
    if budget_of.rows:
        slots, work = real_scratch(work, budget_of.rows, 4)
        trial, powers = columns(slots, 0, 1), columns(slots, 1, 1)
        mixed, ridges = columns(slots, 2, 1), columns(slots, 3, 1)
    coupled = program.limits.rows > len(program.budget_of) or budget_of.rows > 0
    _set_ridges(program, typical, coupled, ridges)
    if budget_of.rows:
        collect(budget_of, ridges, search.ridges)
    if coupled:
        assign(centre, solution)
        _centre_targets(program, centre)
    for evaluation in range(MAX_EVALUATIONS):
        if budget_of.rows:
            spread(budget_of, search.trial, trial)
        magnification = _factorise(program, ridges, trial, factors)
        if coupled:
            _solve_around(program, factors, trial, centre, candidate)
        else:
            solve_blocks(factors, program.block_of, program.targets, candidate)
        measure_powers(program, candidate, solution, powers, mixed)
        if budget_of.rows:
            collect(budget_of, powers, search.trial_powers)
            collect(budget_of, mixed, search.mixed)
        progress = judge_trial(search, progress, evaluation == 0, magnification)
        assign_where(progress.accepted, solution, candidate)
        if not any_lane(progress.searching):
            break
        _dual_curvature(program, factors, candidate, search.trial_curvature, work)
        next_trial(search, progress, typical, work)
    end_search(search, typical, warm_start, solution)
