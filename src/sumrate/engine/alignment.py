"""The steps that `ia`, `ia_exact` and `max_sinr` share. All give their streams equal power."""

from sumrate.engine.batch import Batch
from sumrate.kernels import budgets
from sumrate.kernels.alignment import reciprocal, subspaces
from sumrate.model.checks import Array
from sumrate.model.problem import Design, Problem
from sumrate.simd.layout import real_zeros


class Alignment(Batch):
    """A batch with its leakage. The rules are those of `kernels.alignment.reciprocal`."""

    def __init__(self, problem: Problem, design: Design) -> None:
        super().__init__(problem, design)
        self.leakage, self.each = real_zeros(self.count, 1), self.system.streams_per_user

    def update_transmit(self, rule: int, filters: tuple[Array, ...]) -> None:
        """Set V by a rule in the reverse network."""
        reciprocal.update_transmit(rule, self.each, self.links, *filters, self.space)

    def update_receive(self, rule: int, filters: tuple[Array, ...]) -> None:
        """Set u by a rule, and the leakage to what remains."""
        reciprocal.update_receive(rule, self.each, self.links, *filters, self.leakage, self.space)

    def give_equal_power(self) -> None:
        """Give the streams equal power, and scale V and G onto the budgets."""
        budgets.equalise_power(self.links, self.transmit, self.middle, self.space)

    def separate_streams(self) -> None:
        """Make each user's filters orthonormal, in the basis in which its streams do not mix."""
        if self.each > 1:
            subspaces.separate_streams(self.links, *self.filters, self.each, self.space)
