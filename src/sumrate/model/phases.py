"""The phases of surfaces: on the unit circle, or on a grid of `2^bits` points."""

import numpy as np

from sumrate.model.channels import Channels
from sumrate.model.checks import Array
from sumrate.model.randomness import uniform


def nearest_phases(values: Array, bits: int) -> Array:
    """The allowed phases that are closest in angle; with 0 bits, all are allowed."""
    angles, step = np.angle(values), 2 * np.pi / 2**bits
    return np.asarray(np.exp(1j * (step * np.round(angles / step) if bits else angles)))


def random_phases(seed: int, number: int, snapshots: range, elements: int, bits: int) -> Array:
    """(snapshot, element): those of the `number`-th random start, uniform among the allowed."""
    turns = uniform(seed, f"phase start {number}", snapshots, (elements,))
    return nearest_phases(np.exp(2j * np.pi * turns), bits)


def hold_phases(channels: Channels, phases: Array | None) -> Channels:
    """Channels without a surface: `D + Σ B diag(θ) F`, or D alone without phases."""
    first, second = channels.links["bs_to_ris"], channels.links["ris_to_user"]
    direct = np.zeros(
        (len(first), second.shape[1], first.shape[2], second.shape[3], first.shape[4]), complex
    )
    direct += channels.links.get("bs_to_user", 0)
    for ris in range(first.shape[1]) if phases is not None else ():
        assert phases is not None
        reflected = second[:, :, ris] * phases[:, None, None, ris]
        direct += reflected[:, :, None] @ first[:, None, ris]
    # An overflow would be refused as input, where the solver marks that snapshot as failed.
    return channels.with_links({"bs_to_user": np.nan_to_num(direct, nan=1e300)})
