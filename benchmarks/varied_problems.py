"""Problems with local optima, choices or awkward forms, in watts and metres, for `ablation`.

Their optima are not known. All read the data of `draw`.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from sumrate import Choose, Drop, Score

NOISE, WAVELENGTH = 1e-12, 0.01
PROBLEMS: dict[str, Callable[[Drop, Choose], Score]] = {}


def draw(generator: np.random.Generator) -> dict[str, Any]:
    """One drop's data."""

    def fading(*shape: int) -> Any:
        return generator.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)

    return {
        "h": fading(6, 8) * 10 ** -generator.uniform(4.5, 5.5, (6, 1)),
        "wide": fading(40, 350) * 10 ** -generator.uniform(4.5, 5.5, (40, 1)),
        "gain": 10 ** (generator.uniform(-12, -9, (12, 6, 6)) + np.eye(6)),
        "places": generator.uniform(-20, 20, (6, 2)),
        "fading": fading(24, 6),
        "sizes": generator.uniform(0.5, 2, 24),
    }


def _listed(scheme: Callable[[Drop, Choose], Score]) -> Callable[[Drop, Choose], Score]:
    PROBLEMS[scheme.__name__] = scheme
    return scheme


def _sinr(heard: Any) -> Any:
    """From (..., receiver, stream) powers."""
    own = jnp.diagonal(heard, axis1=-2, axis2=-1)
    return own / ((heard * (1 - np.eye(heard.shape[-1]))).sum(axis=-1) + NOISE)


def _bits(heard: Any) -> Any:
    return jnp.log2(1 + _sinr(heard))


@_listed
def power_control(drop: Drop, choose: Choose) -> Score:
    watts = choose.between("watts", 0, 1, 6)
    return Score(objective=_bits(drop.data["gain"][0] * watts).sum())


@_listed
def independent_carriers(drop: Drop, choose: Choose) -> Score:
    watts = choose.between("watts", 0, 1, (12, 1, 6))
    return Score(objective=_bits(drop.data["gain"] * watts).sum())


@_listed
def multicast(drop: Drop, choose: Choose) -> Score:
    beam = choose.complex("beam", 6)
    choose.at_least("snr", abs(1e-5 * drop.data["fading"] @ beam) ** 2 / NOISE, 100)
    return Score(cost=jnp.sum(abs(beam) ** 2))


@_listed
def efficiency(drop: Drop, choose: Choose) -> Score:
    beams = choose.power("beams", (8, 6), 10.0)
    bits = _bits(abs(drop.data["h"] @ beams) ** 2)
    choose.at_least("rate", bits, 2)
    return Score(objective=1e7 * bits.sum() / (3 * jnp.sum(abs(beams) ** 2) + 5))


@_listed
def mostly_constant(drop: Drop, choose: Choose) -> Score:
    beams = choose.power("beams", (8, 6), 10.0)
    choose.at_least("sinr", _sinr(abs(drop.data["h"] @ beams) ** 2), 10)
    return Score(cost=3000 + jnp.sum(abs(beams) ** 2))


@_listed
def narrow_feasible_set(drop: Drop, choose: Choose) -> Score:
    h, beams = drop.data["h"][:, :6], choose.complex("beams", (6, 6))
    choose.at_least("sinr", _sinr(abs(h @ beams) ** 2), 1e4)
    choose.at_most(
        "budget", jnp.sum(abs(beams) ** 2), 1.05e4 * NOISE * jnp.sum(abs(jnp.linalg.inv(h)) ** 2)
    )
    return Score(cost=jnp.sum(abs(beams) ** 2, axis=1).max())


@_listed
def pinching(drop: Drop, choose: Choose) -> Score:
    along, users = choose.between("along", -20, 20, 4, jumps=True), drop.data["places"][:2]
    metres = jnp.sqrt((along - users[:, :1]) ** 2 + users[:, 1:] ** 2 + 9)
    field = jnp.sum(jnp.exp(-2j * np.pi * (metres + 1.4 * along) / WAVELENGTH) / metres, axis=1)
    return Score(objective=jnp.log2(1 + 1e4 * abs(field) ** 2).sum())


@_listed
def hovering(drop: Drop, choose: Choose) -> Score:
    places = choose.between("places", -20, 20, (3, 2), jumps=True)
    squares = ((places[:, None] - drop.data["places"]) ** 2).sum(axis=2) + 4
    return Score(objective=jnp.log2(1 + 300 / squares.min(axis=0)).sum())


@_listed
def angles_in_a_box(drop: Drop, choose: Choose) -> Score:
    phases = jnp.exp(1j * choose.between("angles", -np.pi, np.pi, 24))
    return Score(objective=jnp.sum(abs(phases @ drop.data["fading"][:, :2]) ** 2))


@_listed
def coupled_phases(drop: Drop, choose: Choose) -> Score:
    through, back = choose.complex("through", 24), choose.complex("back", 24)
    choose.equal("lossless", abs(through) ** 2 + abs(back) ** 2, 1)
    choose.equal("coupled", (through * back.conj()).real, 0)
    gains = abs(jnp.stack([through, back]) @ drop.data["fading"][:, :2]) ** 2
    return Score(objective=jnp.diag(gains).min())


