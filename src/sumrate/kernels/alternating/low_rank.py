"""The coupled program of `quadratic` for `M = AᴴA`, where A has far fewer rows than columns.

With D the diagonal of ridges and multipliers, Woodbury's identity leaves a small matrix to factor:

    (AᴴA + D)⁻¹ = D⁻¹ - D⁻¹ Aᴴ (I + A D⁻¹ Aᴴ)⁻¹ A D⁻¹.
"""

from sumrate.kernels.alternating.multipliers import (
    MAX_EVALUATIONS,
    begin_search,
    end_search,
    judge_trial,
    next_trial,
)
from sumrate.kernels.alternating.quadratic import add_curvature_by_entry, centred_ridge
from sumrate.model.checks import Array
from sumrate.simd.algebra import (
    accumulate,
    assign,
    assign_where,
    clear,
    factor_shifted_gram,
    gram,
    multiply,
    overlap,
    scale,
    solve,
    solve_lower,
)
from sumrate.simd.compiler import inlined, routine
from sumrate.simd.lanes import Real, any_lane, inner, maximum, real, sqrt
from sumrate.simd.views import Matrix, Work, columns, real_scratch, rows, scratch


@inlined
def _invert(factor: Matrix, scaled: Matrix, roots: Matrix, inverse: Matrix) -> None:
    """The identity's right side, from `roots = D^(-1/2)`. Destroys `scaled = A roots`."""
    solve_lower(factor, scaled, scaled)
    gram(inverse, scaled.H)
    for row in range(inverse.rows):
        for column in range(row):
            inverse[row, column] = -(roots[row] * roots[column]) * inverse[row, column]
        inverse[row, row] = roots[row] * roots[row] * maximum(1.0 - inverse[row, row].real, 1e-15)


@routine
def solve_low_rank(
    heard: Matrix,
    targets: Matrix,
    slot_of: Array,
    limits: Matrix,
    typical: Real,
    warm_start: Matrix,
    solution: Matrix,
    work: Work,
) -> None:
    """Replace the feasible (vector, entry) `solution` by the nearest minimiser of `‖A X - T‖²`.

    `heard` is A, and the (row, vector) `targets` T are destroyed.
    """
    size = heard.columns
    search, progress, work = begin_search(limits, typical, warm_start, work)
    centre, work = scratch(work, solution.rows, size)
    candidate, work = scratch(work, solution.rows, size)
    scaled, work = scratch(work, heard.rows, size)
    factor, work = scratch(work, heard.rows, heard.rows)
    residual, work = scratch(work, heard.rows, solution.rows)
    inverse, work = scratch(work, size, size)
    roots, work = real_scratch(work, size, 1)
    assign(centre, solution)
    scale(targets, real(-1.0))
    accumulate(targets, heard, centre.T)
    clear(search.ridges)
    for entry in range(size):
        column, slot = columns(heard, entry, 1), slot_of[entry]
        ridge = centred_ridge(overlap(column, column), typical)
        search.ridges[slot] = maximum(search.ridges[slot], ridge)
    for evaluation in range(MAX_EVALUATIONS):
        # The step from the centre is `-D⁻¹ (Λ centre + Aᴴ R)`, where R is the new `A X - T`.
        for entry in range(size):
            multiplier = search.trial[slot_of[entry]]
            roots[entry] = 1.0 / sqrt(search.ridges[slot_of[entry]] + multiplier)
            for row in range(heard.rows):
                scaled[row, entry] = roots[entry] * heard[row, entry]
            for vector in range(solution.rows):
                candidate[vector, entry] = -(multiplier * roots[entry]) * centre[vector, entry]
        magnification = factor_shifted_gram(factor, scaled)
        assign(residual, targets)
        accumulate(residual, scaled, candidate.T)
        solve(factor, residual, residual)
        multiply(candidate.T, scaled.H, residual)
        clear(search.trial_powers)
        clear(search.mixed)
        for vector in range(solution.rows):
            for entry in range(size):
                slot, root = slot_of[entry], roots[entry]
                kept = (search.ridges[slot] * root) * centre[vector, entry]
                candidate[vector, entry] = value = root * (kept - candidate[vector, entry])
                search.trial_powers[slot] += inner(value, value)
                search.mixed[slot] += inner(solution[vector, entry], value)
        progress = judge_trial(search, progress, evaluation == 0, magnification)
        assign_where(progress.accepted, solution, candidate)
        if not any_lane(progress.searching):
            break
        _invert(factor, scaled, roots, inverse)
        clear(search.trial_curvature)
        add_curvature_by_entry(
            inverse, candidate.T, slot_of, rows(limits, 0, 0), search.trial_curvature, work
        )
        next_trial(search, progress, typical, work)
    end_search(search, typical, warm_start, solution)
