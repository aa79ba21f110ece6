"""CVXPY, CasADi with IPOPT, and pymanopt, each written for one problem as its own users would.

Each function builds its solver once, and returns a function that solves one drop. Channels are
divided by the noise first, since none of these tools rescales a problem.
"""

import itertools
from collections.abc import Callable
from typing import Any

import casadi as ca
import cvxpy as cp
import jax
import jax.numpy as jnp
import numpy as np
import pymanopt
from pymanopt import manifolds

from sumrate.model.checks import Array

_QUIET: dict[str, Any] = {"print_time": False, "ipopt.print_level": 0, "ipopt.sb": "yes"}


def _sinrs(h_real: Any, h_imag: Any, w_real: Any, w_imag: Any) -> Any:
    gains = (h_real @ w_real - h_imag @ w_imag) ** 2 + (h_real @ w_imag + h_imag @ w_real) ** 2
    return ca.diag(gains) / (1 + ca.sum2(gains) - ca.diag(gains))


def _flat(*arrays: Array) -> Array:
    return np.concatenate([each.ravel("F") for each in arrays])


def ipopt_least_power(users: int, antennas: int, sinr: float) -> Callable[[Array, Array], float]:
    """From (user, antenna) channels and (antenna, user) first beams to the least power."""
    h = [ca.SX.sym("h", users, antennas) for _ in range(2)]
    w = [ca.SX.sym("w", antennas, users) for _ in range(2)]
    program = {"x": (x := ca.veccat(*w)), "p": ca.veccat(*h), "f": ca.sumsqr(x)}
    solver = ca.nlpsol("least", "ipopt", program | {"g": _sinrs(h[0], h[1], w[0], w[1])}, _QUIET)

    def solve(channel: Array, start: Array) -> float:
        found = solver(
            x0=_flat(start.real, start.imag), p=_flat(channel.real, channel.imag), lbg=sinr
        )
        return float(found["f"]) if solver.stats()["success"] else np.nan

    return solve


def _regularised_beams(gains: Array, directions: Array, places: Array, power: float) -> Array:
    h = (gains[:, None] @ np.exp(-2j * np.pi * directions @ places))[:, 0]
    beams = h.conj().T @ np.linalg.inv(h @ h.conj().T + len(h) / power * np.eye(len(h)))
    return np.asarray(beams * np.sqrt(power) / np.linalg.norm(beams))


def ipopt_movable(
    users: int, antennas: int, paths: int, power: float, side: float
) -> Callable[[Array, Array, Array], float]:
    """From (user, path) gains, (user, path, 2) directions and first places to the sum rate."""
    gain = [ca.SX.sym("gain", users, paths) for _ in range(2)]
    direction = [ca.SX.sym("direction", users, paths) for _ in range(2)]
    places = ca.SX.sym("places", 2, antennas)
    w = [ca.SX.sym("w", antennas, users) for _ in range(2)]
    angles = [
        -2 * np.pi * (direction[0] * places[0, each] + direction[1] * places[1, each])
        for each in range(antennas)
    ]
    h_real = ca.horzcat(*(ca.sum2(gain[0] * ca.cos(a) - gain[1] * ca.sin(a)) for a in angles))
    h_imag = ca.horzcat(*(ca.sum2(gain[0] * ca.sin(a) + gain[1] * ca.cos(a)) for a in angles))
    pairs = itertools.combinations(range(antennas), 2)
    spacing = [ca.sumsqr(places[:, first] - places[:, second]) - 0.25 for first, second in pairs]
    program = {
        "x": ca.veccat(places, *w),
        "p": ca.veccat(*gain, *direction),
        "f": -ca.sum1(ca.log(1 + _sinrs(h_real, h_imag, w[0], w[1]))) / np.log(2),
        "g": ca.vertcat(1 - ca.sumsqr(ca.veccat(*w)) / power, *spacing),
    }
    solver = ca.nlpsol("movable", "ipopt", program, _QUIET)
    free = np.full(2 * antennas * users, np.inf)

    def solve(gains: Array, directions: Array, start: Array) -> float:
        beams = _regularised_beams(gains, directions, start, power)
        found = solver(
            x0=_flat(start, beams.real, beams.imag),
            p=_flat(gains.real, gains.imag, directions[..., 0], directions[..., 1]),
            lbx=np.r_[np.zeros(start.size), -free],
            ubx=np.r_[np.full(start.size, side), free],
            lbg=0,
        )
        return -float(found["f"]) if solver.stats()["success"] else np.nan

    return solve


