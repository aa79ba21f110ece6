"""Problems on which the optimiser was never tuned, each with an optimum from separate code.

They are written as their papers do, in watts, metres and seconds. Once a change of the optimiser
is made for one of them, move it to `varied_problems.py`, and write a new one here.
"""

import itertools
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import cvxpy as cp
import jax.numpy as jnp
import numpy as np
from scipy.optimize import minimize_scalar

from sumrate import Choose, Drop, Score

Data = dict[str, Any]
NOISE_W = 1e-13


class Problem(NamedTuple):
    """`kind` is that of the problem as the scheme writes it."""

    kind: str
    scheme: Callable[[Drop, Choose], Score]
    optimum: Callable[[Data], float]
    is_cost: bool = False


def draw(generator: np.random.Generator, is_large: bool) -> Data:
    """One drop's data, for all problems. Discrete ones stay small enough for brute force."""
    many, links, users = (300, 12, 16) if is_large else (8, 8, 3)

    def fading(*shape: int) -> Any:
        return generator.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)

    def gains(*shape: int) -> Any:
        return 10 ** generator.uniform(-12, -9, shape)

    return {
        "rows": fading(users + 1, many) * np.sqrt(gains(users + 1, 1)),
        "matrices": fading(users, users, 2) * np.sqrt(gains(users, 1, 1)),
        "hops": fading(2, many) * np.sqrt(gains(2, many)),
        "gain": gains(many),
        "cross_gain": gains(links, links) * (0.03 + np.eye(links)),
        "crowd_gain": gains(2 * users, 2 * users) * (0.03 / users + np.eye(2 * users)),
        "near_gain": 10 ** generator.uniform(-6, -5, many),
        "device_gain": 10 ** generator.uniform(-6, -5, links),
        "size": generator.uniform(0.2, 1, many),
        "places": generator.uniform(-500, 500, (many, 2)),
        "stops": generator.uniform(-500, 500, (16 if is_large else 8, 2)),
        "sensors": generator.normal(size=(3 * links, 4)),
    }


def _solved(objective: Any, constraints: list[Any]) -> float:
    problem = cp.Problem(objective, constraints)
    problem.solve(solver=cp.CLARABEL)
    return float(problem.value) if problem.status == cp.OPTIMAL else np.nan


def _bits(share: Any, snr: Any) -> Any:
    """`share log2(1 + snr / share)`, for CVXPY."""
    return -cp.rel_entr(share, share + snr) / np.log(2)


def underlay(drop: Drop, choose: Choose) -> Score:
    """A cognitive radio's beam, with a limit on the interference at each primary user."""
    rows = drop.data["rows"]
    heard = abs(rows @ choose.power("beam", rows.shape[1], 1.0)) ** 2
    choose.at_most("interference", heard[1:], 1e-12)
    return Score(objective=heard[0] / NOISE_W)


def _underlay(data: Data) -> float:
    rows, beam = data["rows"] * 1e6, cp.Variable(data["rows"].shape[1], complex=True)
    limits = [cp.norm(beam) <= 1, cp.abs(rows[1:] @ beam) <= 1]
    return _solved(cp.Maximize(cp.real(rows[0] @ beam)), limits) ** 2 * 1e-12 / NOISE_W


def age_of_information(drop: Drop, choose: Choose) -> Score:
    """The mean age in seconds of sensors that are polled at random."""
    success = drop.data["size"]
    return Score(cost=(1e-3 / (success * choose.shares("polled", success.shape))).mean())


def _age_of_information(data: Data) -> float:
    return float(1e-3 * (data["size"] ** -0.5).sum() ** 2 / len(data["size"]))


def over_the_air(drop: Drop, choose: Choose) -> Score:
    """The MSE of a sum that is computed in the air, with powers and a receive factor."""
    watts, factor = choose.between("watts", 0, 0.1, drop.data["gain"].shape), choose.real("factor")
    errors = factor * jnp.sqrt(watts * drop.data["gain"]) - 1
    return Score(cost=(errors**2).sum() + factor**2 * NOISE_W)


