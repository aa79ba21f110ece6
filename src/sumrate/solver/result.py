"""What `solve` returns."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sumrate.engine.settings import Settings
from sumrate.engine.status import UNSOLVED, Status
from sumrate.model.channels import Channels
from sumrate.model.checks import Array
from sumrate.model.filters import Filters
from sumrate.model.objectives import CONSTRAINT_TOLERANCE
from sumrate.model.rates import evaluate
from sumrate.model.system import System


@dataclass(frozen=True, eq=False)
class Result:
    """The solution of every snapshot. Rates are bits per channel use per time slot.

    sum_rate, weighted_sum_rate, iterations: (snapshot,).
    status: (snapshot,) values of `Status`. A failed snapshot has NaN rates and zero filters. An
        infeasible one has NaN rates too, and the design that came closest.
    user_rates: (snapshot, user).
    history: (snapshot, most iterations + 1) weighted sum rates, or values of another
        `objective`, beginning with the start's.
        A snapshot that stops early repeats its last value.
    cpu_seconds: (most iterations + 1,) CPU time of all snapshots up to each column of `history`.
    filters: None with a scheme, which has `variables` and `reports` by name, with the drop first.
    power_used: (snapshot,), of all transmitters and relays, relative to the noise.
    """

    sum_rate: Array
    weighted_sum_rate: Array
    user_rates: Array
    iterations: Array
    status: Array
    history: Array
    filters: Filters
    cpu_seconds: Array
    variables: dict[str, Array] = field(default_factory=dict)
    reports: dict[str, Array] = field(default_factory=dict)
    power_used: Any = None


def make_result(system: System, user_rates: Array, **fields: Any) -> Result:
    """The result with these (snapshot, user) rates, and the sums that follow from them."""
    weighted = (user_rates * system.user_weights).sum(axis=1)
    sums = {"sum_rate": user_rates.sum(axis=1), "weighted_sum_rate": weighted}
    return Result(**fields | sums, user_rates=user_rates)


def result_arrays(result: Result) -> dict[str, Array]:
    """The arrays of a result by their stored names."""
    arrays = {name: values for name, values in vars(result).items() if values is not None}
    groups = {name: arrays.pop(name) for name in ("variables", "reports")}
    groups["filters"] = arrays.pop("filters").arrays if "filters" in arrays else {}
    return arrays | {
        f"{group}/{name}": values for group, each in groups.items() for name, values in each.items()
    }


def without_unsolved(result: Result) -> Result:
    """The result with NaN for all that a failed or infeasible snapshot would add to a mean."""
    unsolved = np.isin(result.status, UNSOLVED)

    def blanked(values: Array) -> Array:
        rows = unsolved[:: len(unsolved) // len(values)]
        return np.where(rows.reshape(-1, *[1] * (values.ndim - 1)), np.nan, values)

    names = ("sum_rate", "weighted_sum_rate", "user_rates", "history", "power_used")
    fields: dict[str, Any] = {name: blanked(getattr(result, name)) for name in names}
    return replace(
        result, **fields, reports={name: blanked(each) for name, each in result.reports.items()}
    )


def held_to_min_rate(result: Result, settings: Settings) -> Result:
    """The result of linear filters, with snapshots in which a user has too little as infeasible."""
    if not settings.needs_scheme:
        return result
    short = result.user_rates < np.multiply(settings.min_rate or 0, 1 - CONSTRAINT_TOLERANCE)
    status = np.where(short.any(axis=1), Status.INFEASIBLE, result.status).astype(np.int8)
    return without_unsolved(replace(result, status=status))


def extend(series: Array, length: int) -> Array:
    """Lengthen the last axis by repeating its final value."""
    if series.shape[-1] == length:
        return series
    return np.asarray(series[..., np.minimum(np.arange(length), series.shape[-1] - 1)])


def rescore(result: Result, channels: Channels, system: System, decoding: str) -> Result:
    """The result with the rates that the evaluator gives its filters. The history stays."""
    rates = evaluate(channels, result.filters, decoding=decoding)
    rates[np.isin(result.status, UNSOLVED)] = np.nan
    return make_result(system, **vars(replace(result, user_rates=rates)))


def decode_jointly(
    result: Result, channels: Channels, system: System, settings: Settings
) -> Result:
    """The same filters at their log-det rates, which also end each snapshot's history."""
    if system.streams_per_user == 1:
        return result
    joint = rescore(result, channels, system, "joint")
    has_ended = np.arange(result.history.shape[1]) >= result.iterations[:, None]
    reached = settings.value(joint.user_rates, system.user_weights, joint.power_used)
    history = np.where(has_ended, reached[:, None], result.history)
    return replace(joint, history=history)
