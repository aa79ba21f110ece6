"""One call of `solve`, with its arguments checked."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial, update_wrapper
from importlib.util import find_spec
from typing import Any

import numpy as np

from sumrate.algorithms.table import USER_ALGORITHM, Algorithm, find_algorithm
from sumrate.engine.settings import Settings
from sumrate.model.budgets import Budgets
from sumrate.model.channels import Channels, check_channels, topology_of
from sumrate.model.checks import Array, InputError, real_number
from sumrate.model.filters import Filters
from sumrate.model.phases import held_channels, held_data
from sumrate.model.problem import Powers, split_power
from sumrate.model.system import System
from sumrate.solver.checks import (
    MAX_SNR_DB,
    check_options,
    check_settings,
    check_shared_phases,
    check_system,
)

UserAlgorithm = Callable[[Channels, Budgets], Any]  # gives `Filters`, or a scheme's variables


@dataclass(frozen=True, eq=False)
class Request:
    """Rates are scored on `channels`. The design sees their estimate instead, if there is one."""

    channels: Channels
    algorithm: Algorithm
    function: UserAlgorithm | None  # a user's own algorithm
    snr_db: float
    settings: Settings
    system: System
    powers: Powers
    error_as_noise: float = 0.0  # the estimate's error, if the design is to allow for it
    has_fading_samples: bool | None = None  # and not just subcarriers; None if that is not known
    held_phases: Array | None = None  # (snapshot, ris, element), if a scheme's are random
    noise_dbm: float | None = None
    has_power: bool = True  # else `snr_db` is 0, and the scheme must not read it
    options: dict[str, Any] = field(default_factory=dict)  # of a rival

    def on(self, channels: Channels, **changes: Any) -> "Request":
        """The same algorithm on other channels, which it knows exactly, with other keywords."""
        if self.settings.scheme:  # its channels have no surface any more, if that is held
            return replace(self, channels=channels, held_phases=None)
        algorithm = self.function or self.algorithm.name
        other = make_request(channels, algorithm, self.snr_db, vars(self.settings) | changes)
        return replace(other, has_fading_samples=self.has_fading_samples)

    @property
    def budgets(self) -> Budgets:
        """What an own algorithm or a scheme is told of the solve."""
        system, settings, powers = self.system, self.settings, self.powers
        weights = system.user_weights
        shares = (
            given and tuple(share / sum(given) for share in given)
            for given in (settings.power_shares, settings.relay_power_shares)
        )
        return Budgets(
            *powers,
            system.power,
            settings.streams,
            weights.copy()
            if isinstance(settings.weights, np.ndarray)
            else tuple(weights[0].tolist()),
            system.direction,
            next(shares),
            next(shares),
            system.objective,
            settings.phase_bits,
            settings.min_rate,
            settings.circuit_power,
            settings.amplifier_efficiency,
            "sample" if settings.counts_samples else "drop",
            settings.phases_per,
        )


def make_request(
    channels: Channels, algorithm: str | UserAlgorithm, snr_db: object, keywords: Mapping[str, Any]
) -> Request:
    """Fill in the defaults, and refuse what the algorithm cannot serve.

    `keywords` may have "noise_dbm" and "options". With a scheme, `snr_db` may be None.
    """
    has_scheme, has_power = keywords.get("scheme") is not None, snr_db is not None
    check_channels(channels, needs_links=not has_scheme)
    function = algorithm if callable(algorithm) else None
    entry = USER_ALGORITHM if function else find_algorithm(algorithm)
    options = keywords.get("options")
    if function and options and isinstance(options, Mapping):
        function, options = _with_options(function, options), None
    options = check_options(entry, options)
    snr_db = real_number(
        "snr_db", snr_db if has_power or not has_scheme else 0, -MAX_SNR_DB, MAX_SNR_DB
    )
    settings = check_settings(entry, keywords)
    if settings.rates_per and channels.samples_per_drop == 1:
        settings = replace(settings, rates_per=None)
    if settings.phases_per and (channels.samples_per_drop == 1 or channels.bs_to_ris is None):
        settings = replace(settings, phases_per=None)
    system = check_system(entry, settings, topology_of(channels), channels.snapshot_range)
    check_shared_phases(entry, settings)
    if isinstance(settings.start, Filters):
        system.check_filters("start", settings.start, len(channels))
        settings.start.check_finite("start")
    if settings.couples_samples:
        keyword = "rates_per" if settings.counts_means else "phases_per"
        _check_whole_drops(channels, system, "a scheme" if settings.scheme else f"{keyword}='drop'")
    if settings.scheme or not (settings.is_unconstrained_rate_problem or function):
        require_jax()
    powers = split_power(system, snr_db, settings.bs_power_share)
    request = Request(channels, entry, function, snr_db, settings, system, powers)
    request = replace(
        request, noise_dbm=keywords.get("noise_dbm"), has_power=has_power, options=options
    )
    is_held = settings.scheme and settings.phases != "optimised"
    return _with_held_surface(request) if is_held else request


def budgets_for(channels: Channels, snr_db: float, keywords: Mapping[str, Any]) -> Budgets:
    """What a user's function is told of a solve with these keywords, whatever its scheme."""
    settings = check_settings(USER_ALGORITHM, {**keywords, "scheme": "linear"})
    system = check_system(USER_ALGORITHM, settings, topology_of(channels), channels.snapshot_range)
    powers = split_power(system, snr_db, settings.bs_power_share)
    return Request(channels, USER_ALGORITHM, None, snr_db, settings, system, powers).budgets


