"""What a mean rate does not show, and a reader should know before comparing algorithms by it."""

import numpy as np

from sumrate.algorithms.table import USER_ALGORITHM, Algorithm
from sumrate.engine.settings import Settings
from sumrate.engine.status import Status
from sumrate.model.budgets import loads
from sumrate.model.channels import Channels
from sumrate.model.checks import Array
from sumrate.model.problem import split_power
from sumrate.model.rates import evaluate
from sumrate.model.system import System
from sumrate.solver.result import Result

AUDITED = ("budget_used", "joint_sum_rate")
_NOTICEABLE = 1e-4  # of the mean sum rate


def audit(
    result: Result,
    channels: Channels,
    algorithm: Algorithm,
    settings: Settings,
    system: System,
    snr_db: float,
) -> dict[str, Array]:
    """(snapshot,) arrays: the share of the total power in use, and what joint decoding would give.

    The second is only for a user's own multi-stream filters, when they are scored separately.
    """
    powers = split_power(system, snr_db, settings.bs_power_share)
    shares = loads(channels, result.filters, system, powers)
    used = sum(
        getattr(powers, side) * np.sum(load / getattr(system, f"{side}_tightness"), axis=1)
        for side, load in shares.items()
    )
    arrays = {"budget_used": np.asarray(used / sum(powers))}
    if (
        algorithm is USER_ALGORITHM
        and system.streams_per_user > 1
        and settings.decoding == "separate"
    ):
        arrays["joint_sum_rate"] = evaluate(channels, result.filters, decoding="joint").sum(axis=1)
    return arrays


def mostly_ran_out(status: Array) -> bool:
    """Whether more than half of the snapshots stopped at the iteration limit."""
    return bool(np.mean(status == Status.MAX_ITERATIONS) > 0.5)


def limit_note(label: str, algorithm: Algorithm, start: object, where: str) -> str:
    """What to say of an algorithm that mostly ran out of its default iterations."""
    is_sensitive = algorithm.has_cvxpy_engine and start in ("random", "matched", "mrt")
    more = ", or set start to a closed form such as rzf" if is_sensitive else ""
    return (
        f"{label} mostly stopped at its default limit of {algorithm.max_iterations} iterations"
        f"{where}, and may have more to give. Raise max_iterations{more}."
    )


def joint_gain(sum_rate: Array, joint_sum_rate: Array | None) -> float:
    """The mean bits that joint decoding would add, or 0 if nobody would notice."""
    if joint_sum_rate is None or not (solved := np.isfinite(sum_rate)).any():
        return 0.0
    gain = float(np.mean(joint_sum_rate[solved] - sum_rate[solved]))
    return gain if gain > _NOTICEABLE * sum_rate[solved].mean() else 0.0


def decoding_note(label: str, gain: float, where: str) -> str:
    """What to say of multi-stream filters that lose by separate decoding."""
    return (
        f"{label} is scored with each stream decoded alone. At the log-det rate it has {gain:.3g} "
        f"bits more{where}; set decoding to joint to score that."
    )
