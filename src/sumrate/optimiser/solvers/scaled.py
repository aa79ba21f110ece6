"""The standard form around one point: free of units, and with only what may change.

minimise row 0    subject to    the other rows ≥ 0 or = 0,    lower ≤ z ≤ upper
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import norm, splu

from sumrate.optimiser.instance import Instance
from sumrate.optimiser.lagrangian import Array
from sumrate.optimiser.options import TINY
from sumrate.optimiser.solvers.coordinates import Coordinates
from sumrate.optimiser.standard import StandardForm

_ROUNDING = 1e-8  # of a row of the Hessian


def _part(pattern: Any, rows: Array, columns: Array) -> tuple[Any, Array]:
    """Of a CSC pattern; and where its entries stand among those of the whole."""
    numbered = (np.arange(1, pattern.nnz + 1), pattern.indices, pattern.indptr)
    part = sparse.csc_array(numbered, pattern.shape)[rows][:, columns]
    part.sort_indices()
    return part, part.data - 1


def _sizes(instance: Instance, own: Array, widths: Array) -> Array:
    """(coordinate,): the root mean square of each variable; else its box, or its unit."""
    sizes = np.ones(len(own))
    for each in instance.structure.variables.values():
        if len(each.indices) and not each.is_whole:
            part, unit = each.coordinates, instance.scaling.units[each.coordinates]
            sizes[part] = np.sqrt(np.mean(own[part] ** 2)) or unit ** (1 + each.is_squared)
    return np.where(widths > 0, np.minimum(sizes, widths), 1)


class Scaled:
    """Around the first entries `own` of a point u. `moves` is a (coordinate,) mask.

    z is the entries of u that move, each over its size. Each row has a size of about 1.
    """

    def __init__(
        self,
        instance: Instance,
        form: StandardForm,
        coordinates: Coordinates,
        own: Array,
        moves: Array,
    ) -> None:
        layout, options = form.layout, instance.options.standard
        assert layout is not None
        self.form, (self._around, further) = form, form.completed(own)
        lower = np.r_[coordinates.lower, layout.lowest]
        upper = np.r_[coordinates.upper, np.full(len(further), np.inf)]
        sizes = _sizes(instance, own, coordinates.upper - coordinates.lower)
        sizes = np.r_[sizes, np.where((further > 0) & (further < np.inf), further, 1)]
        self._columns = np.flatnonzero(np.r_[moves, np.ones(len(further), bool)] & (lower < upper))
        self.sizes = sizes[self._columns]
        self.start, self.lower, self.upper = (
            each[self._columns] / self.sizes for each in (self._around, lower, upper)
        )
        self.is_whole = np.r_[coordinates.is_whole, np.zeros(len(further), bool)][self._columns]

        pattern, (larger, smaller) = layout.jacobian, form.values(self._around)
        whole = sparse.csc_array(
            (form.jacobian(self._around), pattern.indices, pattern.indptr), pattern.shape
        )
        changes = norm(whole[:, self._columns] * self.sizes, axis=1)
        counts = pattern[:, self._columns].sum(axis=1) > 0
        self._rows = np.flatnonzero(np.r_[True, (counts & ~np.isinf(larger - smaller))[1:]])
        self.is_equality = np.r_[False, layout.is_equality][self._rows][1:]
        self._is_own = self._rows[1:] <= len(layout.is_equality) - layout.definitions
        # A row's tolerance refers to its greater side. One against 0 has only its changes.
        floors = np.where((larger == 0) | (smaller == 0), 1, options.least_size) * changes
        row_sizes = np.fmax(np.maximum(abs(larger), abs(smaller)), floors)[self._rows]
        row_sizes[0] = np.fmax(
            min(abs(larger[0]), instance.largest_size), options.least_size * changes[0]
        )
        self.factors = 1 / np.where(row_sizes > TINY, row_sizes, 1)
        self.factors[0] *= -instance.structure.sign

        self.jacobian_pattern, self._in_jacobian = _part(pattern, self._rows, self._columns)
        self.hessian_pattern, self._in_hessian = _part(layout.hessian, *[self._columns] * 2)
        first, second = self.jacobian_pattern.tocoo(), self.hessian_pattern.tocoo()
        self._jacobian_factors = self.factors[first.row] * self.sizes[first.col]
        self._hessian_factors = self.sizes[second.row] * self.sizes[second.col]

    def unscaled(self, scaled: Array) -> Array:
        """u, from z."""
        point = self._around.copy()
        point[self._columns] = scaled * self.sizes
        return point

    def values(self, scaled: Array) -> Array:
        """(row,)."""
        larger, smaller = self.form.values(self.unscaled(scaled))
        return np.asarray((larger - smaller)[self._rows] * self.factors)

    def jacobian(self, scaled: Array) -> Array:
        """The entries of its pattern."""
        entries = self.form.jacobian(self.unscaled(scaled))[self._in_jacobian]
        return np.asarray(entries * self._jacobian_factors)

    def hessian(self, scaled: Array, weights: Array) -> tuple[Array, Array]:
        """Of the rows' weighted sum: the gradient, and the entries of the Hessian's pattern."""
        assert self.form.layout is not None
        all_weights = np.zeros(self.form.layout.jacobian.shape[0])
        all_weights[self._rows] = weights * self.factors
        gradient, entries = self.form.hessian(self.unscaled(scaled), all_weights)
        return gradient[self._columns] * self.sizes, entries[
            self._in_hessian
        ] * self._hessian_factors

    @property
    def has_curved_equality(self) -> bool:
        """At the start. One that only defines a further coordinate has no branches."""
        counts = self.is_equality & self._is_own
        weights = np.r_[0, counts * np.cos(np.arange(len(counts)))]
        return bool(weights.any() and self.hessian(self.start, weights)[1].any())

    def is_convex(self, scaled: Array, multipliers: Array) -> bool:
        """Whether the Lagrangian's Hessian there has no negative eigenvalue, by its pivots."""
        pattern, entries = self.hessian_pattern, self.hessian(scaled, np.r_[1, -multipliers])[1]
        upper = sparse.csc_array((entries, pattern.indices, pattern.indptr), pattern.shape)
        whole = upper + sparse.triu(upper, 1).T
        shifted = whole + sparse.diags_array(_ROUNDING * abs(whole).sum(axis=1) + TINY)
        try:
            factors = splu(shifted.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
        except RuntimeError:  # a pivot is 0 or NaN
            return False
        return bool(np.all(factors.U.diagonal() > 0)) and not self.form.has_kinks

    def gap(self, scaled: Array, multipliers: Array) -> float:
        """What the first-order conditions leave open, in the objective's own unit.

        That is the sum of all complementarity, plus what the Lagrangian's gradient promises within
        the bounds and within each variable's size. For a convex problem it bounds the loss.
        """
        multipliers = np.where(self.is_equality, multipliers, multipliers.clip(0))
        gradient = self.hessian(scaled, np.r_[1, -multipliers])[0]
        room = np.where(gradient > 0, scaled - self.lower, self.upper - scaled)
        promised = abs(gradient) @ np.minimum(room, np.maximum(abs(scaled), 1))
        return float(
            (promised + abs(multipliers) @ abs(self.values(scaled)[1:])) / abs(self.factors[0])
        )
