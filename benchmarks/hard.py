"""The kinds of network that are hard for a local search, each against a method of its own."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import sumrate
from benchmarks.references import annealed_phases, best_closed_form_alignment, uplink_max_min
from benchmarks.rivals import NOISE_DBM
from sumrate import Network
from sumrate.ensembles.hexagonal import Layout
from sumrate.ensembles.models import ChannelModel
from sumrate.model.checks import Array

MACRO = ChannelModel(layout=Layout())


def _long_wmmse(channels: sumrate.Channels, snr_db: float) -> Array:
    keywords: dict[str, Any] = {"power": "per_node", "start": "rzf", "max_iterations": 2000}
    return sumrate.solve(channels, "wmmse", snr_db=snr_db, threads=2, **keywords).sum_rate


class Kind(NamedTuple):
    """A network with a budget per node. With path loss, the level is the total power in dBm."""

    network: Network
    level: float
    keywords: dict[str, Any]
    reference: tuple[str, Callable[[sumrate.Channels, float], Array]] = ("wmmse", _long_wmmse)
    has_path_loss: bool = True


_MAX_MIN = {"direction": "uplink", "objective": "max_min"}
KINDS = {
    "nine_relays_50": Kind(Network(3, 4, 4, 1, 9, 3), 50, {}),
    "nine_relays_60": Kind(Network(3, 4, 4, 1, 9, 3), 60, {}),
    "twenty_relays": Kind(Network(1, 4, 4, 1, 20, 1), 55, {}),
    "direct_link": Kind(Network(2, 4, 4, 2, 6, 2, direct_link=True), 55, {}),
    "three_streams": Kind(
        Network(3, 1, 6, 6), 55, {"streams": 3}, ("closed form", best_closed_form_alignment), False
    ),
    "two_bits": Kind(
        Network(4, 1, 1, ris=1, ris_elements=128),
        30,
        {"phase_bits": 2},
        ("annealing", lambda channels, snr_db: annealed_phases(channels, snr_db, 2)),
        False,
    ),
    "max_min_32": Kind(Network(1, 32, 16), 38, _MAX_MIN, ("fixed point", uplink_max_min)),
    "max_min_64": Kind(Network(1, 64, 64), 41, _MAX_MIN, ("fixed point", uplink_max_min)),
    "large_arrays": Kind(Network(7, 10, 128), 50, {}),
}


def hard_networks(seed: int, stored: Path | None) -> None:
    """On 8 fresh snapshots and against 96 starts; or on stored ones and against their best."""
    for name, kind in KINDS.items():
        snr_db, best = kind.level - NOISE_DBM * (kind.has_path_loss and not stored), None
        if stored:
            with np.load(stored) as file:
                own = {
                    key.partition(".")[2]: file[key] for key in file if key.startswith(f"{name}.")
                }
            if (best := own.pop("best", None)) is None:
                continue
            channels = sumrate.Channels(**own)
        else:
            channels = (MACRO if kind.has_path_loss else ChannelModel()).draw(
                kind.network, range(8), seed
            )
        keywords: dict[str, Any] = {"snr_db": snr_db, "power": "per_node"} | kind.keywords
        ours = sumrate.solve(channels, **keywords)
        value, (label, method) = ours.history[:, -1], kind.reference
        line = (
            f"{name}: graduated {value.mean():.3f}, {label} {method(channels, snr_db).mean():.3f}"
        )
        if best is None and name != "large_arrays":
            best = sumrate.solve(channels, starts=96, seed=1, threads=2, **keywords).history[:, -1]
        if best is not None:
            line += f", {value.mean() / best.mean():.2%} of {'the best' if stored else '96 starts'}"
        if "objective" not in keywords:
            more = sumrate.solve(channels, "wmmse", start=ours.filters, **keywords).sum_rate
            line += f", wmmse adds at most {np.max(more / value - 1):.3%}"
        converged = np.mean(ours.status == sumrate.Status.CONVERGED)
        seconds = ours.cpu_seconds[-1] / len(channels)
        print(f"{line}; {converged:.0%} converged, {1000 * seconds:.0f} ms", flush=True)
