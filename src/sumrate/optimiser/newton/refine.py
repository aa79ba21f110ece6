"""The loop of Newton's method."""

from collections.abc import Generator

import numpy as np

from sumrate.optimiser.design import MOST_RESIDUAL, Design, better
from sumrate.optimiser.lagrangian import Array
from sumrate.optimiser.newton.curvature import model_at
from sumrate.optimiser.newton.iterate import Errors, Iterate
from sumrate.optimiser.newton.moves import move, onto_constraints
from sumrate.optimiser.options import FEASIBLE, SIZE
from sumrate.status import CONSTRAINT_TOLERANCE


def _record(iterate: Iterate, promised: float) -> Design:
    violation, complementarity, smoothing = iterate.errors()
    residual = (promised + complementarity + smoothing) / SIZE
    return Design(
        iterate.point, float(iterate.at.value), violation, residual, iterate.sensitivities
    )


def _with_later_gain(iterate: Iterate, best: Design, errors: Errors) -> Design:
    """Steps off a saddle begin small. What they gain counts, less what their violation buys."""
    lead = iterate.structure.sign * (iterate.at.value - best.value) / iterate.scaling.linear_range
    gain = float(lead - 2 * (errors.complementarity + errors.smoothing) / SIZE)
    return best._replace(residual=gain) if best.has_converged and gain > MOST_RESIDUAL else best


def _is_sound(iterate: Iterate) -> bool:
    return bool(np.isfinite(iterate.at.lagrangian + iterate.at.gradient[iterate.free].sum()))


def measure(iterate: Iterate) -> Design:
    """The design as it is. Where nothing may move, its residual is 0."""
    if not iterate.free.any():
        return _record(iterate, 0.0)._replace(residual=0.0)
    if not _is_sound(iterate):
        return _record(iterate, np.nan)
    model = model_at(iterate)
    return _record(iterate, model.gain() + model.hidden_gain)


class _Control:
    """Decides after each step what else changes, and whether to go on.

    Its methods take the gain that the model has `promised`, and the one that the step has `gained`.
    """

    def __init__(self, iterate: Iterate) -> None:
        self.iterate, self.options = iterate, iterate.instance.options.newton
        options, flops, count = self.options, iterate.structure.flops, int(iterate.free.sum())
        self.no_gain = options.no_gain if iterate.is_dense else options.no_costly_gain
        is_costly = count * (flops + count**2) > options.cheap_step_flops
        self.enough = SIZE * options.enough_residual[is_costly]
        self.most_steps, size = options.large_steps, iterate.structure.size
        if iterate.is_dense:
            self.most_steps = int(
                np.clip(options.flops / (size * (flops + size**2)), *options.steps)
            )
        self.failures = self.slow_steps = self.age = 0
        self.most_error, self.was_done = 1.0, False
        self.violations: list[float] = []  # at each update of the multipliers

    def is_done(self, promised: float, gained: float, errors: Errors, was_active: Array) -> bool:
        """From what held before the step."""
        aims, left = self.iterate.options, promised + errors.complementarity
        is_done = max(left, gained) <= self.no_gain
        is_done &= (
            errors.smoothing <= aims.aimed_smoothing and errors.violation <= aims.aimed_violation
        )
        is_done |= (
            max(left + errors.smoothing, gained) <= self.enough and errors.violation <= FEASIBLE
        )
        # A constraint that the step has released may have hidden a gain.
        is_sure = self.was_done or np.array_equal(was_active, self.iterate.estimates > 0)
        self.was_done = is_done
        return is_done and is_sure

    def adapt(self, promised: float, gained: float, errors: Errors) -> None:
        iterate, options, self.age = self.iterate, self.options, self.age + 1
        has_failed = gained < min(self.no_gain, options.failing_share * promised)
        self.failures = self.failures + 1 if has_failed else 0
        self.slow_steps = self.slow_steps + 1 if gained < options.slow_share * promised else 0
        others = options.solved_share * (errors.complementarity + errors.smoothing)
        is_solved = gained < self.no_gain or max(promised, gained) < others
        divisor, factor = options.widening
        can_widen = min(promised, self.most_error) > divisor * iterate.allowed_error
        if iterate.seeks_feasibility:
            iterate.rescale()
        elif self.slow_steps >= options.slow_steps and can_widen:
            # The kinks and the constraints' edges are too sharp for the way that is left.
            wider = min(promised / divisor, factor * iterate.allowed_error)
            iterate.allowed_error, iterate.has_barrier = min(wider, self.most_error), True
            self.slow_steps, self.no_gain = 0, options.no_costly_gain
            iterate.rescale()
        elif is_solved or self.age > options.update_period:
            if promised < iterate.allowed_error and iterate.has_barrier:
                self.most_error = iterate.allowed_error
            self.age = self.slow_steps = 0
            self.violations.append(errors.violation)
            iterate.update(max(promised, gained))
        elif abs(iterate.at.utility) > options.rescaling_utility:
            iterate.rescale()

    def should_project(self, here: Design) -> bool:
        """Whether only a small violation is left, which few directions cannot remove."""
        is_close = not here.is_feasible and here.violation < self.options.small_violation
        is_partial = not (self.iterate.is_dense or self.iterate.seeks_feasibility)
        return is_partial and is_close and SIZE * here.residual < self.enough

    def is_stuck(self) -> bool:
        """Whether steps keep failing, or high penalties do not lessen the violation."""
        options, small = self.options, self.options.small_violation
        last = self.violations[1:][-options.stuck_updates :]
        stays_outside = (
            len(last) == options.stuck_updates
            and min(last) > max(small, options.stuck_share * last[0])
            and self.iterate.given.penalties.max() >= options.stuck_penalty
        )
        # Without the whole Hessian the last digits come slowly, and `projected` is the faster.
        is_near = len(last) > 1 and CONSTRAINT_TOLERANCE < last[-1] < small
        return (
            self.failures > options.failures
            or stays_outside
            or (is_near and not self.iterate.is_dense)
        )


