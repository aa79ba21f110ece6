"""Linear algebra for the maps of the sets, in forms whose values and gradients cost little."""

from typing import Any

import numpy as np

from sumrate.modelling.arrays import jax, jnp

_MOST_ROWS, _MOST_ENTRIES = 8, 512  # up to here, a call of LAPACK costs more than its arithmetic


def _by_elimination(square: Any, sides: Any) -> Any:
    """Gauss and Jordan's. A positive definite matrix needs no pivoting."""
    size, rest = square.shape[-1], jnp.concatenate([square, sides], axis=-1)
    for at, is_pivot in enumerate(np.eye(size, dtype=bool)):
        column, rest = rest[..., :1], rest[..., 1:]
        row = rest[..., at : at + 1, :] * (1 / column[..., at : at + 1, :].real)
        rest = jnp.where(is_pivot[:, None], row, rest - column * row)
    return rest


def solve_definite(square: Any, sides: Any) -> Any:
    """`A⁻¹ B`, for a Hermitian positive definite (..., n, n) A and a B that broadcasts to it."""
    sides = jnp.broadcast_to(sides, (*square.shape[:-1], sides.shape[-1]))
    if square.shape[-1] > _MOST_ROWS or square.size > _MOST_ENTRIES:
        return jnp.linalg.solve(square, sides)
    fixed = jax.lax.stop_gradient(square)
    return jax.lax.custom_linear_solve(
        lambda found: square @ found,
        sides,
        lambda _, sides: _by_elimination(fixed, sides),
        lambda _, sides: _by_elimination(fixed.conj(), sides),
    )


def _with_root(matrix: Any) -> tuple[Any, Any]:
    root = jax.lax.linalg.cholesky(matrix @ matrix.conj().T, symmetrize_input=False)
    return _divided(root, matrix), root


def _divided(root: Any, matrix: Any) -> Any:
    return jax.lax.linalg.triangular_solve(root, matrix, left_side=True, lower=True)


def _with_change(matrices: tuple[Any], changes: tuple[Any]) -> tuple[Any, Any]:
    """`dQ = (U - Uᴴ) Q`, where U is the upper triangle of `L⁻¹ dM Qᴴ`, with half its diagonal."""
    rows, root = _with_root(*matrices)
    weights = 1 - np.tri(len(rows)) + np.eye(len(rows)) / 2
    upper = weights * (_divided(root, *changes) @ rows.conj().T)
    return rows, (upper - upper.conj().T) @ rows


def orthonormal(matrix: Any) -> Any:
    """Q of the square `M = L Q`: its rows after Gram and Schmidt."""
    function = jax.custom_jvp(lambda matrix: _with_root(matrix)[0])
    function.defjvp(_with_change)
    return function(matrix)
