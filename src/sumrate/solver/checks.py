"""Whether an algorithm can serve some settings, on a network of some size."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from sumrate.algorithms.table import Algorithm, find_start
from sumrate.engine.settings import KEYWORDS, DefaultStarts, Settings
from sumrate.model.checks import MAX_ARRAY_BYTES, InputError, suggestion, whole_number
from sumrate.model.filters import Filters
from sumrate.model.system import System, describe_system
from sumrate.model.topology import Topology

MAX_SNR_DB = 300.0
MAX_SNAPSHOT_BYTES = 2**30  # the working memory of one snapshot; eight are solved at once
_MAX_STREAMS = 100_000
_MOST_EVALUATIONS = 10**9  # an hour or more for each drop
_LEAST_POPULATION = 5  # of SciPy's differential evolution
_MOST_SYSTEMS = 16
_systems: dict[Any, System] = {}


def _check_goal(algorithm: Algorithm, settings: Settings) -> None:
    """Refuse a scheme, a constraint or an objective that lacks something, or cannot act."""
    for name in ("min_rate",) if algorithm.scheme else ("scheme", "min_rate"):
        if getattr(settings, name) is not None and not algorithm.takes_any_objective:
            what = "a scheme" if name == "scheme" else name
            raise InputError(
                f"{algorithm.name} cannot serve {what}, which is for graduated and your own "
                "algorithms, and for the rivals such as alternating"
            )
    if settings.objective == "energy_efficiency" and settings.circuit_power is None:
        raise InputError(
            "objective='energy_efficiency' needs circuit_power; without it, the best is to "
            "send nothing"
        )
    if settings.scheme is None:
        if settings.hold:
            raise InputError("hold keeps the variables of a scheme, but no scheme is given")
        if settings.objective == "least_power" and settings.min_rate is None:
            raise InputError("objective='least_power' needs min_rate; without it, that is 0")
        return
    if settings.hold and not algorithm.takes_starts:
        raise InputError(
            f"hold is for graduated and its rivals; {algorithm.name} chooses every variable itself"
        )
    if settings.start != KEYWORDS["start"].default:
        raise InputError("start cannot act on a scheme; give start= to choose instead")


@cache
def _defaults(algorithm: Algorithm) -> dict[str, Any]:
    return {
        name: keyword.check(
            name, getattr(algorithm, name, None) if keyword.default is None else keyword.default
        )
        for name, keyword in KEYWORDS.items()
    }


def check_settings(algorithm: Algorithm, given: Mapping[str, Any]) -> Settings:
    """Fill in the defaults, check each keyword, and refuse what the algorithm cannot serve."""
    values = dict(_defaults(algorithm))
    for name, keyword in KEYWORDS.items():
        if (value := given.get(name, keyword.default)) is not keyword.default:
            values[name] = keyword.check(name, value)
    if isinstance(given.get("starts"), DefaultStarts | None):
        values["starts"] = DefaultStarts(values["starts"])
    values |= {name: _defaults(algorithm)[name] for name in algorithm.ignores}
    settings = Settings(**values)
    find_start(settings.start)
    if algorithm.needs_cvxpy:
        settings = replace(settings, engine="cvxpy")
    elif settings.engine == "cvxpy" and not algorithm.is_alternating:
        raise InputError(
            f"{algorithm.name} cannot use engine='cvxpy', which serves multiconvex, sum_mse, "
            "wmmse, dc and gp; use engine='compiled'"
        )
    if settings.objective != "sum_rate" and not algorithm.takes_any_objective:
        raise InputError(
            f"{algorithm.name} cannot serve objective={settings.objective!r}, which is for "
            "graduated and your own algorithms"
        )
    _check_goal(algorithm, settings)
    if settings.power == "sum" and (settings.power_shares or settings.relay_power_shares):
        raise InputError(
            "power_shares and relay_power_shares need power='per_node' or 'per_antenna'"
        )
    has_starts = settings.starts > 1 or isinstance(settings.start, Filters)
    if has_starts and not algorithm.takes_starts:
        raise InputError(
            f"{algorithm.name} does not iterate from a start, so it takes no start or starts"
        )
    return settings


def _names(option: str, given: Any) -> list[str]:
    names = [given] if isinstance(given, str) else given
    if not (
        isinstance(names, list | tuple) and names and all(isinstance(each, str) for each in names)
    ):
        raise InputError(
            f"options.{option} must list names of the scheme's variables, got {given!r}"
        )
    return list(names)


def check_options(algorithm: Algorithm, options: object) -> dict[str, Any]:
    """Those of a built-in algorithm, each in one form. None takes the default."""
    if not isinstance(options, Mapping | None):
        raise InputError(f"options must map names to values, got {options!r}")
    found: dict[str, Any] = {}
    for name, value in (options or {}).items():
        if not algorithm.options:
            raise InputError(
                f"{algorithm.name} takes no options; only the rivals and your own functions do"
            )
        if name not in algorithm.options:
            raise InputError(
                f"options.{name} is no option of {algorithm.name}, which has "
                f"{' and '.join(algorithm.options)}{suggestion(str(name), algorithm.options)}"
            )
        if value is None:
            continue
        if name == "evaluations":
            least = _LEAST_POPULATION if algorithm.name == "evolution" else 1
            found[name] = whole_number("options.evaluations", value, least, _MOST_EVALUATIONS)
        elif name == "variables":
            found[name] = _names(name, value)
        else:
            blocks = value if isinstance(value, list | tuple) and value else [value]
            found[name] = [_names(name, each) for each in blocks]
    return found


def check_shared_phases(algorithm: Algorithm, settings: Settings) -> None:
    """For a surface, and drops of several samples."""
    if settings.shares_phases and not (algorithm.takes_any_objective or algorithm.scheme):
        raise InputError(
            f"{algorithm.name} cannot serve phases_per='drop', which is for graduated and your own "
            "algorithms; give it phases='random', or phases_per='sample'"
        )


def starts_bytes(settings: Settings, system: System) -> int:
    """The memory of one snapshot's starts, each of which holds several copies of the channels."""
    return 8 * 16 * settings.starts * system.channel_entries


