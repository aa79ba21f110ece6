"""Quasi-Newton ascent on a smooth utility, for many candidates at once."""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from sumrate.engine.batch import Batch, gather, gather_links, pack_links
from sumrate.kernels.gradient import Utility, points_to_filters
from sumrate.kernels.quasi_newton import SCALARS, VALUE, Search, climb
from sumrate.model.budgets import energy, relay_load, transmit_load
from sumrate.model.checks import Array
from sumrate.model.problem import Design, Problem
from sumrate.simd.layout import complex_zeros, pack, real_zeros

STEPS_PER_ROUND = 20  # gradient evaluations
PAIRS = 8  # the memory of L-BFGS
_LEAST_SLACK = 0.05  # of a budget: at a slack of zero, no gradient leads away from full power


def input_powers(problem: Problem) -> Array:
    """(snapshot, relay): the signal power per antenna, if the transmitters spread theirs evenly."""
    system = problem.system
    by_relay = energy(problem.first_hop).reshape(len(problem), system.relays, system.relay_antennas)
    entries = max(system.relay_antennas * problem.first_hop.shape[2], 1)
    return np.asarray(by_relay.sum(axis=2) / entries)


def relay_gains(problem: Problem) -> Array:
    """(snapshot, relay port): the factors that bring each relay's input to a power of about 1."""
    return np.repeat((1 + input_powers(problem)) ** -0.5, problem.system.relay_antennas, axis=1)


def noise_factors(problem: Problem, lowest_db: float, highest_db: float) -> tuple[Array, Array]:
    """Factors on the signal at each relay port and receive port that put its SNR within bounds."""
    system, count = problem.system, len(problem)

    def factors(snr: Array, antennas: int) -> Array:
        wanted = np.clip(snr, 10 ** (lowest_db / 10), 10 ** (highest_db / 10))
        return np.repeat(np.sqrt(wanted / np.where(snr > 0, snr, 1)), antennas, axis=1)

    snr = np.zeros((count, system.receivers))
    for link in (problem.direct, problem.second_hop):
        if link.size:
            by_receiver = link.reshape(count, system.receivers, -1)
            snr += energy(by_receiver) / by_receiver.shape[2]
    at_relays = factors(input_powers(problem), system.relay_antennas)
    return at_relays, factors(snr, system.receive_antennas)


def rescale(problem: Problem, at_relays: Array, at_receivers: Array) -> Problem:
    """The problem with the signal at each port multiplied by its factor."""
    direct = problem.direct
    return replace(
        problem,
        direct=direct * at_receivers[..., None] if direct.size else direct,
        first_hop=problem.first_hop * at_relays[..., None],
        second_hop=problem.second_hop * at_receivers[..., None],
    )


def _slacks(load: Array) -> Array:
    budgets = load.shape[1]
    if budgets == 1:  # more of a single budget only lowers the relative noise
        return np.zeros_like(load)
    return np.asarray(np.sqrt(np.maximum(1 - load, _LEAST_SLACK) / budgets))


def to_points(problem: Problem, design: Design) -> Array:
    """(candidate, entry): the points of these filters, or of a little less power."""
    count = len(problem)
    parts = [design.transmit.reshape(count, -1), _slacks(transmit_load(problem, design.transmit))]
    if problem.system.relays:
        gains = relay_gains(problem).reshape(*design.relay.shape[:3], 1)
        parts.insert(1, (design.relay / gains).reshape(count, -1))
        parts.append(_slacks(relay_load(problem, design)))
    return np.concatenate(parts, axis=1)


class Stage(NamedTuple):
    """Some rounds of ascent on one utility (see `kernels.gradient`), at no more than an SNR."""

    knee: float
    harmonic: bool
    snr_cap_db: float
    rounds: int


class Ascent(Batch):
    """Candidates that climb a stage's utility, and are scored on the real problem."""

    def __init__(self, problem: Problem, design: Design) -> None:
        super().__init__(problem, design)
        self.problem = problem
        self.relay_gains = pack(relay_gains(problem))
        points = to_points(problem, design)
        count, size = points.shape
        self.search = Search(
            point=pack(points[..., None]),
            gradient=complex_zeros(count, size, 1),
            direction=complex_zeros(count, size, 1),
            moves=complex_zeros(count, PAIRS, size),
            changes=complex_zeros(count, PAIRS, size),
            scalars=real_zeros(count, SCALARS + PAIRS),
        )
        self.steps = 0
        self.stage_links = self.links
        self.utility = Utility(self.relay_gains, 1.0, False)

    def enter(self, stage: Stage) -> None:
        """Change the utility and the SNR, and begin the search afresh from the present points."""
        factors = noise_factors(self.problem, -np.inf, stage.snr_cap_db)
        capped = rescale(self.problem, *factors)
        self.steps, self.stage_links = 0, pack_links(capped)
        self.utility = Utility(pack(relay_gains(capped)), stage.knee, stage.harmonic)

    def climb(self) -> None:
        """Run one round, and set the filters, SINRs and rates to those of the new points."""
        climb(self.stage_links, self.utility, self.search, self.steps, STEPS_PER_ROUND, self.space)
        self.steps += STEPS_PER_ROUND
        points_to_filters(
            self.links, self.relay_gains, self.search.point, self.transmit, self.relay, self.space
        )
        self.refresh_receive_filters()

    def utilities(self) -> Array:
        """(candidate,): the value of the stage's utility."""
        return self.values(self.search.scalars[:, VALUE])

    def take(self, rows: Array) -> Self:
        part = super().take(rows)
        part.problem = self.problem.take(rows)
        part.stage_links = gather_links(self.stage_links, rows)
        part.utility = self.utility._replace(relay_gains=gather(self.utility.relay_gains, rows))
        part.search = Search(*(gather(lanes, rows) for lanes in self.search))
        return part
