"""A problem with all that stays the same during its search."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from sumrate.optimiser.choices import Choices
from sumrate.optimiser.guidance import Guidance
from sumrate.optimiser.lagrangian import Array, Parameters, Probe, Scaling
from sumrate.optimiser.options import Options
from sumrate.optimiser.problem import Problem, Structure


@dataclass(frozen=True, eq=False)
class Instance:
    """`scaling.scaled_instance` makes one."""

    problem: Problem
    guidance: Guidance
    options: Options
    free: Array  # (coordinate,): whether it may move
    choices: Choices
    scaling: Scaling
    spans: Array  # see `Kinks.spans`
    largest_size: float = np.inf  # of an objective that is mostly a constant
    is_positive: Array | bool = False  # (coordinate,), see `units.positive_coordinates`

    @cached_property
    def structure(self) -> Structure:
        """The problem's."""
        return self.problem.structure

    @property
    def is_all_discrete(self) -> bool:
        """Whether there are choices, and no continuous variable may move."""
        return bool(self.choices) and not np.any(self.free & ~self.choices.is_discrete)

    def only(self, moving: Array) -> "Instance":
        """With all but a (coordinate,) mask held."""
        free = self.free & moving
        return replace(
            self, free=free, choices=Choices(self.structure, self.options.discrete, free)
        )

    def rescaled(self, **changes: Any) -> "Instance":
        """With these fields of `Scaling`."""
        return replace(self, scaling=self.scaling._replace(**changes))

    def shortened(self, points: Array) -> Array:
        """The same (point, coordinate) designs, with no direction far longer than a start's.

        Steps can only lengthen a direction, and its gradient shrinks as it grows.
        """
        points = points.copy()
        for part, shape, axes, length in self.structure.directions:
            own = points[:, part].T.reshape(*shape, -1)
            axes = tuple(axis % len(shape) for axis in axes)
            growth = np.sqrt(np.sum(own**2, axis=axes, keepdims=True)) / length
            if np.any(is_long := growth > self.options.scales.most_growth):
                points[:, part] = (own / np.where(is_long, growth, 1)).reshape(-1, len(points)).T
        return points

    def probe(self, points: Array, given: Parameters | None = None) -> Probe:
        """At (point, coordinate) points; by default without multipliers and smoothing."""
        return self.problem.probe(self.scaling, given or self.structure.neutral()[1], points)
