"""Hybrid arrays: phase shifters that a drop's subcarriers share, behind a few digital chains.

On subcarrier s, user k hears `W_kᴴ (H_sk A Σ_j D_sj x_j + n)`. A is `analog`, with one block for
each BS, D is `digital`, and W is `user_analog`. The budgets count `A D`, on each subcarrier.
"""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import block_diag

import sumrate


def hybrid(
    drop: Any,
    choose: Any,
    rf_chains: int | None = None,
    user_rf_chains: int | None = None,
    connection: str = "full",
) -> sumrate.Score:
    """By default, the BSs have one chain per stream and the users are fully digital.

    connection: "full" wires each chain to all antennas, and "partial" to a run of its own.
    """
    h = drop.downlink
    (samples, users), cells = h.shape[:2], len(drop.bs_antennas)
    streams = np.broadcast_to(drop.budgets.streams, users)
    if rf_chains is None:
        rf_chains = min(math.ceil(streams.sum() * drop.cluster_size / cells), *drop.bs_antennas)
    wired = wiring("rf_chains", rf_chains, drop.bs_antennas, connection)

    # The first start imitates the fully digital design.
    ideal = choose.linear_design(h)
    by_bs = ideal.reshape(samples, users, cells, -1, streams.max()).transpose(2, 1, 3, 0, 4)
    start = choose.once(lambda: imitation(by_bs, rf_chains))

    if user_rf_chains is not None:
        at_users = wiring("user_rf_chains", user_rf_chains, drop.user_antennas, connection)
        heard = choose.once(
            lambda: imitation((h @ ideal).transpose(1, 2, 0, 3)[:, None], user_rf_chains)
        )
        combiner = choose.phases("user_analog", at_users.shape, start=heard, where=at_users)
        # It colours the noise, which the inverse root of Wᴴ W makes white again.
        root = jnp.linalg.cholesky(gram(combiner))
        h = jnp.linalg.solve(root, combiner.conj().mT) @ h
    analog = block_diag(*choose.phases("analog", wired.shape, start=start, where=wired))
    nearest = jnp.linalg.solve(gram(analog), analog.conj().T) @ ideal
    digital = choose.beams("digital", h @ analog, behind=analog, start=nearest)
    return sumrate.Score(sumrate.rates(h @ analog, digital, decoding=drop.decoding))


def wiring(option: str, chains: int, antennas: tuple[int, ...], connection: str) -> Any:
    """(node, antenna, chain): where there is a phase shifter."""
    if connection not in ("full", "partial"):
        raise ValueError(f"connection must be 'full' or 'partial', got {connection!r}")
    if isinstance(chains, bool | float) or chains not in range(1, min(antennas) + 1):
        raise ValueError(
            f"{option} must be a whole number from 1 to {min(antennas)}, got {chains!r}"
        )
    counts, antenna = np.array(antennas)[:, None, None], np.arange(max(antennas))[:, None]
    is_own = antenna * chains // counts == np.arange(chains)
    return (antenna < counts) & (is_own | (connection == "full"))


def gram(matrix: Any) -> Any:
    """Mᴴ M, which stays invertible where two chains have the same phases."""
    return matrix.conj().mT @ matrix + 1e-12 * matrix.shape[-2] * jnp.eye(matrix.shape[-1])


def imitation(beams: Any, chains: int) -> Any:
    """(node, antenna, chain) phases that come close to the strongest beams.

    The beams are (node, user, antenna, sample, stream).
    Any vector is the sum of two of constant modulus, so a beam that gets two chains is exact.
    """
    nodes, _, antennas, _, streams = beams.shape
    vectors, sizes, _ = jnp.linalg.svd(beams.reshape(*beams.shape[:3], -1), full_matrices=False)
    vectors = vectors[..., :streams].swapaxes(1, 2).reshape(nodes, antennas, -1)
    sizes, chain = sizes[..., :streams].reshape(nodes, 1, -1), jnp.arange(chains)
    used = jnp.sum(sizes > 1e-6 * sizes.max(-1, keepdims=True), -1, keepdims=True).clip(1)
    turn, rank = jnp.divmod(chain, used)
    picked = jnp.take_along_axis(vectors, jnp.take_along_axis(jnp.argsort(-sizes), rank, -1), -1)
    spread = jnp.arccos(abs(picked) / (1.1 * abs(picked).max(1, keepdims=True)))
    angles = jnp.angle(picked) + (rank + used < chains) * (-1) ** turn * spread
    spare = np.pi * (jnp.arange(antennas)[:, None] + chain) ** 2 / antennas  # any will do
    return jnp.exp(1j * jnp.where(turn < 2, angles, spare))
