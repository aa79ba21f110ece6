"""Weighted water-filling, for designs whose streams do not disturb each other."""

import numpy as np

from sumrate.model.checks import Array
from sumrate.model.problem import Design, Problem
from sumrate.model.system import System


@np.errstate(divide="ignore", invalid="ignore")  # a stream without gain has an infinite floor
def water_fill(gains: Array, weights: Array, budget: float) -> Array:
    """The powers `p = (weight level - 1 / gain)⁺` that maximise `Σ weight ln(1 + gain p)`.

    They add up to the budget along the last axis, unless no stream there has gain and weight.
    """
    worth = gains * weights
    floors = np.divide(1, worth, out=np.full(worth.shape, np.inf), where=worth > 1e-300)
    # Counted from the lowest floor, so that a small budget is not lost to rounding.
    floors = np.nan_to_num(floors - floors.min(axis=-1, keepdims=True), nan=np.inf, posinf=np.inf)
    order = np.argsort(floors, axis=-1, kind="stable")
    widths = np.take_along_axis(np.broadcast_to(weights, worth.shape), order, axis=-1)
    filled = budget + np.cumsum(widths * np.take_along_axis(floors, order, axis=-1), axis=-1)
    level = np.fmin.reduce(filled / np.cumsum(widths, axis=-1), axis=-1, keepdims=True)
    return np.where(floors < level, weights * (level - floors), 0)


def water_filled(problem: Problem, directions: Array, gains: Array) -> Design:
    """Fill each budget, over (snapshot, stream, antenna) unit directions with these power gains."""
    system = problem.system
    budget_of = system.stream_slot_of
    powers = np.zeros(gains.shape)
    for budget in np.unique(budget_of):
        own = np.flatnonzero(budget_of == budget)
        powers[:, own] = water_fill(
            gains.take(own, axis=1),
            problem.weights.take(own, axis=1),
            1 / float(system.transmit_tightness[budget]),
        )
    no_relays = np.zeros((len(problem), 0, 0, 0), complex)
    return Design(directions * np.sqrt(powers)[..., None], no_relays)


def water_filling_obstacle(system: System) -> str | None:
    """What keeps the transmitters from nulling all interference and then water-filling."""
    if system.relays:
        return "relays"
    if system.direction == "uplink":
        return "the uplink"
    if system.power == "per_antenna" and system.transmit_antennas > 1:
        return "power='per_antenna'"
    if system.has_clusters:
        return "a serving_bs that varies with the snapshot, or clusters"
    if system.sends_jointly and system.power != "sum":
        return "joint transmission with a budget for each BS"
    return None
