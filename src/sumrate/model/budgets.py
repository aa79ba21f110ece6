"""Power budgets: how much of them a design uses, and how to scale it onto them."""

from dataclasses import dataclass

import numpy as np

from sumrate.model.channels import Channels
from sumrate.model.checks import Array
from sumrate.model.filters import Filters
from sumrate.model.problem import Design, Powers, Problem, stack_problem, to_design
from sumrate.model.system import System, count_budgets


@dataclass(frozen=True)
class Budgets:
    """What a user-written algorithm may spend, and on what. Powers are relative to the noise.

    transmit, relay: the total power of each side; `relay` is 0 without relays.
    power: "sum", or "per_node" or "per_antenna" for equal parts of each total.
    streams, weights, direction: as in `solve`, with one weight per user.
    """

    transmit: float
    relay: float
    power: str
    streams: int
    weights: tuple[float, ...]
    direction: str


def energy(values: Array, axis: int | tuple[int, ...] = -1) -> Array:
    """The sum of squared magnitudes along `axis`."""
    return np.asarray(np.sum(values.real**2 + values.imag**2, axis=axis))


def unit_rows(values: Array) -> Array:
    """Scale each vector along the last axis to norm 1; a zero vector stays zero."""
    return np.asarray(values * _inverse_root(energy(values))[..., None])


def _inverse_root(values: Array) -> Array:
    return np.asarray(np.where(values > 0, values, np.inf) ** -0.5)


def _load(port_power: Array, budget_of: Array) -> Array:
    # Budgets cover equal, consecutive ranges of ports, and each is 1 / budgets.
    budgets = count_budgets(budget_of)
    return np.asarray(port_power.reshape(len(port_power), budgets, -1).sum(axis=2) * budgets)


def transmit_load(problem: Problem, transmit: Array) -> Array:
    """(snapshot, budget): the power of the transmitters as a share of each budget."""
    return _load(energy(problem.precoder(transmit)), problem.system.transmit_budget_of)


def relay_load(problem: Problem, design: Design) -> Array:
    """(snapshot, budget): `‖G F V‖² + ‖G‖²` as a share of each relay budget."""
    signal = problem.relay_outputs(design.relay) @ problem.precoder(design.transmit)
    noise = energy(design.relay).reshape(len(problem), -1)
    return _load(energy(signal) + noise, problem.system.relay_budget_of)


def loads(channels: Channels, filters: Filters, system: System, powers: Powers) -> dict[str, Array]:
    """(snapshot, budget) for "transmit", and "relay" if there is any: the share that is in use."""
    sides: dict[str, list[Array]] = {}
    for part in system.chunks(len(channels)):
        problem = stack_problem(channels[part], system, powers)
        design = to_design(filters[part], powers)
        sides.setdefault("transmit", []).append(transmit_load(problem, design.transmit))
        if system.relays:
            sides.setdefault("relay", []).append(relay_load(problem, design))
    return {side: np.concatenate(parts) for side, parts in sides.items()}


def scale_onto_budgets(problem: Problem, design: Design) -> Design:
    """Scale all transmit filters, then all relay matrices, by the largest factor that fits."""
    factor = _inverse_root(transmit_load(problem, design.transmit).max(axis=1))
    design = Design(design.transmit * factor[:, None, None], design.relay)
    if not problem.system.relays:
        return design
    factor = _inverse_root(relay_load(problem, design).max(axis=1))
    return design._replace(relay=design.relay * factor[:, None, None, None])
