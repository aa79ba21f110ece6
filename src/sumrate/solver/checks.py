"""Whether an algorithm can serve some settings, on a network of some size."""

import math
from typing import Any

from sumrate.algorithms.table import Algorithm, find_start
from sumrate.engine.settings import KEYWORDS, Settings
from sumrate.model.checks import MAX_ARRAY_BYTES, InputError
from sumrate.model.filters import Filters
from sumrate.model.network import LinkShapes
from sumrate.model.system import System, describe_system

MAX_SNR_DB = 300.0
MAX_SNAPSHOT_BYTES = 2**29  # the working memory of one snapshot; eight are solved at once


def check_settings(algorithm: Algorithm, given: dict[str, Any]) -> Settings:
    """Fill in the defaults, check each keyword, and refuse what the algorithm cannot serve."""
    values = {}
    for name, keyword in KEYWORDS.items():
        value = given.get(name, keyword.default)
        if value is None and keyword.default is None:
            value = getattr(algorithm, name, None)
        values[name] = keyword.check(name, value)
    settings = Settings(**values)
    find_start(settings.start)
    if settings.engine == "cvxpy" and not algorithm.has_cvxpy_engine:
        raise InputError(
            f"{algorithm.name} cannot use engine='cvxpy', which serves multiconvex, sum_mse and "
            "wmmse; use engine='compiled'"
        )
    has_starts = settings.starts > 1 or isinstance(settings.start, Filters)
    if has_starts and not algorithm.max_iterations:
        raise InputError(f"{algorithm.name} does not iterate, so it takes no start or starts")
    return settings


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
    if obstacle := algorithm.obstacle(system):
        raise InputError(f"{algorithm.name} cannot serve {obstacle}")
    if (start := find_start(settings.start)) and (obstacle := start.obstacle(system)):
        raise InputError(f"start={start.name!r} cannot serve {obstacle}")
    size = 16 * algorithm.scratch(system)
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
