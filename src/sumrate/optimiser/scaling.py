"""The sizes of the variables, the objective, the constraints and the kinks, at random designs."""

from dataclasses import replace
from typing import Any

import numpy as np

from sumrate.optimiser.choices import Choices
from sumrate.optimiser.gates import with_gates
from sumrate.optimiser.guidance import Guidance
from sumrate.optimiser.instance import Instance
from sumrate.optimiser.lagrangian import Array, Probe, Scaling
from sumrate.optimiser.options import NARROW, SIZE, Options, Scales
from sumrate.optimiser.problem import UNBOUNDED, Problem
from sumrate.optimiser.units import find_units


def unscaled_instance(
    problem: Problem, guidance: Guidance, options: Options, free: Array
) -> Instance:
    """The problem as it is given. `free` is a (coordinate,) mask."""
    (scaling, neutral), choices = (
        problem.structure.neutral(),
        Choices(problem.structure, options.discrete, free),
    )
    return Instance(problem, guidance, options, free, choices, scaling, neutral.widths)


def _typical(values: Array) -> Any:
    """The median size along the first axis, where NaN counts as 0."""
    return np.median(abs(np.nan_to_num(values)), axis=0)


def _can_vanish(instance: Instance, designs: Array, values: Array) -> bool:
    """Whether the objective vanishes with the unbounded variables, while the margins stay bounded.

    So it is with equalities. The logarithm of a cost would then outrun their penalties.
    """
    options, shrunk = instance.options.scales, designs.copy()
    for part in instance.structure.free_parts(instance.free, *UNBOUNDED):
        shrunk[:, part] *= options.shrinking
    if np.array_equal(shrunk, designs):
        return False
    probe = instance.probe(shrunk)
    is_bounded = options.bounded_margin < np.median(probe.margins.min(axis=1, initial=0)) < 0
    return bool(_typical(probe.value) < options.vanishing_share * _typical(values) and is_bounded)


def _with_utility(instance: Instance, values: Array, first: Array, can_vanish: bool) -> Instance:
    """From the objective of all designs, and of the starts among them."""
    options, guidance = instance.options.scales, instance.guidance
    values, gain = values[np.isfinite(values)], instance.structure.sign * SIZE
    if not np.any(values):
        return instance.rescaled(gain=gain)
    largest = np.max(abs(first), where=np.isfinite(first), initial=0) or abs(values).max()
    typical, spread = _typical(values) or largest, np.ptp(values)
    if guidance.is_linear:
        factor = options.linear_range
        return instance.rescaled(gain=factor * gain, linear_range=factor * largest)
    if guidance.may_be_constant and 0 < spread < options.constant_share * typical:
        return replace(instance, largest_size=options.constant_size * spread).rescaled(
            gain=gain, centre=np.median(values), linear_range=options.constant_range * spread
        )
    if values.min() < 0 < values.max():
        return instance.rescaled(gain=gain, linear_range=abs(values).max())
    share = guidance.least_share
    if gain * values.sum() < 0:  # a cost
        share = 1 if can_vanish else share
    instance = instance.rescaled(gain=gain, linear_range=share * typical)
    return instance.rescaled(shift=instance.scaling.utility(np.sign(values.sum()) * largest))


def _offsets(probe: Probe, options: Scales) -> Array:
    """(constraint,), from the sides at some designs."""
    larger, smaller = probe.larger, probe.smaller
    is_ratio = np.all(np.minimum(larger, smaller) != 0, axis=0)
    small = options.offset_share * np.minimum(_typical(larger), _typical(smaller))
    offsets = np.where(is_ratio, small, _typical(larger - smaller))
    # Counts of discrete choices may be 0, or at their limit, in most designs.
    offsets = np.where(offsets > 0, offsets, np.nan_to_num(larger + smaller).mean(axis=0))
    return np.where(offsets > 0, offsets, NARROW)


def scaling_at(instance: Instance, designs: Array) -> Scaling:
    """With the sizes of the unbounded variables and of the constraints at these designs."""
    options, units = instance.options.scales, instance.scaling.units.copy()
    for part in instance.structure.free_parts(instance.free, *UNBOUNDED):
        units[part] *= _typical(np.linalg.norm(designs[:, part], axis=1)) or 1
    offsets = _offsets(instance.probe(designs), options)
    return instance.scaling._replace(units=units, offsets=offsets)


@np.errstate(all="ignore")
def scaled_instance(
    instance: Instance, starts: Array, unscaled: list[str], is_positive: Array | bool = False
) -> Instance:
    """The problem, scaled at these (start, coordinate) starts.

    unscaled: the variables whose size the problem does not give.
    is_positive: (coordinate,), see `units.positive_coordinates`.
    """
    options, structure, free = instance.options, instance.structure, instance.free
    instance = replace(instance, is_positive=is_positive)
    count = max(options.scales.designs - len(starts), options.units.designs)
    noise = np.random.default_rng(0).normal(size=(count, structure.size))
    nearby = np.resize(starts, noise.shape) + options.scales.spread * free * noise / np.sqrt(
        len(free)
    )
    designs = np.vstack([starts, nearby])
    # The objective may have no value between the discrete choices.
    designs = instance.choices.rounded(np.where(is_positive, abs(designs), designs))
    if unscaled:
        units = find_units(instance, designs[-options.units.designs :], unscaled)
        instance = instance.rescaled(units=units)
    instance = with_gates(instance, np.vstack([starts, nearby]))
    probe = instance.probe(designs)
    values = probe.value
    if structure.kinks.size:
        instance = replace(instance, spans=structure.kinks.spans(probe.levels, options.smoothing))
        if not _typical(values):  # clipped to 0, so that only its smooth form has a size
            wide = structure.neutral()[1]._replace(widths=abs(instance.spans) + NARROW)
            smooth = instance.probe(designs, wide).smooth_value
            values = np.r_[smooth, -smooth]  # with both signs, the utility is linear
    instance = instance.rescaled(offsets=_offsets(probe, options.scales))
    can_vanish = _can_vanish(instance, designs, values)
    return _with_utility(instance, values, values[: len(starts)], can_vanish)
