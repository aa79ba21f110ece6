"""The library's entry point for upper bounds."""

import math
import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sumrate.algorithms.table import ALGORITHMS
from sumrate.bounds import capacity, optimum
from sumrate.engine.reductions import power_only
from sumrate.engine.settings import Settings
from sumrate.model.channels import Channels, check_channels, topology_of
from sumrate.model.checks import Array, InputError, one_of, real_number, suggestion, whole_number
from sumrate.model.filters import Filters
from sumrate.model.objectives import objective_value
from sumrate.model.phases import held_channels
from sumrate.model.problem import MAX_RECEIVED_SNR_DB, split_power, stack_problem, to_filter_arrays
from sumrate.model.rates import evaluate
from sumrate.model.system import System
from sumrate.model.topology import Topology
from sumrate.simd.layout import LANES
from sumrate.solver.backends.chunks import map_chunks, progress_bar
from sumrate.solver.checks import check_settings, check_system
from sumrate.solver.decibels import snr_of
from sumrate.solver.solve import solve

TOLERANCES = {"capacity": 5e-4, "optimum": 0.01}
MAX_BOXES = 10_000_000
SYSTEM_KEYWORDS = (
    "weights",
    "power",
    "power_shares",
    "relay_power_shares",
    "bs_power_share",
    "direction",
)
SURFACE_KEYWORDS = ("phases", "phase_bits", "phases_per", "seed")
_KEYWORDS = (*SYSTEM_KEYWORDS, *SURFACE_KEYWORDS, "objective", "streams", "decoding", "threads")
_CHUNK_ENTRIES = 2**19
_BAR_STEPS = 20


@dataclass(frozen=True, eq=False)
class Bound:
    """Arrays over the snapshots. Rates are weighted sums, in bits per channel use per time slot.

    upper: no design has more, whether or not the search `converged` to its tolerance.
    lower, filters, boxes: for "optimum", the rate of a design, that design, and the work done.
    """

    upper: Array
    converged: Array
    lower: Array | None = None
    filters: Filters | None = None
    boxes: Array | None = None

    def __repr__(self) -> str:
        lower = "" if self.lower is None else f", lower {self.lower.mean():.4g}"
        return (
            f"Bound of {len(self.upper):,} snapshots, {self.converged.sum():,} converged: "
            f"mean upper {self.upper.mean():.4g}{lower}"
        )


class BoundRequest(NamedTuple):
    """The checked arguments of `bound`."""

    name: str
    tolerance: float
    max_boxes: int
    settings: Settings
    system: System


def check_request(
    name: str,
    tolerance: float | None,
    max_boxes: int | None,
    keywords: dict[str, Any],
    topology: Topology,
    snapshots: range,
) -> BoundRequest:
    """Fill in the defaults, and refuse by name what the bound cannot serve."""
    name = one_of("bound", name, TOLERANCES)
    for key in keywords.keys() - set(_KEYWORDS):
        raise InputError(f"a bound takes no keyword {key!r}{suggestion(key, _KEYWORDS)}")
    settings = check_settings(ALGORITHMS["graduated"], keywords)
    if max_boxes is not None and (name, settings.objective) != ("optimum", "sum_rate"):
        raise InputError("max_boxes is for the bound 'optimum' of the sum rate")
    system = check_system(ALGORITHMS["graduated"], settings, topology, snapshots)
    obstacle = (capacity if name == "capacity" else power_only).obstacle(system)
    if system.objective not in ("sum_rate", *(["max_min"] if name == "optimum" else [])):
        obstacle = f"objective={system.objective!r}"
    if system.has_surface and settings.phases == "optimised":
        obstacle = "a surface, unless phases is 'random' or 'off'"
    if obstacle:
        raise InputError(f"the bound {name!r} cannot serve {obstacle}")
    return BoundRequest(
        name,
        TOLERANCES[name] if tolerance is None else real_number("tolerance", tolerance, 1e-6, 1e12),
        MAX_BOXES if max_boxes is None else whole_number("max_boxes", max_boxes, 1, 10**12),
        settings,
        system,
    )


def _optimum(channels: Channels, request: BoundRequest, snr_db: float) -> dict[str, Array]:
    system, powers = request.system, split_power(request.system, snr_db, 1)
    problem = stack_problem(channels, system, powers)
    given = {key: getattr(request.settings, key) for key in (*SYSTEM_KEYWORDS, "seed", "objective")}
    given["weights"] = problem.weights
    start = solve(channels.with_links(channels.links), snr_db=snr_db, **given)
    reached = np.nan_to_num(start.history[:, -1])
    if system.objective == "max_min":
        found = optimum.max_min(problem, request.tolerance)
    else:  # the rest of the tolerance is for rounding on the way from powers to filters
        found = optimum.search(problem, reached, 0.99 * request.tolerance, request.max_boxes)
    transmit = to_filter_arrays(problem.without_padding(found.design), problem, powers)["transmit"]
    rates = evaluate(channels, Filters(transmit, direction=system.direction))
    values = objective_value(system.objective, rates, problem.weights)
    lower = np.fmax(values, reached)
    return {
        "upper": np.maximum(found.upper, lower),
        "converged": found.upper - lower <= request.tolerance,
        "lower": lower,
        "boxes": found.boxes,
        "transmit": np.where(
            (values > reached)[:, None, None, None], transmit, start.filters.transmit
        ),
    }


