"""WMMSE for single-antenna links with a budget each, on the power gains alone."""

import copy
from typing import Self

import numpy as np

from sumrate.engine.batch import gather
from sumrate.engine.settings import Settings
from sumrate.engine.task import Task
from sumrate.kernels.alternating import power_control
from sumrate.model.checks import Array
from sumrate.model.problem import Design, Problem
from sumrate.simd.layout import LANES, aligned, group_count, pack, real_zeros, unpack

_MOST_AHEAD = 25  # iterations


def is_power_control(task: Task) -> bool:
    """Whether every link has one antenna at each end, and a budget of its own."""
    system = task.problem.system
    is_scalar = system.transmit_antennas == system.receive_antennas == 1 and not system.middle_ports
    has_budget_each = len(np.unique(system.stream_slot_of)) == system.streams
    is_compiled = task.settings.engine == "compiled"
    return is_scalar and has_budget_each and is_compiled and not system.has_moving_budgets


class PowerControl:
    """The only state is real powers. No step turns a phase, so those stay the start's."""

    def __init__(self, problem: Problem, design: Design, settings: Settings) -> None:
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
        self.ahead, self.settings = np.empty((0, 2, group_count(count), 1, LANES)), settings
        self.space = aligned((2 * LANES * (3 * links + 6),))

    def advance(self, iteration: int) -> Array:
        """The rates of the next iteration. Reading the gains costs most, so a kernel runs ahead."""
        self.ahead = self.ahead[1:]
        if not len(self.ahead):
            count = min(_MOST_AHEAD, self.settings.max_iterations + 1 - iteration)
            self.ahead, tolerance = aligned((count, *self.ahead.shape[1:])), self.settings.tolerance
            power_control.run_ahead(
                self.gains, self.iterate, tolerance, not iteration, self.ahead, self.space
            )
        return np.ravel(self.ahead[0, 0])[: self.count]

    def reported_rates(self) -> Array:
        return np.array(self.ahead[0, 1]).ravel()[: self.count]

    def report(self, rows: Array) -> tuple[Design, Array]:
        powers, interference = (unpack(lanes, rows) for lanes in self.iterate[1:3])
        transmit = self.full_power[self.problem_rows[rows]] * np.sqrt(powers)
        arrival = self.own_channels[self.problem_rows[rows]] * transmit
        signal, noise = arrival.real**2 + arrival.imag**2, 1 + interference
        receive = arrival * (1 / (noise + signal))
        middle = np.zeros((len(rows), *self.system.middle_shape), complex)
        return Design(transmit[..., None], middle, receive[..., None]), signal / noise

    def take(self, rows: Array) -> Self:
        part = copy.copy(self)
        part.count, part.problem_rows = len(rows), self.problem_rows[rows]
        part.gains = power_control.Gains(*(gather(lanes, rows) for lanes in self.gains))
        part.iterate = power_control.Iterate(*(gather(lanes, rows) for lanes in self.iterate))
        rates = self.ahead.reshape(len(self.ahead), 2, -1)
        part.ahead = rates.take(np.resize(rows, (group_count(len(rows)), 1, LANES)), axis=2)
        return part