def _check_streams(system: System) -> None:
    topology, serving = system.topology, system.topology.serving
    at_bs = np.array(topology.bs_antennas)
    at_bs = at_bs[list(serving.fixed)] if serving.fixed else np.sort(at_bs)[-serving.most :].sum()
    ends = [at_bs, np.array(topology.user_antennas)]
    ends[system.direction == "downlink"] *= topology.slots_heard
    most, counts = np.minimum(*ends), system.is_used.reshape(system.users, -1).sum(axis=1)
    if len(over := np.flatnonzero(counts > most)):
        user = f" for user {over[0]}" if np.ptp(most) or np.ptp(counts) else ""
        raise InputError(
            f"streams must be at most {most[over[0]]}{user}, the fewer of a link's transmit and "
            f"receive antennas, got {counts[over[0]]}"
        )


def check_system(
    algorithm: Algorithm, settings: Settings, topology: Topology, snapshots: range
) -> System:
    """The system that the settings describe on such links, if the algorithm can serve it."""
    if (
        settings.scheme
        or isinstance(settings.weights, np.ndarray)
        or not isinstance(settings.start, str)
    ):
        return _checked_system(algorithm, settings, topology, snapshots)
    # A loop of small calls asks for the same one again and again.
    network = (
        *topology.shapes.items(),
        topology.serving,
        topology.bs_antennas,
        topology.user_antennas,
    )
    key = algorithm.name, network, *(vars(settings) | {"seed": 0}).values()
    if (system := _systems.get(key)) is None:
        if len(_systems) > _MOST_SYSTEMS:
            _systems.clear()
        system = _systems[key] = _checked_system(algorithm, settings, topology, snapshots)
    return system


def _checked_system(
    algorithm: Algorithm, settings: Settings, topology: Topology, snapshots: range
) -> System:
    if isinstance(settings.weights, np.ndarray) and len(settings.weights) != len(snapshots):
        raise InputError(
            f"weights must have a row for each of {len(snapshots)} snapshots, got shape "
            f"{settings.weights.shape}"
        )
    # Before the tables of the streams are made, which would take gigabytes themselves.
    if (streams := topology.sizes["user"] * int(np.max(settings.streams))) > _MAX_STREAMS:
        raise InputError(f"the network is too large for {algorithm.name}: {streams:,} streams")
    system = describe_system(
        topology,
        settings.streams,
        settings.direction,
        settings.power,
        settings.weights,
        power_shares=settings.power_shares,
        relay_power_shares=settings.relay_power_shares,
        objective=settings.objective,
        phase_bits=settings.phase_bits or 0,
        first_snapshot=snapshots.start,
    )
    _check_streams(system)
    if isinstance(settings.min_rate, tuple) and len(settings.min_rate) != system.users:
        raise InputError(
            f"min_rate must be one number, or one for each of {system.users} users, "
            f"got {settings.min_rate}"
        )
    if settings.scheme and settings.phases != "optimised" and not system.has_surface:
        raise InputError(
            "phases cannot act on a scheme without a surface; hold its variable instead"
        )
    if system.has_surface and settings.phases == "optimised" and not algorithm.optimises_phases:
        raise InputError(
            f"{algorithm.name} cannot serve phases='optimised' on a surface; give phases='random' "
            "or 'off'"
        )
    if settings.scheme:  # it has no use for the kernels, whose limits follow
        return system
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
    if (size := starts_bytes(settings, system)) > MAX_ARRAY_BYTES:
        raise InputError(
            f"starts={settings.starts} needs {size / 2**30:,.0f} GiB per snapshot of this network, "
            f"and the limit is {MAX_ARRAY_BYTES // 2**30} GiB; use fewer starts"
        )
    return system
