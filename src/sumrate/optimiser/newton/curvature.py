"""The Lagrangian to second order. The Hessian comes from differences of exact gradients."""

from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import eigh
from scipy.optimize import nnls

from sumrate.optimiser.lagrangian import Array, Probe
from sumrate.optimiser.newton.iterate import Iterate

_geometric_series = cache(np.geomspace)


class Model(NamedTuple):
    """Along the Hessian's eigenvectors."""

    directions: Array  # (direction, coordinate), each times the variables' sizes
    gradient: Array
    curvatures: Array  # above 0 where it bends down
    dampings: Array
    slack: float = 0.0  # what its constraints promise for only reaching their edges
    jacobian: Any = None  # (direction, constraint), of the margins
    hidden_gain: float = 0.0  # what constraints deny it, though other directions may allow it

    def step(self, length: float) -> Array:
        """Along each direction: Levenberg's step of at most this length, with |curvatures|."""
        steps = self.gradient / (abs(self.curvatures) + self.dampings[:, None])
        too_long = np.sum(np.linalg.norm(steps, axis=1) > length)
        return np.asarray(steps[min(too_long, len(steps) - 1)])

    def gain(self) -> float:
        """What it promises within a step as long as the variables."""
        step = self.step(1)
        return abs(float(step @ self.gradient - step**2 @ abs(self.curvatures) / 2 - self.slack))


def _differences(iterate: Iterate, vectors: Array, held: Array, here: Probe) -> tuple[Array, Array]:
    """Along (vector, coordinate) vectors of the sizes: minus the Hessian, and the Jacobian."""
    length = iterate.instance.options.curvature.difference
    steps = length * iterate.sizes * vectors
    after = iterate.probe(iterate.point + steps, held=held)
    # Penalties and kinks have large third derivatives, which a central difference cancels.
    if iterate.structure.kinks.size or (iterate.is_dense and iterate.structure.constraints):
        here, length = iterate.probe(iterate.point - steps, held=held), 2 * length
    images = np.nan_to_num((here.gradient - after.gradient) * iterate.sizes)
    return images / length, np.nan_to_num(after.margins - here.margins) / length


def _of_matrix(iterate: Iterate, square: Array, gradient: Array) -> Model:
    options = iterate.instance.options.curvature
    curvatures, vectors = eigh((square + square.T) / 2, driver="evd", check_finite=False)
    sizes = np.maximum(abs(curvatures) - options.rounding * abs(curvatures).max(), 0)
    dampings = _geometric_series(*options.dampings)
    return Model(vectors.T, gradient @ vectors, np.sign(curvatures) * sizes, dampings)


def _on_basis(
    iterate: Iterate, basis: Array, differences: tuple[Array, Array], gradient: Array
) -> Model:
    """It also has the penalty of each inactive constraint that its step would run into."""
    options, given, margins = iterate.instance.options.curvature, iterate.given, iterate.at.margins
    images, jacobian = differences
    estimates = given.multipliers - given.penalties * margins
    square, gradient = images @ basis.T, basis @ gradient
    may_bind = (estimates <= 0) & (margins < options.near_margin) & (not given.barrier)

    def with_penalties(binds: Array) -> Model:
        own = jacobian[:, binds]
        stiffness = (own * given.penalties[binds]) @ own.T
        model = _of_matrix(iterate, square + stiffness, gradient + own @ estimates[binds])
        return model._replace(slack=float(np.sum(binds * estimates**2 / given.penalties) / 2))

    model = with_penalties(binds := np.zeros(len(estimates), bool))
    base, own = model, model.directions @ jacobian[:, may_bind]
    for damping in options.guess_dampings:
        moved = model.step(1) @ model.directions @ jacobian
        if not np.any(may_bind & ~binds & (estimates > given.penalties * moved)):
            break
        # The dual of the model with all those penalties is a least-squares problem.
        weights = (abs(base.curvatures) + damping) ** (-1 / 2)
        roots = given.penalties[may_bind] ** (-1 / 2)
        system = np.vstack([weights[:, None] * own, np.diag(roots)])
        with suppress(RuntimeError):  # it has run out of iterations
            wanted = np.r_[-weights * base.gradient, roots * estimates[may_bind]]
            binds[may_bind] = nnls(system, wanted)[0] > 0
        model = with_penalties(binds)
    hidden = 0.0 if iterate.is_dense else base.gain() - model.gain()
    return model._replace(
        directions=model.directions @ basis * iterate.sizes,
        jacobian=model.directions @ jacobian,
        hidden_gain=hidden if hidden > options.least_hidden_gain else 0.0,
    )


def _by_lanczos(iterate: Iterate) -> Model:
    """On orthonormal vectors from the gradient on, until more of them add no gain."""
    options, is_active = iterate.instance.options.curvature, iterate.estimates > 0
    active, here, gradient = is_active * 1.0, iterate.at, iterate.scaled_gradient(iterate.at)
    rest, gains = gradient if gradient.any() else iterate.free * 1.0, [0.0]
    basis, images = np.empty((2, options.krylov_vectors, len(gradient)))
    jacobian = np.empty((options.krylov_vectors, len(active)))
    for count in range(1, options.krylov_vectors + 1):
        known, basis[count - 1] = basis[:count], rest / np.linalg.norm(rest)
        (rest,), (jacobian[count - 1],) = _differences(iterate, known[-1:], active, here)
        images[count - 1] = rest
        for _ in range(2):  # once is not orthogonal enough
            rest = rest - (known @ rest) @ known
        is_whole = np.linalg.norm(rest) <= options.krylov_rest * np.linalg.norm(images[count - 1])
        if is_whole or count % options.krylov_check == 0:
            model = _on_basis(iterate, known, (images[:count], jacobian[:count]), gradient)
            gains.append(model.gain())
            allowed = options.krylov_gain if count > options.krylov_check else 0
            if is_whole or gains[-1] < options.krylov_growth * gains[-2] + allowed:
                break
    return model


def model_at(iterate: Iterate) -> Model:
    """With the whole Hessian, or within a Krylov space if the problem is large."""
    if not iterate.is_dense:
        return _by_lanczos(iterate)
    gradient, is_active = iterate.scaled_gradient(iterate.at), iterate.estimates > 0
    basis = np.eye(len(gradient))[iterate.free]
    differences = _differences(iterate, basis, is_active * 1.0, iterate.at)
    return _on_basis(iterate, basis, differences, gradient)
