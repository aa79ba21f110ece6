"""The directions of zero forcing, with or without regularisation."""

from sumrate.model.checks import Array
from sumrate.simd.algebra import cholesky, gram, solve
from sumrate.simd.compiler import Kernel
from sumrate.simd.lanes import conj, where
from sumrate.simd.views import scratch, view, workspace


@Kernel
def invert_rows(rows: Array, loading: float, magnification: Array, space: Array) -> None:
    """Overwrite each A with `conj((A Aᴴ + loading I)⁻¹ A)`. A row of zeros stays zero."""
    size = rows.shape[1]
    factor, _ = scratch(workspace(space), size, size)
    for group in range(len(rows)):
        matrix = view(rows, group)
        gram(factor, matrix)
        for row in range(size):
            diagonal = factor[row, row].real + loading
            factor[row, row] = where(diagonal > 0.0, diagonal, 1.0)
        view(magnification, group)[0] = cholesky(factor)
        solve(factor, matrix, matrix)
        for row in range(size):
            for column in range(matrix.columns):
                matrix[row, column] = conj(matrix[row, column])