def _over_the_air(data: Data) -> float:
    amplitudes = np.sqrt(0.1 * data["gain"] / NOISE_W)

    def error(factor: float) -> float:
        return float((np.minimum(factor * amplitudes - 1, 0) ** 2).sum() + factor**2)

    return float(minimize_scalar(error, bounds=(0, 2), options={"xatol": 1e-12}).fun)


def federated_round(drop: Drop, choose: Choose) -> Score:
    """The seconds until all devices have trained and uploaded, over shares of 1 MHz."""
    share = choose.shares("band", drop.data["gain"].shape)
    bit_s = 1e6 * share * jnp.log2(1 + 0.1 * drop.data["gain"] / (share * NOISE_W))
    return Score(cost=(drop.data["size"] + 1e6 / bit_s).max())


def _federated_round(data: Data) -> float:
    share = cp.Variable(len(data["gain"]), nonneg=True)
    seconds = data["size"] + cp.inv_pos(_bits(share, 0.1 * data["gain"] / NOISE_W))
    return _solved(cp.Minimize(cp.max(seconds)), [cp.sum(share) <= 1])


def harvest_then_transmit(drop: Drop, choose: Choose) -> Score:
    """Devices charge in the first part of a frame, and then send in turn."""
    time = choose.shares("time", 1 + len(drop.data["near_gain"]))
    snr = 0.5 * drop.data["near_gain"] ** 2 * time[0] / (time[1:] * NOISE_W)
    return Score(objective=(time[1:] * jnp.log2(1 + snr)).min())


def _harvest_then_transmit(data: Data) -> float:
    time = cp.Variable(1 + len(data["near_gain"]), nonneg=True)
    bits = _bits(time[1:], 0.5 * data["near_gain"] ** 2 / NOISE_W * time[0])
    return _solved(cp.Maximize(cp.min(bits)), [cp.sum(time) <= 1])


def relay_weights(drop: Drop, choose: Choose) -> Score:
    """The SNR through amplifying relays of 0.1 W each."""
    first, second = drop.data["hops"]
    weights = choose.complex("weights", first.shape)
    choose.at_most("power", abs(weights) ** 2 * (abs(first) ** 2 + NOISE_W), 0.1)
    noise = NOISE_W * (1 + (abs(weights * second) ** 2).sum())
    return Score(objective=abs((first * weights * second).sum()) ** 2 / noise)


def _relay_weights(data: Data) -> float:
    """After the transformation of Charnes and Cooper."""
    first, second = abs(data["hops"])
    noises = second * np.sqrt(0.1 / (first**2 + NOISE_W))
    scaled, scale = cp.Variable(len(first)), cp.Variable()
    limits = [cp.norm(cp.hstack([scale, cp.multiply(noises, scaled)])) <= 1, scaled <= scale]
    return _solved(cp.Maximize((first * noises / NOISE_W**0.5) @ scaled), limits) ** 2


def multiple_access(drop: Drop, choose: Choose) -> Score:
    """The sum capacity of MIMO users of 0.1 W each."""
    received = jnp.eye(drop.data["matrices"].shape[1])
    for user, h in enumerate(drop.data["matrices"]):
        received += h @ choose.covariance(f"q{user}", 2, trace=0.1) @ h.conj().T / NOISE_W
    return Score(objective=jnp.linalg.slogdet(received)[1] / np.log(2))


def _multiple_access(data: Data) -> float:
    """Iterative water-filling."""
    links = data["matrices"] * np.sqrt(0.1 / NOISE_W)
    noise = np.eye(links.shape[1])
    arrivals = np.zeros((len(links), *noise.shape), complex)
    for _, (user, h) in itertools.product(range(300), enumerate(links)):
        rest = noise + arrivals.sum(axis=0) - arrivals[user]
        gains, modes = np.linalg.eigh(h.conj().T @ np.linalg.solve(rest, h))
        weak = np.clip((1 + 1 / gains[1] - 1 / gains[0]) / 2, 0, 1)
        arrivals[user] = (h @ modes * [weak, 1 - weak]) @ (h @ modes).conj().T
    return float(np.linalg.slogdet(noise + arrivals.sum(axis=0))[1] / np.log(2))


