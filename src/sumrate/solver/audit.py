"""What a mean rate does not show, and a reader should know before comparing algorithms by it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sumrate.algorithms.table import USER_ALGORITHM, Algorithm
from sumrate.engine.settings import Settings
from sumrate.engine.status import Status
from sumrate.model.channels import Channels
from sumrate.model.checks import Array
from sumrate.model.problem import split_power
from sumrate.model.rates import evaluate
from sumrate.model.system import System
from sumrate.solver.result import Result

AUDITED = ("budget_used", "joint_sum_rate", "rzf_rate", "objective_value")
_NOTICEABLE = 1e-4  # of the mean sum rate


def audit(
    result: Result,
    channels: Channels,
    algorithm: Algorithm,
    settings: Settings,
    system: System,
    snr_db: float,
    solve_alike: Callable[[str, dict[str, Any]], Result],
) -> dict[str, Array]:
    """(snapshot,) arrays, by the names of `AUDITED`.

    budget_used: the share of the total power in use.
    joint_sum_rate: for a user's own multi-stream filters, when they are scored separately.
    objective_value: for a scheme, whose objective may be its own.
    rzf_rate: the weighted sum rate of `rzf`, which `solve_alike` finds as the result was found.
    """
    total = sum(split_power(system, snr_db, settings.bs_power_share))
    arrays = {"budget_used": np.asarray(result.power_used / total)}
    if settings.scheme:
        return arrays | {"objective_value": result.history[:, -1]}
    if (
        algorithm is USER_ALGORITHM
        and system.streams_per_user > 1
        and settings.decoding == "separate"
    ):
        arrays["joint_sum_rate"] = evaluate(channels, result.filters, decoding="joint").sum(axis=1)
    if has_yardstick(algorithm):
        phases = "random" if settings.phases == "optimised" else settings.phases
        closed_form = {"start": "random", "starts": 1, "engine": "compiled", "phases": phases}
        arrays["rzf_rate"] = solve_alike(
            "rzf", settings.determining() | closed_form
        ).weighted_sum_rate
    return arrays


def has_yardstick(algorithm: Algorithm) -> bool:
    """Whether it is a usual baseline for the sum rate, which should not lose to a closed form."""
    return algorithm.name in ("multiconvex", "wmmse")


def rzf_note(label: str, lead: float, where: str) -> str:
    """What to say of a baseline that a closed form beats."""
    return (
        f"{label} ends below rzf on the same system, by {lead:.3g} bits{where}. As a baseline, "
        "give it start: rzf, or more iterations."
    )


def mostly_ran_out(status: Array) -> bool:
    """Whether more than half of the snapshots stopped at the iteration limit."""
    return bool(np.mean(status == Status.MAX_ITERATIONS) > 0.5)


def limit_note(label: str, algorithm: Algorithm, start: object, where: str) -> str:
    """What to say of an algorithm that mostly ran out of its default iterations."""
    is_sensitive = algorithm.is_alternating and start in ("random", "matched", "mrt")
    more = ", or set start to a closed form such as rzf" if is_sensitive else ""
    return (
        f"{label} mostly stopped at its default limit of {algorithm.max_iterations} iterations"
        f"{where}, and may have more to give. Raise max_iterations{more}."
    )


def noticeable_gain(rate: Array, other: Array | None) -> float:
    """The mean bits by which the other rates are higher, or 0 if nobody would notice."""
    if other is None or not (solved := np.isfinite(rate + other)).any():
        return 0.0
    gain = float(np.mean(other[solved] - rate[solved]))
    return gain if gain > _NOTICEABLE * rate[solved].mean() else 0.0


def decoding_note(label: str, gain: float, where: str) -> str:
    """What to say of multi-stream filters that lose by separate decoding."""
    return (
        f"{label} is scored with each stream decoded alone. At the log-det rate it has {gain:.3g} "
        f"bits more{where}; set decoding to joint to score that."
    )
