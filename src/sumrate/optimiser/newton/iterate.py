"""A point, with the multipliers, scales and smoothing of its Lagrangian."""

import copy
from typing import Any, NamedTuple

import numpy as np

from sumrate.kernels.optimiser.step import State
from sumrate.optimiser.instance import Instance
from sumrate.optimiser.lagrangian import Array, Parameters, Probe
from sumrate.optimiser.options import NARROW, SIZE
from sumrate.optimiser.problem import UNBOUNDED
from sumrate.status import CONSTRAINT_TOLERANCE


class Errors(NamedTuple):
    """What is left besides the gradient. The last two are in units of the utility."""

    violation: float  # the worst, relative to its constraint's size
    complementarity: float  # Σ λ |margin|
    smoothing: float


class Iterate:
    """`at` is the probe of `point`. With `seeks_feasibility`, the objective does not count."""

    def __init__(
        self,
        instance: Instance,
        state: State,
        seeks_feasibility: bool = False,
    ) -> None:
        self.instance, self.structure, self.scaling = instance, instance.structure, instance.scaling
        self.options = options = instance.options.lagrangian
        self.is_dense = self.structure.is_dense
        self.seeks_feasibility = seeks_feasibility
        self.point, self.free = instance.shortened(state.point[None])[0], state.free > 0
        zeros = np.zeros(len(self.structure.constraints))
        penalties = zeros + np.clip(state.penalty, options.penalty, options.high_penalty)
        self.given = Parameters(
            state.multipliers, penalties, zeros - 1, state.widths, state.weights
        )
        self.allowed_error = options.first_smoothing  # of the smoothing and of the barrier
        self.longest, self.room = options.longest_step, options.room
        self.has_barrier = False
        self._last_miss = np.inf
        self.look()
        self.rescale()
        if self.errors().violation > options.far_violation:
            self.given = self.given._replace(multipliers=zeros)
            self.rescale()

    def seeking(self, room: float) -> "Iterate":
        """A copy that heads for the feasible set, and this margin inside it."""
        other = copy.copy(self)
        other.seeks_feasibility, other.room, other.has_barrier = True, room, False
        if not self.is_dense:
            other.longest = self.options.steps_per_room * room
        penalties = np.full_like(self.given.penalties, self.options.high_penalty)
        other.given = self.given._replace(penalties=penalties)
        other.rescale()
        return other

    def probe(self, points: Array, **changes: Any) -> Probe:
        """At (point, coordinate) points, with these fields of `Parameters`."""
        return self.instance.problem.probe(self.scaling, self.given._replace(**changes), points)

    def look(self, **changes: Any) -> None:
        """Probe the point again, after these changes of the `Parameters`."""
        self.given = self.given._replace(**changes)
        self.at = self.probe(self.point[None]).row(0)

    def nearby(self, count: int, distance: float) -> Probe:
        """At random points around this one."""
        noise = np.random.default_rng(0).normal(size=(count, len(self.point)))
        return self.probe(self.point + distance * self.sizes * noise)

    @property
    def estimates(self) -> Array:
        """(constraint,): the multipliers that go with the point."""
        return np.asarray(self.given.estimates(self.at.margins))

    def scaled_gradient(self, probe: Probe) -> Array:
        """(coordinate,): per long step, and 0 where nothing may move."""
        return np.asarray(np.where(self.free, probe.gradient, 0) * self.sizes)

    def _sizes(self) -> Array:
        """(coordinate,): the length of a long step."""
        sizes = self.free * 1.0
        for part in self.structure.free_parts(self.free, *UNBOUNDED):
            sizes[part] *= max(self.options.least_size, float(np.linalg.norm(self.point[part])))
        for part in self.structure.free_parts(self.free, "between"):  # a box may be far too wide
            used = self.options.box_steps * np.linalg.norm(self.point[part])
            sizes[part] *= np.clip(used, self.options.least_box_size, 1)
        return np.asarray(sizes)

    def _offsets(self) -> Array:
        options, at, sizes = self.options, self.at, self.at.sides.sizes(self.sensitivities)
        small = np.maximum(
            np.minimum(self.instance.scaling.offsets, options.offset_share * sizes),
            np.maximum(at.floor, 1 / options.steepest) * self.sensitivities,
        )
        lagging = self.scaling.offsets.clip(sizes / options.offset_lag, sizes)
        return np.asarray(
            np.where(at.floor == 1, np.maximum(lagging, at.larger + at.smaller), small)
        )

    def rescale(self) -> None:
        """Take the sizes of the variables, the objective, the constraints and the kinks here."""
        options, kinks, at, old = self.options, self.structure.kinks, self.at, self.scaling
        self.sizes = self._sizes()
        near = self.nearby(options.nearby_points, options.nearby)

        def change(there: Array, here: Any) -> Any:
            return np.sqrt(np.mean(np.nan_to_num(there - here) ** 2, axis=0))

        slacks = near.larger - near.smaller, at.larger - at.smaller
        self.sensitivities = change(*slacks) / options.nearby
        size = min(max(abs(at.value), abs(at.smooth_value)), self.instance.largest_size)
        # At zero its change gives the size. That never grows: a wall nearby would hide any gain.
        size = max(size, min(change(near.value, at.value), old.linear_range)) or old.linear_range
        gain = 0.0 if self.seeks_feasibility else SIZE * self.structure.sign
        offsets, side = self._offsets(), np.minimum(at.larger, at.smaller)
        self.scaling = old._replace(
            offsets=offsets, gain=gain, centre=at.value, linear_range=size, shift=0.0
        )
        factor = SIZE / size / old.derivative(at.value) if gain and old.gain else 1.0
        multipliers = self.given.multipliers * factor * (side + offsets) / (side + old.offsets)
        if self.seeks_feasibility:
            multipliers = self.room * self.given.penalties
        reach = options.kink_reach * change(near.levels, at.levels) / options.nearby
        given = self.instance.spans, at.levels, reach, at.sensitivities * factor, self.allowed_error
        widths = kinks.widths_to_refine(*given, self.instance.options.smoothing)
        if old is not self.instance.scaling:  # it is not the first time
            before, most = self.given.widths, options.width_change
            limited = widths.clip(before / most, before * most)
            widths = np.where(np.minimum(widths, before) > NARROW, limited, widths)
        barrier = self.allowed_error / max(len(offsets), 1) if self.has_barrier else 0.0
        self.look(multipliers=multipliers, widths=widths, barrier=barrier)
        # A kink that did not matter has become wide, and may matter for that very reason.
        for _ in range(options.narrowings if kinks.size else 0):
            if not self.errors().smoothing > options.too_wide * self.allowed_error:
                break
            self.look(widths=np.maximum(self.given.widths / options.smoothing_factor, NARROW))

    def errors(self) -> Errors:
        """At the point."""
        at, estimates = self.at, self.estimates
        gaps = abs(at.sides.margins(self.scaling.offsets) - at.margins)
        violation = float(at.sides.violations(self.sensitivities).max(initial=0))
        bought = violation * np.linalg.norm(self.scaled_gradient(at))
        if violation <= CONSTRAINT_TOLERANCE and bought > self.options.pole_gain:
            # The gain comes from the tolerated violation, so the design is infeasible.
            violation = 1.0
        smoothing = abs(at.utility - at.true_utility) + estimates @ gaps
        return Errors(violation, float(estimates @ abs(at.margins)), float(smoothing))

    def update(self, gain: float) -> None:
        """The outer step of the method of multipliers, while Newton's steps promise this gain."""
        options, given, errors = self.options, self.given, self.errors()
        missed = abs(self.estimates - given.multipliers) / given.penalties
        lags = missed > max(
            options.progress * self._last_miss, options.progress * options.aimed_violation
        )
        is_slow = lags & (gain < options.near_gain and not self.has_barrier)
        factors = np.where(is_slow | (missed > options.far_violation), options.penalty_factor, 1)
        self.given = given._replace(
            multipliers=self.estimates,
            penalties=np.minimum(given.penalties * factors, options.most_penalty),
            weights=self.at.weights + options.least_weight,
        )
        is_smooth = errors.smoothing > options.aimed_smoothing or self.has_barrier
        if is_smooth and gain < self.allowed_error:
            sharper = self.allowed_error / options.smoothing_factor
            self.allowed_error = max(sharper, options.least_smoothing)
        self._last_miss = missed.max(initial=0)
        self.has_barrier &= self.allowed_error > options.least_barrier
        self.rescale()
