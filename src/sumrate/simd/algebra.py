"""Dense linear algebra on matrices of lanes."""

import math

from sumrate.simd.compiler import HAS_WIDE_REGISTERS, inlined, routine
from sumrate.simd.lanes import (
    Complex,
    Mask,
    Real,
    add_product,
    as_complex,
    conj,
    inner,
    maximum,
    real,
    split_exponent,
    sqrt,
    where,
)
from sumrate.simd.views import Matrix, Work, columns, rows, scratch

TINY = 1e-140  # added to divisors that may be zero; its square is still a normal number
_LN2 = math.log(2)
_ATANH_SERIES = tuple(2 / power for power in range(21, 0, -2))


@inlined
def log1p(value: Real) -> Real:
    """`ln(1 + value)` for values from 0 up, to full precision."""
    total = 1.0 + value
    fraction, exponent = split_exponent(total)
    high = fraction > math.sqrt(2)
    fraction = where(high, 0.5 * fraction, fraction)
    ratio = where(value < 0.25, value / (2.0 + value), (fraction - 1.0) / (fraction + 1.0))
    series = real(0.0)
    for coefficient in _ATANH_SERIES:
        series = series * (ratio * ratio) + coefficient
    # The last term carries NaN and infinity through, which the exponent's bits would hide.
    return series * ratio + _LN2 * where(high, exponent + 1.0, exponent) + 0.0 * total


@inlined
def clear(matrix: Matrix) -> None:
    """Set every entry to zero."""
    for row in range(matrix.rows):
        for column in range(matrix.columns):
            matrix[row, column] = 0.0


@inlined
def assign(target: Matrix, source: Matrix) -> None:
    """Copy `source` into `target`."""
    for row in range(target.rows):
        for column in range(target.columns):
            target[row, column] = source[row, column]


@inlined
def assign_where(mask: Mask, target: Matrix, source: Matrix) -> None:
    """Copy `source` into `target`, in the lanes of the mask."""
    for row in range(target.rows):
        for column in range(target.columns):
            target[row, column] = where(mask, source[row, column], target[row, column])


@inlined
def scale(matrix: Matrix, factor: Real) -> None:
    """Multiply every entry by a real factor."""
    for row in range(matrix.rows):
        for column in range(matrix.columns):
            matrix[row, column] = factor * matrix[row, column]


@routine
def scale_rows(matrix: Matrix, factors: Matrix) -> None:
    """Multiply each row by its own real factor."""
    for row in range(matrix.rows):
        scale(rows(matrix, row, 1), factors[row])


@inlined
def overlap(left: Matrix, right: Matrix) -> Real:
    """`Re tr(leftᴴ right)`; of a matrix with itself, its squared Frobenius norm."""
    total = real(0.0)
    for row in range(left.rows):
        for column in range(left.columns):
            total += inner(left[row, column], right[row, column])
    return total


@inlined
def trace(matrix: Matrix) -> Real:
    """The trace of a Hermitian matrix."""
    total = real(0.0)
    for row in range(matrix.rows):
        total += matrix[row, row].real
    return total


@inlined
def dot(left: Matrix, row: int, right: Matrix, column: int) -> Complex:
    """Entry (row, column) of `left @ right`."""
    total = as_complex(0.0)
    for index in range(left.columns):
        total = add_product(total, left[row, index], right[index, column])
    return total


@inlined
def _multiply(target: Matrix, left: Matrix, right: Matrix, add: bool, lower: bool) -> None:
    # A 2 x 2 tile has eight independent sums, enough to keep both multiply-add units busy.
    # At an odd edge the tile overlaps itself, and stores one value twice.
    # The outer loop runs along the larger operand, which then passes through the cache once.
    wide = target.columns > target.rows and not lower
    for outer in range(0, target.columns if wide else target.rows, 2):
        for step in range(0, outer + 1 if lower else min(target.rows, target.columns), 2):
            top, first = (step, outer) if wide else (outer, step)
            bottom, second = min(top + 1, target.rows - 1), min(first + 1, target.columns - 1)
            a = b = c = d = as_complex(0.0)
            if add:
                a, b = target[top, first], target[top, second]
                c, d = target[bottom, first], target[bottom, second]
            for index in range(left.columns):
                upper, before, after = left[top, index], right[index, first], right[index, second]
                a, b = add_product(a, upper, before), add_product(b, upper, after)
                if HAS_WIDE_REGISTERS:
                    under = left[bottom, index]
                    c, d = add_product(c, under, before), add_product(d, under, after)
            if not HAS_WIDE_REGISTERS:  # only half a tile fits; the sums keep their order
                for index in range(left.columns):
                    c = add_product(c, left[bottom, index], right[index, first])
                    d = add_product(d, left[bottom, index], right[index, second])
            target[top, first], target[top, second] = a, b
            target[bottom, first], target[bottom, second] = c, d


