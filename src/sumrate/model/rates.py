"""The evaluator: achievable rates of given filters, independent of the compiled kernels."""

import numpy as np

from sumrate.model.budgets import energy
from sumrate.model.channels import Channels, check_channels
from sumrate.model.checks import Array, InputError, one_of
from sumrate.model.filters import DIRECTIONS, Filters
from sumrate.model.problem import Design, Powers, Problem, stack_problem, to_design
from sumrate.model.system import System, describe_system, link_shapes


def _arrivals(problem: Problem, design: Design) -> Array:
    """(snapshot, receiver, antenna, source): every stream, then every relay port's noise."""
    signals = problem.end_to_end(design.relay) @ problem.precoder(design.transmit)
    if problem.system.relays:
        signals = np.concatenate([signals, problem.forwarded_noise(design.relay)], axis=2)
    return signals.reshape(len(problem), problem.system.receivers, -1, signals.shape[2])


def mmse_filters(problem: Problem, design: Design) -> Array:
    """(snapshot, stream, antenna): `u = (I + Σ y yᴴ)⁻¹ y_own`, summed over all sources."""
    system = problem.system
    arrivals = _arrivals(problem, design)
    # With [Yᴴ; I] = Q R, the filters are R⁻¹ Q₁ᴴ. At high SNR, I + Y Yᴴ would lose the noise.
    identity = np.eye(system.receive_antennas)
    padding = np.broadcast_to(identity, (*arrivals.shape[:2], *identity.shape))
    basis, _ = np.linalg.qr(np.concatenate([arrivals.conj().swapaxes(2, 3), padding], axis=2))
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
    return np.asarray(rates.reshape(len(sinr), system.users, -1).sum(axis=2))


def system_of(channels: Channels, filters: Filters, direction: str | None = None) -> System:
    """The system that `filters` serve on `channels`, after checking that they fit."""
    check_channels(channels)
    if not isinstance(filters, Filters):
        raise InputError(f"filters must be a sumrate.Filters, got {type(filters).__name__}")
    direction = one_of("direction", direction or filters.direction or "downlink", DIRECTIONS)
    streams = filters.transmit.shape[3]
    system = describe_system(link_shapes(channels), channels.serving_bs, streams, direction)
    system.check_filters("filters", filters, len(channels))
    filters.check_finite("filters")
    return system


def evaluate(channels: Channels, filters: Filters, *, direction: str | None = None) -> Array:
    """Rates as (snapshot, user), in bits per channel use per time slot.

    A stream carries `log2(1 + SINR)`, halved with relays, and treats all other streams as noise.
    The receive filters are MMSE if `filters.receive` is None. `direction` defaults to that of
    the filters, and otherwise to the downlink.
    """
    system = system_of(channels, filters, direction)
    sinr = [
        stream_sinr(
            stack_problem(channels[part], system, Powers()), to_design(filters[part], Powers())
        )
        for part in system.chunks(len(channels))
    ]
    return user_rates(system, np.concatenate(sinr))
