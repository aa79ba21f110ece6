"""Whole calls of `solve` with a scheme, in CPU seconds, here and at the earlier commit of each row.

Each runs in a process of its own, which solves once beforehand. Arguments name the rows.
`--python` is another interpreter for this commit, such as .venv/newest/bin/python.
"""

import argparse
import json
import os
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import sumrate

RELEASED = "43a5050"


def _normal(*shape: int) -> Any:
    return np.random.default_rng(shape).normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


def charging(drop: Any, choose: Any) -> Any:
    """The README's scheme."""
    beams = choose.beams("beams", drop.downlink, structured=False)
    choose.at_least("charge", sumrate.parts.harvested_power(drop.downlink, beams), 50)
    return sumrate.Score(sumrate.rates(drop.downlink, beams))


def small(drops: int, scheme: Any = charging, **network: Any) -> Any:
    channels = sumrate.rayleigh(sumrate.Network(1, 3, 4, **network), drops)
    return partial(sumrate.solve, channels, snr_db=20, scheme=scheme)


def wide_band() -> Any:
    taps = _normal(8, 16) / np.sqrt(8) * 10 ** (-np.linspace(90, 120, 16) / 20)
    link = np.fft.fft(taps, 256, axis=0)[..., None, None, None]
    channels = sumrate.Channels(bs_to_user=link, samples_per_drop=256)
    return partial(sumrate.solve, channels, snr_db=125, scheme="ofdma", objective="max_min")


def cell_free(users: int, direction: str) -> Any:
    places = np.random.default_rng(0).uniform(0, 600, (4, 1, users + 50, 2)) @ [1, 1j]
    metres = 10 + abs(places[..., :users, None] - places[..., None, users:])
    link = np.sqrt(10**-3.05 * metres**-3.67) * _normal(4, 50, users, 50)
    channels = sumrate.Channels(
        bs_to_user=link.reshape(200, users, 50, 1, 1), serving_bs="all", samples_per_drop=50
    )
    keywords: dict[str, Any] = {"objective": "max_min", "direction": direction, "power": "per_node"}
    return partial(
        sumrate.solve, channels, snr_db=130, scheme={"name": "hardening", "pilots": 8}, **keywords
    )


# By name: the commit to compare with, and what makes the call.
ROWS: dict[str, tuple[str, Callable[[], Any]]] = {
    "one_drop": (RELEASED, partial(small, 1)),
    "many_drops": (RELEASED, partial(small, 100)),
    "surface": (RELEASED, partial(small, 30, "rate_splitting", ris=1, ris_elements=16)),
    "ofdma": (RELEASED, wide_band),
    "hardening_16": ("339f473", partial(cell_free, 16, "downlink")),
    "hardening_40": ("339f473", partial(cell_free, 40, "uplink")),
}


def measure(row: str) -> None:
    """Print the least seconds of a few calls, and the mean objective."""
    warnings.simplefilter("ignore")
    call, seconds = ROWS[row][1](), list[float]()
    call(max_iterations=1 if row == "ofdma" else None)  # which would take a minute at 43a5050
    while len(seconds) < 5 and sum(seconds) < 10:
        began = time.process_time()
        result = call()
        seconds.append(time.process_time() - began)
    print(json.dumps([min(seconds), result.history[:, -1].mean()]))


def main() -> None:
    from benchmarks.edits import ROOT, checked_out

    def run(python: str, checkout: Path, row: str) -> Any:
        code = f"from benchmarks.scheme_calls import measure; measure({row!r})"
        settings = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (checkout / "src", ROOT)))}
        return json.loads(subprocess.check_output([python, "-c", code], env=settings))

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", default=list(ROWS))
    parser.add_argument("--python", default=sys.executable)
    options = parser.parse_args()
    for row in options.rows:
        commit = ROWS[row][0]
        (seconds, value), (before, earlier) = (
            run(options.python, ROOT, row),
            run(sys.executable, checked_out(commit), row),
        )
        print(
            f"{row}: {seconds:.3g} s against {before:.3g} s at {commit}, {before / seconds:.1f} "
            f"times; {value / earlier:.3%} of its result",
            flush=True,
        )


if __name__ == "__main__":
    main()
