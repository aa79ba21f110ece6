"""Timing that a noisy machine disturbs as little as possible."""

import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import sumrate


def side_by_side(*runs: Callable[[], Any], repeats: int = 5) -> tuple[list[float], list[Any]]:
    """The least wall-clock seconds of each run over interleaved repeats, and their results."""
    seconds, results = [float("inf")] * len(runs), [None] * len(runs)
    for _ in range(repeats):
        for index, run in enumerate(runs):
            began = time.perf_counter()
            results[index] = run()
            seconds[index] = min(seconds[index], time.perf_counter() - began)
    return seconds, results


def fixed(
    channels: sumrate.Channels, algorithm: str, iterations: int, **keywords: Any
) -> Callable[[], sumrate.Result]:
    """A solve that runs every iteration."""
    return partial(
        sumrate.solve, channels, algorithm, max_iterations=iterations, tolerance=0, **keywords
    )


def report(
    case: str, ours: float, theirs: float, target: float | None, difference: float, allowed: float
) -> None:
    """Print one comparison of seconds per snapshot and iteration; stop if the rates disagree."""
    verdict = (
        ""
        if target is None
        else f"  (target {target:g}: {'met' if theirs / ours >= target else 'MISSED'})"
    )
    print(
        f"{case}: {1e6 * ours:.3g} us against {1e6 * theirs:.4g} us, "
        f"{theirs / ours:.4g} times{verdict}"
    )
    print(f"    rates differ by at most {difference:.1e} bit", flush=True)
    if not difference <= allowed:
        sys.exit(f"the rates disagree by more than {allowed:g} bit")
