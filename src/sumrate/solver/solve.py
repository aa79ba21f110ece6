"""The library's entry point."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from sumrate.algorithms.table import USER_ALGORITHM, find_algorithm
from sumrate.engine.settings import Settings
from sumrate.model.channels import Channels, check_channels, topology_of
from sumrate.model.checks import Array, InputError, check_allocation, real_number
from sumrate.model.filters import Filters
from sumrate.model.problem import Powers, split_power
from sumrate.model.system import System
from sumrate.solver.checks import MAX_SNR_DB, check_settings, check_system
from sumrate.solver.custom import UserAlgorithm, make_budgets, run_custom, score_filters
from sumrate.solver.result import Result, decode_jointly, held_to_min_rate
from sumrate.solver.surfaces import check_phases, held_channels

if TYPE_CHECKING:
    from sumrate.solver.scheme_search import SchemeSearch


def solve(
    channels: Channels,
    algorithm: str | UserAlgorithm = "graduated",
    *,
    snr_db: float,
    max_iterations: int | None = None,
    tolerance: float | None = None,
    start: str | Filters = "random",
    seed: int = 0,
    starts: int | None = None,
    streams: int | Sequence[int] = 1,
    weights: Sequence[float] | Array | None = None,
    power: str = "sum",
    power_shares: Sequence[float] | Array | None = None,
    relay_power_shares: Sequence[float] | Array | None = None,
    bs_power_share: float = 0.5,
    direction: str = "downlink",
    objective: str = "sum_rate",
    phases: str = "optimised",
    phase_bits: int | None = None,
    decoding: str = "separate",
    engine: str = "compiled",
    threads: int = 1,
    scheme: Callable[..., Any] | str | Mapping[str, Any] | None = None,
    hold: Mapping[str, Any] | None = None,
    min_rate: float | Sequence[float] | Array | None = None,
    circuit_power: float | None = None,
    amplifier_efficiency: float = 1.0,
) -> Result:
    """Design the filters of every snapshot with the named algorithm.

    algorithm: a name, or a function `(Channels, Budgets) -> Filters` of your own, which may
        also yield its filters after each iteration.
    snr_db: the total power of all transmitters and relays over the noise power of one antenna.
    max_iterations, tolerance: when to stop; None takes the algorithm's default. The tolerance
        bounds the change of its objective in one iteration, and 0 runs every iteration.
    start, seed, starts: "random", "matched", a closed form's name such as "rzf", or `Filters`,
        which are scaled onto the budgets; the seed of random starts; and how many starts to keep
        the best of. Further starts are random.
    streams, weights: streams per user, as one number or one for each; and one weight per user,
        or an array (snapshot, user).
    power: "sum" is one budget per side; "per_node" and "per_antenna" divide it.
    power_shares, relay_power_shares: one number per transmitter or relay, in whose proportions
        the total is divided; equally by default.
    objective: "sum_rate", or for `graduated` "proportional_fair" or "max_min" over user rates.
        `history` then holds the weighted geometric mean, or the least of rate over weight. Or
        "least_power", for which `snr_db` is the most that may be spent; or "energy_efficiency".
    bs_power_share: with relays, the transmitters' share of the total (the users', in the uplink).
    direction: "downlink", or "uplink" over the transposed channels.
    phases, phase_bits: of the surfaces: "optimised", "random" or "off"; and as multiples of
        `2π / 2^bits`, or continuous by default.
    decoding: "separate", or "joint" to score each user's streams together, at the log-det rate.
    engine, threads: "compiled" or "cvxpy"; and how many cores. Results do not depend on threads.
    scheme: a function `(drop, choose) -> Score` in `jax.numpy`, "file.py:function", a shipped name
        such as "hybrid", or `{"name": one of those, **options}`. The default is the linear network.
    hold: by the name of a scheme's variable, the value to keep it at, or "start" or "random".
    min_rate: bits, for all users or for each. A snapshot that misses it is `INFEASIBLE`.
    circuit_power, amplifier_efficiency: energy efficiency is the weighted sum rate over
        `power / amplifier_efficiency + circuit_power`, with powers relative to the noise.
    """
    arguments = dict(locals())  # `engine.settings` declares the keywords among them
    check_channels(channels)
    entry = USER_ALGORITHM if callable(algorithm) else find_algorithm(algorithm)
    snr_db = real_number("snr_db", snr_db, -MAX_SNR_DB, MAX_SNR_DB)
    settings = check_settings(entry, arguments)
    system = check_system(entry, settings, topology_of(channels), channels.snapshot_range)
    powers = split_power(system, snr_db, settings.bs_power_share)
    budgets = partial(make_budgets, system, powers, settings)
    if settings.scheme:
        run = scheme_run(channels, settings, system, powers)
        if entry.takes_starts:
            return run.solve()
        return run_custom(
            algorithm if callable(algorithm) else run.baseline(entry),
            channels,
            budgets(),
            settings.max_iterations,
            lambda returned, name: run.scored(run.fitted(f"{name}'s result", returned), name),
        )
    if isinstance(start, Filters):
        system.check_filters("start", start, len(channels))
        start.check_finite("start")
    if system.has_surface and settings.phases != "optimised":
        arguments["channels"], chosen = held_channels(channels, settings, system)
        arguments["start"] = replace(start, phases=None) if isinstance(start, Filters) else start
        result = solve(**arguments)
        return replace(result, filters=replace(result.filters, phases=chosen))
    if isinstance(start, Filters):
        check_phases("start", start, system, on_grid=False)
    if callable(algorithm):
        score = partial(score_filters, channels, system, powers, settings)
        result = run_custom(algorithm, channels, budgets(), settings.max_iterations, score)
        return held_to_min_rate(result, settings)
    if settings.needs_scheme:
        require_jax()
    if not settings.tolerance:
        check_allocation("the history", (len(channels), settings.max_iterations + 1), 8)

    from sumrate.solver.chunks import Run  # Numba is slow to import

    result = Run(channels, entry, settings, system, powers).solve()
    if settings.decoding == "joint":
        result = decode_jointly(result, channels, system, settings)
    return held_to_min_rate(result, settings)


def scheme_run(
    channels: Channels, settings: Settings, system: System, powers: Powers
) -> "SchemeSearch":
    """JAX is imported only now."""
    require_jax()
    from sumrate.solver.scheme_search import SchemeSearch

    return SchemeSearch(channels, settings, system, powers, solve)


def require_jax() -> None:
    """Say how to install it, if it is missing."""
    if find_spec("jax") is None:
        raise InputError(
            "schemes, min_rate, least_power and energy_efficiency need JAX, which comes with the "
            "extra sumrate[schemes]: pip install 'path/to/the/clone[schemes]'"
        )
