"""Batches that take the same steps more cheaply, where the system allows it."""

import copy
from typing import Self

import numpy as np

from sumrate.engine.batch import Batch, gather
from sumrate.kernels import large_array, power_control
from sumrate.kernels.signals import is_large_array
from sumrate.model.checks import Array
from sumrate.model.problem import Design, Problem
from sumrate.model.system import System
from sumrate.simd.layout import LANES, aligned, group_count, pack, real_zeros, unpack

_MOST_AHEAD = 25  # iterations


class PowerBatch(Batch):
    """WMMSE for single-antenna links with a budget each. Its only state is real powers.

    No step turns a phase, so those stay the start's. Reading the gains is the main cost, so a
    kernel runs several iterations ahead, and each refresh of u moves on to the next one's rates.
    """

    def __init__(self, problem: Problem, design: Design) -> None:
        system, count, links = problem.system, len(problem), problem.system.streams
        self.system, self.count, self.problem_rows = system, count, np.arange(count)
        limits = 1 / system.transmit_tightness[system.stream_slot_of]
        self.gains = power_control.Gains(
            aligned((group_count(count), links * links, LANES), np.empty),
            real_zeros(count, links),
            pack(problem.weights * system.bits_per_nat),
        )
        channels, nodes = problem.direct, (system.receiver_of, system.transmitter_of)
        power_control.pack_gains(np.ascontiguousarray(channels), *nodes, limits, self.gains)
        start = design.transmit[..., 0]
        amplitudes = np.abs(start)
        self.full_power = start * (np.sqrt(limits) / np.where(amplitudes > 0, amplitudes, 1))
        self.own_channels = channels[:, nodes[0], nodes[1]]
        best = real_zeros(count, links), real_zeros(count, links), real_zeros(count, 3)
        self.iterate = power_control.Iterate(pack(amplitudes**2 / limits), *best)
        self.ahead, self.scored = np.empty((0, 2, group_count(count), 1, LANES)), 0
        self.reserve(3 * links + 6)

    def refresh_receive_filters(self) -> None:
        self.ahead = self.ahead[1:]
        if not len(self.ahead):
            count = min(_MOST_AHEAD, self.max_iterations + 1 - self.scored)
            self.ahead = aligned((count, *self.ahead.shape[1:]))
            power_control.run_ahead(
                self.gains, self.iterate, self.tolerance, not self.scored, self.ahead, self.space
            )
        self.rate, self.scored = self.ahead[0, 0], self.scored + 1

    def minimise_over_transmit(self) -> None:
        """Done with the refresh."""

    def weigh_by_sinr(self) -> None:
        """Done with the refresh."""

    def report_best_at_full_power(self) -> None:
        """Done with the refresh."""

    def reported_rates(self) -> Array:
        return self.values(self.ahead[0, 1])

    def report(self, rows: Array) -> tuple[Design, Array]:
        powers, interference = (unpack(lanes, rows) for lanes in self.iterate[1:3])
        transmit = self.full_power[self.problem_rows[rows]] * np.sqrt(powers)
        arrival = self.own_channels[self.problem_rows[rows]] * transmit
        signal, noise = arrival.real**2 + arrival.imag**2, 1 + interference
        receive = arrival * (1 / (noise + signal))
        relay = np.zeros((len(rows), *self.system.hop_shape), complex)
        return Design(transmit[..., None], relay, receive[..., None]), signal / noise

    def take(self, rows: Array) -> Self:
        part = copy.copy(self)
        part.count, part.problem_rows = len(rows), self.problem_rows[rows]
        part.gains = power_control.Gains(*(gather(lanes, rows) for lanes in self.gains))
        part.iterate = power_control.Iterate(*(gather(lanes, rows) for lanes in self.iterate))
        rates = self.ahead.reshape(len(self.ahead), 2, -1)
        part.ahead = rates.take(np.resize(rows, (group_count(len(rows)), 1, LANES)), axis=2)
        return part


class LowRankBatch(Batch):
    """Several budgets per transmitter, and many more antennas than there are streams."""

    loads_evenly = False

    def minimise_over_transmit(self) -> None:
        large_array.minimise_over_arrays(
            *self._signal_path(),
            self.mse_weights,
            self.transmit_multipliers,
            self.loads_evenly,
            self.space,
        )


class EvenLoadBatch(LowRankBatch):
    """The same for per-antenna budgets, with the choice among equals that costs least time."""

    loads_evenly = True


def _has_divided_transmitters(system: System) -> bool:
    is_divided = system.transmit_slot_of[0, -1] > 0
    return bool(is_divided and not system.relays and not system.has_moving_budgets)


def fastest_batch(system: System) -> type[Batch]:
    """The one that finds the same filters as `Batch` soonest."""
    is_large = is_large_array.py_func(system.transmit_antennas, system.streams)
    return LowRankBatch if is_large and _has_divided_transmitters(system) else Batch


def fastest_wmmse_batch(system: System) -> type[Batch]:
    """The one for `wmmse`, which is free to choose among equally good filters."""
    if system.transmit_antennas == system.receive_antennas == 1 and not system.hop_ports:
        has_budget_each = len(np.unique(system.stream_slot_of)) == system.streams
        return PowerBatch if has_budget_each and not system.has_moving_budgets else Batch
    sender = "bs" if system.direction == "downlink" else "user"
    antennas = system.topology.antennas(sender).sum(axis=1)
    fewest = antennas.sum() if system.sends_jointly else antennas.min()
    is_large = is_large_array.py_func(fewest, system.streams)
    if is_large and system.power == "per_antenna" and _has_divided_transmitters(system):
        return EvenLoadBatch
    return fastest_batch(system)
