"""The part of `make bench` for schemes: against CVXPY, IPOPT and pymanopt, and with more drops."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from threadpoolctl import threadpool_limits

import sumrate
from sumrate import parts
from sumrate.compiler.cache import spent
from sumrate.model.checks import Array

DROPS = 16
NOISE_W, SINR = 1e-12, 10
USERS, ANTENNAS, PATHS, SIDE, SNR_DB = 4, 4, 4, 2.5, 10


def complex_normal(*shape: int) -> Array:
    """CN(0, 1), the same in every run."""
    return np.asarray(np.random.default_rng(shape).normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2))


def compare(title: str, solvers: dict[str, Callable[[], Any]]) -> None:
    """Each solves all drops three times. What the first time takes longer is its set-up."""
    seconds: dict[str, list[float]] = {name: [] for name in solvers}
    results = {}
    for _ in range(3):
        for name, solver in solvers.items():
            began = time.process_time()
            results[name] = np.array(solver())
            seconds[name].append(time.process_time() - began)
    print(title)
    for name, (first, *later) in seconds.items():
        failed = np.isnan(results[name]).sum()
        print(
            f"    {name}: {1000 * min(later) / DROPS:.3g} ms of CPU per drop, set-up "
            f"{max(first - min(later), 0):.1f} s, mean {np.nanmean(results[name]):.6g}"
            + (f", {failed} failed" if failed else ""),
            flush=True,
        )


def least_power(drop: sumrate.Drop, choose: sumrate.Choose) -> sumrate.Score:
    """In watts."""
    h = drop.downlink[0, :, 0]
    beams = choose.power("beams", h.shape[::-1], 10.0)
    heard = abs(h @ beams) ** 2
    choose.at_least("sinr", jnp.diag(heard) / (heard.sum(1) - jnp.diag(heard) + NOISE_W), SINR)
    return sumrate.Score(cost=(abs(beams) ** 2).sum())


def compare_least_power(peers: Any) -> None:
    """Six users at -80 to -110 dB, on eight antennas."""
    h = complex_normal(DROPS, 6, 8) * 10 ** (-np.linspace(80, 110, 6) / 20)[:, None]
    channels, rows = sumrate.Channels(bs_to_user=h[:, :, None, None]), h / np.sqrt(NOISE_W)
    solve = partial(sumrate.solve, channels, snr_db=130)
    ipopt = cache(partial(peers.ipopt_least_power, 6, 8, SINR))
    cones = cache(partial(peers.cvxpy_least_power, 6, 8, SINR))
    built_in: dict[str, Any] = {"objective": "least_power", "min_rate": np.log2(1 + SINR)}
    compare(
        "Least power for an SINR of 10 dB (W)",
        {
            "a scheme": lambda: solve(scheme=least_power).objective_value,
            "built in": lambda: NOISE_W * solve(**built_in).power_used,
            "CVXPY, as a cone program": lambda: list(map(cones(), rows)),
            "IPOPT from random beams": lambda: [
                ipopt()(each, complex_normal(8, 6) / 7) for each in rows
            ],
            "IPOPT from zero forcing": lambda: [
                ipopt()(each, np.sqrt(SINR) * np.linalg.pinv(each)) for each in rows
            ],
        },
    )


def movable(drop: sumrate.Drop, choose: sumrate.Choose) -> sumrate.Score:
    """Antennas move in a square, and stay half a wavelength apart."""
    places = choose.between("places", 0, SIDE, (2, ANTENNAS))
    waves = jnp.exp(-2j * np.pi * drop.data["directions"] @ places)  # (user, path, antenna)
    h = drop.data["gains"][:, None] @ waves
    first, second = np.triu_indices(ANTENNAS, 1)
    choose.at_least("spacing", ((places[:, first] - places[:, second]) ** 2).sum(0), 0.25)
    return sumrate.Score(sumrate.rates(h, choose.beams("beams", h))[None])


def draw_paths(drops: int) -> sumrate.Channels:
    """Plane waves from random directions. The scheme reads only the sizes from the link."""
    around, up = np.random.default_rng(0).uniform(0, np.pi, (2, drops, USERS, PATHS))
    data = {
        "gains": complex_normal(drops, USERS, PATHS) / np.sqrt(PATHS),
        "directions": np.stack([np.sin(up) * np.cos(around), np.cos(up)], axis=-1),
    }
    return sumrate.Channels(bs_to_user=np.ones((drops, USERS, 1, 1, ANTENNAS)), data=data)


def compare_movable(peers: Any) -> None:
    """A problem with many local maxima."""
    channels = draw_paths(DROPS)
    ipopt = cache(partial(peers.ipopt_movable, USERS, ANTENNAS, PATHS, 10 ** (SNR_DB / 10), SIDE))
    places = np.random.default_rng(1).uniform(0, SIDE, (24, 2, ANTENNAS))

    def best_of(peer: Callable[[Array, Array, Array], float], starts: int) -> list[float]:
        return [
            np.fmax.reduce([peer(gains, directions, each) for each in places[:starts]])
            for gains, directions in zip(*channels.data.values(), strict=True)
        ]

    solvers: dict[str, Callable[[], Any]] = {
        "a scheme": lambda: sumrate.solve(channels, snr_db=SNR_DB, scheme=movable).sum_rate,
        "IPOPT from one start": lambda: best_of(ipopt(), 1),
        "IPOPT from 24 starts": lambda: best_of(ipopt(), 24),
    }
    if peers.has_nonlinear_cvxpy():
        nonlinear = partial(peers.cvxpy_movable, power=10 ** (SNR_DB / 10), side=SIDE)
        solvers["CVXPY's nlp=True from one start"] = partial(best_of, nonlinear, 1)
        solvers["CVXPY's nlp=True from 4 starts"] = partial(best_of, nonlinear, 4)
    else:
        print("CVXPY's nlp=True is left out, since cyipopt is not installed.")
    compare("Four movable antennas and four users (bit)", solvers)


def surface(drop: sumrate.Drop, choose: sumrate.Choose, is_diagonal: bool) -> sumrate.Score:
    """One MIMO link through a surface."""
    if is_diagonal:
        h = parts.surface(drop, choose)
    else:
        h = parts.beyond_diagonal_surface(drop, choose, reciprocal=False)
    return sumrate.Score(sumrate.rates(h, choose.beams("beams", h)))


def compare_surface(peers: Any, elements: int, is_diagonal: bool) -> None:
    """Hops of -60 and -70 dB with four antennas at each end, at 20 dBm over -90 dBm."""
    first, second = complex_normal(DROPS, elements, 4), complex_normal(DROPS, 4, elements)
    first, second = first * 1e-3, second * 10**-3.5
    channels = sumrate.Channels(bs_to_ris=first[:, None, None], ris_to_user=second[:, None, None])
    solve = partial(sumrate.solve, channels, snr_db=110, streams=4)
    peer = cache(partial(peers.pymanopt_surface, elements, 4, is_diagonal))
    solvers: dict[str, Callable[[], Any]] = {
        "a scheme": lambda: solve(scheme={"name": surface, "is_diagonal": is_diagonal}).sum_rate,
        "pymanopt": lambda: list(map(peer(), first * 10**5.5, second)),
    }
    kind = "A surface" if is_diagonal else "A beyond-diagonal surface"
    built_in = {"built in": lambda: solve().sum_rate} if is_diagonal else {}
    compare(f"{kind} of {elements} elements (bit)", solvers | built_in)


def against_peers() -> None:
    """Run in a process whose cache of compiled schemes is empty."""
    from benchmarks import modelling_peers as peers  # not in the processes that measure memory

    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_cpu_enable_async_dispatch", False)  # which is faster for small calls
    with threadpool_limits(1):
        compare_least_power(peers)
        compare_movable(peers)
        compare_surface(peers, 256, is_diagonal=True)
        compare_surface(peers, 64, is_diagonal=False)


def measure(drops: int) -> None:
    """Print what one process takes."""
    result = sumrate.solve(draw_paths(drops), snr_db=SNR_DB, scheme=movable)
    peak = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    print(
        f"Movable antennas, {drops} drops: {result.cpu_seconds[-1] / drops:.3g} s of CPU each, "
        f"peak {peak / 1000:.0f} MB, {spent['compiled']} programs compiled"
    )


def main() -> None:
    """Each part in a process of its own. They share a cache, which gets the kernels first."""
    warm_up = "import sumrate as s; c = s.rayleigh(s.Network(1, 2, 2)); "
    warm_up += "s.solve(c, snr_db=0, scheme='rate_splitting'); s.solve(c, snr_db=0, starts=2)"
    calls = ["against_peers()", *(f"measure({drops})" for drops in (16, 256))]
    with tempfile.TemporaryDirectory() as folder:
        for code in (warm_up, *(f"from benchmarks.schemes import *; {each}" for each in calls)):
            environment = os.environ | {"NUMBA_CACHE_DIR": folder}
            subprocess.run([sys.executable, "-c", code], env=environment, check=True)


if __name__ == "__main__":
    main()
