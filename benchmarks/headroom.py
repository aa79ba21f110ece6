"""The part of `make bench-quality` that sets `graduated` against the bounds."""

import time
from typing import Any

import numpy as np

import sumrate

SMALL: dict[str, tuple[sumrate.Network, dict[str, Any]]] = {
    "1 cell, 6 users, 4 antennas": (sumrate.Network(1, 6, 4), {}),
    "2 cells, 3 users each, 2 antennas": (sumrate.Network(2, 3, 2), {}),
    "The same in the uplink": (
        sumrate.Network(2, 3, 2),
        {"direction": "uplink", "power": "per_node"},
    ),
    "10 single-antenna links": (sumrate.Network(10, 1, 1), {"power": "per_node"}),
}


def share_of_capacity(channels: sumrate.Channels, rates: Any, **keywords: Any) -> str:
    """The mean capacity, and the share of it that these rates reach."""
    upper = sumrate.bound(channels, **keywords).upper.mean()
    return f"{np.mean(rates) / upper:.1%} of the capacity, {upper:.2f}"


def against_optimum(case: str, channels: sumrate.Channels, **keywords: Any) -> sumrate.Bound:
    """How often `graduated` is provably within 0.01 bit of the best."""
    began = time.process_time()
    bound = sumrate.bound(channels, "optimum", threads=2, **keywords)
    seconds = (time.process_time() - began) / len(channels)
    rates = sumrate.solve(channels, threads=2, **keywords).sum_rate
    assert bound.boxes is not None
    print(
        f"{case}: graduated is optimal on {np.mean(rates >= bound.upper - 0.01):.0%} of snapshots, "
        f"and has {share_of_capacity(channels, rates, **keywords)}; {bound.boxes.mean():,.0f} "
        f"boxes and {seconds:.2g} s each, {bound.converged.mean():.0%} certified",
        flush=True,
    )
    return bound


def small_networks(seed: int) -> None:
    """100 Rayleigh snapshots of each."""
    for case, (network, keywords) in SMALL.items():
        channels = sumrate.rayleigh(network, 100, seed)
        for snr_db in (10, 30):
            against_optimum(f"{case}, {snr_db} dB", channels, snr_db=snr_db, **keywords)
