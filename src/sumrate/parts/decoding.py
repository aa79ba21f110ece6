"""Rates beyond those of `sumrate.rates`. Each function gives (sample, user) bits."""

import math
from typing import Any

import numpy as np

from sumrate.model.array_rates import rates
from sumrate.model.checks import InputError
from sumrate.modelling.arrays import ArrayLike, JaxArray, jnp, special
from sumrate.modelling.choose import Choose
from sumrate.modelling.drop import Drop
from sumrate.parts.powers import covariance, noise_at, noise_with, side_by_side

_NO_LIMIT = 1e3  # bits, for a receiver that need not decode a message


def _log_det(signal: Any, noise: Any) -> Any:
    """`log2 det(I + noise⁻¹ signal)`, of covariances."""
    if signal.shape[-1] == 1:
        return jnp.log1p(signal[..., 0, 0].real / noise[..., 0, 0].real) / math.log(2)
    return (jnp.linalg.slogdet(noise + signal)[1] - jnp.linalg.slogdet(noise)[1]) / math.log(2)


def _by_message(h: Any, beams: Any) -> Any:
    """(sample, receiver, message, antenna, antenna): the covariance of each user's streams."""
    return covariance(h[..., :, None, :, :] @ beams[..., None, :, :, :])


def _cells(drop: Drop) -> Any:
    """(user, cell): who decodes together. BSs that serve jointly are one cell."""
    mask = drop.serving_mask
    return mask if drop.cluster_size == 1 else jnp.ones((len(mask), 1), bool)


