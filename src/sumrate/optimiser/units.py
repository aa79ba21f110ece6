"""The sign and the size of an unbounded variable, from how the problem reacts to it."""

from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from sumrate.optimiser.instance import Instance
from sumrate.optimiser.lagrangian import Array
from sumrate.optimiser.options import HUGE, Units
from sumrate.optimiser.problem import Variable


def positive_coordinates(instance: Instance, design: Array) -> Array:
    """(coordinate,): whether starts should be positive there, as seen from this point.

    That holds for a variable if its negative values give NaN, or break a constraint for each entry.
    """
    parts = instance.structure.free_parts(instance.free, "real")
    is_positive = np.zeros(len(design), bool)
    if not parts:
        return is_positive
    sizes = 10.0 ** np.array(instance.options.units.sign_decades)  # its unit is not known yet
    # The first points have all of them positive, and each further group has one negative.
    points = np.tile(design, (len(parts) + 1, len(sizes), 1))
    for number, part in enumerate(parts, 1):
        points[..., part] = sizes[:, None] * abs(design[part])
        points[number, :, part] *= -1
    probe = instance.probe(points.reshape(-1, len(design)))
    slacks = (probe.larger - probe.smaller).reshape(*points.shape[:2], probe.larger.shape[1])
    has_value = ~np.isnan(probe.value.reshape(points.shape[:2]) + slacks.sum(axis=2))
    can_hold = np.any(slacks >= 0, axis=1).sum(axis=1)
    for number, part in enumerate(parts, 1):
        is_positive[part] = (
            has_value[0].sum() > has_value[number].sum()
            or can_hold[0] - can_hold[number] >= part.stop - part.start
        )
    return is_positive


def _bending(values: Array, options: Units) -> Array:
    """(decade,): how much the power laws of (decade, 2, point, quantity) values change there.

    The second value of each pair is that of a size which is one `step` larger.
    """
    change = values[:, 1] - values[:, 0]
    is_seen = abs(change) > options.least_change * abs(values[:, 0])
    elasticities = np.where(is_seen, 1 / options.step * change / values[:, 0], 0)
    own = abs(np.diff(np.nan_to_num(elasticities, posinf=0, neginf=0), axis=0))
    own = (np.insert(own, 0, 0, axis=0) + np.insert(own, len(own), 0, axis=0)) / 2
    # The change has a power law of its own, which an offset such as that of decibels leaves alone.
    exponents = np.diff(np.log10(np.where(is_seen, abs(change), np.nan)), axis=0)
    steepest = np.maximum(abs(exponents[1:]), abs(exponents[:-1]))
    is_logarithm = steepest < options.logarithmic_exponent
    own[1:-1] = np.fmax(own[1:-1] * ~is_logarithm, abs(np.diff(exponents, axis=0)) / 2)
    return np.asarray(np.median(np.minimum(own, 1).max(axis=2), axis=1))


def _missed(larger: Array, smaller: Array) -> Array:
    """(size,): the logarithm of the worst violation, from (size, point, constraint) sides."""
    # A single term that misses 0 is compared with its own least miss.
    least = np.min(smaller, axis=0, where=smaller > 0, initial=np.inf)
    misses = np.log(np.nan_to_num(smaller / np.where(larger > 0, larger, least), nan=HUGE).clip(1))
    misses -= misses.min(axis=0)  # a constraint that is missed at every size says nothing
    return np.asarray(np.median(misses.max(axis=2, initial=0), axis=1))


def _natural_size(instance: Instance, points: Array, variable: Variable) -> float | None:
    """The factor on its coordinates at which the problem reacts to it, if there is one.

    Far from it each quantity follows a power law. So it lies in a run of decades where those bend,
    or where a constraint begins to bind. Of several runs, the one with the best designs counts.
    """
    options = instance.options.units
    decades = np.arange(-options.decades, options.decades + 1)
    factors = np.outer(10.0**decades, [1, 1 + options.step])
    factors = np.sqrt(factors) if variable.is_squared else factors
    trials = np.tile(points, (*factors.shape, 1, 1))
    trials[..., variable.coordinates] *= factors[..., None, None]
    probe = instance.probe(trials.reshape(-1, points.shape[1]))

    def by_decade(values: Array) -> Array:
        return values.reshape(*trials.shape[:-1], *values.shape[1:])

    larger, smaller = by_decade(probe.larger)[:, 0], by_decade(probe.smaller)[:, 0]
    # A single term is taken with its sign, so that its passing through zero is no bend.
    sides = np.where(probe.floor == 1, probe.larger - probe.smaller, [probe.larger, probe.smaller])
    values = np.nan_to_num(by_decade(np.column_stack([probe.value, probe.monitors, *sides])))
    large, is_same = (
        values[options.decades :, 0],
        partial(np.allclose, rtol=options.same_value, atol=0),
    )
    if is_same(large, large[0]) and not is_same(large[0], large[0, 0]):
        return None  # only its direction counts
    steepness = np.nan_to_num(1 / options.step * abs(values[:, 1] / values[:, 0] - 1), posinf=0)
    is_chaotic = np.median(steepness.max(axis=2), axis=1) > options.chaotic_elasticity
    ahead = np.r_[is_chaotic, np.ones(options.chaotic_decades - 1, bool)]
    stays_chaotic = sliding_window_view(ahead, options.chaotic_decades).all(axis=1)
    signs = np.sign(larger - smaller)  # 0 where rounding hides the variable
    crossings = np.median(np.any(signs[1:] * signs[:-1] < 0, axis=2), axis=1)
    weights = np.r_[crossings, 0] / 2 + np.r_[0, crossings] / 2
    weights = np.maximum(_bending(values, options), weights)
    weights *= (weights > options.least_bend) & (np.cumsum(stays_chaotic) == 0)
    runs, count = ndimage.label(weights)
    if not count:
        return None
    middles = ndimage.center_of_mass(weights, runs, range(1, count + 1))
    middles = np.round(middles).astype(int).ravel()
    missed = _missed(larger[middles], smaller[middles])
    merits = np.median(values[middles, 0, :, 0], axis=1) * instance.structure.sign
    best = middles[np.lexsort((merits, missed < missed.min() + options.same_miss))[-1]]
    is_wall = is_chaotic | np.any(abs(values[:, 0, :, 0]) > HUGE, axis=1)  # no place for starts
    calm = np.flatnonzero((runs == runs[best]) & ~is_wall)
    return float(factors[min(calm, key=lambda each: abs(each - best), default=best), 0])


def find_units(instance: Instance, points: Array, unscaled: list[str]) -> Array:
    """(coordinate,). Each variable is first tried with the other unknown ones near zero."""
    units, variables = np.ones(points.shape[1]), instance.structure.variables
    unknown = list(unscaled)
    for rest in (instance.options.units.near_zero, 1) if unscaled[1:] else (1,):
        for name in unknown.copy():
            others = units.copy()
            for other in set(unknown) - {name}:
                others[variables[other].coordinates] = rest
            if (size := _natural_size(instance, points * others, variables[name])) is not None:
                units[variables[name].coordinates] = size
                unknown.remove(name)
    return units
