"""Values against LAPACK, and slopes against differences."""

import jax
import numpy as np
import pytest
from jax.test_util import check_grads
from support import gaussian

from sumrate.compiler.program import in_double_precision
from sumrate.modelling.matrices import orthonormal, solve_definite


@pytest.mark.parametrize("size", [1, 5, 9])
@in_double_precision
def test_a_definite_system_with_rows_that_are_decades_apart(size):
    generator = np.random.default_rng(size)
    root, sides = gaussian(generator, 2, size, size), gaussian(generator, size, 3)

    @jax.jit
    def solved(root, sides):
        return solve_definite(root @ root.conj().mT + np.eye(size), sides)

    check_grads(solved, (root, sides), order=1)
    root *= np.geomspace(1, 1e6, size)[:, None]
    expected = np.linalg.solve(root @ root.conj().mT + np.eye(size), sides)
    assert np.asarray(solved(root, sides)) == pytest.approx(expected, rel=1e-9, abs=0)


@in_double_precision
def test_orthonormal_rows_are_those_of_the_qr_decomposition():
    matrix = gaussian(np.random.default_rng(0), 5, 5)
    columns, triangle = np.linalg.qr(matrix.T)
    expected = (columns * np.sign(np.diag(triangle))).T
    assert np.asarray(orthonormal(matrix)) == pytest.approx(expected)
    check_grads(jax.jit(orthonormal), (matrix,), order=1)
