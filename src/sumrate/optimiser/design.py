"""A point with what is known of it, and which of two is the better."""

from typing import NamedTuple

import numpy as np

from sumrate.optimiser.instance import Instance
from sumrate.optimiser.lagrangian import Array
from sumrate.optimiser.options import FEASIBLE

MOST_RESIDUAL = 1e-4  # of a design that has converged; the manual promises it


class Design(NamedTuple):
    """The residual is what the first-order conditions leave open, as a share of the objective.

    That is what Newton's step still promises, plus `Σ λ |margin|`, plus the error of smoothing.
    """

    point: Array
    value: float
    violation: float
    residual: float
    sensitivities: Array  # (constraint,): see `Sides.floor`

    @property
    def is_feasible(self) -> bool:
        """With room for the rounding of another program."""
        return bool(self.violation <= FEASIBLE and np.isfinite(self.value))

    @property
    def has_converged(self) -> bool:
        """Whether the first-order conditions hold."""
        return self.is_feasible and bool(self.residual <= MOST_RESIDUAL)


def better(instance: Instance, first: Design, second: Design) -> Design:
    """The feasible one, or the better. One that is nearer to converging may be a little worse."""
    if not (first.is_feasible and second.is_feasible):
        is_closer = second.violation < first.violation or np.isnan(first.violation + first.value)
        return second if second.is_feasible or (is_closer and not first.is_feasible) else first
    options = instance.options.judge
    least = options.least_size / instance.scaling.derivative(first.value)
    size = min(max(abs(first.value), abs(second.value), least), instance.largest_size)
    lead = instance.structure.sign * (second.value - first.value)
    if abs(lead) > options.same_value * size:
        return second if lead > 0 else first
    return first if first.residual < second.residual else second
