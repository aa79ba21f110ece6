"""Timing that a noisy machine disturbs as little as possible."""

import time
from collections.abc import Callable
from typing import Any


def side_by_side(*runs: Callable[[], Any], repeats: int = 5) -> tuple[list[float], list[Any]]:
    """The least wall-clock seconds of each run over interleaved repeats, and their results."""
    seconds, results = [float("inf")] * len(runs), [None] * len(runs)
    for _ in range(repeats):
        for index, run in enumerate(runs):
            began = time.perf_counter()
            results[index] = run()
            seconds[index] = min(seconds[index], time.perf_counter() - began)
    return seconds, results
