"""The power that beams bring to targets, to harvesters, and to users as noise."""

import math
from typing import Any

from sumrate.model.checks import InputError
from sumrate.model.noise import noise_covariances
from sumrate.modelling.arrays import ArrayLike, JaxArray, energy, jax, jnp


def side_by_side(beams: Any, extra: Any = None) -> Any:
    """(sample, port, beam): all that is sent."""
    sent = beams.swapaxes(-3, -2).reshape(*beams.shape[:-3], beams.shape[-2], -1)
    if extra is not None and extra.shape[-2] != sent.shape[-2]:
        raise InputError(
            f"the beams have {sent.shape[-2]} ports and the extra beams {extra.shape[-2]}; give "
            "both on the antennas, or both before the analog matrix"
        )
    return sent if extra is None else jnp.concatenate([sent, extra], axis=-1)


def covariance(arrivals: Any) -> Any:
    """Y Yᴴ."""
    return arrivals @ arrivals.conj().mT


def noise_at(h: Any, noise: ArrayLike) -> Any:
    """(..., receiver, antenna, antenna): the noise at each receiver of this channel."""
    receivers, antennas = jnp.shape(h)[-3:-1]
    found = noise_covariances(jnp.asarray(noise), jnp.shape(h), jnp.eye(antennas))
    return jnp.broadcast_to(found, (*found.shape[:-3], receivers, antennas, antennas))


def noise_with(h: ArrayLike, extra: ArrayLike, noise: ArrayLike = 1.0) -> JaxArray:
    """`N + H X Xᴴ Hᴴ`: users hear the extra beams X beside the `noise` N. The result is a noise.

    >>> h, jamming = np.ones((1, 1, 1, 2)), np.ones((1, 2, 1))
    >>> print(parts.noise_with(h, jamming).real)
    [[[[5.]]]]
    """
    heard = jnp.asarray(h) @ jnp.asarray(extra)[..., None, :, :]
    return jnp.asarray(noise_at(h, noise) + covariance(heard))


def sensing_power(target: ArrayLike, beams: ArrayLike, extra: ArrayLike | None = None) -> JaxArray:
    """`Σ_t Σ_b ‖a_tb X_b‖²`, as a mean over the samples. X_b is all that BS b sends.

    target: the array responses a, as (target, bs, bs_antenna), or with the sample first. The BSs
        add up in power.

    >>> target, beams = np.ones((1, 1, 4)), np.ones((1, 1, 4, 1))
    >>> print(parts.sensing_power(target, beams))
    16.0
    """
    target, sent = jnp.asarray(target), side_by_side(beams, extra)
    if target.ndim not in (3, 4) or math.prod(target.shape[-2:]) != sent.shape[-2]:
        raise InputError(
            f"target must be (target, bs, bs_antenna) for {sent.shape[-2]} antennas in all, got "
            f"{target.shape}"
        )
    by_bs = sent.reshape(-1, *target.shape[-2:], sent.shape[-1])
    arrivals = jnp.einsum("...tba,...bac->...tbc", target, by_bs)
    return jnp.asarray(energy(arrivals) / len(arrivals))


def harvested_power(
    g: ArrayLike,
    beams: ArrayLike,
    extra: ArrayLike | None = None,
    *,
    efficiency: ArrayLike = 1.0,
    logistic: tuple[ArrayLike, ArrayLike, ArrayLike] | None = None,
) -> JaxArray:
    """(sample, harvester): `P = efficiency ‖G X‖²`, of all beams X, for SWIPT.

    g: the harvesters' channel, with the axes of h.
    logistic: (M, a, b) of a rectifier that saturates (Boshkovska et al. 2015), in the unit of P.
        It gives `M (1 - exp(-a P)) / (1 + exp(-a (P - b)))`.

    >>> g, beams = np.ones((1, 1, 1, 4)), np.ones((1, 1, 4, 1))
    >>> print(parts.harvested_power(g, beams, efficiency=0.5))
    [[8.]]
    """
    sent = side_by_side(beams, extra)[..., None, :, :]
    power = efficiency * energy(jnp.asarray(g) @ sent, (-2, -1))
    if logistic is None:
        return jnp.asarray(power)
    most, steepness, threshold = map(jnp.asarray, logistic)
    return -most * jnp.expm1(-steepness * power) * jax.nn.sigmoid(steepness * (power - threshold))