def refine(iterate: Iterate) -> Generator[None, None, Design]:
    """The best design until it has converged or cannot go on. It pauses after each round."""
    if not iterate.free.any():
        return measure(iterate)
    best, control, instance = _record(iterate, np.nan), _Control(iterate), iterate.instance
    options, idle_steps, last_gained = control.options, 0, np.inf
    for step in range(1, control.most_steps + 1):
        if not _is_sound(iterate):
            break
        model, errors, was_active = model_at(iterate), iterate.errors(), iterate.estimates > 0
        here = _record(iterate, (promised := model.gain()) + model.hidden_gain)
        if iterate.seeks_feasibility and (
            errors.violation <= iterate.options.aimed_violation
            or promised < options.infeasible_gain * abs(iterate.at.lagrangian)
        ):
            return here
        best = _with_later_gain(iterate, best, errors)
        if control.should_project(here) and not best.is_feasible:
            return here
        gained = move(iterate, model)
        # A step off a saddle finds more than the model has promised.
        left = promised + model.hidden_gain + errors.complementarity + errors.smoothing
        residual = max(left, gained) / SIZE
        last, best = best, better(instance, best, here._replace(residual=residual))
        is_idle = best is last and best.has_converged
        idle_steps = idle_steps + (gained <= options.growing_gain * last_gained) if is_idle else 0
        last_gained = gained
        if (
            control.is_done(promised, gained, errors, was_active)
            or idle_steps == options.idle_steps
        ):
            break
        is_close = FEASIBLE < errors.violation < options.projected_violation
        is_close &= SIZE * residual <= control.enough and not iterate.seeks_feasibility
        before = iterate.at.lagrangian
        if is_close and onto_constraints(iterate, model):
            there = _record(
                iterate, promised + model.hidden_gain + abs(before - iterate.at.lagrangian)
            )
            if (best := better(instance, best, there)).has_converged:
                break
        control.adapt(promised, gained, errors)
        if control.is_stuck():
            break
        if step % options.round_steps == 0:
            yield
    return best


def projected(iterate: Iterate, outside: Design) -> Generator[None, None, Design]:
    """From just outside the constraints to just inside, with the multipliers as they are.

    Its residual is at most that outside, plus the share of the objective that the step has cost.
    """
    room = min(outside.violation, iterate.options.room)
    iterate.point = (yield from refine(iterate.seeking(room))).point
    penalties = iterate.given.penalties.clip(max=iterate.options.penalty)
    iterate.look(multipliers=iterate.estimates, penalties=penalties)
    inside = measure(iterate)
    cost = abs(inside.value - outside.value) / iterate.scaling.linear_range
    return inside._replace(residual=float(np.fmin(inside.residual, outside.residual + cost)))
