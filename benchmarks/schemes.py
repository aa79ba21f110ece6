"""The part of `make bench` for schemes: movable antennas, against SciPy on the same gradient."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy.optimize import minimize
from threadpoolctl import threadpool_limits

import sumrate
from benchmarks.timing import side_by_side
from sumrate.algorithms.table import ALGORITHMS
from sumrate.engine.autodiff import cache
from sumrate.engine.autodiff.program import in_double_precision
from sumrate.model.channels import topology_of
from sumrate.model.problem import split_power
from sumrate.solver.checks import check_settings, check_system
from sumrate.solver.solve import scheme_run

USERS, ANTENNAS, PATHS, SNR_DB = 4, 4, 4, 10
PENALTIES = (1e1, 1e3, 1e5, 1e7)  # SciPy's, each from the maximum of the one before


def movable(drop: Any, choose: Any) -> sumrate.Score:
    """Antennas move in a square of 2.5 wavelengths, and stay half a wavelength apart."""
    places = choose.between("places", 0, 2.5, (2, ANTENNAS))
    waves = jnp.exp(-2j * np.pi * drop.data["directions"] @ places)  # (user, path, antenna)
    h = drop.data["gains"][:, None] @ waves
    first, second = np.triu_indices(ANTENNAS, 1)
    squares = ((places[:, first] - places[:, second]) ** 2).sum(0)
    bits = sumrate.rates(h, choose.beams("beams", h))
    return sumrate.Score(bits[None], at_least={"spacing": (squares, 0.25)})


def draw(drops: int) -> sumrate.Channels:
    """Plane waves from random directions. The scheme reads only the sizes from the link."""
    generator, shape = np.random.default_rng(0), (drops, USERS, PATHS)
    gains = generator.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2 * PATHS)
    around, up = generator.uniform(0, np.pi, (2, *shape))
    directions = np.stack([np.sin(up) * np.cos(around), np.cos(up)], axis=-1)
    link = np.ones((drops, USERS, 1, 1, ANTENNAS))
    return sumrate.Channels(bs_to_user=link, data={"gains": gains, "directions": directions})


def solve(channels: sumrate.Channels) -> sumrate.Result:
    """The call that a user types."""
    return sumrate.solve(channels, snr_db=SNR_DB, scheme=movable)


@in_double_precision
def against_scipy(drops: int = 16) -> None:
    """L-BFGS-B with its default tolerances, from each of the same starts."""
    channels, entry = draw(drops), ALGORITHMS["graduated"]
    settings = check_settings(entry, {"scheme": movable})
    system = check_system(entry, settings, topology_of(channels), channels.snapshot_range)
    run = scheme_run(channels, settings, system, split_power(system, SNR_DB, 0.5))
    starts = run.starts(range(drops))

    def loss(numbers: Any, inputs: Any, penalty: Any) -> Any:
        outputs = run.program.run(inputs, numbers)[0]
        return penalty * (jnp.minimum(outputs.margins, 0) ** 2).sum() - outputs.value

    slope = jax.jit(jax.value_and_grad(loss))

    def for_scipy(numbers: Any, inputs: Any, penalty: float) -> tuple[float, Any]:
        value, gradient = slope(numbers, inputs, penalty)
        return float(value), np.asarray(gradient)

    def theirs(penalties: tuple[float, ...]) -> Any:
        best = np.zeros(drops)
        for owner, numbers in zip(starts.owners, starts.point.numbers, strict=True):
            for penalty in penalties:
                inputs = starts.drops.inputs[owner], penalty
                found = minimize(for_scipy, numbers, inputs, "L-BFGS-B", jac=True)
                numbers = found.x
            best[owner] = max(best[owner], -found.fun)
        return best

    seconds, (result, *rates) = side_by_side(
        partial(solve, channels),
        partial(theirs, PENALTIES),
        partial(theirs, PENALTIES[:1]),
        repeats=2,
    )
    print(
        f"Movable antennas: {seconds[0] / drops:.3g} s per drop, {result.sum_rate.mean():.3f} bit"
    )
    cases = ("with rising penalties", "with the first penalty alone, which breaks the spacing")
    for case, time, bits in zip(cases, seconds[1:], rates, strict=True):
        print(f"    SciPy {case}: {time / seconds[0]:.2f} times as long, {bits.mean():.3f} bit")


def measure(drops: int) -> None:
    """Print what one process takes."""
    result = solve(draw(drops))
    peak = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    print(
        f"    {drops} drops: {result.cpu_seconds[-1] / drops:.3g} s of CPU each, peak "
        f"{peak / 1000:.0f} MB, {cache.spent['compiled']} programs compiled in "
        f"{cache.spent['seconds']:.1f} s with loading"
    )


def growth() -> None:
    """Each in a process of its own. They share a cache that is empty at first."""
    with tempfile.TemporaryDirectory() as folder:
        for drops in (16, 16, 64, 256):
            code = f"from benchmarks.schemes import measure; measure({drops})"
            environment = os.environ | {"NUMBA_CACHE_DIR": folder}
            subprocess.run([sys.executable, "-c", code], env=environment, check=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        against_scipy()
    sys.stdout.flush()
    growth()
