"""The Lagrangian to second order. The Hessian comes from differences of exact gradients."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import eigh
from scipy.optimize import nnls

from sumrate.model.checks import Array
from sumrate.optimiser.lagrangian import SIZE, Probe
from sumrate.optimiser.newton.iterate import Iterate

_DIFFERENCE = 1e-8  # in units of each variable's size
_DAMPINGS = np.geomspace(1e-9, 1e15, 97)
_MOST_VECTORS = 80
_NO_GAIN = 1e-6 * SIZE  # from ten more of them
_LEAST_HIDDEN = 1e-3 * SIZE  # rows at their edges deny less than this at an optimum too
_NEAR, _AT_EDGE = 1e-2, 1e-5  # margins
_GUESS_DAMPINGS = 1e-3, 1e-7  # with which the rows that a step runs into are found


class Model(NamedTuple):
    """Along the Hessian's eigenvectors."""

    directions: Array  # (direction, number), each times the variables' sizes
    slopes: Array
    curvatures: Array  # above 0 where it bends down
    reach: float  # a step as long as the variables
    slack: float = 0.0  # what its constraints promise for only reaching their edges
    margin_slopes: Any = None  # (direction, row)
    hidden_gain: float = 0.0  # what constraints deny it, though other directions may allow it

    def step(self, length: float) -> Array:
        """Along each direction: Levenberg's step of at most this length, with |curvatures|."""
        steps = self.slopes / (abs(self.curvatures) + _DAMPINGS[:, None])
        return np.asarray(
            steps[min(np.sum(np.linalg.norm(steps, axis=1) > length), len(steps) - 1)]
        )

    def gain(self) -> float:
        """What it promises within its reach."""
        step = self.step(self.reach)
        return abs(float(step @ self.slopes - step**2 @ abs(self.curvatures) / 2 - self.slack))


def _differences(
    iterate: Iterate, vectors: Array, frozen: Array, here: Probe
) -> tuple[Array, Array]:
    """Along (vector, number) vectors of the sizes: minus the Hessian, and the margins' slopes."""
    steps, length = _DIFFERENCE * iterate.sizes * vectors, _DIFFERENCE
    after = iterate.probe(iterate.numbers + steps, frozen=frozen)
    if iterate.relaxation.kinks.count or iterate.is_dense:
        here, length = iterate.probe(iterate.numbers - steps, frozen=frozen), 2 * length
    changes = (
        (here.gradient - after.gradient) * iterate.sizes,
        after.report.margins - here.report.margins,
    )
    return np.nan_to_num(changes[0]) / length, np.nan_to_num(changes[1]) / length


def _of_matrix(square: Array, gradient: Array, reach: float) -> Model:
    curvatures, vectors = eigh((square + square.T) / 2, driver="evd", check_finite=False)
    # Curvature within the rounding of the largest would hide what a slope promises.
    sizes = np.maximum(abs(curvatures) - 1e-14 * abs(curvatures).max(), 0)
    return Model(vectors.T, gradient @ vectors, np.sign(curvatures) * sizes, reach)


