"""Algorithms that have more to give than they show."""

import numpy as np

from sumrate.algorithms.table import Algorithm
from sumrate.model.checks import Array


def rzf_note(label: str, lead: float, where: str) -> str:
    """What to say of a baseline that a closed form beats."""
    return (
        f"{label} ends below rzf on the same system, by {lead:.3g} bits{where}. As a baseline, "
        "give it start: rzf, or more iterations."
    )


def limit_note(label: str, algorithm: Algorithm, start: object, where: str) -> str:
    """What to say of an algorithm that mostly ran out of its default iterations."""
    is_sensitive = algorithm.is_alternating and start in ("random", "matched", "mrt")
    more = ", or set start to a closed form such as rzf" if is_sensitive else ""
    return (
        f"{label} mostly stopped at its default limit of {algorithm.max_iterations} iterations"
        f"{where}, and may have more to give. Raise max_iterations{more}."
    )


def more_effort(algorithm: Algorithm) -> str:
    """The setting that gives a rival more time."""
    return "options.evaluations" if "evaluations" in algorithm.options else "max_iterations"


def rising_note(label: str, algorithm: Algorithm, gain: float, where: str) -> str:
    """What to say of a rival that its limit has cut off."""
    return (
        f"{label} was still rising at its limit{where}: the last quarter of its iterations gained "
        f"{100 * gain:.2g}%. Raise {more_effort(algorithm)}, or a gain over it may be false."
    )


def decoding_note(label: str, gain: float, where: str) -> str:
    """What to say of multi-stream filters that lose by separate decoding."""
    return (
        f"{label} is scored with each stream decoded alone. At the log-det rate it has {gain:.3g} "
        f"bits more{where}; set decoding to joint to score that."
    )


def violation_note(label: str, constraint: str, shares: Array) -> str:
    """What to say of a constraint that is missed by these shares of its size."""
    median, most = 100 * np.quantile(shares, [0.5, 1])
    return (
        f"{label} misses the constraint {constraint} in {len(shares)} solutions, by {median:.3g}% "
        f"of its size in the median, and by {most:.3g}% at most."
    )


def stalled_note(label: str, count: int) -> str:
    """What to say of feasible designs that are not shown to be local optima."""
    return (
        f"{label} stalled in {count} solutions. They are feasible and in the means, but better "
        "ones may lie near; see their residual. It is NaN where there were too many swaps to check."
    )
