"""Linear filters: the checks of a user's own, and their rates."""

from dataclasses import replace

import numpy as np

from sumrate.model.budgets import filters_power, loads
from sumrate.model.channels import Channels
from sumrate.model.checks import Array, InputError
from sumrate.model.filters import MODULUS_TOLERANCE, Filters
from sumrate.model.phases import nearest_phases
from sumrate.model.problem import Powers, stacked_chunks, to_filter_arrays
from sumrate.model.rates import check_serving, evaluate, mmse_filters
from sumrate.model.system import System
from sumrate.solver.request import Request
from sumrate.solver.result import Result, make_result, without_unsolved
from sumrate.status import CONSTRAINT_TOLERANCE, UNSOLVED, Status

BUDGET_TOLERANCE = 1e-6  # room for single precision and for iterative solvers


def check_phases(name: str, filters: Filters, system: System, on_grid: bool) -> None:
    """Refuse filters that leave out the surfaces' phases, or the grid."""
    if filters.phases is None:
        if system.has_surface:
            raise InputError(f"{name}.phases is missing; give them, or phases='random' or 'off'")
    elif on_grid and system.phase_bits:
        errors = np.abs(filters.phases - nearest_phases(filters.phases, system.phase_bits))
        if np.any(errors > 2 * MODULUS_TOLERANCE):
            raise InputError(
                f"{name}.phases must be multiples of 2π / {2**system.phase_bits}, for "
                f"phase_bits={system.phase_bits}"
            )


def _check_shared_phases(name: str, phases: Array, failed: Array, samples: int) -> None:
    by_drop = phases.reshape(-1, samples, phases[0].size)
    by_drop = by_drop[~failed.reshape(-1, samples).any(axis=1)]
    if np.any(abs(by_drop - by_drop[:, :1]) > 2 * MODULUS_TOLERANCE):
        raise InputError(
            f"{name}.phases must be the same in all samples of a drop, for phases_per='drop'"
        )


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


def _with_mmse(channels: Channels, filters: Filters, system: System) -> Filters:
    parts = []
    for problem, design in stacked_chunks(channels, filters, system, Powers()):
        whole = design._replace(receive=mmse_filters(problem, design))
        parts.append(to_filter_arrays(whole, problem, Powers())["receive"])
    return replace(filters, receive=np.concatenate(parts))


def score_filters(request: Request, returned: object, name: str) -> Result:
    """The result of a copy of the filters, without iterations. NaN filters fail their snapshot."""
    channels, system, powers = request.channels, request.system, request.powers
    settings = request.settings
    if not isinstance(returned, Filters):
        raise InputError(
            f"{name} must return or yield sumrate.Filters, got {type(returned).__name__}"
        )
    system.check_filters(f"{name}'s filters", returned, len(channels))
    failed = ~returned.finite_snapshots()
    filters = replace(returned.without(failed), direction=system.direction)
    check_phases(f"{name}'s filters", filters, system, on_grid=True)
    if settings.shares_phases and filters.phases is not None:
        _check_shared_phases(f"{name}'s filters", filters.phases, failed, channels.samples_per_drop)
    check_serving(f"{name}'s filters", filters, channels, system)
    _check_padding(name, channels, filters, system)
    _check_budgets(name, channels, filters, system, powers)
    if filters.receive is None:
        filters = _with_mmse(channels, filters, system)
    rates = evaluate(channels, filters, decoding=settings.decoding)
    failed |= ~np.isfinite(rates).all(axis=1)
    rates[failed], used = np.nan, filters_power(channels, filters, system, powers)
    return make_result(
        system.user_weights,
        rates,
        iterations=np.zeros(len(rates), int),
        status=np.where(failed, Status.FAILED, Status.CLOSED_FORM).astype(np.int8),
        history=settings.value(rates, system.user_weights, used, channels.samples_per_drop)[
            :, None
        ],
        filters=filters,
        cpu_seconds=np.zeros(1),
        power_used=used,
    )


def _rescored(request: Request, result: Result) -> Result:
    rates = evaluate(request.channels, result.filters, decoding=request.settings.decoding)
    rates[np.isin(result.status, UNSOLVED)] = np.nan
    return make_result(request.system.user_weights, **vars(replace(result, user_rates=rates)))


def decode_jointly(request: Request, result: Result) -> Result:
    """The same filters at their log-det rates, which also end each snapshot's history."""
    joint = _rescored(request, result)
    has_ended = np.arange(result.history.shape[1]) >= result.iterations[:, None]
    reached = request.settings.value(
        joint.user_rates,
        request.system.user_weights,
        joint.power_used,
        request.channels.samples_per_drop,
    )
    return replace(joint, history=np.where(has_ended, reached[:, None], result.history))


def score_on_truth(request: Request, result: Result) -> Result:
    """The rates of filters that were designed on an estimate. `history` stays on the estimate.

    Relay power depends on the true first hop, so the relays scale down together to fit.
    """
    truth = request.channels
    system = request.system
    powers = request.powers
    filters = result.filters
    if filters.relay is not None:
        load = np.maximum(loads(truth, filters, system, powers)["relay"].max(axis=1), 1)
        filters = replace(filters, relay=filters.relay / np.sqrt(load)[:, None, None, None])
    used = np.where(
        np.isnan(result.power_used), np.nan, filters_power(truth, filters, system, powers)
    )
    return _rescored(request, replace(result, filters=filters, power_used=used))


def held_to_min_rate(request: Request, result: Result) -> Result:
    """The result, with the snapshots in which a user has too little as infeasible."""
    if (settings := request.settings).is_unconstrained_rate_problem:
        return result
    rates = settings.counted(result.user_rates, request.channels.samples_per_drop)
    least = np.broadcast_to(settings.min_rate or 0.0, rates.shape)
    missed = np.divide(least - rates, least, out=np.zeros(rates.shape), where=rates < least).max(
        axis=1
    )
    missed[missed <= CONSTRAINT_TOLERANCE] = 0
    status = np.where(missed > 0, Status.INFEASIBLE, result.status).astype(np.int8)
    violations = {} if settings.min_rate is None else {"min_rate": missed}
    return without_unsolved(replace(result, status=status, violations=violations))
