"""One step: many are tried at once, and the best is taken."""

from collections.abc import Iterator
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from sumrate.optimiser.lagrangian import Array, Probe
from sumrate.optimiser.newton.curvature import Model
from sumrate.optimiser.newton.iterate import Iterate
from sumrate.optimiser.options import SIZE, TINY, Moves


class _Trial(NamedTuple):
    gain: float
    step: Array
    at: Probe


def _first_steps(model: Model, longest: float, options: Moves) -> Array:
    """(trial, coordinate), the likeliest first: Newton's, damped ones, and those off a saddle."""
    whole = model.step(longest)
    steps, length = [whole, 2 * whole], float(np.linalg.norm(whole))
    for share in options.shares:
        steps += [model.step(share * length), share * whole]
    steps += [factor * whole for factor in options.factors if factor * length < longest]
    if (is_convex := model.curvatures < options.saddle_curvature).any():
        signs = np.where(model.gradient < 0, -1, 1) * is_convex
        steepest = signs * (model.curvatures == model.curvatures.min())
        for direction in (steepest, signs / np.linalg.norm(signs)):
            steps += [each * direction for each in options.saddle_lengths if each < longest]
    return np.asarray(steps @ model.directions)


def _try(iterate: Iterate, steps: Array, preference: float = 0.0) -> tuple[_Trial, Probe]:
    """The best of the steps, and all their probes. The first may be worse by the `preference`."""
    options, here = iterate.instance.options.moves, iterate.at
    probe = iterate.probe(iterate.point + steps)
    lowest = min(options.lowest_margin, here.margins.min(initial=0) - options.margin_loss)
    is_sound = np.isfinite(probe.gradient[:, iterate.free].sum(axis=1) + probe.lagrangian)
    is_sound &= probe.margins.min(axis=1, initial=0) >= lowest
    # A leap out of the feasible set may cross a pole. A single term has a scale only nearby.
    may_leap = (probe.violation <= 0) & ~np.any(here.floor == 1)
    is_sound &= may_leap | (probe.utility < here.utility + SIZE / 2)
    gains = np.where(is_sound, probe.lagrangian - here.lagrangian, -np.inf)
    gains[0] += preference
    row = int(gains.argmax())
    return _Trial(float(gains[row]), steps[row], probe.row(row)), probe


def _corrected(iterate: Iterate, model: Model, steps: Array, gradients: Array) -> Iterator[_Trial]:
    """Second-order corrections: a long step leaves a curved ridge, and these lead back."""
    options = iterate.instance.options.moves
    lengths = np.array(options.correction_lengths)
    for _ in range(options.corrections):
        along = np.nan_to_num(gradients) @ model.directions.T
        back = along / (abs(model.curvatures) + options.correction_damping) @ model.directions
        steps = np.reshape(steps[:, None] + lengths[:, None] * back[:, None], (-1, back.shape[1]))
        best, probe = _try(iterate, steps)
        yield best
        values = np.nan_to_num(probe.lagrangian, nan=-np.inf).reshape(len(back), -1)
        rows = values.argmax(axis=1) + len(lengths) * np.arange(len(back))
        steps, gradients = steps[rows], probe.gradient[rows]


def move(iterate: Iterate, model: Model) -> float:
    """Take the best step. Returns the gain of the Lagrangian, or -1 if no step has one."""
    options, promised = iterate.instance.options.moves, model.gain()
    steps = _first_steps(model, iterate.longest, options)
    batch = options.batch if iterate.is_dense else options.large_batch
    for first in range(0, len(steps), batch):
        best, probe = _try(
            iterate, steps[first : first + batch], 0 if first else options.preference
        )
        falls_short = best.gain < options.correcting_share * promised - options.rounding_gain
        if not first and iterate.is_dense and falls_short:
            rows = slice(0, options.corrected_steps, 2)
            corrected = _corrected(iterate, model, steps[rows], probe.gradient[rows])
            best = max([best, *corrected], key=attrgetter("gain"))
        if best.gain > options.least_gain:
            iterate.point, iterate.at = iterate.point + best.step, best.at
            return best.gain
    return -1.0


def onto_constraints(iterate: Iterate, model: Model) -> bool:
    """Take Gauss-Newton steps of least length onto the constraints, if they get there."""
    options, point, at = iterate.instance.options.moves, iterate.point, iterate.at
    for _ in range(options.projections):
        margins = at.sides.margins(iterate.scaling.offsets)
        is_near = margins < options.projected_margin
        # Lawson and Hanson's least distance problem.
        size = abs(margins[is_near]).max(initial=TINY)
        system = np.vstack([model.jacobian[:, is_near], -margins[is_near] / size])
        if not (is_near.any() and np.isfinite(system).all()):
            return False
        try:
            rest = system @ nnls(system, wanted := np.eye(len(system))[-1])[0] - wanted
        except RuntimeError:  # it has run out of iterations
            return False
        point = point - size * rest[:-1] / rest[-1] @ model.directions
        at = iterate.probe(point[None]).row(0)
        if at.sides.violations(iterate.sensitivities).max() <= iterate.options.aimed_violation:
            if costs_little := bool(
                at.lagrangian > iterate.at.lagrangian - options.projection_loss
            ):
                iterate.point, iterate.at = point, at
            return costs_little
    return False
