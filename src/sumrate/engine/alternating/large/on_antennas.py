"""One transmitter with any rows, by LAPACK."""

import math
from functools import partial

import numpy as np

from sumrate.engine.alternating.large.iterate import FAINT, Iterate
from sumrate.engine.alternating.large.secant import Price, between
from sumrate.model.budgets import row_energy
from sumrate.model.checks import Array
from sumrate.simd import lapack


class OnAntennas:
    """A `Form`, for (stream, antenna) rows. With fewer streams, it works in their subspace."""

    def __init__(self, rows: Array) -> None:
        self.rows, self.basis, self.price = rows, None, Price()
        if len(rows) < rows.shape[1]:
            self.basis, triangle = np.linalg.qr(rows.conj().T)
            self.rows = triangle.conj().T

    def _heard(self, transmit: Array) -> Iterate:
        gains = self.rows @ transmit.T
        useful = gains.diagonal().copy()
        np.fill_diagonal(gains, 0)
        whole = transmit.copy if self.basis is None else partial(np.matmul, transmit, self.basis.T)
        return Iterate(whole, useful, row_energy(gains), float(np.vdot(transmit, transmit).real))

    def start(self, transmit: Array) -> Iterate:
        return self._heard(transmit if self.basis is None else transmit @ self.basis.conj())

    def minimise(self, weights: Array, wanted: Array) -> Iterate:
        hessian = lapack.gram(np.sqrt(weights)[:, None] * self.rows, of_columns=True)
        targets, largest = wanted[:, None].conj() * self.rows, hessian.diagonal().real.max()

        def solve(multiplier: float) -> tuple[Array, float]:
            (factor := hessian.copy()).ravel()[:: len(hessian) + 1] += multiplier
            if not lapack.factorise(factor) and multiplier < math.inf:  # a pivot was rounded off
                return solve(10 * max(multiplier, 1e-16 * largest))
            found = lapack.solve_rows(factor, targets)
            return found, float(np.vdot(found, found).real)

        found = self.price.meet(solve, between, float(weights.sum()) + FAINT, largest)
        return self._heard(found.conj() / math.sqrt(max(np.vdot(found, found).real, 1)))
