"""Closed-form linear precoding with stream powers in proportion to their budgets."""

from collections.abc import Callable

import numpy as np

from sumrate.engine.effective_channels import stream_rows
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
    middle = plain_relays(problem)
    rows = stream_rows(problem, middle)
    transmit = np.zeros((len(problem), system.streams, system.transmit_antennas), complex)
    for node, own in system.streams_by_transmitter().items():
        transmit[:, own] = rule(problem, rows[:, :, node], own)
    transmit = unit_rows(transmit * system.is_used[:, None])
    if np.ptp(system.transmit_tightness):
        transmit *= np.sqrt(_largest_budget(problem))[..., None]
    return scale_onto_budgets(problem, Design(transmit, middle))