def _ranging(data: Data) -> Any:
    """(anchor, 2, 2): the Fisher information of a watt, in 1/m²."""
    places = data["places"]
    squares = (places**2).sum(axis=1)[:, None, None]
    return 1e5 * places[:, :, None] * places[:, None] / squares**2


def localisation(drop: Drop, choose: Choose) -> Score:
    """The squared position error bound, with 1 W for all anchors."""
    watts = choose.shares("watts", len(drop.data["places"]))
    information = jnp.tensordot(watts, _ranging(drop.data), 1)
    return Score(cost=jnp.trace(jnp.linalg.inv(information)))


def _localisation(data: Data) -> float:
    watts = cp.Variable(len(data["places"]), nonneg=True)
    information = sum(watts[anchor] * each for anchor, each in enumerate(_ranging(data)))
    return _solved(cp.Minimize(cp.tr_inv(information)), [cp.sum(watts) <= 1])


def outage_power(drop: Drop, choose: Choose) -> Score:
    """The least power of Rayleigh links, each with an outage of at most 20% at -15 dB."""
    watts = choose.between("watts", 0, 10, len(drop.data["crowd_gain"]))
    heard = drop.data["crowd_gain"] * watts / NOISE_W
    own = jnp.diag(heard)
    success = jnp.exp(-0.03 / own) * 1.03 / (1 + 0.03 * heard / own[:, None]).prod(axis=1)
    choose.at_most("outage", 1 - success, 0.2)
    return Score(cost=watts.sum())


def _outage_power(data: Data) -> float:
    """The fixed point of a standard interference function, as Yates has it."""
    gains, watts = data["crowd_gain"] / NOISE_W, np.full(len(data["crowd_gain"]), 1e-9)
    for _ in range(10_000):
        own = np.diag(gains) * watts
        loss = 0.03 / own + np.log1p(0.03 * gains * watts / own[:, None]).sum(axis=1)
        watts *= (loss - np.log(1.03)) / -np.log(0.8)
        if watts.max() > 10:
            return np.nan
    return float(watts.sum())


def gateway(drop: Drop, choose: Choose) -> Score:
    """The place at which the neediest sensor needs the fewest watts."""
    metres = jnp.linalg.norm(drop.data["places"] - choose.real("place", 2), axis=1)
    return Score(cost=(1e-10 * drop.data["size"] * metres**3.5).max())


def _gateway(data: Data) -> float:
    place = cp.Variable((1, 2))
    kilometres = cp.norm(data["places"] / 1e3 - place, axis=1)
    reach = _solved(cp.Minimize(cp.max(cp.multiply(data["size"] ** (1 / 3.5), kilometres))), [])
    return float(1e-10 * (1e3 * reach) ** 3.5)


def _volume(sensors: Any, on: Any) -> Any:
    return jnp.linalg.det(1e-2 * jnp.eye(4) + sensors.T @ (on[:, None] * sensors)) ** 0.25


def sensor_selection(drop: Drop, choose: Choose) -> Score:
    """The D-optimal choice of five sensors."""
    sensors = drop.data["sensors"]
    return Score(objective=_volume(sensors, choose.subset("on", len(sensors), 5)))


def _sensor_selection(data: Data) -> float:
    chosen = np.array(list(itertools.combinations(data["sensors"], 5)))
    return float(np.linalg.det(1e-2 * np.eye(4) + chosen.mT @ chosen).max() ** 0.25)


@cache
def _one_of_three(users: int) -> Any:
    """(choice, user, 3): every choice."""
    return np.eye(3)[np.array(list(itertools.product(range(3), repeat=users)))]


def association(drop: Drop, choose: Choose) -> Score:
    """Users pick among three BSs, which share their time equally: the geometric mean."""
    serves = choose.one_of("bs", 3, len(drop.data["cross_gain"]))
    bits = jnp.log2(1 + drop.data["cross_gain"][:, :3] / NOISE_W)
    rates = (serves * bits).sum(axis=1) / (serves @ serves.sum(axis=0))
    return Score(objective=jnp.exp(jnp.log(rates).mean()))