def _check_range(channels: Channels, snr_db: float) -> None:
    for link, values in channels.links.items():
        peaks = abs(values).max(axis=(1, 2, 3, 4))
        if len(over := np.flatnonzero(peaks > 10 ** ((MAX_RECEIVED_SNR_DB / 2 - snr_db) / 20))):
            raise InputError(
                f"{link} of snapshot {channels.snapshot_range[over[0]]} is received at over "
                f"{MAX_RECEIVED_SNR_DB // 2} dB, where double precision proves no bound"
            )


def compute_bound(channels: Channels, request: BoundRequest, snr_db: float) -> Bound:
    """The bound of every snapshot, a few at a time."""
    from sumrate.simd.self_test import check_numba  # Numba is slow to import

    check_numba()
    system, settings, phases = request.system, request.settings, None
    if system.has_surface:
        channels, phases = held_channels(
            channels, system, settings.phases, settings.seed, settings.phases_per
        )
        system = check_system(
            ALGORITHMS["graduated"], settings, topology_of(channels), channels.snapshot_range
        )
    _check_range(channels, snr_db)

    @np.errstate(all="ignore")
    def part(rows: slice) -> dict[str, Array]:
        if request.name == "optimum":
            return _optimum(channels[rows], request._replace(system=system), snr_db)
        powers = split_power(system, snr_db, settings.bs_power_share)
        upper, converged = capacity.capacity(channels[rows], system, powers, request.tolerance)
        return {"upper": upper, "converged": converged}

    entries = capacity.unknowns(system) ** 2 + system.channel_entries
    size = min(max(1, _CHUNK_ENTRIES // entries), math.ceil(len(channels) / settings.threads))
    with progress_bar(len(channels), request.name) as bar:
        if not bar.disable:  # so that it moves
            size = min(size, LANES * math.ceil(len(channels) / (LANES * _BAR_STEPS)))

        def counted(rows: slice) -> dict[str, Array]:
            found = part(rows)
            bar.update(len(found["upper"]))
            return found

        slices = [slice(start, start + size) for start in range(0, len(channels), size)]
        parts = map_chunks(counted, slices, settings.threads)
    fields: dict[str, Any] = {
        name: np.concatenate([each[name] for each in parts]) for name in parts[0]
    }
    if "transmit" in fields:
        transmit = fields.pop("transmit")
        fields["filters"] = Filters(transmit, direction=system.direction, phases=phases)
    return Bound(**fields)


def unfinished_note(name: str, converged: Array) -> str:
    """What to tell of a bound that stopped early."""
    cause = "max_boxes or its memory limit" if name == "optimum" else "its limit of steps"
    return (
        f"{name} stopped at {cause} in {np.sum(~converged):,} of {len(converged):,} snapshots; "
        "the bound holds, but is not within the tolerance there."
    )


def bound(
    channels: Channels,
    name: str = "capacity",
    *,
    snr_db: float | None = None,
    power_dbm: float | None = None,
    noise_dbm: float | None = None,
    tolerance: float | None = None,
    max_boxes: int | None = None,
    **keywords: Any,
) -> Bound:
    """An upper bound on the weighted sum rate of every snapshot.

    name: "capacity", with pooled BSs and any code; or "optimum", the best of linear filters.
    snr_db, power_dbm, noise_dbm: as in `solve`.
    tolerance: in bits; 0.0005 and 0.01 by default.
    max_boxes: of "optimum", per snapshot; ten million by default. Stopping early gives a warning.
    keywords: those of `solve` that describe the system, `seed` and `threads`. With
        `objective="max_min"`, "optimum" bounds the least rate over weight instead.

    >>> channels = sumrate.rayleigh(sumrate.Network(1, 3, 3), snapshots=2)
    >>> capacity = sumrate.bound(channels, "capacity", snr_db=10).upper
    >>> sumrate.solve(channels, "rzf", snr_db=10).sum_rate < capacity
    array([ True,  True])
    """
    check_channels(channels)
    snr_db = snr_of(snr_db, power_dbm, noise_dbm)
    request = check_request(
        name, tolerance, max_boxes, keywords, topology_of(channels), channels.snapshot_range
    )
    found = compute_bound(channels, request, snr_db)
    if not found.converged.all():
        warnings.warn(unfinished_note(request.name, found.converged), stacklevel=2)
    return found
