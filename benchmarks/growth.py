"""The part of `make bench` that shows how an iteration's time grows with each size."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from threadpoolctl import threadpool_limits

import sumrate
from benchmarks.timing import side_by_side
from sumrate import Network
from sumrate.algorithms.table import ALGORITHMS, CLOSED_FORMS

# The network of a size, the smaller size, and keywords.
SWEEPS: dict[str, tuple[Callable[[int], Network], int, dict[str, Any]]] = {
    "cells": (lambda size: Network(size, 1, 2, 2), 3, {"power": "per_node"}),
    "users": (lambda size: Network(1, size, 4, 2), 3, {}),
    "antennas": (lambda size: Network(1, 4, size), 12, {}),
    "antennas, each with a budget": (
        lambda size: Network(1, 4, size),
        12,
        {"power": "per_antenna"},
    ),
    "relays": (lambda size: Network(2, 2, 2, 2, size, 2), 3, {}),
    "elements": (lambda size: Network(1, 4, 4, ris=1, ris_elements=size), 100, {}),
}


def exponent(algorithm: str, sweep: str) -> float:
    """The decimal logarithm of the ratio of times, for ten iterations of one snapshot."""
    network, size, keywords = SWEEPS[sweep]
    keywords = keywords | {"snr_db": 10, "max_iterations": 10, "tolerance": 0}
    # A small case is timed on more snapshots, or Python's own time would hide its growth.
    counts = (64, 8) if algorithm in ("graduated", "ia_exact") else (512, 16)
    runs = [
        partial(sumrate.solve, sumrate.rayleigh(network(each), count), algorithm, **keywords)
        for each, count in zip((size, 10 * size), counts, strict=True)
    ]
    small, large = side_by_side(*runs, repeats=2)[0]
    return math.log10(large / counts[1] / (small / counts[0]))


def main() -> None:
    """Print the table of the docs."""
    print("| |", " | ".join(SWEEPS), "|")
    for name, algorithm in ALGORITHMS.items():
        if name not in CLOSED_FORMS:
            cells = [
                f"{exponent(name, sweep):.1f}"
                if algorithm.optimises_phases or sweep != "elements"
                else ""
                for sweep in SWEEPS
            ]
            print(f"| `{name}` |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
