"""Rate splitting: each user decodes a common stream, removes it, and then decodes its own.

The common rate is the least that the stream's users can decode, and they divide it in the
proportions of `shares`. BSs that serve jointly send one common stream; otherwise each cell has one.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np

import sumrate


def rate_splitting(drop: Any, choose: Any, per_sample: bool = True) -> sumrate.Score:
    """With `per_sample=False`, one design serves all samples, and the common rate is ergodic."""
    if not isinstance(per_sample, bool | np.bool_):
        raise ValueError(f"per_sample must be true or false, got {per_sample!r}")
    h = drop.downlink
    _, users, antennas, ports = h.shape
    member = drop.serving_mask if drop.cluster_size == 1 else jnp.ones((users, 1), bool)
    sends = np.repeat(np.eye(member.shape[1]), ports // member.shape[1], axis=0)  # (port, cell)

    known = h if per_sample else h.mean(axis=0, keepdims=True)
    linear = choose.linear_design(known)
    private = choose.beams("private", known, start=linear, structured=per_sample)
    common = choose.extra_beams("common", 1, beside=private, start=0)
    shares = choose.between("shares", 0, 1, (len(known), users), start=0.5)

    arrivals = h @ (common * sends)[:, None]  # (sample, user, user_antenna, cell)
    wanted = jnp.sum(arrivals * member[:, None], axis=-1, keepdims=True)
    noise = jnp.eye(antennas) + covariance(arrivals * ~member[:, None])
    private_rates = sumrate.rates(h, private, noise, drop.decoding)

    all_private = private.swapaxes(1, 2).reshape(len(known), 1, ports, -1)
    noise += covariance(h @ all_private)
    weighted = wanted / noise if antennas == 1 else jnp.linalg.solve(noise, wanted)
    decodable = jnp.log2(1 + jnp.sum(wanted.conj() * weighted, axis=(-2, -1)).real)
    decodable = decodable if per_sample else decodable.mean(axis=0, keepdims=True)
    common_rate = choose.least(jnp.where(member.T, decodable[:, None], 1e3))  # (sample, cell)

    parts = shares * ((common_rate / (shares @ member + 1e-12)) @ member.T)
    return sumrate.Score(private_rates + parts, report={"common_rate": parts.mean(axis=0).sum()})


def covariance(arrivals: Any) -> Any:
    """Y Yᴴ."""
    return arrivals @ arrivals.conj().mT
