"""What sumrate is compared with: batched NumPy WMMSE, and pyphysim."""

import sys
import warnings
from pathlib import Path

import numpy as np

from sumrate.model.checks import Array

FOLDER = Path(sys.prefix) / "peers"  # where the Makefile installs pyphysim


def _receivers(h: Array, v: Array) -> tuple[Array, Array]:
    """(snapshot, user) MMSE receive gains, and the weights 1 + SINR."""
    return _from_gains(h @ v)


def _from_gains(gains: Array) -> tuple[Array, Array]:
    useful = np.einsum("suu->su", gains)
    received = 1 + (gains.real**2 + gains.imag**2).sum(axis=2)
    return useful / received, received / (received - (useful.real**2 + useful.imag**2))


def _beams(h: Array, u: Array, weight: Array, power: float) -> Array:
    scaled = h.conj().swapaxes(1, 2) * (weight * u)[:, None]
    return _minimise(scaled @ (u.conj()[..., None] * h), scaled, power)


def _minimise(hessian: Array, targets: Array, power: float, is_stiff: bool = False) -> Array:
    """The best beams, with `eigh` and eight Newton steps for the multiplier, or enough."""
    values, vectors = np.linalg.eigh(hessian)
    rotated = vectors.conj().mT @ targets
    values = np.maximum(values, 1e-13 * values[..., -1:])  # the null space holds rounding errors
    shares = (rotated.real**2 + rotated.imag**2).sum(axis=-1)
    multiplier = np.zeros((*values.shape[:-1], 1))
    steps = 100 if is_stiff else 8
    for _ in range(steps):  # on power^(-1/2), which is nearly linear
        inverse = 1 / (values + multiplier)
        terms = shares * inverse * inverse
        used = terms.sum(axis=-1, keepdims=True)
        slope = (terms * inverse).sum(axis=-1, keepdims=True)
        if is_stiff and used.max() < power * (1 + 1e-10):
            break
        multiplier = np.maximum(multiplier + used / slope * (np.sqrt(used / power) - 1), 0)
    return np.asarray(vectors @ (rotated / (values + multiplier)[..., None]))


def _rates_at_full_power(h: Array, v: Array, power: float) -> Array:
    v = v * np.sqrt(power / (v.real**2 + v.imag**2).sum(axis=(1, 2), keepdims=True))
    return np.asarray(np.log2(_receivers(h, v)[1]).sum(axis=1))


def numpy_wmmse(h: Array, v: Array, power: float, iterations: int) -> Array:
    """Sum rates of batched WMMSE.

    h: (snapshot, user, antenna) channels of single-antenna users; v: (snapshot, antenna, user).
    """
    for _ in range(iterations):
        v = _beams(h, *_receivers(h, v), power)
    return _rates_at_full_power(h, v, power)


def numpy_wmmse_with_surface(
    links: tuple[Array, Array, Array], v: Array, phases: Array, power: float, iterations: int
) -> Array:
    """The same with one sweep over the elements per iteration, for the channel `D + B diag(θ) F`.

    links: D, F (snapshot, element, antenna) and B (snapshot, user, element).
    """
    direct, first, second = links
    phases, identity = phases.T.copy(), np.eye(direct.shape[1])
    h = direct + (second * phases.T[:, None]) @ first
    for _ in range(iterations):
        u, weight = _receivers(h, v)
        v, roots = _beams(h, u, weight, power), np.sqrt(weight)[..., None]
        listening = roots * u.conj()[..., None]
        residual = (roots * identity - listening * (h @ v)).reshape(len(h), -1)
        heard, inputs = (listening * second).transpose(2, 0, 1), (first @ v).swapaxes(0, 1)
        energies = np.vecdot(heard, heard).real * np.vecdot(inputs, inputs).real
        for element, phase in enumerate(phases):
            path = (heard[element, :, :, None] * inputs[element, :, None]).reshape(len(h), -1)
            target = phase * energies[element] + np.vecdot(path, residual)
            target /= abs(target)
            residual += (phase - target)[:, None] * path
            phases[element] = target
        h = direct + (second * phases.T[:, None]) @ first
    return _rates_at_full_power(h, v, power)


