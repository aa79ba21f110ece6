"""A sparse derivative from few products with vectors (Curtis, Powell and Reid).

Columns that share no row get one colour, and one product gives them all. A few wide rows would
need many colours, so they are coloured among themselves and come from the transpose.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from sumrate.model.checks import Array


def _colours(pattern: Any) -> Array:
    """(column,), by the greedy method; -1 for an empty one."""
    clashes, colours = sparse.csr_array(pattern.T @ pattern), np.full(pattern.shape[1], -1)
    for column in np.flatnonzero(np.diff(clashes.indptr)):
        taken = colours[clashes.indices[clashes.indptr[column] : clashes.indptr[column + 1]]]
        colours[column] = np.bincount(taken + 1, minlength=taken.max() + 3)[1:].argmin()
    return colours


class Colouring:
    """Of a sparse matrix of booleans. It takes at least `least_products`."""

    def __init__(self, pattern: Any) -> None:
        self._pattern = pattern = sparse.csr_array(pattern)
        widths = np.diff(pattern.indptr)

        def least_products(limit: int) -> int:
            heights = (widths > limit).astype(int) @ pattern
            return int(widths.max(where=widths <= limit, initial=0) + heights.max())

        limit = min(
            (2**each for each in range(int(widths.max()).bit_length() + 1)), key=least_products
        )
        self.least_products, self._is_wide = least_products(limit), widths > limit

    @cached_property
    def colours(self) -> tuple[Array, Array]:
        """Of the columns, and of the rows."""
        narrow, wide = (sparse.diags_array(each * 1.0) for each in (~self._is_wide, self._is_wide))
        return _colours(narrow @ self._pattern), _colours((wide @ self._pattern).T)

    @property
    def seeds(self) -> tuple[Array, ...]:
        """(colour, column) and (colour, row): the vectors to multiply by."""
        return tuple((each == np.arange(each.max() + 1)[:, None]) * 1.0 for each in self.colours)

    def places(self, rows: Array, columns: Array) -> Array:
        """Of these entries, in the flat (colour, row) and then (colour, column) products."""
        (of_column, of_row), (height, width) = self.colours, self._pattern.shape
        transposed = (of_column.max() + 1) * height + of_row[rows] * width + columns
        direct = of_column[columns] * height + rows
        return np.asarray(np.where(self._is_wide[rows], transposed, direct))
