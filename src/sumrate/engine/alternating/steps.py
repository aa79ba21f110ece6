"""One method for each of the paper's steps, which all lower `Σ t MSE` for weights t."""

from functools import cache
from typing import Self

import numpy as np

from sumrate.engine.batch import Batch, gather_links
from sumrate.kernels import budgets
from sumrate.kernels.alternating import blocks, phases
from sumrate.kernels.signals import Links
from sumrate.model.checks import Array
from sumrate.model.problem import Design, Problem
from sumrate.simd.layout import complex_zeros, pack


@cache
def _turns(bits: int) -> Array:
    return pack(np.exp(1j * np.pi / 2 ** np.arange(bits)).reshape(1, bits, 1))


class BlockSteps(Batch):
    """A batch with the weights t, and each budget's multiplier from the last step."""

    def __init__(self, problem: Problem, design: Design) -> None:
        super().__init__(problem, design)
        own, others = len(self.system.transmit_tightness), len(self.system.relay_tightness)
        self.mse_weights = pack(problem.weights)
        self.transmit_multipliers = pack(np.ones((self.count, own + others)))
        self.relay_multipliers = pack(np.ones((self.count, others)))
        # Once the phases have been stepped: the links that they add up to, which have no surface.
        self.held: Links | None = None

    def _signal_path(self) -> tuple[Links, Array, Array, Array]:
        if self.held is None:
            return self.links, *self.filters
        return self.held, self.transmit, self.middle[:, :0], self.receive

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
        if not self.system.has_surface:
            return
        first, second, is_new = self.links.first_hop, self.links.second_hop, self.held is None
        self.held = self.held or self.links._replace(
            direct=complex_zeros(self.count, second.shape[1], first.shape[2]),
            first_hop=first[:, :0],
            second_hop=second[:, :, :0],
            has_surface=False,
        )
        turns = _turns(self.system.phase_bits)
        phases.minimise_over_phases(
            self.links, self.held, is_new, *self.filters, self.mse_weights, turns, self.space
        )

    def report_best_on_a_grid(self) -> None:
        """Report the best so far with discrete phases, so as not to lose the rounded start."""
        if self.system.phase_bits:
            self.report_best()

    def report_best_at_full_power(self) -> None:
        """Report the best so far, each scaled up if it left its budgets slack."""
        budgets.keep_best_filled(self.links, self.present, self._best(), self.space)

    def take(self, rows: Array) -> Self:
        part = super().take(rows)
        part.held = self.held and gather_links(self.held, rows)
        return part
