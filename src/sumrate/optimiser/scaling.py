"""The sizes of a drop's variables, objective, constraints and kinks, from what its scheme does."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import ndimage

from sumrate.compiler.constraints import Sides
from sumrate.compiler.kinks import NARROW
from sumrate.compiler.relaxation import Relaxation
from sumrate.model.checks import Array
from sumrate.modelling.trace import Inputs
from sumrate.optimiser.discrete.choices import Choices
from sumrate.optimiser.lagrangian import SIZE, Multipliers, Probe, Scaling

_DESIGNS = 16  # the least number of random ones that sizes are taken from
_DECADES = np.arange(-24, 25)
_DIRECTIONS = 3
_MOST_GROWTH = 10  # see `Instance.deflated`
_CHAOTIC = 8  # an elasticity beyond which a function is taken to oscillate or to explode
_BEND = 0.2  # of the elasticity, from one decade to the next


@dataclass(frozen=True, eq=False)
class Instance:
    """One drop's problem."""

    relaxation: Relaxation
    inputs: Inputs
    free: Array  # (number,): whether it may move
    snr: float  # at a typical receiver
    scaling: Scaling
    spans: Array  # see `Kinks.spans`
    choices: Choices
    largest_size: float = np.inf  # of an objective that is mostly a constant

    @property
    def is_all_discrete(self) -> bool:
        """Whether there are choices, and no continuous variable may move."""
        return bool(self.choices) and not np.any(self.free & ~self.choices.is_discrete)

    def deflated(self, points: Array) -> Array:
        """The same (point, number) designs, with no direction far longer than a start's.

        Steps can only lengthen one. A long one has slopes so small that it seems to have converged.
        """
        points = points.copy()
        for part, shape, axes, length in self.relaxation.program.trace.directions:
            own = points[:, part].T.reshape(*shape, -1)
            axes = tuple(axis % len(shape) for axis in axes)
            growth = np.sqrt(np.sum(own**2, axis=axes, keepdims=True)) / length
            if np.any(is_long := growth > _MOST_GROWTH):
                points[:, part] = (own / np.where(is_long, growth, 1)).reshape(-1, len(points)).T
        return points

    def probe(self, points: Array, given: Multipliers, scaling: Scaling | None = None) -> Probe:
        """At these (point, number) points."""
        return self.relaxation.probe(self.inputs, scaling or self.scaling, given, points)


def _bending(values: Array) -> Array:
    """(decade,): how much the power laws of (decade, 2, point, quantity) values change there.

    The second value of each pair is that of a scale which is 0.1% larger.
    """
    change = values[:, 1] - values[:, 0]
    is_seen = abs(change) > 1e-10 * abs(values[:, 0])
    elasticities = np.nan_to_num(
        np.where(is_seen, 1e3 * change / values[:, 0], 0), posinf=0, neginf=0
    )
    own = abs(np.diff(elasticities, axis=0))
    own = (np.insert(own, 0, 0, axis=0) + np.insert(own, len(own), 0, axis=0)) / 2
    # The change has a power law of its own, which an offset such as that of decibels leaves alone.
    exponents = np.diff(np.log10(np.where(is_seen, abs(change), np.nan)), axis=0)
    is_logarithm = np.maximum(abs(exponents[1:]), abs(exponents[:-1])) < 0.1
    own[1:-1] = np.fmax(own[1:-1] * ~is_logarithm, abs(np.diff(exponents, axis=0)) / 2)
    return np.asarray(np.median(np.minimum(own, 1).max(axis=2), axis=1))


