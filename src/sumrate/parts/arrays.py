"""Analog arrays: phase shifters between a few RF chains and many antennas."""

from typing import Any

import numpy as np

from sumrate.model.checks import InputError
from sumrate.modelling.arrays import ArrayLike, JaxArray, jnp
from sumrate.modelling.choose import Choose
from sumrate.modelling.drop import Drop


def _wiring(option: str, chains: int, antennas: tuple[int, ...], connection: str) -> Any:
    """(node, antenna, chain): where there is a phase shifter."""
    if connection not in ("full", "partial"):
        raise InputError(f"connection must be 'full' or 'partial', got {connection!r}")
    if isinstance(chains, bool | float) or chains not in range(1, min(antennas) + 1):
        raise InputError(
            f"{option} must be a whole number from 1 to {min(antennas)}, got {chains!r}"
        )
    counts, antenna = np.array(antennas)[:, None, None], np.arange(max(antennas))[:, None]
    is_own = antenna * chains // counts == np.arange(chains)
    return (antenna < counts) & (is_own | (connection == "full"))


def _gram(matrix: Any) -> Any:
    """Mᴴ M, which stays invertible where two chains have the same phases."""
    return matrix.conj().mT @ matrix + 1e-12 * matrix.shape[-2] * jnp.eye(matrix.shape[-1])


def analog_array(
    drop: Drop,
    choose: Choose,
    rf_chains: int,
    connection: str = "full",
    *,
    start: ArrayLike | None = None,
) -> JaxArray:
    """(antenna, port): A, for `behind=`. The BSs send `A D`, with D as their digital filters.

    It has one block for each BS, from the variable `analog`, (bs, antenna, chain), of modulus 1.
    connection: "full" wires each chain to all antennas, and "partial" to a run of its own.

    One RF chain gets the whole gain of 4 from antennas with equal gains:

    >>> def hybrid(drop, choose):
    ...     analog = parts.analog_array(drop, choose, rf_chains=1)
    ...     h = drop.downlink @ analog
    ...     return sumrate.Score(sumrate.rates(h, choose.beams("digital", h, behind=analog)))
    >>> channels = sumrate.Channels(bs_to_user=np.array([[[[[1, 1j, -1, 1]]]]]))
    >>> sumrate.solve(channels, snr_db=0, scheme=hybrid).sum_rate.round(2)  # log2(1 + 4)
    array([2.32])
    """
    wired = _wiring("rf_chains", rf_chains, drop.bs_antennas, connection)
    blocks, cells = choose.phases("analog", wired.shape, start=start, where=wired), len(wired)
    return (blocks[:, :, None] * np.eye(cells)[:, None, :, None]).reshape(-1, cells * rf_chains)


def analog_combiners(
    drop: Drop,
    choose: Choose,
    h: ArrayLike,
    rf_chains: int,
    connection: str = "full",
    *,
    start: ArrayLike | None = None,
) -> JaxArray:
    """h after the users' phase shifters W, with white noise again: `(Wᴴ W)^(-1/2) Wᴴ h`.

    W is the variable `user_analog`, (user, antenna, chain).

    >>> def hybrid_user(drop, choose):
    ...     h = parts.analog_combiners(drop, choose, drop.downlink, rf_chains=1)
    ...     return sumrate.Score(sumrate.rates(h, choose.beams("beams", h)))
    >>> channels = sumrate.Channels(bs_to_user=np.array([[[[[1], [1j], [-1]]]]]))
    >>> sumrate.solve(channels, snr_db=0, scheme=hybrid_user).sum_rate.round(2)  # log2(1 + 3)
    array([2.])
    """
    wired = _wiring("user_rf_chains", rf_chains, drop.user_antennas, connection)
    combiners = choose.phases("user_analog", wired.shape, start=start, where=wired)
    return jnp.asarray(
        jnp.linalg.solve(jnp.linalg.cholesky(_gram(combiners)), combiners.conj().mT) @ h
    )