def _on_basis(
    iterate: Iterate, basis: Array, differences: tuple[Array, Array], gradient: Array, held: Array
) -> Model:
    """It also has the penalty of each inactive row that its step would run into.

    held: the inactive rows that the differences and the gradient count as active.
    """
    given, margins, (images, slopes) = iterate.given, iterate.at.report.margins, differences
    forces = given.multipliers - given.penalties * margins
    square = images @ basis.T
    gradient = basis @ gradient
    may_bind = (forces <= 0) & (margins < _NEAR) & (not given.barrier)

    def with_rows(rows: Array) -> Model:
        signs = rows * 1.0 - held
        own = slopes[:, changed := np.flatnonzero(signs)]
        stiffness = (own * (signs * given.penalties)[changed]) @ own.T
        model = _of_matrix(
            square + stiffness,
            gradient + own @ (signs * forces)[changed],
            1e3 if iterate.is_entrywise else 1,
        )
        return model._replace(slack=float(np.sum(rows * forces**2 / given.penalties) / 2))

    model = with_rows(rows := np.zeros(len(forces), bool))
    base, own = model, model.directions @ slopes[:, may_bind]
    for damping in _GUESS_DAMPINGS:
        moved = model.step(model.reach) @ model.directions @ slopes
        if not np.any(may_bind & ~rows & (forces > given.penalties * moved)):
            break
        # The dual of the model with all those penalties is a least-squares problem.
        weights, roots = (abs(base.curvatures) + damping) ** -0.5, given.penalties[may_bind] ** -0.5
        system = np.vstack([weights[:, None] * own, np.diag(roots)])
        with suppress(RuntimeError):  # it has run out of iterations
            rows[may_bind] = (
                nnls(system, np.r_[-weights * base.slopes, roots * forces[may_bind]])[0] > 0
            )
        model = with_rows(rows)
    vectors, hidden = model.directions, 0.0 if iterate.is_dense else base.gain() - model.gain()
    return model._replace(
        directions=vectors @ basis * iterate.sizes,
        margin_slopes=vectors @ slopes,
        hidden_gain=hidden * (hidden > _LEAST_HIDDEN),
    )


def _by_lanczos(iterate: Iterate) -> Model:
    """On orthonormal vectors from the gradient on, until more of them add no gain."""
    given, is_active = iterate.given, iterate.forces > 0
    held = ~is_active & (given.multipliers > 0) & (iterate.at.report.margins < _AT_EDGE)
    frozen = (is_active | held) * 1.0
    here = iterate.probe(iterate.numbers[None], frozen=frozen).row(0) if held.any() else iterate.at
    gradient = np.where(iterate.free, here.gradient, 0) * iterate.sizes
    rest, gains = gradient if gradient.any() else iterate.free * 1.0, [0.0]
    basis, images = np.empty((2, _MOST_VECTORS, len(gradient)))
    slopes = np.empty((_MOST_VECTORS, len(frozen)))
    for count in range(1, _MOST_VECTORS + 1):
        known, basis[count - 1] = basis[:count], rest / np.linalg.norm(rest)
        (rest,), (slopes[count - 1],) = _differences(iterate, known[-1:], frozen, here)
        images[count - 1] = rest
        for _ in range(2):
            rest = rest - (known @ rest) @ known
        is_whole = np.linalg.norm(rest) <= 1e-9 * np.linalg.norm(images[count - 1])
        if is_whole or count % 10 == 0:
            model = _on_basis(iterate, known, (images[:count], slopes[:count]), gradient, held)
            gains.append(model.gain())
            if is_whole or gains[-1] < 1.05 * gains[-2] + _NO_GAIN * (count > 10):
                break
    return model


def model_at(iterate: Iterate) -> Model:
    """With the whole Hessian, or within a Krylov space if the problem is large."""
    if not iterate.is_dense:
        return _by_lanczos(iterate)
    gradient = np.where(iterate.free, iterate.at.gradient, 0) * iterate.sizes
    basis, is_active = np.eye(len(gradient))[iterate.free], iterate.forces > 0
    differences = _differences(iterate, basis, is_active * 1.0, iterate.at)
    return _on_basis(iterate, basis, differences, gradient, is_active & False)


def with_sampled_gradient(iterate: Iterate, model: Model) -> Model:
    """For a kink that is not smoothed: with the shortest convex mix of the gradients around it."""
    around = np.where(iterate.free, iterate.nearby(64, 1e-7).gradient, 0)
    around = around[np.isfinite(around).all(axis=1)]  # the edge of the score's domain is no kink
    slopes = np.vstack([model.slopes, around @ model.directions.T])
    scaled = slopes / np.sqrt(abs(model.curvatures) + 1e-2)
    system = np.vstack([scaled.T / (abs(scaled).max() + 1e-300), np.ones(len(slopes))])
    try:
        mix = nnls(system, np.r_[np.zeros(scaled.shape[1]), 1])[0]
    except RuntimeError:  # it has run out of iterations
        return model
    return model._replace(slopes=mix @ slopes / mix.sum(), slack=0.0)
