"""The compiled engine: the state of many snapshots, and one method per step of an algorithm."""

import copy
import sys
from functools import cache
from typing import Self

import numpy as np

from sumrate.kernels import blocks, budgets, phases, receivers, subspaces
from sumrate.kernels.budgets import Solution
from sumrate.kernels.signals import Links
from sumrate.kernels.workspace import working_entries
from sumrate.model.checks import Array
from sumrate.model.objectives import objective_value
from sumrate.model.problem import Design, Problem
from sumrate.simd.layout import LANES, aligned, complex_zeros, pack, real_zeros, unpack


def pack_links(problem: Problem) -> Links:
    """Lay out a problem for the kernels."""
    system, count, budget_of = problem.system, len(problem), problem.slot_budgets()
    if budget_of is None:
        budget_of = np.zeros((count, 0))
    else:
        relays = len(system.transmit_tightness) + np.arange(len(system.relay_tightness))
        budget_of = np.hstack(
            [budget_of, np.broadcast_to(relays, (count, len(relays)))], dtype=float
        )
    return Links(
        pack(problem.direct),
        pack(problem.first_hop),
        pack(problem.second_hop),
        pack(problem.weights * system.bits_per_nat),
        pack(budget_of),
        system.transmitter_of,
        system.receiver_of,
        system.transmit_slot_of,
        np.repeat(system.relay_budget_of, system.relay_antennas).reshape(1, -1),
        np.concatenate([system.transmit_tightness, system.relay_tightness]),
        system.receivers,
    )


def gather(lanes: Array, rows: Array) -> Array:
    """A lane array of the listed snapshots."""
    return pack(unpack(lanes, rows))


def gather_links(links: Links, rows: Array) -> Links:
    """The links of the listed snapshots."""
    return Links._make([*(gather(lanes, rows) for lanes in links[:5]), *links[5:]])


@cache
def _turns(bits: int) -> Array:
    return pack(np.exp(1j * np.pi / 2 ** np.arange(bits)).reshape(1, bits, 1))