def split_rates(
    drop: Drop,
    choose: Choose,
    h: ArrayLike,
    private: ArrayLike,
    common: ArrayLike,
    noise: ArrayLike = 1.0,
) -> JaxArray:
    """Rate splitting (RSMA): a user decodes its cell's common stream, removes it, and then its own.

        R_k = R_k,private + a_k min_j log2(1 + SINR_j,common),   Σ_k a_k = 1 in each cell

    common: (sample, port, 1). If one design serves all samples, the logarithm is their mean.
    The a_k are the proportions of the variable `shares`. It reports `common_rate`.

    Two users with the same channel share log2(1 + 10) bits:

    >>> def splitting(drop, choose):
    ...     h = drop.downlink
    ...     private = choose.beams("private", h)
    ...     common = choose.extra_beams("common", 1, beside=private)
    ...     return sumrate.Score(parts.split_rates(drop, choose, h, private, common))
    >>> channels = sumrate.Channels(bs_to_user=np.ones((1, 2, 1, 1, 1)))
    >>> result = sumrate.solve(channels, snr_db=10, objective="max_min", scheme=splitting)
    >>> result.user_rates.round(2)
    array([[1.73, 1.73]])
    """
    h, private, common, member = *map(jnp.asarray, (h, private, common)), _cells(drop)
    (users, cells), ports = member.shape, h.shape[-1]
    sends = np.repeat(np.eye(cells), ports // cells, axis=0)  # (port, cell)
    shares = choose.between("shares", 0, 1, (len(private), users), start=0.5)

    sent = side_by_side(private, common)[..., -1:] * sends
    arrivals = h @ sent[:, None]  # (sample, user, user_antenna, cell)
    noise = noise_at(h, noise) + covariance(arrivals * ~member[:, None])
    private_rates = rates(h, private, noise, drop.decoding)
    wanted = jnp.sum(arrivals * member[:, None], axis=-1, keepdims=True)
    decodable = _log_det(covariance(wanted), noise_with(h, side_by_side(private), noise))
    if len(private) < len(h):
        decodable = decodable.mean(axis=0, keepdims=True)
    common_rate = jnp.where(member.T, decodable[:, None], _NO_LIMIT).min(axis=-1)  # (sample, cell)

    own = shares * ((common_rate / (shares @ member + 1e-12)) @ member.T)
    choose.report("common_rate", own.mean(axis=0).sum())
    return jnp.asarray(private_rates + own)


def successive_rates(
    drop: Drop,
    h: ArrayLike,
    beams: ArrayLike,
    order: ArrayLike,
    noise: ArrayLike = 1.0,
    *,
    uplink: bool = False,
) -> JaxArray:
    """Successive decoding (NOMA): a user first removes its cell's earlier messages.

        R_k = min over the users j that decode k of log2 det(I + Q_jk⁻¹ H_j V_k V_kᴴ H_jᴴ)

    Q_jk is the noise, with the later messages and those of other cells.
    order: a permutation matrix, as from `choose.order`, whose first row picks the first message.
    uplink: whether h is that of `uplink`. Each message is then decoded by its own BSs alone.

    Two users with the same channel share log2(1 + 10) bits:

    >>> def noma(drop, choose):
    ...     beams = choose.beams("beams", drop.downlink, structured=False)
    ...     return sumrate.Score(parts.successive_rates(drop, drop.downlink, beams, jnp.eye(2)))
    >>> channels = sumrate.Channels(bs_to_user=np.ones((1, 2, 1, 1, 1)))
    >>> sumrate.solve(channels, snr_db=10, objective="max_min", scheme=noma).user_rates.round(2)
    array([[1.73, 1.73]])
    """
    order, member = jnp.asarray(order), _cells(drop) * 1.0
    heard = _by_message(jnp.asarray(h), jnp.asarray(beams))
    # By place in the order. Mixing powers, and not channels, keeps the relaxed problem physical.
    heard = jnp.einsum("ij,sjkab->sikab", order, heard)
    heard = jnp.einsum("lk,sikab->silab", order, heard)
    together, places = order @ member @ (order @ member).T, np.arange(len(order))
    remaining = 1 - together[:, None] * (places[:, None] >= places)  # (receiver, message, other)
    remaining *= 1 - np.eye(len(order))
    noise = jnp.einsum("ij,...jab->...iab", order, noise_at(h, noise))
    rest = jnp.einsum("ilm,simab->silab", remaining, heard) + noise[..., None, :, :]
    if uplink:
        own = (each[:, places, places] for each in (heard, rest))
        return jnp.asarray(_log_det(*own) @ order)
    decodes = (together if member.shape[1] > 1 else 1.0) * (places[:, None] >= places)
    return jnp.asarray((_log_det(heard, rest) + _NO_LIMIT * (1 - decodes)).min(axis=1) @ order)


def multicast_rates(
    h: ArrayLike, beams: ArrayLike, groups: ArrayLike, noise: ArrayLike = 1.0
) -> JaxArray:
    """Each group shares one message, at the rate that its weakest user can decode.

        R_k = min over the users j of k's group g of log2(1 + w_gᴴ H_jᴴ Q_j⁻¹ H_j w_g)

    Q_j is the noise with the other groups' beams. A sum over the users counts a message once for
    each of them.
    beams: (sample or 1, port, group), as from `choose.power`.
    groups: (user,) numbers from 0, which may differ from drop to drop.

    Users with the SNRs 1 and 9 share one message:

    >>> h = np.array([1.0, 3.0]).reshape(1, 2, 1, 1)
    >>> print(parts.multicast_rates(h, np.ones((1, 1, 1)), groups=np.array([0, 0])).round(2))
    [[1. 1.]]
    """
    h, beams, groups = map(jnp.asarray, (h, beams, groups))
    if beams.ndim != 3 or beams.shape[1] != h.shape[-1] or groups.shape != h.shape[1:2]:
        raise InputError(
            f"multicast needs beams as (sample or 1, {h.shape[-1]} ports, group) and a group for "
            f"each of {h.shape[1]} users, got the shapes {beams.shape} and {groups.shape}"
        )
    member = groups[:, None] == jnp.arange(beams.shape[-1])
    arrivals = h @ beams[:, None]
    wanted = jnp.sum(arrivals * member[:, None], axis=-1, keepdims=True)
    rest = noise_at(h, noise) + covariance(arrivals * ~member[:, None])
    decodable = _log_det(covariance(wanted), rest)
    least = jnp.where(member.T, decodable[:, None], _NO_LIMIT).min(axis=-1)
    # A user whose number is no group's must not pass for one that is served badly.
    return jnp.where(member.any(axis=1), least @ member.T, jnp.nan)


def secrecy_rates(
    bits: ArrayLike,
    g: ArrayLike,
    beams: ArrayLike,
    extra: ArrayLike | None = None,
    *,
    noise: ArrayLike = 1.0,
    cancels: bool = False,
) -> JaxArray:
    """`max(bits - max_e log2 det(I + Q_e⁻¹ G_e V_k V_kᴴ G_eᴴ), 0)`; they do not collude.

    bits: the users' own rates.
    g: the eavesdroppers' channel, with the axes of h.
    Q_e is their `noise`, with the artificial noise `extra`, and with the other users' messages
    unless an eavesdropper `cancels` those.

    An eavesdropper with an SNR of 1 takes one of three bits:

    >>> g = beams = np.ones((1, 1, 1, 1))
    >>> print(parts.secrecy_rates(np.array([[3.0]]), g, beams).round(2))
    [[2.]]
    """
    g, heard = jnp.asarray(g), _by_message(jnp.asarray(g), jnp.asarray(beams))
    rest = (noise_at(g, noise) if extra is None else noise_with(g, extra, noise))[..., None, :, :]
    if not cancels:
        rest = rest + jnp.einsum("kj,sejab->sekab", 1 - np.eye(heard.shape[2]), heard)
    return jnp.maximum(bits - _log_det(heard, rest).max(axis=1), 0)


def short_packet_rates(bits: ArrayLike, blocklength: ArrayLike, error: ArrayLike) -> JaxArray:
    """The normal approximation (Polyanskiy et al. 2010), from one stream's `log2(1 + SINR)`.

        R = max(bits - √(V / blocklength) Q⁻¹(error) log2 e, 0),   V = 1 - (1 + SINR)⁻²

    blocklength: in channel uses.
    error: the probability that a packet is lost.

    >>> print(f"{parts.short_packet_rates(4.0, blocklength=100, error=1e-5):.2f}")
    3.39
    """
    dispersion = -jnp.expm1(-2 * math.log(2) * jnp.asarray(bits))
    loss = -jnp.sqrt(dispersion / blocklength) * special.ndtri(error) / math.log(2)
    return jnp.maximum(bits - loss, 0)
