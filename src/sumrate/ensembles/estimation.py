"""Imperfect channel knowledge."""

from collections.abc import Collection

import numpy as np

from sumrate.model.channels import Channels, topology_of
from sumrate.model.checks import Array
from sumrate.model.randomness import complex_normal


def exact_links_notes(links: Collection[str], estimated: Collection[str]) -> list[str]:
    """What to say if a user's estimate is of some links only."""
    exact = ", ".join(link for link in links if link not in estimated)
    if not (exact and estimated):
        return []
    return [f"There is no estimate of {exact}, which the designs know exactly."]


def estimate_channels(
    channels: Channels, error: float, seed: int, gains: dict[str, Array] | None = None
) -> Channels:
    """`Ĥ = (1 - error) H + √(error (1 - error) gain) W`, with W of independent CN(0, 1) entries.

    This is the linear MMSE estimate of each entry from a noisy pilot: `H - Ĥ` is uncorrelated with
    Ĥ and has the power `error * gain`. `gains` holds (snapshot, receiver, transmitter) mean powers,
    and defaults to the mean power of each matrix.
    """
    links = {}
    for link, values in channels.links.items():
        real = topology_of(channels).entries(link)
        gain = (
            gains[link]
            if gains and link in gains
            else np.mean(np.abs(values) ** 2, axis=(3, 4), where=real)
        )
        noise = (
            complex_normal(seed, f"{link} error", channels.snapshot_range, values.shape[1:]) * real
        )
        links[link] = (1 - error) * values + np.sqrt(error * (1 - error) * gain)[
            ..., None, None
        ] * noise
    return channels.with_links(links)
