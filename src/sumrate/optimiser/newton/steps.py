"""One step: many are tried at once, since a batch of points costs little more than one."""

from collections.abc import Iterator
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from sumrate.model.checks import Array
from sumrate.optimiser.lagrangian import SIZE, Probe
from sumrate.optimiser.newton.curvature import Model
from sumrate.optimiser.newton.iterate import FEASIBLE, Iterate

_CORRECTIONS = np.array([0.3, 1, 3, 10])


class _Trial(NamedTuple):
    rise: float
    step: Array
    at: Probe


def _first_steps(model: Model, longest: float) -> Array:
    """(trial, number), the likeliest first: Newton's step, damped ones, and those off a saddle."""
    whole = model.step(longest)
    steps, length = [whole, 2 * whole], float(np.linalg.norm(whole))
    for share in (0.5, 0.25, 0.1, 0.03, 0.01, 1e-3, 1e-4, 1e-6):
        steps += [model.step(share * length), share * whole]
    steps += [factor * whole for factor in (4, 10) if factor * length < longest]
    if (is_convex := model.curvatures < -1e-6).any():
        signs = np.where(model.slopes < 0, -1, 1) * is_convex
        steepest = signs * (model.curvatures == model.curvatures.min())
        for direction in (steepest, signs / np.linalg.norm(signs)):
            steps += [
                share * direction for share in (0.3, 0.1, 0.03, 0.01, 1e-3, 1e-4) if share < longest
            ]
    return np.asarray(steps @ model.directions)


def _try(iterate: Iterate, steps: Array, preference: float = 0.0) -> tuple[_Trial, Array, Probe]:
    """The best of the steps, and the rises of all. The first may be worse by the `preference`."""
    probe, here = iterate.probe(iterate.numbers + steps), iterate.at
    # A utility that has no bound could outrun the penalties.
    lowest = min(-0.3, here.report.margins.min(initial=0) - 0.1)
    is_sound = np.isfinite(probe.gradient[:, iterate.free].sum(axis=1) + probe.lagrangian)
    is_sound &= probe.report.margins.min(axis=1, initial=0) >= lowest
    # A leap out of the feasible set may cross a pole. A single term has a scale only nearby.
    may_leap = (probe.report.violation <= 0) & ~np.any(here.sides.floor == 1)
    is_sound &= may_leap | (probe.report.utility < here.report.utility + SIZE / 2)
    rises = np.where(is_sound, probe.lagrangian - here.lagrangian, -np.inf)
    rises[0] += preference
    row = int(rises.argmax())
    return _Trial(float(rises[row]), steps[row], probe.row(row)), rises, probe


def _corrected(iterate: Iterate, model: Model, steps: Array, gradients: Array) -> Iterator[_Trial]:
    """Second-order corrections: a long step leaves a curved ridge, and these lead back."""
    for _ in range(2):
        slopes = np.nan_to_num(gradients) @ model.directions.T
        back = slopes / (abs(model.curvatures) + 3 * SIZE) @ model.directions
        steps = np.reshape(
            steps[:, None] + _CORRECTIONS[:, None] * back[:, None], (-1, back.shape[1])
        )
        best, _, probe = _try(iterate, steps)
        yield best
        values = np.nan_to_num(probe.lagrangian, nan=-np.inf).reshape(len(back), -1)
        rows = values.argmax(axis=1) + len(_CORRECTIONS) * np.arange(len(back))
        steps, gradients = steps[rows], probe.gradient[rows]


def _line_search(iterate: Iterate, step: Array) -> Iterator[_Trial]:
    """Close in on a kink or an edge that the model does not see, so that the next one does."""
    lengths = np.geomspace(1e-3, 4, iterate.batch)
    for _ in range(2):
        best, rises, _ = _try(iterate, lengths[:, None] * step)
        yield best
        row = int(rises.argmax())
        lengths = np.linspace(lengths[max(row - 1, 0)], lengths[row : row + 2][-1], len(lengths))


def move(iterate: Iterate, model: Model) -> float:
    """Take the best step. Returns the rise of the Lagrangian, or -1 if no step has one."""
    steps = _first_steps(model, iterate.longest)
    batch = iterate.batch
    gain = model.gain()
    for first in range(0, len(steps), batch):
        # Within rounding, Newton's step is right: it makes the constraints exact.
        best, _, probe = _try(iterate, steps[first : first + batch], 1e-12 * (first == 0))
        if not first and iterate.is_dense and best.rise < 0.5 * gain - 1e-10:
            corrected = _corrected(iterate, model, steps[:16:2], probe.gradient[:16:2])
            best = max(best, *corrected, key=attrgetter("rise"))
            if best.rise < 0.2 * gain:
                line = best.step if best.rise > 1e-12 else steps[0]
                best = max(best, *_line_search(iterate, line), key=attrgetter("rise"))
        if best.rise > 1e-13:
            iterate.numbers, iterate.at = iterate.numbers + best.step, best.at
            return best.rise
    return -1.0


def onto_constraints(iterate: Iterate, model: Model) -> bool:
    """Take Gauss-Newton steps of least length onto the constraints, if they get there."""
    numbers, at, knees = iterate.numbers, iterate.at, iterate.scaling.knees
    for _ in range(3):
        margins = np.log(at.sides.larger + knees) - np.log(at.sides.smaller + knees)
        rows = margins < 1e-3
        # Lawson and Hanson's least distance problem.
        size = abs(margins[rows]).max(initial=1e-300)
        system = np.vstack([model.margin_slopes[:, rows], -margins[rows] / size])
        if not (rows.any() and np.isfinite(system).all()):
            return False
        try:
            rest = system @ nnls(system, wanted := np.eye(len(system))[-1])[0] - wanted
        except RuntimeError:  # it has run out of iterations
            return False
        numbers = numbers - size * rest[:-1] / rest[-1] @ model.directions
        at = iterate.probe(numbers[None]).row(0)
        if at.sides.violations(iterate.sensitivities).max() <= FEASIBLE:
            if is_near := bool(at.lagrangian > iterate.at.lagrangian - 1e-5 * SIZE):
                iterate.numbers, iterate.at = numbers, at
            return is_near
    return False