def _natural_size(instance: Instance, points: Array, name: str) -> float | None:
    """The factor on a variable's free numbers at which the scheme reacts to it, if there is one.

    Far from it each quantity follows a power law. So it lies in a run of decades where those bend,
    or where a constraint begins to bind. Of several runs, the one with the best designs counts.
    """
    program, trials = instance.relaxation.program, np.tile(points, (len(_DECADES), 2, 1, 1))
    factors = np.outer(10.0**_DECADES, [1, 1.001]) ** (0.5 if name in program.nonnegative else 1)
    trials[..., program.variables[name].numbers] *= factors[..., None, None]
    probe = instance.probe(trials.reshape(-1, points.shape[1]), instance.relaxation.neutral()[1])

    def by_decade(values: Array) -> Array:
        return values.reshape(*trials.shape[:3], *values.shape[1:])

    larger, smaller = (by_decade(each)[:, 0] for each in probe.sides[:2])
    # A single term is taken with its sign, so that its passing through zero is no bend.
    sides = np.where(
        probe.sides.floor == 1, [probe.sides.larger - probe.sides.smaller] * 2, probe.sides[:2]
    )
    values = np.nan_to_num(by_decade(np.column_stack([probe.report.value, probe.rates, *sides])))
    above_one = values[len(_DECADES) // 2 :, 0]
    if np.allclose(above_one, above_one[0], rtol=1e-6, atol=0) and not np.allclose(
        above_one[0], above_one[0, 0], rtol=1e-6, atol=0
    ):
        return None  # only its direction counts
    steepness = np.nan_to_num(1e3 * abs(values[:, 1] / values[:, 0] - 1), posinf=0)
    is_chaotic = np.median(steepness.max(axis=2), axis=1) > _CHAOTIC
    signs = np.sign(larger - smaller)  # 0 where rounding hides the variable
    crossings = np.median(np.any(signs[1:] * signs[:-1] < 0, axis=2), axis=1)
    weights = np.maximum(_bending(values), np.r_[crossings, 0] / 2 + np.r_[0, crossings] / 2)
    weights *= (weights > _BEND) & (
        np.cumsum(is_chaotic & np.r_[is_chaotic[1:], True] & np.r_[is_chaotic[2:], True, True]) == 0
    )
    runs, count = ndimage.label(weights)
    if not count:
        return None
    middles = (
        np.round(ndimage.center_of_mass(weights, runs, range(1, count + 1))).astype(int).ravel()
    )
    # A single term that misses 0 is compared with its own least miss.
    larger, smaller = larger[middles], smaller[middles]
    least = np.min(smaller, axis=0, where=smaller > 0, initial=np.inf)
    ratios = np.nan_to_num(smaller / np.where(larger > 0, larger, least), nan=1e300)
    misses = np.log(ratios.clip(1))
    misses -= misses.min(axis=0)  # a row that is missed at every size says nothing
    missed = np.median(misses.max(axis=2, initial=0), axis=1)
    merits = np.median(values[middles, 0, :, 0], axis=1) * program.goal.sign
    best = middles[np.lexsort((merits, missed < missed.min() + 3))[-1]]
    is_wall = is_chaotic | np.any(abs(values[:, 0, :, 0]) > 1e300, axis=1)  # no place for starts
    calm = np.flatnonzero((runs == runs[best]) & ~is_wall)
    return float(factors[min(calm, key=lambda each: abs(each - best), default=best), 0])


def _units(instance: Instance, points: Array, unscaled: list[str]) -> Array:
    """Each variable is first tried with the others near zero, where they cannot mislead."""
    units, variables = np.ones(points.shape[1]), instance.relaxation.program.variables
    unknown = list(unscaled)
    for rest in (1e-60, 1.0) if unscaled[1:] else (1.0,):
        for name in unknown.copy():
            others = units.copy()
            for other in set(unknown) - {name}:
                others[variables[other].numbers] = rest
            if (size := _natural_size(instance, points * others, name)) is not None:
                units[variables[name].numbers] = size
                unknown.remove(name)
    return units


def _typical(values: Array) -> Any:
    """The median size along the first axis, where NaN counts as 0."""
    return np.median(abs(np.nan_to_num(values)), axis=0)


def _can_collapse(instance: Instance, designs: Array, values: Array) -> bool:
    """Whether the objective vanishes with the unbounded variables, while the margins stay bounded.

    So it is with equalities. The logarithm of a cost would then outrun their penalties.
    """
    program, shrunk = instance.relaxation.program, designs.copy()
    for part in program.free_parts(instance.free, "real", "complex"):
        shrunk[:, part] *= 1e-4
    if np.array_equal(shrunk, designs):
        return False
    report = instance.probe(shrunk, instance.relaxation.neutral()[1]).report
    least_margin = np.median(report.margins.min(axis=1, initial=0))
    return bool(_typical(report.value) < 1e-2 * _typical(values) and -3 < least_margin < 0)


def _with_utility(instance: Instance, values: Array, first: Array, can_collapse: bool) -> Instance:
    """From the objective of all designs, and of the starts among them."""
    program, values = instance.relaxation.program, values[np.isfinite(values)]
    objective, gain = program.system.objective, program.goal.sign * SIZE
    if not np.any(values):
        return replace(instance, scaling=instance.scaling._replace(gain=gain))
    largest = np.max(abs(first), where=np.isfinite(first), initial=0) or abs(values).max()
    typical, spread = _typical(values) or largest, np.ptp(values)
    if objective == "sum_rate" and not program.goal.is_own:
        scaling = instance.scaling._replace(gain=1e3 * gain, knee=1e3 * largest)
    elif program.goal.is_own and 0 < spread < 0.1 * typical:
        scaling = instance.scaling._replace(gain=gain, centre=np.median(values), knee=10 * spread)
        instance = replace(instance, largest_size=100 * spread)
    elif values.min() < 0 < values.max():
        scaling = instance.scaling._replace(gain=gain, knee=abs(values).max())
    else:
        # Margins that are bounded cannot hold back a utility that is not.
        is_fair = objective in ("max_min", "proportional_fair")
        knee = 1e-30 if is_fair else 1e-9 if objective == "least_power" else 1e-4
        if gain * values.sum() < 0:  # a cost, which may explode at most designs
            typical = min(typical, 100 * abs(values[values != 0]).min())
            knee = 1.0 if can_collapse else knee
        scaling = instance.scaling._replace(gain=gain, knee=knee * typical)
        scaling = scaling._replace(offset=scaling.utility(np.sign(values.sum()) * largest))
    return replace(instance, scaling=scaling)


def _knees(sides: Sides) -> Array:
    """(row,), from the sides at some designs."""
    larger, smaller, _ = sides
    is_ratio = np.all(np.minimum(larger, smaller) != 0, axis=0)
    knees = np.where(
        is_ratio, 1e-4 * np.minimum(_typical(larger), _typical(smaller)), _typical(larger - smaller)
    )
    # Counts of discrete choices may be 0, or at their limit, in most designs.
    knees = np.where(knees > 0, knees, np.nan_to_num(larger + smaller).mean(axis=0))
    return np.where(knees > 0, knees, 1e-100)


def scaling_at(instance: Instance, designs: Array, is_pooled: bool) -> Scaling:
    """With the sizes of the unbounded variables and of the constraints at these designs.

    is_pooled: whether single terms of one constraint share a size, as eigenvalues should.
    """
    units = instance.scaling.units.copy()
    for part in instance.relaxation.program.free_parts(instance.free, "real", "complex"):
        units[part] *= _typical(np.linalg.norm(designs[:, part], axis=1)) or 1
    sides = instance.probe(designs, instance.relaxation.neutral()[1]).sides
    knees, names = _knees(sides), np.array(instance.relaxation.program.goal.rows)
    for name in set(names) if is_pooled else ():
        if (rows := (names == name) & (sides.floor[0] == 1)).any():
            knees[rows] = knees[rows].clip(0.1 * knees[rows].mean())
    return instance.scaling._replace(units=units, knees=knees)


@np.errstate(all="ignore")
def scaled_instance(
    relaxation: Relaxation,
    inputs: Inputs,
    starts: Array,
    free: Array,
    snr: float,
    unscaled: list[str],
    is_positive: Array | bool = False,
) -> Instance:
    """The problem, scaled at these (start, number) starts.

    unscaled: the variables whose size the scheme does not give.
    is_positive: (number,), see `signs.positive_numbers`.
    """
    scaling, neutral = relaxation.neutral()
    choices = Choices(relaxation.program, free)
    instance = Instance(relaxation, inputs, free, snr, scaling, neutral.widths, choices)
    noise = np.random.default_rng(0).normal(
        size=(max(_DESIGNS - len(starts), _DIRECTIONS), starts.shape[1])
    )
    designs = np.vstack(
        [starts, np.resize(starts, noise.shape) + 0.3 * free * noise / np.sqrt(len(free))]
    )
    designs = np.where(is_positive, abs(designs), designs)
    designs = choices.rounded(designs)  # the score may have no value between the choices
    if unscaled:
        scaling = scaling._replace(units=_units(instance, designs[-_DIRECTIONS:], unscaled))
        instance = replace(instance, scaling=scaling)
    probe = instance.probe(designs, neutral)
    values = probe.report.value
    if relaxation.kinks.count:
        instance = replace(instance, spans=relaxation.kinks.spans(probe.report.levels))
        if not _typical(values):  # clipped to 0, so that only its smooth form has a size
            smooth = instance.probe(designs, neutral._replace(widths=abs(instance.spans) + NARROW))
            values = np.r_[smooth.smooth_value, -smooth.smooth_value]  # so the utility is linear
    instance = replace(instance, scaling=scaling._replace(knees=_knees(probe.sides)))
    can_collapse = _can_collapse(instance, designs, values)
    return _with_utility(instance, values, values[: len(starts)], can_collapse)
