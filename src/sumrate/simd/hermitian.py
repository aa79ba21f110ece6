"""The inverse of one large Hermitian matrix. Here the lanes are eight neighbours in a row.

At the sizes that fit a cache, LAPACK takes two to three times as long. A matrix is stored as
(1, row, group of columns, 2, lane), and only its lower triangle counts.
"""

import numpy as np

from sumrate.simd.compiler import Kernel
from sumrate.simd.lanes import add_product, from_parts, real
from sumrate.simd.layout import LANES, Array, aligned, group_count
from sumrate.simd.views import view


def pack_hermitian(lower: Array) -> Array:
    """Lay out a matrix, of which the lower triangle is enough."""
    size, groups = len(lower), group_count(len(lower))
    padded = np.zeros((size, groups * LANES), complex)
    padded[:, :size] = lower
    lanes = aligned((1, size, groups, 2, LANES), np.empty)
    lanes[0] = padded.view(float).reshape(size, groups, LANES, 2).swapaxes(2, 3)
    return lanes


@Kernel
def _unpack(lanes: Array, matrix: Array) -> None:
    for row in range(len(matrix)):
        for column in range(row + 1):
            group, lane = column // LANES, column % LANES
            value = complex(lanes[0, row, group, 0, lane], lanes[0, row, group, 1, lane])
            matrix[row, column], matrix[column, row] = value, value.conjugate()
        matrix[row, row] = matrix[row, row].real


def unpack_hermitian(lanes: Array) -> Array:
    """The whole matrix."""
    _unpack(lanes, matrix := np.empty((lanes.shape[1],) * 2, complex))
    return matrix


@Kernel
def _sweep(source: Array, loading: Array, target: Array, pivots: Array) -> bool:
    """Gauss and Jordan's elimination of `-(source + loading)`, which keeps it Hermitian."""
    size, given, matrix, pivot_row = len(loading), view(source, 0), view(target, 0), view(pivots, 0)
    entries, saved = target[0], pivots[0, 0]
    for row in range(size):
        for group in range(row // LANES + 1):
            matrix[row, group] = -given[row, group]
        entries[row, row // LANES, 0, row % LANES] -= loading[row]
    for step in range(size):
        place, lane = step // LANES, step % LANES
        if not entries[step, place, 0, lane] < 0.0:
            return False
        inverse = 1.0 / entries[step, place, 0, lane]
        for group in range(place + 1):
            pivot_row[0, group] = matrix[step, group]
        for row in range(step + 1, size):
            saved[row // LANES, 0, row % LANES] = entries[row, place, 0, lane]
            saved[row // LANES, 1, row % LANES] = -entries[row, place, 1, lane]
        for row in range(size):
            first = inverse * saved[row // LANES, 0, row % LANES]
            second = inverse * saved[row // LANES, 1, row % LANES]
            factor = from_parts(real(-first), real(second))
            for group in range(row // LANES + 1):
                matrix[row, group] = add_product(matrix[row, group], factor, pivot_row[0, group])
            if row > step:
                entries[row, place, 0, lane], entries[row, place, 1, lane] = first, -second
        for group in range(place + 1):
            matrix[step, group] = real(inverse) * pivot_row[0, group]
        entries[step, place, 0, lane] = -inverse
    return True


def inverse_of(lanes: Array, loading: Array) -> Array:
    """`(matrix + diag(loading))⁻¹`, or NaN if that is not positive definite."""
    both = aligned((1, lanes.shape[1] + 1, *lanes.shape[2:]))
    if not _sweep(lanes, loading, both[:, 1:], both[:, :1]):
        both[:] = np.nan
    return both[:, 1:]
