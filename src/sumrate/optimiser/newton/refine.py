"""The loop, and the residual.

The residual is what the first-order conditions leave open, as a share of the objective's size:
what Newton's step still promises, plus `Σ λ |margin|`, plus the error of the smoothing.
"""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from sumrate.model.checks import Array
from sumrate.model.objectives import CONSTRAINT_TOLERANCE
from sumrate.optimiser.lagrangian import SIZE
from sumrate.optimiser.newton.curvature import model_at, with_sampled_gradient
from sumrate.optimiser.newton.iterate import FEASIBLE, SMOOTHING_GOAL, Errors, Iterate
from sumrate.optimiser.newton.steps import move, onto_constraints
from sumrate.optimiser.scaling import Instance

MOST_RESIDUAL = 1e-4  # of a design that has converged
_GOAL, _HARD_GOAL = 1e-8 * SIZE, 2e-6 * SIZE  # a gain that is none; the second if steps are costly
_ENOUGH = 1e-7, 0.5 * MOST_RESIDUAL  # a residual at which it stops, likewise
_CHEAP_STEP = 2e6  # operations
_STEPS_PER_ROUND = 30
_MOST_IDLE_STEPS = 6  # that do not improve on a design which has converged


class Refined(NamedTuple):
    """A design, and how good it is known to be."""

    numbers: Array
    value: float
    violation: float
    residual: float
    sensitivities: Array  # (row,): see `Sides.floor`

    @property
    def is_feasible(self) -> bool:
        """With room for the rounding of another program."""
        return bool(self.violation <= CONSTRAINT_TOLERANCE / 2 and np.isfinite(self.value))

    @property
    def has_converged(self) -> bool:
        """Whether the first-order conditions hold."""
        return self.is_feasible and bool(self.residual <= MOST_RESIDUAL)


def better(instance: Instance, first: Refined, second: Refined) -> Refined:
    """The feasible one, or the better. One that is nearer to converging may be a little worse."""
    if not (first.is_feasible and second.is_feasible):
        is_closer = second.violation < first.violation or np.isnan(first.violation + first.value)
        return second if second.is_feasible or (is_closer and not first.is_feasible) else first
    size = max(abs(first.value), abs(second.value), 1e-6 / instance.scaling.slope(first.value))
    lead = instance.relaxation.program.goal.sign * (second.value - first.value)
    if abs(lead) > MOST_RESIDUAL / 10 * min(size, instance.largest_size):
        return second if lead > 0 else first
    return first if first.residual < second.residual else second


def _record(iterate: Iterate, gain: float) -> Refined:
    violation, slackness, smoothing = iterate.errors()
    value, residual = float(iterate.at.report.value), (gain + slackness + smoothing) / SIZE
    return Refined(iterate.numbers, value, violation, residual, iterate.sensitivities)


def _with_later_gain(iterate: Iterate, best: Refined, errors: Errors) -> Refined:
    """Steps off a saddle begin small. What they gain counts, less what their violation buys."""
    lead = iterate.relaxation.program.goal.sign * (iterate.at.report.value - best.value)
    gain = float(lead / iterate.scaling.knee - 2 * (errors.slackness + errors.smoothing) / SIZE)
    return best._replace(residual=gain) if best.has_converged and gain > MOST_RESIDUAL else best


def _is_sound(iterate: Iterate) -> bool:
    return bool(np.isfinite(iterate.at.lagrangian + iterate.at.gradient[iterate.free].sum()))


def measure(iterate: Iterate) -> Refined:
    """The design as it is. Where nothing may move, its residual is 0."""
    if not iterate.free.any():
        return _record(iterate, 0.0)._replace(residual=0.0)
    if not _is_sound(iterate):
        return _record(iterate, np.nan)
    model = model_at(iterate)
    return _record(iterate, model.gain() + model.hidden_gain)