def cvxpy_least_power(users: int, antennas: int, sinr: float) -> Callable[[Array], float]:
    """From (user, antenna) channels to the least power, as a second-order cone program."""
    h = cp.Parameter((users, antennas), complex=True)
    w = cp.Variable((antennas, users), complex=True)
    heard = cp.hstack([cp.real(h @ w), cp.imag(h @ w), np.ones((users, 1))])
    cones = cp.norm(heard, axis=1) <= np.sqrt(1 + 1 / sinr) * cp.diag(cp.real(h @ w))
    problem = cp.Problem(cp.Minimize(cp.norm(w, "fro")), [cones])

    def solve(channel: Array) -> float:
        h.value = channel
        return float(problem.solve(solver=cp.CLARABEL) ** 2)

    return solve


def has_nonlinear_cvxpy() -> bool:
    """It needs CVXPY 1.9, and cyipopt, which has no wheels."""
    return "IPOPT" in cp.installed_solvers()


def cvxpy_movable(
    gains: Array, directions: Array, start: Array, power: float, side: float
) -> float:
    """As `ipopt_movable`, through `solve(nlp=True)`, which takes no complex numbers."""
    users, antennas = len(gains), start.shape[1]
    places = cp.Variable(start.shape, bounds=[0, side])
    w = [cp.Variable((antennas, users)) for _ in range(2)]
    rate = 0
    for user, (gain, direction) in enumerate(zip(gains, directions, strict=True)):
        angles = -2 * np.pi * direction @ places + np.angle(gain)[:, None]
        real, imaginary = (abs(gain) @ each(angles) for each in (cp.nlp.cos, cp.nlp.sin))
        heard = (real @ w[0] - imaginary @ w[1]) ** 2 + (real @ w[1] + imaginary @ w[0]) ** 2
        rate += cp.log(1 + cp.sum(heard)) - cp.log(1 + (np.arange(users) != user) @ heard)
    pairs = itertools.combinations(range(antennas), 2)
    limits = [cp.sum_squares(places[:, first] - places[:, last]) >= 0.25 for first, last in pairs]
    limits.append(cp.sum_squares(w[0]) + cp.sum_squares(w[1]) <= power)
    beams = _regularised_beams(gains, directions, start, power)
    places.value, w[0].value, w[1].value = start, beams.real, beams.imag
    problem = cp.Problem(cp.Maximize(rate / np.log(2)), limits)
    try:
        problem.solve(nlp=True, solver=cp.IPOPT, sb="yes", print_level=0)
    except cp.SolverError:
        return np.nan
    return float(problem.value) if problem.status == cp.OPTIMAL else np.nan


class _Unitary(manifolds.UnitaryGroup):
    """pymanopt 2.2 projects with a transpose that lacks its conjugate, and then stalls."""

    def projection(self, point: Array, vector: Array) -> Array:
        turn = point.conj().T @ vector
        return np.asarray((turn - turn.conj().T) / 2)

    def inner_product(self, point: Array, first: Array, second: Array) -> float:
        return float(np.vdot(first, second).real)


def pymanopt_surface(
    elements: int, antennas: int, is_diagonal: bool
) -> Callable[[Array, Array], float]:
    """From the hops of a MIMO link, at a power of 1, to its rate, by conjugate gradients."""
    surface = manifolds.ComplexCircle(elements) if is_diagonal else _Unitary(elements)
    space = manifolds.Product([surface, manifolds.Sphere(antennas, antennas, 2)])

    def loss(theta: Any, beams: Any, first: Any, second: Any) -> Any:
        h = (second * theta) @ first if is_diagonal else second @ theta @ first
        arrivals = h @ (beams[..., 0] + 1j * beams[..., 1])
        return -jnp.linalg.slogdet(jnp.eye(antennas) + arrivals @ arrivals.conj().T)[1] / np.log(2)

    value, slope = jax.jit(loss), jax.jit(jax.grad(loss, (0, 1)))

    def solve(first: Array, second: Array) -> float:
        @pymanopt.function.numpy(space)
        def cost(theta: Array, beams: Array) -> float:
            return float(value(theta, beams, first, second))

        @pymanopt.function.numpy(space)
        def gradient(theta: Array, beams: Array) -> list[Array]:
            return [np.conj(each) for each in slope(theta, beams, first, second)]

        np.random.seed(0)  # pymanopt draws its start from NumPy's global generator
        optimiser = pymanopt.optimizers.ConjugateGradient(verbosity=0, min_gradient_norm=1e-3)
        return -float(
            optimiser.run(pymanopt.Problem(space, cost, euclidean_gradient=gradient)).cost
        )

    return solve
