"""The part of `make bench` that shows how an iteration's time grows with each size."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

import sumrate
from benchmarks.timing import side_by_side
from sumrate import Network
from sumrate.algorithms.table import ALGORITHMS
from sumrate.ensembles.models import ChannelModel


class Sweep(NamedTuple):
    """Networks of a size, and of ten times that."""

    network: Callable[[int], Network]
    size: int
    keywords: dict[str, Any]
    serving_bs: str | None = None


PER_NODE, PER_ANTENNA = {"power": "per_node"}, {"power": "per_antenna"}
SWEEPS = {
    "Cells": Sweep(lambda size: Network(size, 1, 2, 2), 3, PER_NODE),
    "Cells with a budget per antenna": Sweep(lambda size: Network(size, 1, 2, 2), 3, PER_ANTENNA),
    "Users": Sweep(lambda size: Network(1, size, 4, 2), 3, {}),
    "Users in the uplink": Sweep(
        lambda size: Network(1, size, 4, 2), 3, PER_NODE | {"direction": "uplink"}
    ),
    "Antennas": Sweep(lambda size: Network(1, 4, size), 12, {}),
    "Antennas with a budget each": Sweep(lambda size: Network(1, 4, size), 12, PER_ANTENNA),
    "Antennas in the uplink": Sweep(lambda size: Network(1, 4, size), 12, {"direction": "uplink"}),
    "Access points that all serve": Sweep(
        lambda size: Network(size, None, 2, users=4), 6, PER_NODE, "all"
    ),
    "Relays": Sweep(lambda size: Network(2, 2, 2, 2, size, 2), 3, {}),
    "Elements": Sweep(lambda size: Network(1, 4, 4, ris=1, ris_elements=size), 100, {}),
}


def exponent(algorithm: str, sweep: Sweep) -> float:
    """The decimal logarithm of the ratio of times, for ten iterations of one snapshot."""
    keywords: dict[str, Any] = sweep.keywords | {"snr_db": 10, "max_iterations": 10, "tolerance": 0}
    # A small case is timed on more snapshots, or Python's own time would hide its growth.
    counts = (64, 8) if algorithm in ("graduated", "ia_exact") else (512, 16)
    runs = []
    for size, count in zip((sweep.size, 10 * sweep.size), counts, strict=True):
        channels = ChannelModel().draw(sweep.network(size), range(count), 0, sweep.serving_bs)
        runs.append(partial(sumrate.solve, channels, algorithm, **keywords))
    small, large = side_by_side(*runs, repeats=3)[0]
    return math.log10(large / counts[1] / (small / counts[0]))


def main() -> None:
    """Print the table of the docs."""
    names = [
        name
        for name, each in ALGORITHMS.items()
        if each.max_iterations and not (each.needs_cvxpy or each.scheme)
    ]
    print("| Size | From |", " | ".join(f"`{name}`" for name in names), "|")
    for title, sweep in SWEEPS.items():
        has_surface = sweep.network(sweep.size).ris
        cells = [
            ""
            if has_surface and not ALGORITHMS[name].optimises_phases
            else f"{exponent(name, sweep):.1f}"
            for name in names
        ]
        print(f"| {title} | {sweep.size} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
