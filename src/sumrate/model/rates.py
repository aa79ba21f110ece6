"""The evaluator: achievable rates of given filters, independent of the compiled kernels."""

import numpy as np

from sumrate.model.budgets import energy, unit_rows
from sumrate.model.channels import Channels, check_channels, topology_of
from sumrate.model.checks import Array, InputError, one_of
from sumrate.model.clusters import check_within_clusters, is_spread
from sumrate.model.filters import DIRECTIONS, Filters
from sumrate.model.problem import Design, Powers, Problem, bs_side, stacked_chunks
from sumrate.model.system import System, describe_system

DECODINGS = ("separate", "joint")


def _arrivals(problem: Problem, design: Design) -> Array:
    """(snapshot, receiver, antenna, source): every stream, then every relay port's noise."""
    signals = problem.end_to_end(design.middle) @ problem.precoder(design.transmit)
    if problem.system.relays:
        signals = np.concatenate([signals, problem.forwarded_noise(design.middle)], axis=2)
    return signals.reshape(len(problem), problem.system.receivers, -1, signals.shape[2])


def _over_identity(arrivals: Array) -> Array:
    """`[Yᴴ; I]`. Its QR factorises `I + Y Yᴴ`, which at high SNR would lose the noise if formed."""
    identity = np.eye(arrivals.shape[2])
    padding = np.broadcast_to(identity, (*arrivals.shape[:2], *identity.shape))
    return np.concatenate([arrivals.conj().swapaxes(2, 3), padding], axis=2)


def mmse_filters(problem: Problem, design: Design) -> Array:
    """(snapshot, stream, antenna): `u = (I + Σ y yᴴ)⁻¹ y_own`, summed over all sources."""
    system = problem.system
    arrivals = _arrivals(problem, design)
    basis, _ = np.linalg.qr(_over_identity(arrivals))  # the filters are R⁻¹ Q₁ᴴ
    own = basis[:, system.receiver_of, np.arange(system.streams)].conj()
    inverse = basis[:, system.receiver_of, -system.receive_antennas :]
    return np.asarray((inverse @ own[..., None])[..., 0])


def _gains(problem: Problem, design: Design) -> tuple[Array, Array, Array]:
    """The useful gains, all other (snapshot, stream, source) gains, and the receive filters."""
    system = problem.system
    receive = mmse_filters(problem, design) if design.receive is None else design.receive
    heard = _arrivals(problem, design)[:, system.receiver_of]
    gains = (receive.conj()[:, :, None] @ heard)[:, :, 0]
    streams = np.arange(system.streams)
    useful = gains[:, streams, streams]
    gains[:, streams, streams] = 0
    return useful, gains, receive


def gains_and_disturbances(problem: Problem, design: Design) -> tuple[Array, Array]:
    """Each stream's useful gain `uᴴ q` and its interference-plus-noise power `E|uᴴ z|²`."""
    useful, others, receive = _gains(problem, design)
    return useful, energy(others) + energy(receive)


def worst_leakage(problem: Problem, design: Design) -> Array:
    """(snapshot,): interference over signal power in the worst stream; infinite with no signal."""
    useful, others, _ = _gains(problem, design)
    signal, interference = np.abs(useful) ** 2, energy(others[..., : problem.system.streams])
    ratios = np.divide(interference, signal, out=np.full(signal.shape, np.inf), where=signal > 0)
    return np.asarray(ratios.max(axis=1))


def stream_sinr(problem: Problem, design: Design) -> Array:
    """(snapshot, stream): `|uᴴ q|² / E|uᴴ z|²`, and 0 for a receive filter of zero."""
    useful, disturbance = gains_and_disturbances(problem, design)
    return np.asarray(np.abs(useful) ** 2 / np.where(disturbance == 0, 1, disturbance))


def user_rates(system: System, sinr: Array) -> Array:
    """(snapshot, user): bits per channel use per time slot, from (snapshot, stream) SINRs."""
    rates = system.bits_per_nat * np.log1p(sinr)
    if system.streams_per_user == 1:
        return np.asarray(rates)
    return np.asarray(rates.reshape(len(sinr), system.users, -1).sum(axis=2))


def joint_rates(problem: Problem, design: Design) -> Array:
    """(snapshot, user): `log det(I + Yᴴ Q⁻¹ Y)`, for own streams Y and the rest's covariance Q.

    Both are taken behind the receive filters, if there are any. MMSE filters lose nothing.
    """
    system, count, streams = problem.system, len(problem), problem.system.streams_per_user
    heard = _arrivals(problem, design)[:, system.receiver_of[::streams]]
    if design.receive is not None:
        filters = unit_rows(design.receive).reshape(count, system.users, streams, -1)
        _, values, basis = np.linalg.svd(filters.conj(), full_matrices=False)
        heard = (basis * (values > 1e-13)[..., None]) @ heard
    finite = np.asarray(np.isfinite(heard).all(axis=(1, 2, 3)))
    heard[~finite] = 0
    own = np.arange(system.streams).reshape(1, system.users, 1, streams)
    signals = np.take_along_axis(heard, own, axis=3)
    np.put_along_axis(heard, own, 0, axis=3)
    triangle = np.asarray(np.linalg.qr(_over_identity(heard), mode="r"), complex)
    gains = np.linalg.svdvals(np.linalg.solve(triangle.conj().swapaxes(2, 3), signals))
    return np.where(finite[:, None], system.bits_per_nat * np.log1p(gains**2).sum(axis=2), np.nan)


def check_serving(name: str, filters: Filters, channels: Channels, system: System) -> None:
    """Refuse filters that use a BS outside a user's cluster."""
    if is_spread(system) and (array := filters.arrays.get(side := bs_side(system))) is not None:
        check_within_clusters(f"{name}.{side}", array, channels, system)


def system_of(channels: Channels, filters: Filters, direction: str | None = None) -> System:
    """The system that `filters` serve on `channels`, after checking that they fit."""
    check_channels(channels)
    if not isinstance(filters, Filters):
        raise InputError(f"filters must be a sumrate.Filters, got {type(filters).__name__}")
    direction = one_of("direction", direction or filters.direction or "downlink", DIRECTIONS)
    streams = filters.transmit.shape[3]
    system = describe_system(topology_of(channels), streams, direction)
    system.check_filters("filters", filters, len(channels))
    filters.check_finite("filters")
    check_serving("filters", filters, channels, system)
    return system


def evaluate(
    channels: Channels,
    filters: Filters,
    *,
    direction: str | None = None,
    decoding: str = "separate",
) -> Array:
    """Rates as (snapshot, user), in bits per channel use per time slot.

    A stream carries `log2(1 + SINR)`, halved with relays, and treats all other streams as noise.
    With `decoding="joint"`, a user decodes its own streams together, at the log-det rate.
    The receive filters are MMSE if `filters.receive` is None. `direction` defaults to that of
    the filters, and otherwise to the downlink.
    """
    system = system_of(channels, filters, direction)
    is_joint = one_of("decoding", decoding, DECODINGS) == "joint" and system.streams_per_user > 1
    rates = [
        joint_rates(*pair) if is_joint else user_rates(system, stream_sinr(*pair))
        for pair in stacked_chunks(channels, filters, system, Powers())
    ]
    return np.concatenate(rates)
