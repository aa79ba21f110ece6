"""Eigenvectors of Hermitian matrices, by Jacobi rotations, which need no branch per lane."""

import math

from sumrate.simd.algebra import TINY, clear, dot, shift_diagonal, trace
from sumrate.simd.compiler import inlined, routine
from sumrate.simd.lanes import Complex, Real, any_lane, conj, inner, minimum, real, sqrt, where
from sumrate.simd.views import Matrix, Work, scratch

_MAX_SWEEPS = 30
_TIE = 1e-13  # eigenvalues this close, relative to the trace, count as equal


@inlined
def _rotate_columns(matrix: Matrix, first: int, second: int, cosine: Real, sine: Complex) -> None:
    for row in range(matrix.rows):
        left, right = matrix[row, first], matrix[row, second]
        matrix[row, first] = cosine * left - conj(sine) * right
        matrix[row, second] = sine * left + cosine * right


@routine
def diagonalise(matrix: Matrix, vectors: Matrix) -> None:
    """Leave the eigenvalues on the diagonal of `matrix`, and the eigenvectors in columns."""
    clear(vectors)
    shift_diagonal(vectors, real(1.0))
    total = trace(matrix)
    negligible = 1e-32 * total * total
    for _ in range(_MAX_SWEEPS):
        rotated = False
        for second in range(1, matrix.rows):
            for first in range(second):
                coupling = matrix[first, second]
                power = inner(coupling, coupling)
                needed = power > negligible
                if not any_lane(needed):
                    continue
                rotated = True
                before, after = matrix[first, first].real, matrix[second, second].real
                gap = 0.5 * (after - before)
                root = sqrt(gap * gap + power)
                # In lanes that need none, the rotation is exactly the identity.
                slope = where(needed, 1.0 / (gap + where(gap < 0.0, -root, root)), 0.0)
                cosine = 1.0 / sqrt(1.0 + slope * slope * power)
                sine = cosine * slope * coupling
                _rotate_columns(matrix, first, second, cosine, sine)
                _rotate_columns(vectors, first, second, cosine, sine)
                for row in range(matrix.rows):
                    if row not in (first, second):
                        matrix[first, row] = conj(matrix[row, first])
                        matrix[second, row] = conj(matrix[row, second])
                matrix[first, first] = before - slope * power
                matrix[second, second] = after + slope * power
                matrix[first, second] = where(needed, 0.0, coupling)
                matrix[second, first] = conj(matrix[first, second])
        if not rotated:
            break


@inlined
def _ranked_eigenvalue(matrix: Matrix, rank: int) -> Real:
    """The least of the diagonal entries that have at least `rank` at or below them."""
    found = real(math.inf)
    for index in range(matrix.rows):
        value, below = matrix[index, index].real, real(0.0)
        for other in range(matrix.rows):
            below += where(matrix[other, other].real <= value, 1.0, 0.0)
        found = where(below >= float(rank), minimum(found, value), found)
    return found


@routine
def least_directions(matrix: Matrix, useful: Matrix, directions: Matrix, work: Work) -> None:
    """Project d columns `useful` onto the d least eigenvectors of `matrix`, which is destroyed.

    Further eigenvectors that tie with those count too, and the projection has the most signal.
    """
    size = matrix.rows
    vectors, work = scratch(work, size, size)
    diagonalise(matrix, vectors)
    tied = _ranked_eigenvalue(matrix, useful.columns) + _TIE * trace(matrix)
    clear(directions)
    for index in range(size):
        nudge = TINY  # picks independent directions even where no signal arrives
        for column in range(useful.columns):
            along = dot(vectors.H, index, useful, column) + nudge
            share = where(matrix[index, index].real > tied, 0.0, along)
            for row in range(size):
                directions[row, column] += share * vectors[row, index]
            nudge *= index + 1.0