class Batch:
    """Channels, filters and multipliers in lanes (see `simd.layout`)."""

    max_iterations, tolerance = sys.maxsize, 0.0  # of its loop, for batches that work ahead

    def __init__(self, problem: Problem, design: Design) -> None:
        system, count = problem.system, len(problem)
        self.system, self.count = system, count
        self.links = pack_links(problem)
        self.transmit = pack(design.transmit)
        self.relay = pack(design.relay.reshape(count, system.hop_ports, system.hop_shape[2]))
        self.receive = complex_zeros(count, system.streams, system.receive_antennas)
        if design.receive is not None:
            self.receive = pack(design.receive)
        self.sinr = real_zeros(count, system.streams)
        self.rate = real_zeros(count, 1)
        self.leakage = real_zeros(count, 1)
        self.user_weights = pack(problem.weights)
        self.mse_weights = pack(problem.weights)
        own, others = len(system.transmit_tightness), len(system.relay_tightness)
        self.transmit_multipliers = pack(np.ones((count, own + others)))
        self.relay_multipliers = pack(np.ones((count, others)))
        self.extras: dict[str, Array] = {}  # further lane arrays of an algorithm
        self.best: Solution | None = None
        # Once the phases have been stepped: the links that they add up to, which have no surface.
        self.held: Links | None = None
        self.reserve(working_entries(system))

    def reserve(self, entries: int) -> None:
        """Give the kernels room for so many complex temporaries per snapshot."""
        self.space = aligned((2 * LANES * entries,))

    @property
    def filters(self) -> tuple[Array, Array, Array]:
        """The transmit filters, relay matrices and receive filters, as kernels take them."""
        return self.transmit, self.relay, self.receive

    def _signal_path(self) -> tuple[Links, Array, Array, Array]:
        if self.held is None:
            return self.links, *self.filters
        return self.held, self.transmit, self.relay[:, :0], self.receive

    @property
    def present(self) -> Solution:
        """The filters that the steps work on, and what they achieve."""
        return Solution(*self.filters, self.sinr, self.rate)

    def reported_rates(self) -> Array:
        """(snapshot,): the objective of what the algorithm would return now."""
        return self.values(self.best.rate if self.best else self.rate)

    def report(self, rows: Array) -> tuple[Design, Array]:
        """Those filters of the listed snapshots, and their (snapshot, stream) SINRs."""
        solution = self.best or self.present
        return self.design(rows, solution), unpack(solution.sinr, rows)

    def refresh_receive_filters(self) -> None:
        """Set u to the MMSE filters, and the SINRs and the objective to what they achieve."""
        receivers.refresh_mmse(*self._signal_path(), self.sinr, self.rate, self.space)
        if (system := self.system).objective != "sum_rate":
            each = system.streams_per_user
            rates = (
                np.log1p(self.sinr).reshape(len(self.sinr), system.users, each, LANES).sum(axis=2)
            )
            weights = self.user_weights[:, ::each]
            self.rate[:, 0] = objective_value(
                system.objective, system.bits_per_nat * rates, weights
            )

    def measure(self) -> None:
        """Set the SINRs and the rate to what the present receive filters achieve."""
        receivers.measure(self.links, *self.filters, self.sinr, self.rate, self.space)

    def weigh_by_sinr(self) -> None:
        """Set `t = weight (1 + SINR)`."""
        np.add(self.sinr, 1.0, out=self.mse_weights)
        self.mse_weights *= self.user_weights

    def minimise_over_transmit(self) -> None:
        """Set V to minimise `Σ t MSE` under the transmitters' and the relays' budgets."""
        blocks.minimise_over_transmit(
            *self._signal_path(), self.mse_weights, self.transmit_multipliers, self.space
        )

    def minimise_over_relays(self) -> None:
        """Set G to minimise `Σ t MSE` under the relays' budgets, if there are relays."""
        if self.system.relays:
            blocks.minimise_over_relays(
                self.links, *self.filters, self.mse_weights, self.relay_multipliers, self.space
            )

    def minimise_over_phases(self) -> None:
        """Lower `Σ t MSE` by each element's best phase in turn, if there are surfaces."""
        if not self.system.elements:
            return
        first, second, is_new = self.links.first_hop, self.links.second_hop, self.held is None
        self.held = self.held or self.links._replace(
            direct=complex_zeros(self.count, second.shape[1], first.shape[2]),
            first_hop=first[:, :0],
            second_hop=second[:, :, :0],
        )
        turns = _turns(self.system.phase_bits)
        phases.minimise_over_phases(
            self.links, self.held, is_new, *self.filters, self.mse_weights, turns, self.space
        )

    def give_equal_power(self) -> None:
        """Give the streams equal power, and scale V and G onto the budgets."""
        budgets.equalise_power(self.links, self.transmit, self.relay, self.space)

    def separate_streams(self) -> None:
        """Make each user's filters orthonormal, in the basis in which its streams do not mix."""
        if (each := self.system.streams_per_user) > 1:
            subspaces.separate_streams(self.links, *self.filters, each, self.space)

    def _best(self) -> Solution:
        if self.best is None:
            self.best = Solution(*(gather(lanes, np.arange(self.count)) for lanes in self.present))
        return self.best

    def report_best(self) -> None:
        """Report the best of the solutions so far."""
        better = (self.rate >= (best := self._best()).rate)[:, 0]
        for kept, lanes in zip(best, self.present, strict=True):
            np.copyto(kept, lanes, where=better.reshape(-1, *[1] * (lanes.ndim - 2), LANES))

    def report_best_on_a_grid(self) -> None:
        """The same with discrete phases, where one start is the continuous result, rounded."""
        if self.system.phase_bits:
            self.report_best()

    def report_best_at_full_power(self) -> None:
        """The same, with each scaled up if it left its budgets slack."""
        budgets.keep_best_filled(self.links, self.present, self._best(), self.space)

    def values(self, lanes: Array) -> Array:
        """(snapshot,): a copy of a lane array that holds one number per snapshot."""
        return lanes.flatten()[: self.count]

    def design(self, rows: Array, solution: Solution | None = None) -> Design:
        """The filters of the listed snapshots; by default the present ones."""
        transmit, relay, receive = (unpack(lanes, rows) for lanes in (solution or self.present)[:3])
        return Design(transmit, relay.reshape(len(rows), *self.system.hop_shape), receive)

    def take(self, rows: Array) -> Self:
        """A batch of the listed snapshots, with all their state."""
        part = copy.copy(self)
        part.count, part.links = len(rows), gather_links(self.links, rows)
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray) and value.ndim >= 3:
                setattr(part, name, gather(value, rows))
        part.held = self.held and gather_links(self.held, rows)
        part.extras = {name: gather(lanes, rows) for name, lanes in self.extras.items()}
        part.best = self.best and Solution(*(gather(lanes, rows) for lanes in self.best))
        return part
