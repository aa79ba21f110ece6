"""`make bench`: speed ratios, each side by side on the same channels, starts and iterations.

Times are whole calls of `sumrate.solve`, with checks and set-up, but without compiling.
"""

import multiprocessing
import subprocess
import sys
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import sumrate
from benchmarks import peak, peers
from benchmarks.timing import fixed, report, side_by_side

PAPER = sumrate.Network(2, 3, 3, 2, 4, 2)
LARGE = {
    "7 cells, 10 users each, 32 and 2 antennas": sumrate.Network(7, 10, 32, 2),
    "3 cells, 4 users each, 16 relays of 4 antennas": sumrate.Network(3, 4, 4, 2, 16, 4),
}


def against_cvxpy() -> None:
    """The compiled engine needs a batch; CVXPY's time per snapshot does not depend on it."""
    channels = sumrate.rayleigh(PAPER, 1024)
    runs = (
        fixed(channels, "multiconvex", 50, snr_db=30),
        fixed(channels[:8], "multiconvex", 50, snr_db=30, engine="cvxpy"),
    )
    (ours, theirs), (compiled, convex) = side_by_side(*runs, repeats=3)
    difference = abs(compiled.history[:8] - convex.history).max()
    report(
        "Paper's network, multiconvex, CVXPY",
        ours / 1024 / 50,
        theirs / 8 / 50,
        1000,
        difference,
        1e-3,
    )


def against_numpy(
    users: int, antennas: int, snapshots: int, iterations: int, peer: Any, target: float | None
) -> None:
    """WMMSE in one cell at 10 dB, from matched filters.

    Eight Newton steps leave NumPy's multiplier short in a few snapshots, by 1e-6 bit in the end.
    """
    channels = sumrate.rayleigh(sumrate.Network(1, users, antennas), snapshots)
    start = sumrate.solve(channels, "mrt", snr_db=10).filters
    h, v = channels.links["bs_to_user"][:, :, 0, 0], start.transmit[..., 0].swapaxes(1, 2).copy()
    runs = (
        fixed(channels, "wmmse", iterations, snr_db=10, start="matched"),
        partial(peer, h, v, 10, iterations),
    )
    (ours, theirs), (result, rates) = side_by_side(*runs, repeats=5 if antennas < 100 else 2)
    count, case = (
        snapshots * iterations,
        f"{users} users, {antennas} antennas, wmmse, {peer.__name__}",
    )
    report(case, ours / count, theirs / count, target, abs(result.sum_rate - rates).max(), 1e-4)


def surface_against_numpy() -> None:
    """The size of Guo et al.: 4 users, 4 antennas and 100 elements."""
    channels = sumrate.rayleigh(sumrate.Network(1, 4, 4, ris=1, ris_elements=100), 256)
    start = sumrate.solve(channels, "mrt", snr_db=-20, phases="random").filters
    assert start.phases is not None
    links = channels.links
    arrays = (
        links["bs_to_user"][:, :, 0, 0],
        links["bs_to_ris"][:, 0, 0],
        links["ris_to_user"][:, :, 0, 0],
    )
    v = start.transmit[..., 0].swapaxes(1, 2).copy()
    (ours, theirs), (result, rates) = side_by_side(
        fixed(channels, "wmmse", 100, snr_db=-20, start=start),
        partial(peers.numpy_wmmse_with_surface, arrays, v, start.phases[:, 0], 0.01, 100),
    )
    case, difference = (
        "4 users, 4 antennas, 100 elements, wmmse",
        abs(result.sum_rate - rates).max(),
    )
    report(case, ours / 25600, theirs / 25600, 10, difference, 1e-4)


def element_scaling() -> None:
    """Time and allocated memory against the elements, for 4 users and 4 antennas."""
    sizes = (256, 1024, 4096)
    networks = [sumrate.Network(1, 4, 4, ris=1, ris_elements=size) for size in sizes]
    for algorithm in ("wmmse", "graduated"):
        runs = [fixed(sumrate.rayleigh(each, 8), algorithm, 30, snr_db=-20) for each in networks]
        for size, run, seconds in zip(sizes, runs, side_by_side(*runs, repeats=2)[0], strict=True):
            tracemalloc.start()
            run()
            allocated = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            print(
                f"{algorithm}, {size} elements, each: {1e9 * seconds / 8 / 30 / size:.3g} ns, "
                f"{allocated / 8 / size / 1000:.3g} kB"
            )


def antenna_scaling(power: str) -> None:
    """Time against antennas, for 16 users."""
    sizes = (32, 64, 128, 256)
    runs = [
        fixed(
            sumrate.rayleigh(sumrate.Network(1, 16, size), 128), "wmmse", 50, snr_db=10, power=power
        )
        for size in sizes
    ]
    seconds = side_by_side(*runs)[0]
    times = ", ".join(
        f"{size}: {1e6 * each / 128 / 50:.3g} us" for size, each in zip(sizes, seconds, strict=True)
    )
    print(f"16 users, wmmse, power={power}, by antennas: {times}")


