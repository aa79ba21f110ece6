"""The same channels with each node's SNR capped, which makes a problem with fewer local maxima."""

from dataclasses import replace

import numpy as np

from sumrate.model.budgets import energy
from sumrate.model.checks import Array
from sumrate.model.problem import Problem


def input_powers(problem: Problem) -> Array:
    """(snapshot, relay): the signal power per antenna, if the transmitters spread theirs evenly."""
    system = problem.system
    if system.has_surface:  # they are not scaled
        return np.zeros((len(problem), system.elements))
    by_relay = energy(problem.first_hop).reshape(len(problem), system.relays, system.relay_antennas)
    entries = max(system.relay_antennas * problem.first_hop.shape[2], 1)
    return np.asarray(by_relay.sum(axis=2) / entries)


def relay_gains(problem: Problem) -> Array:
    """(snapshot, relay port): the factors that bring each relay's input to a power of about 1."""
    return np.repeat((1 + input_powers(problem)) ** -0.5, problem.system.middle_shape[1], axis=1)


def noise_factors(problem: Problem, lowest_db: float, highest_db: float) -> tuple[Array, Array]:
    """Factors on the signal at each relay port and receive port that put its SNR within bounds."""
    system, count = problem.system, len(problem)

    def factors(snr: Array, antennas: int) -> Array:
        wanted = np.clip(snr, 10 ** (lowest_db / 10), 10 ** (highest_db / 10))
        return np.repeat(np.sqrt(wanted / np.where(snr > 0, snr, 1)), antennas, axis=1)

    snr = np.zeros((count, system.receivers))
    second_hop = problem.second_hop
    if system.has_surface:  # at random phases, the elements' paths add in power
        arriving = system.elements * energy(problem.first_hop) / problem.first_hop.shape[2]
        second_hop = second_hop * np.sqrt(arriving)[:, None]
    for link in (problem.direct, second_hop):
        if link.size:
            by_receiver = link.reshape(count, system.receivers, -1)
            snr += energy(by_receiver) / by_receiver.shape[2]
    at_relays = factors(input_powers(problem), system.relay_antennas)
    if system.has_surface:
        at_relays = np.ones((count, system.elements))
    return at_relays, factors(snr, system.receive_antennas)


def rescale(problem: Problem, at_relays: Array, at_receivers: Array) -> Problem:
    """The problem with the signal at each port multiplied by its factor."""
    direct = problem.direct
    return replace(
        problem,
        direct=direct * at_receivers[..., None] if direct.size else direct,
        first_hop=problem.first_hop * at_relays[..., None],
        second_hop=problem.second_hop * at_receivers[..., None],
    )
