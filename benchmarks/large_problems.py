"""Convex problems of any size, in watts, whose boxes may be far too wide.

Each has `draw(generator, size)` for one drop's data, a scheme, and `optimum(data)`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import cvxpy as cp
import jax.numpy as jnp
import numpy as np
from scipy.optimize import brentq, isotonic_regression, nnls

import sumrate
from sumrate import Choose, Drop, Score

Data = dict[str, Any]
USERS = 5


class Problem(NamedTuple):
    draw: Callable[[np.random.Generator, int], Data]
    scheme: Callable[[Drop, Choose], Score]
    optimum: Callable[[Data], float]
    is_cost: bool = True
    most_size: int = 10_000


def _gains(generator: np.random.Generator, size: int) -> Data:
    return {"gain": size * 10 ** generator.uniform(-1, 3, size)}


def water_filling(drop: Drop, choose: Choose) -> Score:
    """One budget for parallel channels, of which some stay off."""
    gain = drop.data["gain"]
    watts = choose.between("watts", 0, drop.data["wide"] / len(gain), len(gain))
    choose.at_most("budget", watts.sum(), 0.2)
    return Score(objective=15e3 * jnp.log2(1 + gain * watts).sum())


def _water_level(data: Data) -> float:
    def watts(level: float) -> Any:
        return np.clip(level - 1 / data["gain"], 0, data["wide"] / len(data["gain"]))

    level = brentq(lambda level: watts(level).sum() - 0.2, 0, 1e3, xtol=1e-16)
    return float(15e3 * np.log2(1 + data["gain"] * watts(level)).sum())


def _arrivals(generator: np.random.Generator, size: int) -> Data:
    return {"joules": 1e-3 * generator.exponential(size=size) * np.linspace(0.2, 1, size)}


def harvesting(drop: Drop, choose: Choose) -> Score:
    """No energy is spent before it has arrived."""
    joules = drop.data["joules"]
    spent = choose.between("spent", 0, drop.data["wide"] * joules.max(), len(joules))
    choose.at_most("causality", jnp.cumsum(spent), jnp.cumsum(joules))
    return Score(objective=jnp.log2(1 + 4e3 * spent).mean())


def _taut_string(data: Data) -> float:
    return float(np.log2(1 + 4e3 * isotonic_regression(data["joules"]).x).mean())


def _rates(generator: np.random.Generator, size: int) -> Data:
    snr = generator.exponential(size=(size // USERS, USERS)) * np.geomspace(0.1, 300, USERS)
    return {"rate": 1e7 * np.log2(1 + snr)}


def fair_slots(drop: Drop, choose: Choose) -> Score:
    """Time shares for the geometric mean of the users' rates."""
    rates = (choose.shares("time", drop.data["rate"].shape) * drop.data["rate"]).mean(axis=0)
    return Score(objective=jnp.exp(jnp.log(rates).mean()))


def _fairest(data: Data) -> float:
    time = cp.Variable(data["rate"].shape, nonneg=True)
    rates = cp.sum(cp.multiply(time, data["rate"] / 1e7), axis=0)
    problem = cp.Problem(cp.Maximize(cp.sum(cp.log(rates))), [cp.sum(time, axis=1) <= 1])
    return float(1e7 * np.exp(problem.solve(cp.SCS, eps=1e-7) / USERS) / len(data["rate"]))


def _taps(generator: np.random.Generator, size: int) -> Data:
    taps = 1e-5 * generator.normal(size=(size // USERS, USERS))
    return {"taps": taps, "wanted": 1e-6 * generator.uniform(0.5, 1, len(taps))}


def least_peak(drop: Drop, choose: Choose) -> Score:
    """The largest amplitude, under an equality for each symbol."""
    taps, limit = drop.data["taps"], drop.data["wide"] * 0.5
    volts = choose.between("volts", -limit, limit, taps.shape)
    choose.equal("symbols", (taps * volts).sum(axis=1), drop.data["wanted"])
    return Score(cost=abs(volts).max())


def _waypoints(generator: np.random.Generator, size: int) -> Data:
    return {"sensors": np.cumsum(generator.normal(0, 30, (size // 2, 2)), axis=0)}


def shortest_visit(drop: Drop, choose: Choose) -> Score:
    """A path that passes within 40 m of each sensor. Some of its legs have no length."""
    sensors, limit = drop.data["sensors"], drop.data["wide"] * 40
    offsets = choose.between("offsets", -limit, limit, sensors.shape)
    choose.at_most("range", (offsets**2).sum(axis=1), 40**2)
    return Score(cost=jnp.linalg.norm(jnp.diff(sensors + offsets, axis=0), axis=1).sum() + 10)


def _shortest(data: Data) -> float:
    path = cp.Variable(data["sensors"].shape)
    length = cp.sum(cp.norm(cp.diff(path, axis=0), axis=1)) + 10
    limits = [cp.norm(path - data["sensors"], axis=1) <= 40]
    return float(cp.Problem(cp.Minimize(length), limits).solve(cp.CLARABEL))


def _spectrum(generator: np.random.Generator, size: int) -> Data:
    dictionary = 1e-6 * generator.normal(size=(2 * size, size))
    watts = 1e-3 * generator.random(size) * (generator.random(size) < 0.3)
    return {
        "dictionary": dictionary,
        "heard": dictionary @ watts + 1e-9 * generator.normal(size=2 * size),
    }


def dense_fit(drop: Drop, choose: Choose) -> Score:
    """Least squares with a dense matrix, for powers of which many end at 0."""
    dictionary = drop.data["dictionary"]
    watts = choose.between("watts", 0, drop.data["wide"] * 1e-2, dictionary.shape[1])
    return Score(cost=((dictionary @ watts - drop.data["heard"]) ** 2).sum())


PROBLEMS = {
    problem.scheme.__name__: problem
    for problem in (
        Problem(_gains, water_filling, _water_level, is_cost=False),
        Problem(_arrivals, harvesting, _taut_string, is_cost=False),
        Problem(_rates, fair_slots, _fairest, is_cost=False),
        Problem(_taps, least_peak, lambda data: np.max(data["wanted"] / abs(data["taps"]).sum(1))),
        Problem(_waypoints, shortest_visit, _shortest),
        Problem(
            _spectrum,
            dense_fit,
            lambda data: (1e-9 * nnls(1e9 * data["dictionary"], 1e9 * data["heard"])[1]) ** 2,
            most_size=1000,
        ),
    )
}


def drawn(name: str, size: int, drops: int, seed: int) -> sumrate.Channels:
    """The drops' boxes are from 1 to 1,000 times as wide as they need be."""
    generator = np.random.default_rng(seed)
    each = [PROBLEMS[name].draw(generator, size) for _ in range(drops)]
    data = {key: np.array([own[key] for own in each]) for key in each[0]}
    return sumrate.Channels(data=data | {"wide": np.geomspace(1000, 1, drops)})


def solve(name: str, size: int, drops: int, seed: int) -> tuple[sumrate.Result, Any]:
    """The result, and each drop's share of its optimum."""
    problem, channels = PROBLEMS[name], drawn(name, size, drops, seed)
    result = sumrate.solve(channels, scheme=problem.scheme)
    optima = [
        problem.optimum({key: each[drop] for key, each in channels.data.items()})
        for drop in range(drops)
    ]
    shares = result.objective_value / optima
    return result, 1 / shares if problem.is_cost else shares