def against_pyphysim(algorithm: str) -> None:
    """The three-user 2 x 2 interference channel at 20 dB."""
    channels = sumrate.rayleigh(sumrate.Network(3, 1, 2, 2), 1024)
    start = sumrate.solve(channels, "mrt", snr_db=20).filters
    theirs = partial(
        peers.pyphysim_rates,
        algorithm,
        channels.links["bs_to_user"][:16],
        start.transmit[:16],
        100,
        50,
    )
    seconds, (result, rates) = side_by_side(
        fixed(channels, algorithm, 50, snr_db=20, start=start), theirs
    )
    difference = abs(result.user_rates[:16] - rates).max()
    report(
        f"Three-user 2 x 2, {algorithm}, pyphysim",
        seconds[0] / 1024 / 50,
        seconds[1] / 16 / 50,
        200,
        difference,
        1e-6,
    )


_channels = cache(sumrate.rayleigh)


def _solve_alone(network: sumrate.Network, algorithm: str, snapshots: int) -> None:
    fixed(_channels(network, snapshots), algorithm, 50, snr_db=30)()


def two_threads(case: str, network: sumrate.Network, algorithm: str, snapshots: int) -> None:
    """Two threads against one. Two processes that share nothing show what the machine allows."""
    channels = sumrate.rayleigh(network, snapshots)
    runs = [fixed(channels, algorithm, 50, snr_db=30, threads=threads) for threads in (2, 1)]
    half = partial(_solve_alone, network, algorithm)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        (two, one, apart), results = side_by_side(
            *runs, lambda: list(pool.map(half, [snapshots // 2] * 2)), repeats=12
        )
    difference, count = abs(results[0].history - results[1].history).max(), snapshots * 50
    report(f"{case}, {algorithm}, threads=2", two / count, one / count, 1.7, difference, 0)
    print(f"    two separate processes: {one / apart:.3g} times")


def large_networks() -> None:
    """Each in a process of its own, so that the peak memory is its own."""
    cases = {
        case: (f"rayleigh({network}, 8)", "snr_db=30", "multiconvex")
        for case, network in LARGE.items()
    }
    cases["100 access points of 4 antennas, 40 users, clusters of 10"] = (
        "ChannelModel(layout=Square()).draw(Network(100, None, 4, users=40), range(8), 0, "
        "'strongest', 10)",
        "snr_db=137, power='per_node'",
        "wmmse",
    )
    for case, (channels, keywords, alternating) in cases.items():
        for algorithm, iterations in ((alternating, 50), ("graduated", None)):
            code = (
                "from sumrate import Network, rayleigh, solve\n"
                "from sumrate.ensembles.models import ChannelModel, Square\n"
                f"result = solve({channels}, {algorithm!r}, {keywords}, "
                f"max_iterations={iterations})\n"
                "peak = open('/proc/self/status').read().split('VmHWM:')[1].split()[0]\n"
                "print(f'{result.cpu_seconds[-1] / 8:.3g} s per snapshot, '"
                "f'{int(peak) / 1000:.0f} MB, {result.sum_rate.mean():.1f} bit')"
            )
            measured = subprocess.check_output([sys.executable, "-c", code], text=True)
            print(f"{case}, {algorithm}: {measured}", end="", flush=True)


def share_of_peak() -> None:
    """Achieved floating-point rates."""
    best = peak.peak_rate()
    print(f"Peak of one core: {best / 1e9:.1f} GFLOP/s")
    for case, network in ({"Paper's network": PAPER} | LARGE).items():
        rate = peak.achieved_rate(network, 256 if network is PAPER else 8)
        print(f"    {case}, gradient steps: {rate / 1e9:.1f} GFLOP/s, {rate / best:.0%} of it")


def main() -> None:
    """Run all comparisons. Times are per snapshot and iteration."""
    np.seterr(all="raise", under="ignore")
    with threadpool_limits(1):
        against_cvxpy()
        against_numpy(4, 4, 1024, 50, peers.numpy_wmmse, 10)
        against_numpy(16, 128, 32, 50, peers.numpy_wmmse, 20)
        against_numpy(16, 128, 128, 50, peers.numpy_wmmse_in_subspace, None)
        antenna_scaling("sum")
        antenna_scaling("per_antenna")
        surface_against_numpy()
        element_scaling()
        against_pyphysim("ia")
        against_pyphysim("max_sinr")
        two_threads("Paper's network", PAPER, "multiconvex", 4096)
        two_threads("Paper's network", PAPER, "graduated", 256)
        two_threads("4 users, 4 antennas", sumrate.Network(1, 4, 4), "wmmse", 16384)
        large_networks()
        share_of_peak()


if __name__ == "__main__":
    main()
