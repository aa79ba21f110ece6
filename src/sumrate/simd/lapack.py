"""LAPACK's routines for one Hermitian matrix, which NumPy lacks and SciPy calls with the GIL held.

Matrices are C-ordered complex128, so LAPACK sees their transposes. Only the lower triangle counts.
"""

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import scipy.linalg  # noqa: F401 (before `solver.threads` looks for the BLAS libraries to limit)
from numba.extending import get_cython_function_address

from sumrate.simd.layout import Array

_ONE, _ZERO = (ctypes.pointer(ctypes.c_double(each)) for each in (1, 0))


@cache
def _routine(library: str, name: str, arguments: int) -> Callable[..., None]:
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * arguments)(address)


@cache
def _size(count: int) -> Any:
    """Its first half also serves a LAPACK with 32-bit integers, on a little-endian CPU."""
    return ctypes.pointer(ctypes.c_int64(count))


def _address(matrix: Array, columns: int) -> int:
    if matrix.dtype != complex or matrix.shape[1] != columns:
        raise TypeError(f"LAPACK needs complex128 with {columns} columns")
    return ctypes.addressof(ctypes.c_char.from_buffer(matrix.data))  # which refuses other layouts


def factorise(matrix: Array) -> bool:
    """Overwrite it with L of `matrix = L Lᴴ`. Returns whether it was positive definite."""
    size, failure = _size(len(matrix)), ctypes.c_int64(0)
    _routine("lapack", "zpotrf", 5)(
        b"U", size, _address(matrix, len(matrix)), size, ctypes.byref(failure)
    )
    return not failure.value


def solve_rows(factor: Array, rows: Array) -> Array:
    """`rows @ (L Lᴴ)⁻¹`, for a factor from `factorise`."""
    size, found, failure = len(factor), np.array(rows, complex, order="C"), ctypes.c_int64(0)
    matrices = _address(factor, size), _size(size), _address(found, size), _size(size)
    _routine("lapack", "zpotrs", 8)(
        b"U", _size(size), _size(len(found)), *matrices, ctypes.byref(failure)
    )
    return found


def gram(vectors: Array, of_columns: bool = False) -> Array:
    """The lower triangle of `A Aᴴ`, or of `Aᴴ A` for the columns, with zeros above it."""
    width = vectors.shape[1]
    size, length = vectors.shape[:: -1 if of_columns else 1]
    vectors, found = np.require(vectors, complex, ["C", "W"]), np.zeros((size, size), complex)
    sizes = b"N" if of_columns else b"C", _size(size), _size(length)
    _routine("blas", "zherk", 10)(
        b"U",
        *sizes,
        _ONE,
        _address(vectors, width),
        _size(width),
        _ZERO,
        _address(found, size),
        _size(size),
    )
    return found
