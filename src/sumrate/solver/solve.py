"""The library's entry point."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from sumrate.model.channels import Channels
from sumrate.model.checks import Array
from sumrate.model.filters import Filters
from sumrate.model.phases import held_channels
from sumrate.solver.backends.chunks import Backend, design_in_chunks
from sumrate.solver.backends.function import Function
from sumrate.solver.decibels import relative_to_noise, snr_for
from sumrate.solver.error_as_noise import design_with_error_as_noise
from sumrate.solver.request import Request, UserAlgorithm, make_request, unused_keywords
from sumrate.solver.result import Result
from sumrate.solver.scoring.filters import (
    decode_jointly,
    held_to_min_rate,
    score_filters,
    score_on_truth,
)

if TYPE_CHECKING:
    from sumrate.solver.backends.scheme import SchemeSearch


def solve(
    channels: Channels,
    algorithm: str | UserAlgorithm = "graduated",
    *,
    snr_db: float | None = None,
    power_dbm: float | None = None,
    noise_dbm: float | None = None,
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
    rates_per: str | None = None,
    circuit_power_dbm: float | None = None,
    phases_per: str | None = None,
    options: Mapping[str, Any] | None = None,
) -> Result:
    """Design the precoders, relay matrices, phases and receive filters of every snapshot.

    algorithm: a name, or a function `(Channels, Budgets) -> Filters` of your own, which may
        also yield its filters after each iteration.
    snr_db: the total power of all transmitters and relays over the noise power of one antenna.
        A scheme that reads no power needs none.
    power_dbm, noise_dbm: those two powers, in its place. `circuit_power_dbm` then replaces
        `circuit_power`, and a scheme's option `…power_dbm` arrives as `…power`. Powers in the
        result stay relative to the noise.
    max_iterations, tolerance: when to stop; None takes the algorithm's default. It stops when its
        objective changes by at most the tolerance, or by that share of it if it is below 1. A
        tolerance of 0 runs every iteration.
    start: "random", "matched", a closed form's name such as "rzf", or `Filters`. It is scaled onto
        the budgets by one factor for the transmit filters, and then one for the relays.
    seed, starts: the seed of the random starts, which are the same for every algorithm; and how
        many starts to keep the best of. All but the first are random.
    streams: per user, as one number or one for each; at most the fewer antennas of a link.
        Unused streams are zero columns.
    weights: one per user, or an array (snapshot, user).
    power: "sum" is one budget for the transmitters and one for the relays; "per_node" and
        "per_antenna" divide each.
    power_shares, relay_power_shares: one number per transmitter or relay, in whose proportions
        the total is divided; equally by default.
    bs_power_share: with relays, the transmitters' share of the total (the users', in the uplink).
    direction: "downlink", or "uplink" over the transposed channels.
    objective: "sum_rate"; or, for `graduated` and your own algorithms, "proportional_fair",
        "max_min", "energy_efficiency", or "least_power", for which `snr_db` is the most that may
        be spent.
    phases: of the surfaces. "random" holds those of the first random start, and "off" leaves the
        direct link alone; every algorithm takes these two.
    phase_bits: from 1 to 16. Phases are then multiples of `2π / 2^bits`.
    decoding: "separate", or "joint" to score each user's streams together, at the log-det rate.
        It changes the score and not the filters, since both rates have the same maximum. `history`
        holds the joint rate only from each snapshot's last iteration on.
    engine: "compiled", or "cvxpy", the slow reference of `multiconvex`, `sum_mse` and `wmmse`.
    threads: how many cores to use. Results do not depend on it.
    scheme: a function `(drop, choose) -> Score` in `jax.numpy`, "file.py:function", a shipped name
        such as "hybrid", or `{"name": one of those, **options}`. The default is the linear network.
    hold: by the name of a scheme's variable, the value to keep it at, which broadcasts, or "start"
        or "random". It may break a constraint on held variables alone, which a note then says.
    min_rate: bits, for all users or for each. A snapshot that misses it is `INFEASIBLE`.
    circuit_power, amplifier_efficiency: energy efficiency is the weighted sum rate over
        `power / amplifier_efficiency + circuit_power`, with powers relative to the noise.
    rates_per: whether `min_rate` and the objective count each "sample", or the means of a "drop".
        The default is the first without a scheme, and the second with one.
    phases_per: whether a surface has new phases in each "sample", or one set for a "drop", as its
        subcarriers must. The default is the first without a scheme; a scheme has its own.
    options: those of a rival, such as `{"variables": ["places"], "evaluations": 5000}` for
        "particle_swarm"; or further keywords of your own function.

    One user with a gain of -100 dB at each of four antennas gets log2(1 + 4000) bits:

    >>> channels = sumrate.Channels(bs_to_user=np.full((1, 1, 1, 1, 4), 1e-5))
    >>> sumrate.solve(channels, "wmmse", power_dbm=30, noise_dbm=-100).sum_rate.round(2)
    array([11.97])
    """
    # `engine.settings` declares the keywords among the arguments.
    snr_db = snr_for(scheme, snr_db, power_dbm, noise_dbm)
    keywords = relative_to_noise(locals(), noise_dbm)
    result = run(request := make_request(channels, algorithm, snr_db, keywords))
    settings, notes = request.settings, list(result.notes)
    is_read = settings.objective == "energy_efficiency" or request.function or not settings.scheme
    if settings.circuit_power is not None and not is_read:
        notes.append("circuit_power has no effect, since it is not in the objective.")
    if ignored := [name for name in request.algorithm.ignores if keywords[name] is not None]:
        reasons = unused_keywords(request.algorithm, settings, request.system, 1)
        notes += [f"{name} has no effect, since {reasons[name]}." for name in ignored]
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return result


def run(request: Request) -> Result:
    """Design, and score."""
    settings, system = request.settings, request.system
    if request.held_phases is not None:
        result, drops = run(replace(request, held_phases=None)), len(request.channels.drop_range)
        drawn = request.held_phases.reshape(drops, -1, *request.held_phases.shape[1:])
        return replace(result, variables={"phases": drawn} | result.variables)
    if (estimate := request.channels.estimate) is not None:
        return _run_on_estimate(request, estimate)
    if system.has_surface and settings.phases != "optimised":
        channels, phases = held_channels(
            request.channels, system, settings.phases, settings.seed, settings.phases_per
        )
        start = settings.start
        start = replace(start, phases=None) if isinstance(start, Filters) else start
        result = run(request.on(channels, start=start))
        return replace(result, filters=replace(result.filters, phases=phases))
    if settings.scheme:
        scheme = search_of(request)
        backend: Backend = scheme
        if not request.algorithm.takes_starts:
            function = request.function or scheme.baseline(request.algorithm)
            backend = Function(request, function, scheme.score_returned)
    elif request.function:
        backend = Function(request, request.function, partial(score_filters, request))
    else:
        from sumrate.solver.backends.built_in import BuiltIn  # and so is Numba

        backend = BuiltIn(request)
    result = design_in_chunks(backend, request.algorithm.name, settings.threads)
    if settings.scheme:
        return scheme.with_notes(result)
    if settings.decoding == "joint" and system.streams_per_user > 1 and not request.function:
        result = decode_jointly(request, result)
    return held_to_min_rate(request, result)


def search_of(request: Request) -> "SchemeSearch":
    """The backend of a request that has a scheme."""
    from sumrate.solver.backends.rival import RivalSearch  # JAX is slow to import
    from sumrate.solver.backends.scheme import SchemeSearch

    return (RivalSearch if request.algorithm.is_rival else SchemeSearch)(request, run)


def _run_on_estimate(request: Request, estimate: Channels) -> Result:
    if request.error_as_noise:
        result = design_with_error_as_noise(
            lambda known: run(request.on(known)),
            estimate,
            request.error_as_noise,
            request.system,
            request.powers,
            reflects=request.settings.phases != "off",
        )
    else:
        result = run(request.on(estimate))
    if not request.settings.scheme:
        return held_to_min_rate(request, score_on_truth(request, result))
    from sumrate.solver.scoring.variables import BoundScheme

    return BoundScheme(request, run).rescored(result)
