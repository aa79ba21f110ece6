"""The keywords of `solve`, checked against the algorithm and the network's size."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sumrate.algorithms.table import Algorithm
from sumrate.model.checks import (
    MAX_ARRAY_BYTES,
    MAX_SEED,
    InputError,
    one_of,
    real_number,
    whole_number,
)
from sumrate.model.filters import DIRECTIONS, Filters
from sumrate.model.network import LinkShapes
from sumrate.model.system import POWER_RULES, System, count_budgets, describe_system

MAX_ITERATIONS = 1_000_000
MAX_STARTS = 4096
MAX_SNR_DB = 300.0
MAX_SNAPSHOT_BYTES = 2**29  # the working memory of one snapshot; eight are solved at once
ENGINES = ("compiled", "cvxpy")


@dataclass(frozen=True)
class Settings:
    """All that determines a solution, besides the channels and the SNR."""

    max_iterations: int
    tolerance: float
    start: str | Filters
    seed: int
    starts: int
    streams: int
    weights: tuple[float, ...] | None
    power: str
    bs_power_share: float
    direction: str
    engine: str


def _weights(weights: Any) -> tuple[float, ...] | None:
    if weights is None:
        return None
    values = np.asarray(weights, dtype=object)
    if values.ndim != 1:
        raise InputError(f"weights must be a list with one number per user, got {weights!r}")
    checked = tuple(real_number("each of weights", weight, 0, 1e12) for weight in values)
    if not any(checked):
        raise InputError(f"weights must include one above zero, got {weights!r}")
    return checked


def check_settings(
    algorithm: Algorithm,
    *,
    max_iterations: Any = None,
    tolerance: Any = None,
    start: Any = "random",
    seed: Any = 0,
    starts: Any = None,
    streams: Any = 1,
    weights: Any = None,
    power: Any = "sum",
    bs_power_share: Any = 0.5,
    direction: Any = "downlink",
    engine: Any = "compiled",
) -> Settings:
    """Fill in the algorithm's defaults, and refuse what it cannot serve."""
    max_iterations = algorithm.max_iterations if max_iterations is None else max_iterations
    tolerance = algorithm.tolerance if tolerance is None else tolerance
    starts = algorithm.starts if starts is None else starts
    settings = Settings(
        max_iterations=whole_number("max_iterations", max_iterations, 0, MAX_ITERATIONS),
        tolerance=real_number("tolerance", tolerance, 0, 1e12),
        start=start
        if isinstance(start, Filters)
        else one_of("start", start, ("random", "matched")),
        seed=whole_number("seed", seed, 0, MAX_SEED),
        starts=whole_number("starts", starts, 1, MAX_STARTS),
        streams=whole_number("streams", streams, 1, 4096),
        weights=_weights(weights),
        power=one_of("power", power, POWER_RULES),
        bs_power_share=real_number("bs_power_share", bs_power_share, 1e-9, 1 - 1e-9),
        direction=one_of("direction", direction, DIRECTIONS),
        engine=one_of("engine", engine, ENGINES),
    )
    if settings.engine == "cvxpy" and not algorithm.has_cvxpy_engine:
        raise InputError(
            f"{algorithm.name} cannot use engine='cvxpy', which serves multiconvex, sum_mse and "
            "wmmse; use engine='compiled'"
        )
    if not algorithm.max_iterations and (settings.starts > 1 or isinstance(start, Filters)):
        raise InputError(f"{algorithm.name} does not iterate, so it takes no start or starts")
    return settings


def working_entries(algorithm: str, system: System) -> int:
    """An upper bound on the complex temporaries that the kernels need for one snapshot."""
    streams, antennas = system.streams, system.transmit_antennas
    ports = system.transmitters * antennas
    sources = streams + system.relay_ports
    relay_entries = system.relay_ports * system.relay_antennas
    own, others = count_budgets(system.transmit_budget_of), count_budgets(system.relay_budget_of)
    per_node = np.bincount(system.transmitter_of).max()
    entries = 4 * sources * (ports + system.receivers * system.receive_antennas + 3 * sources)
    entries += 4 * (antennas + system.receive_antennas) ** 2 + (2 + others) * ports * antennas
    entries += 4 * (own + others + 4) ** 2 + antennas * per_node * (min(own, antennas) + others)
    entries += relay_entries * (2 * relay_entries + streams + others + 16)
    if algorithm == "ia_exact":
        unknowns = streams * (antennas + system.receive_antennas) + relay_entries
        entries += (streams**2 + 1) * (streams**2 + unknowns)
    return int(entries)


def starts_bytes(settings: Settings, shapes: LinkShapes) -> int:
    """The memory of one snapshot's starts, each of which holds several copies of the channels."""
    return 8 * 16 * settings.starts * sum(map(math.prod, shapes.values()))


def check_system(
    algorithm: Algorithm, settings: Settings, shapes: LinkShapes, serving_bs: tuple[int, ...]
) -> System:
    """The system that the settings describe on such links, if the algorithm can serve it."""
    single = describe_system(shapes, serving_bs, 1, settings.direction)
    most = min(single.transmit_antennas, single.receive_antennas)
    if settings.streams > most:
        raise InputError(
            f"streams must be at most {most}, the fewer of a link's transmit and receive "
            f"antennas, got {settings.streams}"
        )
    system = describe_system(
        shapes, serving_bs, settings.streams, settings.direction, settings.power, settings.weights
    )
    size = 16 * working_entries(algorithm.name, system)
    if size > MAX_SNAPSHOT_BYTES:
        raise InputError(
            f"the network is too large for {algorithm.name}: {system.streams:,} streams, "
            f"{system.transmitters * system.transmit_antennas:,} transmit antennas and "
            f"{system.relay_ports:,} relay antennas need {size / 2**20:,.0f} MiB per snapshot, "
            f"and the limit is {MAX_SNAPSHOT_BYTES // 2**20} MiB"
        )
    if (size := starts_bytes(settings, shapes)) > MAX_ARRAY_BYTES:
        raise InputError(
            f"starts={settings.starts} needs {size / 2**30:,.0f} GiB per snapshot of this network, "
            f"and the limit is {MAX_ARRAY_BYTES // 2**30} GiB; use fewer starts"
        )
    return system