class _Control:
    """Decides after each step what else changes, and whether to go on."""

    def __init__(self, iterate: Iterate) -> None:
        self.iterate, self.goal = iterate, _GOAL if iterate.is_dense else _HARD_GOAL
        relaxation, count = iterate.relaxation, int(iterate.free.sum())
        self.enough = SIZE * _ENOUGH[count * (relaxation.flops + count**2) > _CHEAP_STEP]
        self.failures = self.slow_steps = self.age = 0
        self.most_error, self.was_done = 1.0, False
        self.violations: list[float] = []  # at each outer step

    def is_done(self, gain: float, rise: float, errors: Errors, was_active: Array) -> bool:
        """From what held before the step."""
        is_done = max(gain + errors.slackness, rise) <= self.goal
        is_done &= errors.smoothing <= SMOOTHING_GOAL and errors.violation <= FEASIBLE
        residual = max(gain + errors.slackness + errors.smoothing, rise)
        is_done |= residual <= self.enough and errors.violation <= CONSTRAINT_TOLERANCE / 2
        # A constraint that the step has released may have hidden a gain.
        is_sure = self.was_done or np.array_equal(was_active, self.iterate.forces > 0)
        self.was_done = is_done
        return is_done and is_sure

    def adapt(self, gain: float, rise: float, errors: Errors) -> None:
        iterate, self.age = self.iterate, self.age + 1
        self.failures = self.failures + 1 if rise < min(self.goal, 1e-3 * gain) else 0
        self.slow_steps = self.slow_steps + 1 if rise < 0.02 * gain else 0
        if self.failures and not iterate.is_entrywise and iterate.spans_decades():
            iterate.is_entrywise, self.failures = True, 0
            iterate.rescale()
        is_solved = rise < self.goal or max(gain, rise) < 0.3 * (
            errors.slackness + errors.smoothing
        )
        if iterate.seeks_feasibility:
            iterate.rescale()
        elif self.slow_steps >= 3 and min(gain, self.most_error) > 3 * iterate.allowed_error:
            # The kinks and the constraints' edges are too sharp for the way that is left.
            iterate.allowed_error = min(gain / 3, 30 * iterate.allowed_error, self.most_error)
            iterate.has_barrier, self.slow_steps, self.goal = True, 0, _HARD_GOAL
            iterate.rescale()
        elif is_solved or self.age > 15:
            if gain < iterate.allowed_error and iterate.has_barrier:
                self.most_error = iterate.allowed_error
            self.age = self.slow_steps = 0
            self.violations.append(errors.violation)
            iterate.update(max(gain, rise))
        elif abs(iterate.at.report.utility) > SIZE / 3:
            iterate.rescale()

    def should_project(self, here: Refined) -> bool:
        """Whether only a small violation is left, which few directions cannot remove."""
        is_close = not here.is_feasible and here.violation < 1e-4
        is_partial = not (self.iterate.is_dense or self.iterate.seeks_feasibility)
        return is_partial and is_close and SIZE * here.residual < self.enough

    def is_stuck(self) -> bool:
        """Whether steps keep failing, or high penalties do not lessen the violation."""
        last = self.violations[1:][-4:]
        stays_outside = len(last) == 4 and min(last) > max(1e-4, 0.9 * last[0])
        # Without the whole Hessian the last digits come slowly, and `projected` is the faster.
        is_near = not self.iterate.is_dense and len(last) > 1 and 1e-6 < last[-1] < 1e-4
        return (
            self.failures > 3
            or is_near
            or (stays_outside and self.iterate.given.penalties.max() >= 1e6)
        )


def _most_steps(iterate: Iterate) -> int:
    size, flops = iterate.relaxation.size, iterate.relaxation.flops
    return int(np.clip(3e9 / (size * (flops + size**2)), 60, 300)) if iterate.is_dense else 30


def refine(iterate: Iterate) -> Generator[None, None, Refined]:
    """The best design until it has converged or cannot go on. It pauses after each round."""
    if not iterate.free.any():
        return measure(iterate)
    best, control, idle_steps = _record(iterate, np.nan), _Control(iterate), 0
    last_rise = np.inf
    for step in range(1, _most_steps(iterate) + 1):
        if not _is_sound(iterate):
            break
        model, errors, was_active = model_at(iterate), iterate.errors(), iterate.forces > 0
        here = _record(iterate, (gain := model.gain()) + model.hidden_gain)
        if iterate.seeks_feasibility and (
            errors.violation <= FEASIBLE or gain < 1e-6 * abs(iterate.at.lagrangian)
        ):
            return here
        best = _with_later_gain(iterate, best, errors)
        if control.should_project(here) and not best.is_feasible:
            return here
        rise = move(iterate, model)
        if rise < 1e-3 * gain and gain > control.goal and iterate.is_dense:
            model = with_sampled_gradient(iterate, model)
            gain, rise = model.gain(), max(rise, move(iterate, model))
        # A step off a saddle finds more than the model has promised.
        residual = max(gain + model.hidden_gain + errors.slackness + errors.smoothing, rise) / SIZE
        last, best = best, better(iterate.instance, best, here._replace(residual=residual))
        is_idle = best is last and best.has_converged
        idle_steps = idle_steps + (rise <= 1.5 * last_rise) if is_idle else 0
        last_rise = rise
        if control.is_done(gain, rise, errors, was_active) or idle_steps == _MOST_IDLE_STEPS:
            break
        is_close = (
            SIZE * residual <= control.enough and CONSTRAINT_TOLERANCE / 2 < errors.violation < 1e-3
        )
        before = iterate.at.lagrangian
        if is_close and not iterate.seeks_feasibility and onto_constraints(iterate, model):
            there = _record(iterate, gain + model.hidden_gain + abs(before - iterate.at.lagrangian))
            if (best := better(iterate.instance, best, there)).has_converged:
                break
        control.adapt(gain, rise, errors)
        if control.is_stuck():
            break
        if step % _STEPS_PER_ROUND == 0:
            yield
    return best


def projected(iterate: Iterate, outside: Refined) -> Generator[None, None, Refined]:
    """From just outside the constraints to just inside, with the multipliers as they are.

    Its residual is at most that outside, plus the share of the objective that the step has cost.
    """
    iterate.numbers = (yield from refine(iterate.seeking(min(outside.violation, 1e-3)))).numbers
    penalties = iterate.given.penalties.clip(max=300.0)
    iterate.given = iterate.given._replace(multipliers=iterate.forces, penalties=penalties)
    iterate.at = iterate.probe(iterate.numbers[None]).row(0)
    inside = measure(iterate)
    cost = abs(inside.value - outside.value) / iterate.scaling.knee
    return inside._replace(residual=float(np.fmin(inside.residual, outside.residual + cost)))
