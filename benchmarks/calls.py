"""Whole calls of `solve`, with the start that a user would type, against a few lines of NumPy.

`python -m benchmarks.calls` runs these rows of `make bench` alone. Times are per snapshot.
"""

from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import sumrate
from benchmarks import peers
from benchmarks.timing import fixed, report, side_by_side
from sumrate.model.checks import Array


def _compare(case: str, ours: Any, theirs: Any, target: float, allowed: float = 1e-6) -> None:
    seconds, (result, rates) = side_by_side(ours, theirs, repeats=7)
    times = (each / len(rates) for each in seconds)
    report(case, next(times), next(times), target, abs(result.sum_rate - rates).max(), allowed)


def closed_forms(users: int, antennas: int, snapshots: int, target: float) -> None:
    """With their rates, at 10 dB."""
    channels = sumrate.rayleigh(sumrate.Network(1, users, antennas), snapshots)
    for name in ("rzf", "zf"):
        _compare(
            f"{users} users, {antennas} antennas, {name}",
            partial(sumrate.solve, channels, name, snr_db=10),
            partial(
                peers.numpy_precoder_rates,
                channels.links["bs_to_user"][:, :, 0, 0],
                10,
                name == "rzf",
            ),
            target,
        )


def power_control(links: int, snapshots: int) -> None:
    """100 iterations at 10 dB per link. Every start here is at full power."""
    channels = sumrate.rayleigh(sumrate.Network(links, 1, 1), snapshots)
    keywords = {"snr_db": 10 * np.log10(10 * links), "power": "per_node"}
    gains = abs(channels.links["bs_to_user"][..., 0, 0]) ** 2
    for start in ("matched", "rzf", "zf", sumrate.Filters(np.ones((snapshots, links, 1, 1)))):
        _compare(
            f"Power control, {links} links, from {start if isinstance(start, str) else 'filters'}",
            fixed(channels, "wmmse", 100, start=start, **keywords),
            partial(peers.numpy_scalar_wmmse, gains, 10, 100),
            1.5,
            1e-4,
        )


def _in_one_cell(h: Array) -> Array:
    v = h.conj().mT * np.sqrt(10 / h.shape[1]) / np.linalg.norm(h, axis=2)[:, None]
    return peers.numpy_wmmse_in_subspace(h, v, 10, 20)


def large_wmmse(cells: int, users: int, antennas: int, snapshots: int, target: float) -> None:
    """20 iterations from matched filters, at 10 dB for each BS."""
    channels = sumrate.rayleigh(sumrate.Network(cells, users, antennas), snapshots)
    h = channels.links["bs_to_user"][:, :, :, 0].swapaxes(1, 2).copy()
    keywords = {"snr_db": 10 * np.log10(10 * cells), "power": "per_node", "start": "matched"}
    _compare(
        f"{cells} x {users} users, {antennas} antennas, wmmse, {snapshots} at once",
        fixed(channels, "wmmse", 20, **keywords),
        partial(_in_one_cell, h[:, 0])
        if cells == 1
        else partial(peers.numpy_wmmse_in_cells, h, 10, 20),
        target,
        1e-4,
    )


def few_snapshots_on_two_threads() -> None:
    """`graduated` with its defaults, against itself on one thread."""
    channels = sumrate.rayleigh(sumrate.Network(1, 64, 64), 8)
    runs = [partial(sumrate.solve, channels, snr_db=10, threads=threads) for threads in (2, 1)]
    (two, one), results = side_by_side(*runs, repeats=3)
    difference = abs(results[0].history - results[1].history).max()
    report("64 users, 64 antennas, graduated, threads=2", two / 8, one / 8, 1.6, difference, 0)


def main() -> None:
    """All rows, on one BLAS thread."""
    with threadpool_limits(1):
        for size in ((4, 4, 16_384, 2), (16, 64, 1024, 1), (64, 256, 64, 1)):
            closed_forms(*size)
        for links, snapshots in ((10, 1024), (50, 256), (200, 64)):
            power_control(links, snapshots)
        for network in ((1, 64, 256), (1, 200, 256), (19, 10, 64)):
            large_wmmse(*network, 8, 2 if network[0] == 1 else 0.7)
            large_wmmse(*network, 1, 0.7)
        few_snapshots_on_two_threads()


if __name__ == "__main__":
    main()