@_listed
def queues(drop: Drop, choose: Choose) -> Score:
    hertz, load = choose.real("hertz", 24), 1e9 * drop.data["sizes"]
    choose.at_least("stable", hertz, load)
    choose.at_most("budget", hertz.sum(), 1.2 * load.sum())
    return Score(cost=jnp.sum(1 / (hertz - load)))


@_listed
def bandwidths(drop: Drop, choose: Choose) -> Score:
    hertz, gain = choose.real("hertz", 6), jnp.diag(drop.data["gain"][0])
    choose.at_least(
        "rate", hertz * jnp.log2(1 + 0.1 * gain / (4e-21 * hertz)), np.geomspace(1e2, 1e8, 6)
    )
    choose.at_least("positive", hertz, 0)
    return Score(cost=hertz.sum())


@_listed
def kink_in_a_loop(drop: Drop, choose: Choose) -> Score:
    squares = ((choose.real("centre", 2) - drop.data["places"]) ** 2).sum(axis=1)
    farthest = jax.lax.scan(
        lambda most, each: (jnp.maximum(most, each), None), squares[0], squares
    )[0]
    return Score(cost=farthest)


@_listed
def matrix_inequality(drop: Drop, choose: Choose) -> Score:
    square, h = choose.complex("square", (4, 4)), drop.data["h"][:, :4]
    covariance = square + square.conj().T
    choose.at_least("positive", jnp.linalg.eigvalsh(covariance), 0)
    choose.at_least("snr", (h @ covariance * h.conj()).sum(axis=1).real, 10 * NOISE)
    return Score(cost=jnp.trace(covariance).real)


@_listed
def many_sectors(drop: Drop, choose: Choose) -> Score:
    heard = drop.data["wide"] @ (sent := choose.complex("sent", 350))
    choose.at_most("sector", jnp.stack([heard.imag, -heard.imag]), 0.4 * (heard.real - 3e-6))
    return Score(cost=jnp.sum(abs(sent) ** 2))


@_listed
def trajectory(drop: Drop, choose: Choose) -> Score:
    path, time = choose.between("path", -20, 20, (100, 2)), choose.shares("time", (100, 6))
    choose.at_most("speed", (jnp.diff(path, axis=0) ** 2).sum(axis=1), 0.7**2)
    squares = ((path[:, None] - drop.data["places"]) ** 2).sum(axis=2) + 9
    return Score(objective=(time * jnp.log2(1 + 300 / squares)).mean(axis=0).min())


@_listed
def scheduling(drop: Drop, choose: Choose) -> Score:
    watts = choose.between("watts", 0, 1, 12) * choose.subset("on", 12, 4)
    gain = jnp.block(
        [
            [drop.data["gain"][0], drop.data["gain"][1] / 20],
            [drop.data["gain"][2] / 20, drop.data["gain"][3]],
        ]
    )
    return Score(objective=_bits(gain * watts).sum())


@_listed
def sleeping_antennas(drop: Drop, choose: Choose) -> Score:
    on, beams = choose.integer("on", 0, 1, 8), choose.complex("beams", (8, 3))
    watts = jnp.sum(abs(beams) ** 2, axis=1)
    choose.at_most("antenna", watts, 2 * on)
    choose.at_least("sinr", _sinr(abs(drop.data["h"][:3] @ beams) ** 2), 4)
    return Score(cost=watts.sum() + 0.2 * drop.data["sizes"][:8] @ on)


@_listed
def carriers_with_powers(drop: Drop, choose: Choose) -> Score:
    owner, watts = choose.one_of("owner", 4, 12), choose.shares("watts", 12)
    bits = (owner * jnp.log2(1 + watts[:, None] * drop.data["gain"][:, 0, 1:5] / NOISE)).sum(axis=0)
    return Score(objective=bits.min())


@_listed
def whole_bits(drop: Drop, choose: Choose) -> Score:
    bits = choose.integer("bits", 0, 6, 24)
    choose.equal("total", bits.sum(), 70)
    return Score(cost=jnp.sum((2**bits - 1) / abs(drop.data["fading"][:, 0]) ** 2))


@_listed
def caching(drop: Drop, choose: Choose) -> Score:
    cached = choose.integer("cached", 0, 1, (24, 3))
    choose.at_most("room", drop.data["sizes"] @ cached, 6)
    choose.at_most("once", cached.sum(axis=1), 1)
    return Score(objective=jnp.sum(cached * abs(drop.data["fading"][:, :3])))


@_listed
def quadratic_assignment(drop: Drop, choose: Choose) -> Score:
    order, traffic = choose.order("order", 12), abs(drop.data["fading"].reshape(12, 12))
    return Score(
        cost=jnp.sum(order @ traffic @ order.T * abs(np.arange(12) - np.arange(12)[:, None]))
    )
