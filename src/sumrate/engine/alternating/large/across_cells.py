"""Enough transmitters to fill the lanes, each with one budget or all under one."""

import math

import numpy as np

from sumrate.engine.alternating.large.iterate import FAINT, Iterate
from sumrate.engine.alternating.large.secant import Price, between
from sumrate.kernels.alternating import across_cells as kernels
from sumrate.model.budgets import row_energy
from sumrate.model.checks import Array
from sumrate.model.system import System
from sumrate.simd.layout import LANES, aligned, complex_zeros, pack, unpack_all


class AcrossCells:
    """A `Form`, for (transmitter, stream, antenna) rows."""

    def __init__(self, system: System, rows: Array) -> None:
        own, self.count = system.streams_by_transmitter(), len(rows)
        # Each stream's place among its transmitter's filters. The other places stay zero.
        places = np.empty(system.streams, int)
        for streams in own.values():
            places[streams] = range(len(streams))
        self.places = system.transmitter_of, places
        self.shape = len(rows), places.max() + 1, rows.shape[2]
        self.rows, self.own_rows = pack(rows), rows[system.transmitter_of, range(system.streams)]
        self.tightness, self.price = system.transmit_tightness, Price()
        self.limits, self.prices = pack(1 / self.tightness[:, None]), pack(np.ones((len(rows), 1)))

    def _in_lanes(self, by_stream: Array) -> Array:
        by_node = np.zeros(self.shape, complex)
        by_node[self.places] = by_stream
        return pack(by_node)

    def _load(self, filters: Array) -> float:
        powers = np.einsum("gsapl,gsapl->gl", filters, filters).ravel()[: self.count]
        return float(np.max((powers if len(self.tightness) > 1 else powers.sum()) * self.tightness))

    def _heard(self, filters: Array) -> Iterate:
        lanes = complex_zeros(self.count, self.rows.shape[1], self.shape[1])
        kernels.hear(kernels.Cells(self.rows, filters, filters, filters), lanes)
        gains = unpack_all(lanes, self.count)
        own = self.places[0], np.arange(gains.shape[1]), self.places[1]
        useful, gains[own] = gains[own], 0
        return Iterate(
            lambda: unpack_all(filters, self.count)[self.places],
            useful,
            row_energy(gains).sum(axis=0),
            self._load(filters),
        )

    def start(self, transmit: Array) -> Iterate:
        return self._heard(self._in_lanes(transmit))

    def minimise(self, weights: Array, wanted: Array) -> Iterate:
        (groups, streams, antennas), typical = self.rows.shape[:3], float(weights.sum()) + FAINT
        targets = self._in_lanes(wanted[:, None] * self.own_rows.conj())
        hessians = aligned((groups, antennas, antennas, 2, LANES), np.empty)
        cells = kernels.Cells(self.rows, hessians, targets, aligned(targets.shape))
        space = aligned((2 * LANES * antennas * (streams + antennas + 2),), np.empty)
        kernels.form_hessians(cells, np.sqrt(weights), space)
        if len(self.tightness) > 1:
            kernels.meet_each_budget(
                cells, self.limits, typical, self.prices, self.places[0], space
            )
            return self._heard(cells.filters)

        def solve(multiplier: float) -> tuple[Array, float]:
            trial = cells._replace(filters=aligned(targets.shape))
            kernels.solve_at_price(trial, multiplier, space)
            return trial.filters, self._load(trial.filters)

        largest = hessians[..., 0, :].diagonal(axis1=1, axis2=2).max()
        found = self.price.meet(solve, between, typical, largest)
        np.divide(found, math.sqrt(max(self._load(found), 1)), out=cells.filters)
        return self._heard(cells.filters)
