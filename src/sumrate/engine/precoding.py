"""Closed-form linear precoding with stream powers in proportion to their budgets."""

from collections.abc import Callable

import numpy as np

from sumrate.model.budgets import energy, scale_onto_budgets, unit_rows
from sumrate.model.checks import Array
from sumrate.model.clusters import real_antennas
from sumrate.model.problem import Design, Problem

# From the (snapshot, stream, antenna) rows `uᴴ H` at one transmitter and the streams that it
# sends, to their (snapshot, own stream, antenna) directions.
Rule = Callable[[Problem, Array, Array], Array]


def plain_relays(problem: Problem) -> Array:
    """`G = g I`, with g set for transmitters that spread their power over all antennas."""
    system = problem.system
    received = energy(problem.first_hop, (1, 2)) / problem.first_hop.shape[2] + system.relay_ports
    identity = np.broadcast_to(
        np.eye(system.relay_antennas, dtype=complex), (system.relays, *[system.relay_antennas] * 2)
    )
    return np.asarray(identity / np.sqrt(received)[:, None, None, None])


def node_links(problem: Problem, relay: Array) -> Array:
    """(snapshot, receiver, antenna, transmitter, antenna): `D + B G F`, with no NaN or infinity."""
    system = problem.system
    return np.nan_to_num(problem.end_to_end(relay), posinf=0, neginf=0).reshape(
        len(problem), system.receivers, system.receive_antennas, system.transmitters, -1
    )


def stream_rows(problem: Problem, relay: Array) -> Array:
    """(snapshot, stream, transmitter, antenna): `uᴴ H`, for the own link's singular vectors."""
    system, count, channel = problem.system, len(problem), node_links(problem, relay)
    first = slice(None, None, system.streams_per_user)
    own = channel.swapaxes(2, 3)[:, system.receiver_of[first], system.transmitter_of[first]]
    if own.shape[2] == 1 < own.shape[3]:  # only a sign is left, and this is LAPACK's
        is_reflected = own[..., 1:].any(axis=3, keepdims=True) | (own[..., :1].imag != 0)
        directions = np.copysign(1, own[..., :1].real) * np.where(is_reflected, -1 + 0j, 1)
    else:
        directions = np.linalg.svd(own, full_matrices=False)[0][..., : system.streams_per_user]
    heard = channel[:, system.receiver_of[first]].reshape(*own.shape[:3], -1)
    rows = directions.conj().swapaxes(2, 3) @ heard
    rows = np.reshape(rows, (count, system.streams, system.transmitters, -1))
    rows[:, ~system.is_used] = 0
    return np.asarray(rows)


def _largest_budget(problem: Problem) -> Array:
    """(snapshot or 1, stream): the largest budget that each stream can draw on."""
    system, budget_of = problem.system, problem.slot_budgets()
    limits = 1 / system.transmit_tightness[None if budget_of is None else budget_of]
    by_port = limits[:, system.transmit_slot_of[system.transmitter_of]]
    if problem.members is not None and budget_of is not None:
        by_port = by_port * real_antennas(system, problem.members, "bs")
    return np.asarray(by_port.max(axis=2))


def precode(problem: Problem, rule: Rule) -> Design:
    """Apply a rule at each transmitter, and scale the result onto the budgets."""
    system = problem.system
    relay = plain_relays(problem)
    rows = stream_rows(problem, relay)
    transmit = np.zeros((len(problem), system.streams, system.transmit_antennas), complex)
    for node, own in system.streams_by_transmitter().items():
        transmit[:, own] = rule(problem, rows[:, :, node], own)
    transmit = unit_rows(transmit * system.is_used[:, None])
    if np.ptp(system.transmit_tightness):
        transmit *= np.sqrt(_largest_budget(problem))[..., None]
    return scale_onto_budgets(problem, Design(transmit, relay))