@routine
def multiply(target: Matrix, left: Matrix, right: Matrix) -> None:
    """`target = left @ right`."""
    _multiply(target, left, right, False, False)


@routine
def accumulate(target: Matrix, left: Matrix, right: Matrix) -> None:
    """`target += left @ right`."""
    _multiply(target, left, right, True, False)


@routine
def gram(target: Matrix, vectors: Matrix) -> None:
    """`target = vectors @ vectorsᴴ`, both triangles."""
    _multiply(target, vectors, vectors.H, False, True)
    for row in range(2, target.rows):
        for column in range(row):
            target[column, row] = conj(target[row, column])


@inlined
def shift_diagonal(matrix: Matrix, amount: Real) -> None:
    """`matrix += amount I`."""
    for row in range(matrix.rows):
        matrix[row, row] = matrix[row, row].real + amount


@routine
def cholesky(matrix: Matrix) -> Real:
    """Overwrite the lower triangle with L of `matrix = L Lᴴ`, its diagonal inverted.

    Returns the largest ratio of a diagonal entry to its pivot, which estimates how much rounding
    errors are magnified. Pivots lost to rounding are raised to stay positive.
    """
    size = matrix.rows
    magnification = real(1.0)
    for column in range(size):
        diagonal = pivot = matrix[column, column].real
        for index in range(column):
            pivot -= inner(matrix[column, index], matrix[column, index])
        inverse = 1.0 / sqrt(maximum(pivot, 1e-15 * diagonal + TINY))
        matrix[column, column] = inverse
        magnification = maximum(magnification, diagonal * inverse * inverse)
        for top in range(column + 1, size, 2):
            bottom = min(top + 1, size - 1)
            upper, under = matrix[top, column], matrix[bottom, column]
            for index in range(column):
                shared = -conj(matrix[column, index])
                upper = add_product(upper, matrix[top, index], shared)
                under = add_product(under, matrix[bottom, index], shared)
            matrix[top, column], matrix[bottom, column] = upper * inverse, under * inverse
    return magnification


@inlined
def factor_shifted_gram(factor: Matrix, vectors: Matrix) -> Real:
    """The `cholesky` of `I + vectors @ vectorsᴴ`."""
    gram(factor, vectors)
    shift_diagonal(factor, real(1.0))
    return cholesky(factor)


@routine
def solve_lower(factor: Matrix, source: Matrix, target: Matrix) -> None:
    """`target = L⁻¹ source`, for a factor from `cholesky`. The two may be the same matrix."""
    for row in range(factor.rows):
        inverse = factor[row, row].real
        for first in range(0, target.columns, 2):
            second = min(first + 1, target.columns - 1)
            a, b = source[row, first], source[row, second]
            for index in range(row):
                entry = -factor[row, index]
                a = add_product(a, entry, target[index, first])
                b = add_product(b, entry, target[index, second])
            target[row, first], target[row, second] = a * inverse, b * inverse


@routine
def solve_upper(factor: Matrix, target: Matrix) -> None:
    """`target = L⁻ᴴ target`, for a factor from `cholesky`."""
    size = factor.rows
    for row in range(size - 1, -1, -1):
        inverse = factor[row, row].real
        for first in range(0, target.columns, 2):
            second = min(first + 1, target.columns - 1)
            a, b = target[row, first], target[row, second]
            for index in range(size - 1, row, -1):
                entry = -conj(factor[index, row])
                a = add_product(a, entry, target[index, first])
                b = add_product(b, entry, target[index, second])
            target[row, first], target[row, second] = a * inverse, b * inverse


@inlined
def solve(factor: Matrix, source: Matrix, target: Matrix) -> None:
    """`target = (L Lᴴ)⁻¹ source`."""
    solve_lower(factor, source, target)
    solve_upper(factor, target)


@routine
def invert(factor: Matrix, inverse: Matrix, work: Work) -> None:
    """The lower triangle of `(L Lᴴ)⁻¹`, for a factor from `cholesky`."""
    size = factor.rows
    root, work = scratch(work, size, size)
    clear(root)
    shift_diagonal(root, real(1.0))
    # Two columns or rows at a time, so that the zeros above the diagonal of L⁻¹ cost nothing.
    for first in range(0, size, 2):
        below, width = size - first, min(2, size - first)
        pair = columns(rows(root, first, below), first, width)
        solve_lower(columns(rows(factor, first, below), first, below), pair, pair)
        before = columns(rows(root, first, below), 0, first + width)
        multiply(columns(rows(inverse, first, width), 0, first + width), pair.H, before)


@inlined
def normalise_rows(matrix: Matrix) -> None:
    """Scale each row to norm 1; a zero row stays zero."""
    for row in range(matrix.rows):
        power = real(0.0)
        for column in range(matrix.columns):
            power += inner(matrix[row, column], matrix[row, column])
        factor = where(power <= 0.0, 0.0, 1.0 / sqrt(power))
        for column in range(matrix.columns):
            matrix[row, column] = factor * matrix[row, column]
