"""The augmented Lagrangian, `U - Σ (max(λ - ρ m, 0)² - λ²) / 2ρ`, in NumPy or a library like it.

U is the utility, m are the constraints' margins, λ their multipliers and ρ their penalties.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sumrate.optimiser.options import SIZE, TINY

Array = NDArray[Any]
_LEAST_MULTIPLIER = 1e-200  # keeps a logarithm and a root's gradient finite


def _library(values: Any) -> Any:
    return values.__array_namespace__() if hasattr(values, "__array_namespace__") else np


class Sides(NamedTuple):
    """(constraint,) each. A constraint holds if `larger ≥ smaller`, and both are at least 0.

    floor: a constraint's size is its greater side, but at least this share of its sensitivity,
        which is its change per relative change of the variables. The share is 0 if a fixed term
        gives the size, 1 for a single term against 0, and small for terms that may vanish together.
    """

    larger: Any
    smaller: Any
    floor: Any

    def sizes(self, sensitivity: Any) -> Any:
        """What the tolerance of each constraint is relative to."""
        return np.fmax(np.maximum(self.larger, self.smaller), self.floor * sensitivity) + TINY

    def violations(self, sensitivity: Any) -> Any:
        """By which share of its size each is missed; below 0 it has room."""
        return (self.smaller - self.larger) / self.sizes(sensitivity)

    def rough_violations(self, offsets: Any) -> Any:
        """The same while no sensitivity is known."""
        xp = _library(self.larger)
        sizes = xp.maximum(xp.maximum(self.larger, self.smaller), (self.floor == 1) * offsets)
        return (self.smaller - self.larger) / (sizes + TINY)

    def margins(self, offsets: Any) -> Any:
        """`ln((larger + offset) / (smaller + offset))`. A bounded one would let a cost run to 0."""
        xp = _library(self.larger)
        return xp.log(self.larger + offsets) - xp.log(self.smaller + offsets)


class Scaling(NamedTuple):
    """What makes a problem free of units.

    The utility is `gain asinh((value - centre) / linear_range) - shift`, which is linear near the
    centre and logarithmic far from it.
    """

    units: Array  # (coordinate,)
    offsets: Array  # (constraint,): see `Sides.margins`
    gain: float = SIZE  # below 0 for a cost, and 0 to seek feasibility alone
    centre: float = 0.0
    linear_range: float = 1.0
    shift: float = 0.0
    ceiling: float = np.inf  # if finite, the search only keeps the utility from rising above it

    def utility(self, value: Any) -> Any:
        """Of the objective."""
        ratio = (value - self.centre) / self.linear_range
        return self.gain * _library(value).asinh(ratio) - self.shift

    def value(self, utility: float) -> float:
        """The objective that has this utility."""
        return float(self.centre + self.linear_range * np.sinh((utility + self.shift) / self.gain))

    def derivative(self, value: float) -> float:
        """The size of the utility's."""
        return abs(self.gain) / math.hypot(self.linear_range, value - self.centre)


class Surrogate(NamedTuple):
    """An easier objective. Only the problem knows what its numbers mean; these give the real one.

    scale: below 1, the problem is changed so much that its constraints and its value mean nothing.
    """

    kind: float = -1.0
    parameter: float = 1.0
    scale: float = 1.0


class Parameters(NamedTuple):
    """Of the Lagrangian.

    held: (constraint,) 1 or 0 to hold it as active or inactive, and -1 to let its margin decide.
    widths, weights: (kink,) of the smoothing, and (term,) within the smoothed minima.
    barrier: μ, of a logarithmic barrier on each slack. With it, no constraint is quite inactive.
    """

    multipliers: Array
    penalties: Array
    held: Array
    widths: Array
    weights: Array
    barrier: float = 0.0
    surrogate: Surrogate = Surrogate()

    def estimates(self, margins: Any) -> Any:
        """(constraint,): the multipliers at these margins, `max(λ - ρ m, 0)` or its smooth form."""
        xp = _library(margins)
        plain, product = self.multipliers - self.penalties * margins, self.barrier * self.penalties
        is_active = xp.where((self.held < 0) | (product > 0), plain > 0, self.held > 0)
        size = xp.where(plain > 0, plain, -plain)
        root = xp.sqrt(plain**2 + 4 * product + _LEAST_MULTIPLIER)
        return xp.where(is_active, plain, 0) + 2 * product / (root + size)

    def penalty(self, margins: Any) -> Any:
        """What the Lagrangian takes from the utility."""
        xp, new = _library(margins), self.estimates(margins)
        squares = (new - self.multipliers) * (new + self.multipliers) / self.penalties / 2
        return xp.sum(squares + self.barrier * xp.log(new + _LEAST_MULTIPLIER))


class Probe(NamedTuple):
    """What is found at some points, with the point first. `kernels.optimiser` knows the order."""

    lagrangian: Any
    utility: Any  # of the stage, with smoothing
    violation: Any  # the worst, relative to its constraint's size, without smoothing
    true_utility: Any
    value: Any  # the objective, without smoothing
    smooth_value: Any
    gradient: Any
    sensitivities: Any  # of the Lagrangian to the result of each kink
    margins: Any
    levels: Any  # (kink,): how far each is from its corner
    weights: Any  # (term,): the estimates of `Parameters.weights`
    larger: Any
    smaller: Any
    floor: Any
    monitors: Any  # further quantities, which show at which size a variable matters

    @property
    def sides(self) -> Sides:
        """Of the constraints, without smoothing."""
        return Sides(self.larger, self.smaller, self.floor)

    def row(self, row: int) -> "Probe":
        """That of one point."""
        return Probe(*(each[row] for each in self))
