"""One transmitter with independent rows H. A step reads only `H Hᴴ`."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from sumrate.engine.alternating.large.iterate import FAINT, Iterate
from sumrate.engine.alternating.large.secant import Price, between
from sumrate.kernels.alternating.on_users import measure_beams
from sumrate.model.checks import Array
from sumrate.simd import lapack
from sumrate.simd.hermitian import inverse_of, pack_hermitian, unpack_hermitian

_MOST_CONDITION = 1e7
_MOST_LEAK = 1e-4  # of the noise's amplitude, through rounding


class _Inverse(NamedTuple):
    """`Z = (H Hᴴ + E)⁻¹` for `E = μ Λ⁻¹`, and what its beams achieve."""

    lanes: Array
    loading: Array  # E
    heard: Array  # each stream's own gain, and its interference
    load: float


class OnUsers:
    """A `Form`, for (stream, antenna) rows."""

    def __init__(self, rows: Array) -> None:
        lower = lapack.gram(rows)
        self.rows, self.gram, self.gains = rows, pack_hermitian(lower), lower.diagonal().real.copy()
        self.inverse = unpack_hermitian(inverse_of(self.gram, np.zeros(len(rows))))
        self.price = Price()

    def is_accurate(self) -> bool:
        """Whether the rows are independent enough for the filters to do what `H Hᴴ` says."""
        condition = np.max(self.gains * self.inverse.diagonal().real)
        leak = 1e-16 * condition * np.sqrt(self.gains.max())
        return bool(condition < _MOST_CONDITION and leak < _MOST_LEAK)

    def _filters(self, mixture: Array) -> Array:
        return np.asarray((mixture.conj().T @ self.rows).conj())

    def start(self, transmit: Array) -> Iterate:
        """Of the part of (stream, antenna) filters that anyone hears."""
        gains = self.rows @ transmit.T
        mixture, useful = self.inverse @ gains, gains.diagonal().copy()
        load = float(np.vdot(gains, mixture).real)
        np.fill_diagonal(gains, 0)
        return Iterate(partial(self._filters, mixture), useful, np.vecdot(gains, gains).real, load)

    def minimise(self, weights: Array, wanted: Array) -> Iterate:
        typical = float(weights.sum()) + FAINT
        spread = 1 / np.maximum(weights, FAINT * typical)
        scales = wanted * spread
        sizes = scales.real**2 + scales.imag**2

        def measured(lanes: Array, loading: Array) -> _Inverse:
            heard = np.empty((2, len(sizes)))
            return _Inverse(
                lanes, loading, heard, measure_beams(self.gram, lanes, loading, sizes, heard)
            )

        def solve(multiplier: float) -> tuple[_Inverse, float]:
            found = measured(inverse_of(self.gram, loading := multiplier * spread), loading)
            return found, found.load

        def blend(first: _Inverse, second: _Inverse, share: float) -> _Inverse:
            lanes = between(first.lanes, second.lanes, share)
            return measured(lanes, between(first.loading, second.loading, share))

        found = self.price.meet(solve, blend, typical, np.max(weights * self.gains))
        excess = max(found.load, 1)
        factors = scales / math.sqrt(excess)
        return Iterate(
            lambda: self._filters(unpack_hermitian(found.lanes) * factors),
            found.heard[0] * factors,
            found.heard[1] / excess,
            found.load / excess,
        )
