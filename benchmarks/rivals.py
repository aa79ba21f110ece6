"""`graduated` against every other algorithm from every named start, on networks with path loss."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

import sumrate
from sumrate.algorithms.table import ALGORITHMS, CLOSED_FORMS
from sumrate.ensembles.hexagonal import Layout
from sumrate.ensembles.models import ChannelModel
from sumrate.model.checks import InputError

NOISE_DBM = -95


class Trial(NamedTuple):
    """Channels, and the keywords that describe the system on them."""

    network: sumrate.Network
    channels: sumrate.Channels
    keywords: dict[str, Any]

    def __str__(self) -> str:
        sizes = ", ".join(str(value) for value in vars(self.network).values())
        shown = self.keywords | {"weights": self.keywords["weights"] is not None}
        return f"Network({sizes}), " + ", ".join(f"{key}={value}" for key, value in shown.items())


def random_trial(seed: int, snapshots: int = 8, most_users: int = 32) -> Trial:
    """Hexagonal cells of 250 m with shadowing, at 20 to 50 dBm, and all else drawn by the seed."""
    generator = np.random.default_rng(seed)

    def choice(*options: Any) -> Any:
        return options[generator.integers(len(options))]

    relays = choice(0, 0, 0, 2, 4)
    cells = min(choice(1, 1, 2, 3, 4, 7), most_users)
    antennas, user_antennas = choice(1, 2, 4, 4, 8, 16, 32), choice(1, 1, 2, 4)
    load = choice(0.25, 0.5, 1, 2)  # users per BS antenna
    per_cell = int(np.clip(load * antennas, 1, most_users // cells // (2 if relays else 1) or 1))
    network = sumrate.Network(
        cells,
        per_cell,
        antennas,
        user_antennas,
        relays,
        choice(1, 2, 4) if relays else 1,
        direct_link=bool(relays) and choice(False, True),
    )
    model = ChannelModel(bs_correlation=choice(0, 0, 0.7, 0.95), layout=Layout())
    # The alternating algorithms take minutes with hundreds of budgets.
    budgets = ["per_antenna"] * (max(cells * antennas, network.users * user_antennas) <= 48)
    keywords = {
        "snr_db": choice(20, 30, 40, 50) - NOISE_DBM,
        "power": choice("sum", "per_node", "per_node", *budgets),
        "direction": choice("downlink", "downlink", "uplink"),
        "streams": min(choice(1, 1, 2), antennas, user_antennas),
        "weights": choice(None, generator.uniform(0.2, 2, network.users)),
    }
    return Trial(network, model.draw(network, range(snapshots), seed), keywords)


def rival_rates(trial: Trial) -> Iterator[tuple[str, float]]:
    """The mean weighted sum rate of every other algorithm and start that serves the system."""
    streams = trial.network.users * trial.keywords["streams"]
    # `ia_exact` solves one equation per pair of streams, which takes minutes from every start.
    skipped = {"graduated", "ia_exact"} if streams > 24 else {"graduated"}
    for name, algorithm in ALGORITHMS.items():
        if algorithm.needs_cvxpy or algorithm.is_rival:  # minutes per network
            continue
        for start in ["random", *CLOSED_FORMS] if algorithm.max_iterations else ["random"]:
            if name not in skipped:
                with suppress(InputError):
                    result = sumrate.solve(trial.channels, name, start=start, **trial.keywords)
                    label = f"{name} from {start}" if algorithm.max_iterations else name
                    yield label, result.weighted_sum_rate.mean()


def closest_rival(trial: Trial) -> tuple[str, float]:
    """The best of them, and its mean as a share of `graduated`'s."""
    name, rate = max(rival_rates(trial), key=lambda pair: pair[1])
    return name, rate / sumrate.solve(trial.channels, **trial.keywords).weighted_sum_rate.mean()
