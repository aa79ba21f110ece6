"""A user's own algorithm: a plain function from channels and budgets to filters.

It may yield them after each iteration instead: first its start, and last its result, which it
may also return.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from sumrate.engine.settings import Settings
from sumrate.engine.status import Status
from sumrate.model.budgets import Budgets, filters_power, loads
from sumrate.model.channels import Channels
from sumrate.model.checks import Array, InputError, check_allocation
from sumrate.model.filters import Filters
from sumrate.model.problem import Powers, stacked_chunks, to_filter_arrays
from sumrate.model.rates import check_serving, evaluate, mmse_filters
from sumrate.model.system import System
from sumrate.solver.result import Result, make_result, without_unsolved
from sumrate.solver.surfaces import check_phases

UserAlgorithm = Callable[[Channels, Budgets], Any]  # gives `Filters`, or a scheme's variables
BUDGET_TOLERANCE = 1e-6  # room for single precision and for iterative solvers


def _check_budgets(
    name: str, channels: Channels, filters: Filters, system: System, powers: Powers
) -> None:
    for side, shares in loads(channels, filters, system, powers).items():
        load = shares.max(axis=1)
        if (over := np.flatnonzero(~(load <= 1 + BUDGET_TOLERANCE))).size:
            raise InputError(
                f"{name} exceeds the {side} budget (power={system.power!r}): snapshot "
                f"{channels.first_snapshot + over[0]} uses {load[over[0]]:.7g} times it; "
                f"scale the filters down to fit budgets.{side}"
            )


def _check_padding(name: str, channels: Channels, filters: Filters, system: System) -> None:
    for problem, design in (
        stacked_chunks(channels, filters, system, Powers()) if system.has_padding else ()
    ):
        if np.any(problem.without_padding(design).transmit != design.transmit):
            raise InputError(
                f"{name}'s transmit filters must be zero for streams that a user does not have, "
                "and at antennas that a node does not have"
            )


def make_budgets(system: System, powers: Powers, settings: Settings) -> Budgets:
    """What an own algorithm or a scheme is told of the solve."""
    weights = system.user_weights
    shares = (
        given and tuple(share / sum(given) for share in given)
        for given in (settings.power_shares, settings.relay_power_shares)
    )
    return Budgets(
        *powers,
        system.power,
        settings.streams,
        weights.copy() if isinstance(settings.weights, np.ndarray) else tuple(weights[0].tolist()),
        system.direction,
        next(shares),
        next(shares),
        system.objective,
        settings.phase_bits,
        settings.min_rate,
        settings.circuit_power,
        settings.amplifier_efficiency,
    )


def _with_mmse(channels: Channels, filters: Filters, system: System) -> Filters:
    parts = []
    for problem, design in stacked_chunks(channels, filters, system, Powers()):
        whole = design._replace(receive=mmse_filters(problem, design))
        parts.append(to_filter_arrays(whole, problem, Powers())["receive"])
    return replace(filters, receive=np.concatenate(parts))


def score_filters(
    channels: Channels,
    system: System,
    powers: Powers,
    settings: Settings,
    returned: object,
    name: str,
) -> Result:
    """The result of a copy of the filters, without iterations. NaN filters fail their snapshot."""
    if not isinstance(returned, Filters):
        raise InputError(
            f"{name} must return or yield sumrate.Filters, got {type(returned).__name__}"
        )
    system.check_filters(f"{name}'s filters", returned, len(channels))
    failed = ~returned.finite_snapshots()
    filters = replace(returned.without(failed), direction=system.direction)
    check_phases(f"{name}'s filters", filters, system, on_grid=True)
    check_serving(f"{name}'s filters", filters, channels, system)
    _check_padding(name, channels, filters, system)
    _check_budgets(name, channels, filters, system, powers)
    if filters.receive is None:
        filters = _with_mmse(channels, filters, system)
    rates = evaluate(channels, filters, decoding=settings.decoding)
    failed |= ~np.isfinite(rates).all(axis=1)
    rates[failed], used = np.nan, filters_power(channels, filters, system, powers)
    return make_result(
        system,
        rates,
        iterations=np.zeros(len(rates), int),
        status=np.where(failed, Status.FAILED, Status.CLOSED_FORM).astype(np.int8),
        history=settings.value(rates, system.user_weights, used)[:, None],
        filters=filters,
        cpu_seconds=np.zeros(1),
        power_used=used,
    )


def _timed(
    function: UserAlgorithm, channels: Channels, budgets: Budgets
) -> Iterator[tuple[object, float, bool]]:
    """What the function yields and returns, its CPU time so far, and whether it has ended."""
    began = time.process_time()
    returned = function(channels, budgets)
    if not isinstance(returned, Iterator):
        yield returned, time.process_time() - began, True
        return
    while True:
        try:
            each = next(returned)
        except StopIteration as end:
            if end.value is not None:
                yield end.value, time.process_time() - began, True
            return
        paused = time.process_time()
        yield each, paused - began, False
        began += time.process_time() - paused


def run_custom(
    function: UserAlgorithm,
    channels: Channels,
    budgets: Budgets,
    max_iterations: int,
    score: Callable[[Any, str], Result],
) -> Result:
    """Call the function once, and score what it yields and returns, under its name.

    A snapshot counts as failed once its filters or variables are not finite.
    """
    name, count = getattr(function, "__name__", "the algorithm"), len(channels)
    # It gets a copy, so that it cannot change the channels that it is scored on.
    copy = channels.with_links({link: array.copy() for link, array in channels.links.items()})
    copy.data = {key: array.copy() for key, array in channels.data.items()}
    columns: list[Array] = []
    clock, ending = [], Status.CLOSED_FORM
    for returned, seconds, has_ended in _timed(function, copy, budgets):
        result = score(returned, f"{name}, in iteration {len(columns)}," if columns else name)
        column = result.history[:, 0]
        if has_ended and columns and np.array_equal(column, columns[-1], equal_nan=True):
            break  # it returned what it had yielded last
        columns.append(column)
        clock.append(seconds)
        check_allocation("the history", (count, len(columns)), 8)
        if len(columns) > max_iterations and not has_ended:
            ending = Status.MAX_ITERATIONS
            break
    if not columns:
        raise InputError(f"{name} must return or yield sumrate.Filters, but yielded nothing")
    history = np.stack(columns, axis=1)
    failed = np.isnan(history).any(axis=1)
    status = np.where(result.status == Status.CLOSED_FORM, ending, result.status)
    result = replace(
        result,
        iterations=np.full(count, len(columns) - 1),
        status=np.where(failed, Status.FAILED, status).astype(np.int8),
        history=history,
        filters=result.filters and result.filters.without(failed),
        cpu_seconds=np.array(clock),
    )
    return without_unsolved(result)
