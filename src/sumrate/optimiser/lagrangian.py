"""The terms of a scheme's augmented Lagrangian, `U - Σ (max(λ - ρ m, 0)² - λ²) / 2ρ`.

U is a utility that rises with the objective, and m are the constraints' margins.
"""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from sumrate.compiler.constraints import Sides
from sumrate.compiler.goal import FLOOR
from sumrate.model.checks import Array
from sumrate.model.objectives import HARMONIC, LOGARITHM

SIZE = 10.0  # a utility changes by about this when its objective changes by its own size


class Scaling(NamedTuple):
    """What makes one drop's problem free of units.

    The utility is `gain asinh((value - centre) / knee) - offset`: linear or logarithmic as needed.
    """

    units: Array  # (number,): of the free numbers
    knees: Array  # (row,): see `constraints.margins`
    gain: float = SIZE  # below 0 for a cost, and 0 to seek feasibility alone
    centre: float = 0.0
    knee: float = 1.0
    offset: float = 0.0
    ceiling: float = np.inf  # if finite, the search only keeps the utility from rising above it

    def utility(self, value: Any) -> Any:
        """Of the objective."""
        asinh = jnp.arcsinh if isinstance(value, jax.Array) else np.arcsinh
        return self.gain * asinh((value - self.centre) / self.knee) - self.offset

    def slope(self, value: float) -> float:
        """The size of the utility's derivative."""
        return abs(self.gain) / math.hypot(self.knee, value - self.centre)


class Multipliers(NamedTuple):
    """The parameters of the Lagrangian for `Relaxation.probe`.

    frozen: (row,) 1 or 0 to hold a row as active or inactive, and -1 to let its margin decide.
    barrier: μ, of a logarithmic barrier on each row's slack. With it, no row is quite inactive.
    """

    multipliers: Array
    penalties: Array
    frozen: Array
    widths: Array
    shares: Array
    barrier: float = 0.0
    kind: float = -1.0  # of an easier utility, with its knee: see `multistart.schedule.Stage`
    knee: float = 1.0
    power_share: float = 1.0  # below 1 where a stage caps the SNR

    def forces(self, margins: Any) -> Any:
        """(row,): the multipliers at these margins, `max(λ - ρ m, 0)` or its smooth form."""
        xp = jnp if isinstance(margins, jax.Array) else np
        force, product = self.multipliers - self.penalties * margins, self.barrier * self.penalties
        is_active = xp.where((self.frozen < 0) | (product > 0), force > 0, self.frozen > 0)
        size = xp.where(force > 0, force, -force)
        return xp.where(is_active, force, 0) + 2 * product / (
            xp.sqrt(force**2 + 4 * product + 1e-200) + size
        )

    def penalty(self, margins: Any) -> Any:
        """What the Lagrangian takes from the utility."""
        force = self.forces(margins)
        squares = (force - self.multipliers) * (force + self.multipliers) / self.penalties / 2
        return jnp.sum(squares + self.barrier * jnp.log(force + 1e-200))


class Report(NamedTuple):
    """Of one design. The last three are without smoothing."""

    utility: Any  # of the stage
    margins: Any
    levels: Any
    shares: Any
    violation: Any  # the worst, relative to its constraint's size
    true_utility: Any
    value: Any


class Probe(NamedTuple):
    """The Lagrangian at some points, and what they are worth without smoothing."""

    lagrangian: Any
    gradient: Any
    sensitivities: Any  # of the Lagrangian to the result of each kink
    report: Report
    smooth_value: Any
    sides: Sides
    rates: Any  # (user,) means

    def row(self, row: int) -> "Probe":
        """That of one point."""
        report = Report(*(each[row] for each in self.report))
        sides = Sides(*(each[row] for each in self.sides))
        first = self.lagrangian[row], self.gradient[row], self.sensitivities[row]
        return Probe(*first, report, self.smooth_value[row], sides, self.rates[row])


def missed_shares(sides: Sides, scaling: Scaling) -> Any:
    """(row,): by which share of its size each is missed."""
    sizes = jnp.maximum(
        jnp.maximum(sides.larger, sides.smaller), (sides.floor == 1) * scaling.knees
    )
    return (sides.smaller - sides.larger) / (sizes + 1e-300)


def _log_sinr(bits: Any) -> Any:
    nats = bits * math.log(2) + FLOOR
    return nats + jnp.log(-jnp.expm1(-nats))


def easier_utility(given: Multipliers, rates: Any, weights: Any, own: Any) -> Any:
    """That of the stage's kind: see `kernels.ascent.utilities`."""
    rates, weights = jnp.maximum(rates, 0), SIZE * weights / weights.sum()
    all_on = weights @ jnp.logaddexp(_log_sinr(rates), jnp.log(given.knee)) / 2
    errors = jnp.exp2(-jnp.minimum(given.knee * rates, 900))  # the MSEs, to the power of the knee
    aligned = -SIZE * jnp.log(weights @ errors) / given.knee / 2
    return jnp.where(
        given.kind == HARMONIC, aligned, jnp.where(given.kind == LOGARITHM, all_on, own)
    )
