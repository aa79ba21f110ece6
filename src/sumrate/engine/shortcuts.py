"""Batches that take WMMSE's steps more cheaply, where the system allows it."""

from dataclasses import replace

import numpy as np

from sumrate.engine.batch import Batch
from sumrate.kernels import large_array, power_control
from sumrate.model.problem import Design, Problem
from sumrate.model.system import System
from sumrate.simd.layout import complex_zeros, pack


class PowerBatch(Batch):
    """Single-antenna links with a budget each. One kernel takes all steps, as it refreshes u."""

    def __init__(self, problem: Problem, design: Design) -> None:
        super().__init__(replace(problem, direct=problem.direct[:, :0]), design)
        system, own = problem.system, np.arange(problem.system.streams)
        links = problem.direct
        for axis, nodes in ((1, system.receiver_of), (2, system.transmitter_of)):
            if not np.array_equal(nodes, np.arange(links.shape[axis])):
                links = links.take(nodes, axis)
        gains = np.square(links.real)
        gains += np.square(links.imag)
        gains[:, own, own] = 0
        self.cross_gains = pack(gains.reshape(self.count, -1))
        self.own_channels = pack(links[:, own, own, None])
        self.proposed = complex_zeros(self.count, system.streams, 1)
        self.tightness = system.transmit_tightness[
            system.transmit_slot_of[system.transmitter_of, 0]
        ]

    def reserve(self, entries: int) -> None:
        super().reserve(8 * self.system.streams + 8)

    def refresh_receive_filters(self) -> None:
        power_control.score_and_propose(
            self.cross_gains,
            self.own_channels,
            self.links.bits_per_nat,
            self.tightness,
            self.present,
            self._best(),
            self.proposed,
            self.space,
        )

    def minimise_over_transmit(self) -> None:
        self.transmit, self.proposed = self.proposed, self.transmit

    def weigh_by_sinr(self) -> None:
        """Done with the refresh."""

    def report_best_at_full_power(self) -> None:
        """Done with the refresh."""


class ArrayBatch(Batch):
    """Per-antenna budgets, on arrays with many more antennas than there are streams."""

    def minimise_over_transmit(self) -> None:
        large_array.minimise_over_arrays(
            self.links,
            self.transmit,
            self.receive,
            self.mse_weights,
            self.transmit_multipliers,
            self.space,
        )


def fastest_batch(system: System) -> type[Batch]:
    """The one for `wmmse` on this system."""
    if system.hop_ports or system.has_moving_budgets or system.sends_jointly:
        return Batch
    budgets = system.transmit_slot_of[system.transmitter_of, 0]
    if system.transmit_antennas == system.receive_antennas == 1:
        return PowerBatch if len(np.unique(budgets)) == system.streams else Batch
    is_large = min(system.topology.bs_antennas) >= max(2 * system.streams, 8)
    is_ordered = system.direction == "downlink" and np.all(np.diff(system.transmitter_of) >= 0)
    return ArrayBatch if system.power == "per_antenna" and is_large and is_ordered else Batch
