"""What the optimiser is given: variables and their sets, values, gradients, structure and cost."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from sumrate.kernels.optimiser.step import SCALARS, STAGE_COLUMNS
from sumrate.optimiser.kinks import Kinks
from sumrate.optimiser.lagrangian import Array, Parameters, Probe, Scaling
from sumrate.optimiser.options import NARROW, SIZES
from sumrate.optimiser.standard import StandardForm

UNBOUNDED = "real", "complex"
VALUE_COLUMNS = 3  # see `Problem.evaluate_values`
Columns = list[slice]


class Variable(NamedTuple):
    """A smooth map from some coordinates onto a set. Each map gives the coordinates a norm near 1.

    kind: the set. Those of "real" and "complex" are the n coordinates times a factor, and that of
        "between" is `sin²(√n x)` of its box. `choices` has the maps of the discrete ones.
    """

    kind: str
    shape: tuple[int, ...]
    coordinates: slice
    levels: int = 0  # the values that each entry of a discrete variable can take
    ones: int = 0  # of a subset
    jumps: bool = False  # whether the search also moves single rows far away
    is_squared: bool = False  # whether it grows as the square of its coordinates

    @property
    def indices(self) -> Array:
        """Those of its coordinates."""
        return np.arange(self.coordinates.start, self.coordinates.stop)

    @property
    def is_whole(self) -> bool:
        """Whether its entries are whole numbers."""
        return self.levels > 1 and self.kind != "phases"

    @property
    def highest(self) -> int:
        """Of those, counted from the lowest."""
        return self.levels - 1 if self.kind == "integer" else 1


class Directions(NamedTuple):
    """Coordinates whose length along some axes changes nothing."""

    coordinates: slice
    shape: tuple[int, ...]
    axes: tuple[int, ...]
    length: float  # about that of a start


def _columns(*widths: int) -> Columns:
    return [slice(*pair) for pair in pairwise(accumulate(widths, initial=0))]


@dataclass(frozen=True, eq=False)
class Structure:
    """What problems of one form share, whatever their data."""

    variables: dict[str, Variable]
    size: int  # how many coordinates there are
    constraints: Sequence[str] = ()  # a name for each; those of one array share it
    sign: int = 1  # 1 if the objective is maximised, and -1 if it is minimised
    flops: float = 0.0  # of one value
    kinks: Kinks = Kinks()  # noqa: RUF009 (a tuple)
    directions: Sequence[Directions] = ()
    amplitudes: Sequence[slice] = ()  # the coordinates that only shrink a variable towards 0
    monitors: int = 0
    may_be_linear: bool = False  # in its standard form, which takes time to make

    @property
    def is_cheap(self) -> bool:
        """Whether a batch of points costs little more than one."""
        return self.flops < SIZES.cheap_flops and self.size <= SIZES.cheap_coordinates

    @property
    def has_jumps(self) -> bool:
        """Whether a variable is said to have many local maxima."""
        return any(each.jumps for each in self.variables.values())

    def fits(self, coordinates: int, flops: float) -> bool:
        """Whether a Hessian of the continuous coordinates stays within these limits."""
        count = sum(len(each.indices) for each in self.variables.values() if not each.levels)
        return count <= coordinates and count * self.flops <= flops

    @cached_property
    def is_dense(self) -> bool:
        """Whether Newton's method forms the whole Hessian."""
        return self.fits(SIZES.dense_coordinates, SIZES.dense_flops)

    @cached_property
    def trial_columns(self) -> Columns:
        """Of a trial: its point, the arrays of `Parameters`, and then their numbers."""
        count, kinks = len(self.constraints), self.kinks
        return _columns(
            self.size, count, count, count, kinks.size, len(kinks.even_weights), STAGE_COLUMNS
        )

    @cached_property
    def probe_columns(self) -> Columns:
        """Of what is found at a trial: the numbers of `Probe`, and then each of its arrays."""
        count, kinks, terms = len(self.constraints), self.kinks.size, len(self.kinks.even_weights)
        return _columns(
            SCALARS, self.size, kinks, count, kinks, terms, count, count, count, self.monitors
        )

    def free_parts(self, free: Array, *kinds: str) -> list[slice]:
        """The coordinates of each variable of these kinds that a (coordinate,) mask lets move."""
        return [
            each.coordinates
            for each in self.variables.values()
            if each.kind in kinds and free[each.coordinates].any()
        ]

    def neutral(self) -> tuple[Scaling, Parameters]:
        """No scaling, no multipliers, and next to no smoothing."""
        zeros, widths = np.zeros(len(self.constraints)), np.full(self.kinks.size, NARROW)
        parameters = Parameters(zeros, zeros + 1, zeros - 1, widths, self.kinks.even_weights)
        return Scaling(np.ones(self.size), zeros + 1), parameters


class Problem(ABC):
    """One problem with its data. It evaluates many trials in a call, since a call is costly."""

    structure: Structure

    @abstractmethod
    def evaluate(self, scaling: Scaling, trials: Array, count: int) -> Array:
        """(trial, probe column), at the first `count` rows of an array from `room_for`."""

    @abstractmethod
    def evaluate_values(
        self, scaling: Scaling, trials: Array, count: int, only: str | None = None
    ) -> Array:
        """The same without gradients: the Lagrangian, the true utility, and the violations' sum.

        only: the one variable in which the trials differ, if that is so.
        """

    def standard_form(self, rises: Array, falls: Array) -> StandardForm | None:
        """None if it has none. Kinks become constraints where that is exact.

        rises, falls: (kink,): whether a larger result of it was seen to help, and to harm.
        """
        return None

    def open_coordinates(self, points: Array) -> Array:
        """A mask of the same shape, without those that a choice switches off; see `gates`."""
        return np.ones(points.shape, bool)

    def room_for(self, count: int, has_gradients: bool = True) -> Array:
        """(trial, trial column) zeros, for at least this many trials."""
        return np.zeros((count, self.structure.trial_columns[-1].stop))

    def _trials(self, given: Parameters, points: Array, has_gradients: bool) -> Array:
        trials, size = self.room_for(len(points), has_gradients), self.structure.size
        *arrays, barrier, surrogate = given
        trials[: len(points), :size] = points
        trials[:, size:] = np.concatenate([*arrays, (barrier, *surrogate)])
        return trials

    def probe(self, scaling: Scaling, given: Parameters, points: Array) -> Probe:
        """At (point, coordinate) points."""
        found = self.evaluate(scaling, self._trials(given, points, True), len(points))
        scalars, *arrays = (found[:, each] for each in self.structure.probe_columns)
        return Probe(*scalars.T, *arrays)

    def values(
        self, scaling: Scaling, given: Parameters, points: Array, only: str | None = None
    ) -> Array:
        """(point, 3): see `evaluate_values`."""
        return self.evaluate_values(scaling, self._trials(given, points, False), len(points), only)
