"""A point, with the multipliers, scales and smoothing of its Lagrangian."""

import copy
from typing import Any, NamedTuple

import numpy as np

from sumrate.compiler.kinks import NARROW
from sumrate.kernels.optimiser.step import Point
from sumrate.model.checks import Array
from sumrate.model.objectives import CONSTRAINT_TOLERANCE
from sumrate.optimiser.lagrangian import SIZE, Multipliers, Probe
from sumrate.optimiser.scaling import Instance

FEASIBLE = 0.1 * CONSTRAINT_TOLERANCE  # the violation that is aimed for
SMOOTHING_GOAL = 1e-6 * SIZE
_NEARBY = 1e-4  # the step for sensitivities, in units of each variable's size
_LEAST_SIZE = 0.03  # of an unbounded variable, in its unit
_STEEPEST = 1e4  # margin per relative change of the variables; a steeper one spoils the Hessian
_FIRST_PENALTY, _MOST_PENALTY = 300.0, 1e9


class Errors(NamedTuple):
    """What is left besides the gradient. The last two are in units of the utility."""

    violation: float  # the worst, relative to its constraint's size
    slackness: float  # Σ λ |margin|
    smoothing: float


class Iterate:
    """`at` is the probe of `numbers`. With `seeks_feasibility`, the objective does not count.

    is_dense: whether to form the whole Hessian even if the problem is large.
    """

    def __init__(
        self,
        instance: Instance,
        point: Point,
        seeks_feasibility: bool = False,
        is_dense: bool = False,
    ) -> None:
        self.instance = instance
        self.relaxation = instance.relaxation
        self.is_dense = is_dense or self.relaxation.is_dense
        self.scaling = instance.scaling
        self.numbers = instance.deflated(point.numbers[None])[0]
        self.free = point.free > 0
        self.seeks_feasibility = seeks_feasibility
        zeros = np.zeros(self.relaxation.rows)
        penalties = zeros + np.clip(point.penalty, _FIRST_PENALTY, 1e4)
        self.given = Multipliers(
            point.multipliers, penalties, zeros - 1, point.widths, point.shares
        )
        self.allowed_error = 3e-3  # of the smoothing and of the barrier
        self.longest = 0.5  # step, in units of each variable's size
        self.room = 1e-3  # the margin that it aims for while it seeks feasibility
        self.has_barrier = self.is_entrywise = False
        self._last_miss = np.inf
        self.at = self.probe(self.numbers[None]).row(0)
        self.rescale()
        if self.errors().violation > 0.1:  # multipliers from so far outside are only large
            self.given = self.given._replace(multipliers=zeros)
            self.rescale()

    def seeking(self, room: float) -> "Iterate":
        """A copy that heads for the feasible set, and this margin inside it."""
        other = copy.copy(self)
        other.seeks_feasibility, other.room, other.has_barrier = True, room, False
        if not self.is_dense:  # its model would stray, with no objective to hold it
            other.longest = 30 * room
        other.given = self.given._replace(penalties=np.full(self.relaxation.rows, 1e4))
        other.rescale()
        return other

    def probe(self, points: Array, **changes: Any) -> Probe:
        """At (point, number) points, with these fields of `Multipliers`."""
        return self.instance.probe(points, self.given._replace(**changes), self.scaling)

    def nearby(self, count: int, distance: float) -> Probe:
        """At random points around this one."""
        noise = np.random.default_rng(0).normal(size=(count, len(self.numbers)))
        return self.probe(self.numbers + distance * self.sizes * noise)

    @property
    def batch(self) -> int:
        """How many steps are tried at once."""
        return 32 if self.is_dense else 2

    @property
    def forces(self) -> Array:
        """(row,): the multipliers that go with the point."""
        return np.asarray(self.given.forces(self.at.report.margins))

    def _unbounded(self, *kinds: str) -> list[slice]:
        return self.relaxation.program.free_parts(self.free, *kinds)

    def spans_decades(self) -> bool:
        """Whether a real variable has entries far below its others, or below its unit."""
        parts = (abs(self.numbers[part]) for part in self._unbounded("real"))
        return any(own.min() < 1e-4 * max(own.max(), _LEAST_SIZE) for own in parts)

    def _sizes(self) -> Array:
        """(number,): the length of a long step."""
        sizes = self.free * 1.0
        for part in self._unbounded("real", "complex"):
            sizes[part] *= max(_LEAST_SIZE, float(np.linalg.norm(self.numbers[part])))
        for part in self._unbounded("real") if self.is_entrywise else ():
            sizes[part] = np.maximum(abs(self.numbers[part]), 1e-9 * sizes[part]) * self.free[part]
        return np.asarray(sizes)

    def _knees(self) -> Array:
        (larger, smaller, floor), sizes = self.at.sides, self.at.sides.sizes(self.sensitivities)
        small = np.maximum(
            np.minimum(self.instance.scaling.knees, 1e-3 * sizes),
            np.maximum(floor, 1 / _STEEPEST) * self.sensitivities,
        )
        # The sensitivity of a single term jumps at its kinks, so its knee follows loosely.
        following = np.maximum(self.scaling.knees.clip(sizes / 30, sizes), larger + smaller)
        return np.asarray(np.where(floor == 1, following, small))

    def rescale(self) -> None:
        """Take the sizes of the variables, the objective, the constraints and the kinks here."""
        self.sizes = self._sizes()
        near, at, old, value = self.nearby(4, _NEARBY), self.at, self.scaling, self.at.report.value

        def change(there: Array, here: Any) -> Any:
            return np.sqrt(np.mean(np.nan_to_num(there - here) ** 2, axis=0))

        self.sensitivities = (
            change(np.subtract(*near.sides[:2]), np.subtract(*at.sides[:2])) / _NEARBY
        )
        size = min(max(abs(value), abs(at.smooth_value)), self.instance.largest_size)
        # At zero its change gives the size. That never grows: a wall nearby would hide any gain.
        size = max(size, min(change(near.report.value, value), old.knee)) or old.knee
        gain = 0.0 if self.seeks_feasibility else SIZE * self.relaxation.program.goal.sign
        knees, side = self._knees(), np.minimum(*at.sides[:2])
        self.scaling = old._replace(knees=knees, gain=gain, centre=value, knee=size, offset=0.0)

        factor = SIZE / size / old.slope(value) if gain and old.gain else 1.0
        multipliers = self.given.multipliers * factor * (side + knees) / (side + old.knees)
        if self.seeks_feasibility:
            multipliers = self.room * self.given.penalties
        reach = 0.05 * change(near.report.levels, at.report.levels) / _NEARBY
        widths = self.relaxation.kinks.widths_to_refine(
            self.instance.spans,
            at.report.levels,
            reach,
            at.sensitivities * factor,
            self.allowed_error,
        )
        if old is not self.instance.scaling:  # the sensitivities are noisy
            before = self.given.widths
            widths = np.where(
                np.minimum(widths, before) > NARROW, widths.clip(before / 10, before * 10), widths
            )
        barrier = self.has_barrier * self.allowed_error / max(len(knees), 1)
        self.given = self.given._replace(multipliers=multipliers, widths=widths, barrier=barrier)
        self.at = self.probe(self.numbers[None]).row(0)
        # A kink that did not matter has become wide, and may matter for that very reason.
        for _ in range(4 if self.relaxation.kinks.count else 0):
            if not self.errors().smoothing > 10 * self.allowed_error:
                break
            self.given = self.given._replace(widths=np.maximum(self.given.widths / 4, NARROW))
            self.at = self.probe(self.numbers[None]).row(0)

    def errors(self) -> Errors:
        """At the point."""
        (larger, smaller, _), report, knees = self.at.sides, self.at.report, self.scaling.knees
        gaps = abs(np.log(larger + knees) - np.log(smaller + knees) - report.margins)
        violation = float(self.at.sides.violations(self.sensitivities).max(initial=0))
        steepness = np.linalg.norm(np.where(self.free, self.at.gradient, 0) * self.sizes)
        if violation <= CONSTRAINT_TOLERANCE and violation * steepness > SIZE / 10:
            violation = 1.0  # it lives on the tolerance, as just beyond the pole of a queue's delay
        return Errors(
            violation,
            float(self.forces @ abs(report.margins)),
            float(abs(report.utility - report.true_utility) + self.forces @ gaps),
        )

    def update(self, gain: float) -> None:
        """The outer step, while Newton's steps still promise this gain."""
        given, errors, report = self.given, self.errors(), self.at.report
        missed = abs(self.forces - given.multipliers) / given.penalties
        is_slow = (missed > max(0.1 * self._last_miss, FEASIBLE / 10)) & (
            gain < 0.1 and not self.has_barrier
        )
        penalties = np.minimum(
            given.penalties * np.where(is_slow | (missed > 0.1), 10, 1), _MOST_PENALTY
        )
        self.given = given._replace(
            multipliers=self.forces, penalties=penalties, shares=report.shares + 1e-9
        )
        hides_violation = errors.violation > max(FEASIBLE, -3 * report.margins.min(initial=0))
        is_too_smooth = errors.smoothing > SMOOTHING_GOAL or hides_violation or self.has_barrier
        if is_too_smooth and gain < self.allowed_error:
            self.allowed_error = max(self.allowed_error / 4, 1e-7)
        self._last_miss = missed.max(initial=0)
        self.has_barrier &= self.allowed_error > 1e-5
        self.rescale()
