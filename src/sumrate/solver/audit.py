"""What a mean rate does not show, and a reader should know before comparing algorithms by it."""

from dataclasses import replace

import numpy as np

from sumrate.algorithms.table import USER_ALGORITHM, Algorithm
from sumrate.model.checks import Array
from sumrate.model.rates import evaluate
from sumrate.solver.request import Request, make_request
from sumrate.solver.result import Result
from sumrate.solver.solve import run
from sumrate.status import Status

AUDITED = ("budget_used", "joint_sum_rate", "rzf_rate")
_NOTICEABLE = 1e-4  # of the mean sum rate
_NOTABLE_LATE_GAIN = 1e-3  # a gain of this size shows in a paper's table


def audit(request: Request, result: Result) -> dict[str, Array]:
    """(snapshot,) arrays, by the names of `AUDITED`.

    budget_used: the share of the total power in use.
    joint_sum_rate: for a user's own multi-stream filters, when they are scored separately.
    rzf_rate: the weighted sum rate of `rzf`, with the same knowledge of the channels.
    """
    channels, algorithm, settings = request.channels, request.algorithm, request.settings
    arrays = {"budget_used": np.asarray(result.power_used / sum(request.powers))}
    if settings.scheme:
        return arrays
    if (
        algorithm is USER_ALGORITHM
        and request.system.streams_per_user > 1
        and settings.decoding == "separate"
    ):
        arrays["joint_sum_rate"] = evaluate(channels, result.filters, decoding="joint").sum(axis=1)
    if is_checked_against_rzf(algorithm):
        phases = "random" if settings.phases == "optimised" else settings.phases
        closed_form = {"start": "random", "starts": 1, "engine": "compiled", "phases": phases}
        rzf = make_request(channels, "rzf", request.snr_db, vars(settings) | closed_form)
        rzf = replace(rzf, error_as_noise=request.error_as_noise)
        arrays["rzf_rate"] = run(rzf).weighted_sum_rate
    return arrays


def is_checked_against_rzf(algorithm: Algorithm) -> bool:
    """Whether it is a usual baseline for the sum rate, which should not lose to a closed form."""
    return algorithm.name in ("multiconvex", "wmmse")


def mostly_hit_limit(status: Array) -> bool:
    """Whether more than half of the snapshots stopped at the iteration limit."""
    return bool(np.mean(status == Status.MAX_ITERATIONS) > 0.5)


def late_gain(mean_history: Array, status: Array) -> float:
    """The share that the last quarter of the iterations added, if notable and a limit was hit."""
    if len(mean_history) < 2 or not np.any(status == Status.MAX_ITERATIONS):
        return 0.0
    earlier, last = mean_history[3 * (len(mean_history) - 1) // 4], mean_history[-1]
    gain = float(abs(last - earlier) / (max(abs(last), abs(earlier)) or 1))
    return gain if gain > _NOTABLE_LATE_GAIN else 0.0


def noticeable_gain(rate: Array, other: Array | None) -> float:
    """The mean bits by which the other rates are higher, or 0 if nobody would notice."""
    if other is None or not (solved := np.isfinite(rate + other)).any():
        return 0.0
    gain = float(np.mean(other[solved] - rate[solved]))
    return gain if gain > _NOTICEABLE * rate[solved].mean() else 0.0
