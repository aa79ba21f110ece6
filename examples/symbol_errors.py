"""A measure of one's own: the symbol error rate of square QAM, by simulation."""

import numpy as np

import sumrate


def errors(
    channels: sumrate.Channels, result: sumrate.Result, order: int = 16, symbols: int = 2000
) -> np.ndarray:
    """(snapshot,), for one BS and single antennas. Each user knows its own gain."""
    side, shares = round(order**0.5), []
    step = np.sqrt(6 / (order - 1))  # between neighbours, for a mean power of 1
    gains = channels.links["bs_to_user"][:, :, 0, 0] @ result.filters.transmit[..., 0].swapaxes(
        1, 2
    )
    for snapshot, gain in zip(channels.snapshot_range, gains, strict=True):
        rng = np.random.default_rng(snapshot)  # the same for all algorithms, in any block
        levels = rng.integers(side, size=(len(gain), symbols, 2))
        sent = step * (levels - (side - 1) / 2) @ [1, 1j]
        heard = gain @ sent + rng.normal(size=levels.shape) @ [1, 1j] / np.sqrt(2)
        heard /= step * np.where(gain.diagonal() == 0, 1, gain.diagonal())[:, None]
        found = np.round(np.stack([heard.real, heard.imag], -1) + (side - 1) / 2).clip(0, side - 1)
        shares.append(np.any(found != levels, axis=-1).mean())
    return np.array(shares)