def numpy_wmmse_in_subspace(h: Array, v: Array, power: float, iterations: int) -> Array:
    """The same after the reduction to the users' subspace that sumrate also makes."""
    basis, triangle = np.linalg.qr(h.conj().swapaxes(1, 2))
    return numpy_wmmse(
        triangle.conj().swapaxes(1, 2), basis.conj().swapaxes(1, 2) @ v, power, iterations
    )


def numpy_scalar_wmmse(gains: Array, power: float, iterations: int) -> Array:
    """Shi et al. from full power, on (snapshot, receiver, transmitter) power gains."""
    direct = np.sqrt(np.einsum("skk->sk", gains))
    v = np.full(direct.shape, np.sqrt(power))
    for _ in range(iterations):
        u = direct * v / (1 + (gains @ (v * v)[..., None])[..., 0])
        weighted = u / (1 - u * direct * v)
        prices = ((weighted * u)[:, None] @ gains)[:, 0]
        v = np.minimum(weighted * direct / np.maximum(prices, 1e-300), np.sqrt(power))
    powers = v * v * (power / (v * v).max(axis=1, keepdims=True))
    received = 1 + (gains @ powers[..., None])[..., 0]
    return np.asarray(-np.log2(1 - direct**2 * powers / received).sum(axis=1))


def pyphysim_rates(algorithm: str, h: Array, start: Array, power: float, iterations: int) -> Array:
    """(snapshot, user) rates of pyphysim's solver on an interference channel, at equal powers."""
    if str(FOLDER) not in sys.path:
        sys.path.append(str(FOLDER))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from pyphysim.channels.multiuser import MultiUserChannelMatrix
        from pyphysim.ia.algorithms import MaxSinrIASolver, MinLeakageIASolver

    users, receive, transmit = h.shape[2:]
    rates = []
    for links, filters in zip(h, start, strict=True):
        channel = MultiUserChannelMatrix()
        stacked = links.swapaxes(1, 2).reshape(users * receive, -1)
        channel.init_from_channel_matrix(
            stacked, np.full(users, receive), np.full(users, transmit), users
        )
        channel.noise_var = 1.0
        solver = (MinLeakageIASolver if algorithm == "ia" else MaxSinrIASolver)(channel)
        precoders = np.empty(users, object)
        precoders[:] = [each / np.linalg.norm(each) for each in filters]
        solver.set_precoders(precoders, P=np.full(users, power / users))
        solver.initialize_with, solver.max_iterations, solver.relative_factor = (
            "fix",
            iterations,
            0.0,
        )
        solver.solve(1, power / users)
        rates.append(np.log2(1 + np.concatenate(solver.calc_SINR())))
    return np.array(rates)


def numpy_precoder_rates(h: Array, power: float, is_regularised: bool) -> Array:
    """Sum rates of RZF or ZF with equal powers, for (snapshot, user, antenna) channels."""
    users, adjoint = h.shape[1], h.conj().swapaxes(1, 2)
    v = adjoint @ np.linalg.inv(h @ adjoint + is_regularised * users / power * np.eye(users))
    v *= np.sqrt(power / users) / np.linalg.norm(v, axis=1, keepdims=True)
    return np.asarray(np.log2(_receivers(h, v)[1]).sum(axis=1))


def numpy_wmmse_in_cells(h: Array, power: float, iterations: int) -> Array:
    """From matched filters, with this power at each BS. h: (snapshot, bs, user, antenna)."""
    count, cells, users, antennas = h.shape
    bs = np.arange(cells)

    def own(values: Array) -> Array:
        return values.reshape(count, cells, cells, -1, antennas)[:, bs, bs].conj().swapaxes(2, 3)

    def receivers(v: Array) -> tuple[Array, Array]:
        return _from_gains((h @ v).swapaxes(1, 2).reshape(count, users, users))

    v = own(h) * np.sqrt(power * cells / users) / np.linalg.norm(own(h), axis=2, keepdims=True)
    for _ in range(iterations):
        u, weight = receivers(v)
        heard = (np.sqrt(weight) * u.conj())[:, None, :, None] * h
        hessian = heard.conj().swapaxes(2, 3) @ heard
        v = _minimise(
            hessian, own(heard) * np.sqrt(weight).reshape(count, cells, 1, -1), power, True
        )
    v *= np.sqrt(power / (abs(v) ** 2).sum(axis=(2, 3), keepdims=True).max(axis=1, keepdims=True))
    return np.asarray(np.log2(receivers(v)[1]).sum(axis=1))
