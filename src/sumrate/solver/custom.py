"""A user's own algorithm: a plain function from channels and budgets to filters."""

import time
from collections.abc import Callable

import numpy as np

from sumrate.engine.status import Status
from sumrate.model.budgets import Budgets, loads
from sumrate.model.channels import Channels
from sumrate.model.checks import InputError
from sumrate.model.filters import Filters
from sumrate.model.problem import Powers, stack_problem, to_design, to_filter_arrays
from sumrate.model.rates import evaluate, mmse_filters
from sumrate.model.system import System
from sumrate.solver.result import Result, make_result

UserAlgorithm = Callable[[Channels, Budgets], Filters]
_BUDGET_TOLERANCE = 1e-6  # room for single precision and for iterative solvers


def _check_budgets(
    name: str, channels: Channels, filters: Filters, system: System, powers: Powers
) -> None:
    for side, shares in loads(channels, filters, system, powers).items():
        load = shares.max(axis=1)
        if (over := np.flatnonzero(~(load <= 1 + _BUDGET_TOLERANCE))).size:
            raise InputError(
                f"{name} exceeds the {side} budget (power={system.power!r}): snapshot "
                f"{channels.first_snapshot + over[0]} uses {load[over[0]]:.7g} times it; "
                f"scale the filters down to fit budgets.{side}"
            )


def _with_mmse(channels: Channels, filters: Filters, system: System) -> Filters:
    parts = []
    for part in system.chunks(len(channels)):
        design = to_design(filters[part], Powers())
        receive = mmse_filters(stack_problem(channels[part], system, Powers()), design)
        parts.append(
            to_filter_arrays(design._replace(receive=receive), system, Powers())["receive"]
        )
    return Filters(
        filters.transmit, filters.relay, np.concatenate(parts), direction=system.direction
    )


def run_custom(
    function: UserAlgorithm, channels: Channels, system: System, powers: Powers
) -> Result:
    """Call the function once, refuse filters beyond a budget, and score the rest with `evaluate`.

    A snapshot whose filters are not finite counts as failed.
    """
    name = getattr(function, "__name__", "the algorithm")
    weights = tuple(system.user_weights.tolist())
    budgets = Budgets(*powers, system.power, system.streams_per_user, weights, system.direction)
    # It gets a copy, so that it cannot change the channels that it is scored on.
    copy = channels.with_links({link: array.copy() for link, array in channels.links.items()})
    began = time.process_time()
    returned = function(copy, budgets)
    seconds = time.process_time() - began
    if not isinstance(returned, Filters):
        raise InputError(f"{name} must return a sumrate.Filters, got {type(returned).__name__}")
    system.check_filters(f"{name}'s filters", returned, len(channels))
    failed = ~returned.finite_snapshots()
    arrays = {
        part: np.where(failed[:, None, None, None], 0, array)
        for part, array in returned.arrays.items()
    }
    filters = Filters(**arrays, direction=system.direction)
    _check_budgets(name, channels, filters, system, powers)
    if filters.receive is None:
        filters = _with_mmse(channels, filters, system)
    rates = evaluate(channels, filters)
    failed |= ~np.isfinite(rates).all(axis=1)
    rates[failed] = np.nan
    return make_result(
        system,
        rates,
        iterations=np.zeros(len(channels), int),
        status=np.where(failed, Status.FAILED, Status.CLOSED_FORM).astype(np.int8),
        filters=filters,
        cpu_seconds=np.array([seconds]),
    )