def _association(data: Data) -> float:
    bits = np.log2(1 + data["cross_gain"][:, :3] / NOISE_W)
    serves = _one_of_three(len(bits))
    shares = serves / np.maximum(serves.sum(axis=1, keepdims=True), 1)
    return float((shares * bits).sum(axis=2).prod(axis=1).max() ** (1 / len(bits)))


def channel_assignment(drop: Drop, choose: Choose) -> Score:
    """The sum rate of links on three channels."""
    gain = drop.data["cross_gain"]
    channel = choose.one_of("channel", 3, len(gain))
    interference = (gain * (channel @ channel.T) * (1 - jnp.eye(len(gain)))).sum(axis=1)
    return Score(objective=jnp.log2(1 + jnp.diag(gain) / (interference + NOISE_W)).sum())


def _channel_assignment(data: Data) -> float:
    channel, gain = _one_of_three(len(data["cross_gain"])), data["cross_gain"]
    heard = (gain @ channel * channel).sum(axis=2) + NOISE_W
    return float(np.log2(heard / (heard - np.diag(gain))).sum(axis=1).max())


def visiting_order(drop: Drop, choose: Choose) -> Score:
    """The metres of a closed flight over all sensors."""
    places = drop.data["stops"]
    order = choose.order("order", len(places))
    metres = jnp.linalg.norm(places[:, None] - places, axis=2)
    return Score(cost=((order @ metres) * jnp.roll(order, 1, axis=0)).sum())


def _visiting_order(data: Data) -> float:
    """The dynamic program of Held and Karp, over the set of visited stops and the last one."""
    metres = np.linalg.norm(data["stops"][:, None] - data["stops"], axis=2)
    stops = np.arange(len(metres))
    shortest = np.full((2 ** len(stops), len(stops)), np.inf)
    shortest[1, 0] = 0
    for visited in range(1, len(shortest), 2):
        new = stops[visited >> stops & 1 == 0]
        shortest[visited | 1 << new, new] = (shortest[visited] + metres[new]).min(axis=1)
    return float((shortest[-1] + metres[0]).min())


def binary_offloading(drop: Drop, choose: Choose) -> Score:
    """Each charged device computes by itself, or sends its task in a share of the time."""
    gain = drop.data["device_gain"]
    sends, time = choose.integer("sends", 0, 1, len(gain)), choose.shares("time", 1 + len(gain))
    joules = gain * time[0]
    local = (joules / 1e-28) ** (1 / 3) / 100
    sent = 2e6 * time[1:] * jnp.log2(1 + joules * gain / (time[1:] * NOISE_W))
    return Score(objective=((1 - sends) * local + sends * sent).sum())


def _binary_offloading(data: Data) -> float:
    """All senders have the same SNR at the optimum, so each choice leaves one number to search."""
    gain = data["device_gain"]

    def lost(charging: float, sends: Any) -> float:
        local = ((gain[~sends] * charging / 1e-28) ** (1 / 3)).sum() / 100
        snr = (gain[sends] ** 2).sum() * charging / ((1 - charging) * NOISE_W)
        return -float(local + 2e6 * (1 - charging) * np.log2(1 + snr))

    choices = np.array(list(itertools.product([False, True], repeat=len(gain))))
    return -float(min(minimize_scalar(lost, bounds=(0, 1), args=(each,)).fun for each in choices))


PROBLEMS = [
    Problem("convex", age_of_information, _age_of_information, is_cost=True),
    Problem("convex", federated_round, _federated_round, is_cost=True),
    Problem("convex", harvest_then_transmit, _harvest_then_transmit),
    Problem("convex", multiple_access, _multiple_access),
    Problem("convex", localisation, _localisation, is_cost=True),
    Problem("convex", gateway, _gateway, is_cost=True),
    Problem("not convex", underlay, _underlay),
    Problem("not convex", over_the_air, _over_the_air, is_cost=True),
    Problem("not convex", relay_weights, _relay_weights),
    Problem("not convex", outage_power, _outage_power, is_cost=True),
    Problem("discrete", sensor_selection, _sensor_selection),
    Problem("discrete", association, _association),
    Problem("discrete", channel_assignment, _channel_assignment),
    Problem("discrete", visiting_order, _visiting_order, is_cost=True),
    Problem("discrete", binary_offloading, _binary_offloading),
]
