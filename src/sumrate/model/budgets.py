"""Power budgets: how much of them a design uses, and how to scale it onto them."""

from dataclasses import dataclass

import numpy as np

from sumrate.model.channels import Channels
from sumrate.model.checks import Array
from sumrate.model.filters import Filters
from sumrate.model.problem import Design, Powers, Problem, stacked_chunks
from sumrate.model.system import System, count_budgets


@dataclass(frozen=True)
class Budgets:
    """What a user-written algorithm may spend, and on what. Powers are relative to the noise.

    transmit, relay: the total power of each side; `relay` is 0 without relays.
    power: "sum", or "per_node" or "per_antenna" for parts of each total.
    streams, direction, objective, phase_bits, min_rate, circuit_power, amplifier_efficiency,
        rates_per, phases_per: as in `solve`.
    weights: one per user, or (snapshot, user) if they were given so.
    power_shares, relay_power_shares: each node's part of its side's total, or None if all budgets
        are equal. With "per_antenna", a node's antennas have equal parts of it.

    This algorithm gives all antennas and users the same share of the power:

    >>> def equal_gains(channels, budgets):
    ...     beams = np.exp(-1j * np.angle(channels.bs_to_user[:, :, 0].mT))
    ...     return sumrate.Filters(beams * np.sqrt(budgets.transmit / beams[0].size))
    >>> channels = sumrate.rayleigh(sumrate.Network(1, 2, 4))
    >>> sumrate.solve(channels, equal_gains, snr_db=20).power_used.round(2)
    array([100.])
    """

    transmit: float
    relay: float
    power: str
    streams: int | tuple[int, ...]
    weights: tuple[float, ...] | Array
    direction: str
    power_shares: tuple[float, ...] | None = None
    relay_power_shares: tuple[float, ...] | None = None
    objective: str = "sum_rate"
    phase_bits: int | None = None
    min_rate: float | tuple[float, ...] | None = None
    circuit_power: float | None = None
    amplifier_efficiency: float = 1.0
    rates_per: str = "sample"
    phases_per: str | None = None


def energy(values: Array, axis: int | tuple[int, ...] = -1) -> Array:
    """The sum of squared magnitudes along `axis`."""
    return np.asarray(np.sum(values.real**2 + values.imag**2, axis=axis))


def row_sums(values: Array) -> Array:
    """`values.sum(axis=1)` to the last bit, which NumPy is slow at for short rows."""
    if not 1 < values.shape[1] < 8 or len(values) < 64:
        return np.asarray(values.sum(axis=1))
    total = values[:, 0] + values[:, 1]
    for column in range(2, values.shape[1]):
        total += values[:, column]
    return np.asarray(total)


def row_energy(values: Array) -> Array:
    """The same along the last axis, in one pass. It rounds otherwise."""
    values = np.ascontiguousarray(values)
    parts = values.view(float) if np.iscomplexobj(values) else values.astype(float, copy=False)
    is_short = parts.shape[-1] <= 16
    return np.asarray(
        np.einsum("...i,...i->...", parts, parts) if is_short else np.vecdot(parts, parts)
    )


def unit_rows(values: Array) -> Array:
    """Scale each vector along the last axis to norm 1; a zero vector stays zero."""
    return np.asarray(values * _inverse_root(energy(values))[..., None])


def _inverse_root(values: Array) -> Array:
    return np.asarray(np.where(values > 0, values, np.inf) ** -0.5)


def _by_run(port_power: Array, run_of: Array) -> Array:
    # Slots and relay budgets cover equal, consecutive ranges of ports.
    return np.asarray(port_power.reshape(len(port_power), count_budgets(run_of), -1).sum(axis=2))


def transmit_load(problem: Problem, transmit: Array) -> Array:
    """(snapshot, budget): the power of the transmitters as a share of each budget."""
    system, (count, _, antennas) = problem.system, transmit.shape
    ports = system.transmitters * antennas
    port_of = system.transmitter_of[:, None] * antennas + np.arange(antennas)
    places = np.add.outer(np.arange(count) * ports, port_of.ravel())
    by_port = np.bincount(
        places.ravel(), np.ravel(transmit.real**2 + transmit.imag**2), count * ports
    )
    powers = _by_run(by_port.reshape(count, ports), system.transmit_slot_of)
    if (budget_of := problem.slot_budgets()) is not None:
        powers, by_slot = np.zeros((len(powers), len(system.transmit_tightness))), powers
        np.add.at(powers, (np.arange(len(powers))[:, None], budget_of), by_slot)
    return np.asarray(powers * system.transmit_tightness)


def relay_load(problem: Problem, design: Design) -> Array:
    """(snapshot, budget): `‖G F V‖² + ‖G‖²` as a share of each relay budget."""
    signal = problem.middle_outputs(design.middle) @ problem.precoder(design.transmit)
    noise = energy(design.middle).reshape(len(problem), -1)
    powers = _by_run(energy(signal) + noise, problem.system.relay_budget_of)
    return np.asarray(powers * problem.system.relay_tightness)


def loads(channels: Channels, filters: Filters, system: System, powers: Powers) -> dict[str, Array]:
    """(snapshot, budget) for "transmit", and "relay" if there is any: the share that is in use."""
    sides: dict[str, list[Array]] = {}
    for problem, design in stacked_chunks(channels, filters, system, powers):
        sides.setdefault("transmit", []).append(transmit_load(problem, design.transmit))
        if system.relays:
            sides.setdefault("relay", []).append(relay_load(problem, design))
    return {side: np.concatenate(parts) for side, parts in sides.items()}


def power_used(problem: Problem, design: Design, powers: Powers) -> Array:
    """(snapshot,): of all transmitters and relays, relative to the noise."""
    used = powers.transmit * row_energy(design.transmit.reshape(len(problem), -1))
    if problem.system.relays:
        used += powers.relay * np.sum(
            relay_load(problem, design) / problem.system.relay_tightness, 1
        )
    return used


def filters_power(channels: Channels, filters: Filters, system: System, powers: Powers) -> Array:
    """The same for a user's filters."""
    pairs = stacked_chunks(channels, filters, system, powers)
    return np.concatenate([power_used(*pair, powers) for pair in pairs])


def scale_onto_budgets(problem: Problem, design: Design) -> Design:
    """Scale all transmit filters, then all relay matrices, by the largest factor that fits."""
    factor = _inverse_root(transmit_load(problem, design.transmit).max(axis=1))
    design = Design(design.transmit * factor[:, None, None], design.middle)
    if not problem.system.relays:
        return design
    factor = _inverse_root(relay_load(problem, design).max(axis=1))
    return design._replace(middle=design.middle * factor[:, None, None, None])
