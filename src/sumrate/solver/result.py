"""What `solve` returns."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sumrate.engine.status import Status
from sumrate.model.channels import Channels
from sumrate.model.checks import Array
from sumrate.model.filters import Filters
from sumrate.model.objectives import objective_value
from sumrate.model.rates import evaluate
from sumrate.model.system import System


@dataclass(frozen=True, eq=False)
class Result:
    """The solution of every snapshot. Rates are bits per channel use per time slot.

    sum_rate, weighted_sum_rate, iterations: (snapshot,).
    status: (snapshot,) values of `Status`. A failed snapshot has NaN rates and zero filters.
    user_rates: (snapshot, user).
    history: (snapshot, most iterations + 1) weighted sum rates, or values of another
        `objective`, beginning with the start's.
        A snapshot that stops early repeats its last value.
    cpu_seconds: (most iterations + 1,) CPU time of all snapshots up to each column of `history`.
    """

    sum_rate: Array
    weighted_sum_rate: Array
    user_rates: Array
    iterations: Array
    status: Array
    history: Array
    filters: Filters
    cpu_seconds: Array


def make_result(system: System, user_rates: Array, **fields: Any) -> Result:
    """The result with these (snapshot, user) rates, and the sums that follow from them."""
    weighted = (user_rates * system.user_weights).sum(axis=1)
    sums = {"sum_rate": user_rates.sum(axis=1), "weighted_sum_rate": weighted}
    return Result(**fields | sums, user_rates=user_rates)


def result_arrays(result: Result) -> dict[str, Array]:
    """The arrays of a result by their stored names."""
    arrays = {name: values for name, values in vars(result).items() if values is not None}
    filters = arrays.pop("filters").arrays if "filters" in arrays else {}
    return arrays | {f"filters/{name}": values for name, values in filters.items()}


def extend(series: Array, length: int) -> Array:
    """Lengthen the last axis by repeating its final value."""
    if series.shape[-1] == length:
        return series
    return np.asarray(series[..., np.minimum(np.arange(length), series.shape[-1] - 1)])


def rescore(result: Result, channels: Channels, system: System, decoding: str) -> Result:
    """The result with the rates that the evaluator gives its filters. The history stays."""
    rates = evaluate(channels, result.filters, decoding=decoding)
    rates[result.status == Status.FAILED] = np.nan
    return make_result(system, **vars(replace(result, user_rates=rates)))


def decode_jointly(result: Result, channels: Channels, system: System) -> Result:
    """The same filters at their log-det rates, which also end each snapshot's history."""
    if system.streams_per_user == 1:
        return result
    joint = rescore(result, channels, system, "joint")
    has_ended = np.arange(result.history.shape[1]) >= result.iterations[:, None]
    reached = objective_value(system.objective, joint.user_rates, system.user_weights)
    history = np.where(has_ended, reached[:, None], result.history)
    return replace(joint, history=history)