def _with_options(function: UserAlgorithm, options: Mapping[str, Any]) -> UserAlgorithm:
    try:
        inspect.signature(function).bind("channels", "budgets", **options)
    except TypeError as error:
        name = getattr(function, "__name__", "the algorithm")
        raise InputError(f"{name} must take (channels, budgets) and its options: {error}") from None
    return update_wrapper(partial(function, **options), function)


def _with_held_surface(request: Request) -> Request:
    """A scheme gets random phases, or a surface that is off, as part of the direct link."""
    settings, truth = request.settings, request.channels

    def held(given: Channels) -> tuple[Channels, Array | None]:
        channels, phases = held_channels(
            given, request.system, settings.phases, settings.seed, settings.phases_per
        )
        channels.data = held_data(given, phases)
        channels._scene = given._scene and replace(given._scene, held=(given, phases))
        return channels, phases

    channels, phases = held(truth)
    channels.estimate = truth.estimate and held(truth.estimate)[0]
    plain = replace(settings, phases="optimised")
    system = check_system(USER_ALGORITHM, plain, topology_of(channels), channels.snapshot_range)
    return replace(request, channels=channels, system=system, held_phases=phases)


def _check_whole_drops(channels: Channels, system: System, who: str) -> None:
    samples, drops = channels.samples_per_drop, len(channels.drop_range)
    if len(channels) != drops * samples:
        raise InputError(
            f"{who} needs whole drops of {samples} samples, but this slice of the channels cuts one"
        )
    weights = system.weights_of(channels.snapshot_range)
    for name, values in {"serving_bs": channels.serving_mask, "weights": weights}.items():
        if np.any(values != values[::samples].repeat(samples, axis=0)):
            raise InputError(f"for {who}, {name} must be the same in all samples of a drop")


def require_jax() -> None:
    """Say how to install it, if it is missing."""
    if find_spec("jax") is None:
        raise InputError(
            "schemes, min_rate, least_power and energy_efficiency need JAX, which comes with the "
            "extra sumrate[schemes]: pip install 'path/to/the/clone[schemes]'"
        )


def unused_keywords(
    algorithm: Algorithm, settings: Settings, system: System, samples: int
) -> dict[str, str]:
    """The keywords that are valid but have no effect here, each with the reason."""
    unused: dict[str, str] = {}

    def mark(condition: object, reason: str, *keywords: str) -> None:
        for keyword in keywords if condition else ():
            unused.setdefault(keyword, reason)

    mark(not algorithm.max_iterations, "a closed form does not iterate", "max_iterations")
    if "evaluations" in algorithm.options:
        mark(True, "it scores as many designs as options.evaluations says", *algorithm.ignores)
    mark(True, f"{algorithm.name} tries every choice that it has", *algorithm.ignores)
    if not algorithm.takes_starts:
        reason = (
            "your function decides that"
            if algorithm is USER_ALGORITHM
            else unused["max_iterations"]
        )
        mark(True, reason, "tolerance", "start", "starts")
    has_phases = system.has_surface and settings.phases != "off"
    starts_at_random = algorithm.takes_starts and (
        settings.start == "random" or settings.starts > 1 or has_phases
    )
    draws_phases = has_phases and settings.phases == "random"
    mark(
        not (starts_at_random or draws_phases or settings.scheme),
        "nothing is drawn at random",
        "seed",
    )
    mark(samples == 1, "each drop has one sample", "rates_per", "phases_per")
    mark(not system.has_surface, "there is no surface", "phases_per")
    mark(not has_phases, "the surface is off", "phases_per")
    mark(not system.relays, "there are no relays", "bs_power_share")
    if not settings.scheme:  # which may have phases of its own
        mark(not system.has_surface, "there is no surface", "phases", "phase_bits")
        mark(not has_phases, "the surface is off", "phase_bits")
    mark(settings.circuit_power is None, "there is no circuit power", "amplifier_efficiency")
    mark(system.streams_per_user == 1, "each user has one stream", "decoding")
    mark(algorithm.needs_cvxpy, f"{algorithm.name} always runs in CVXPY", "engine")
    return unused
