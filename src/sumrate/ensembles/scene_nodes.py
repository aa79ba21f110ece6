"""The nodes of a scene: where they stand, and their arrays."""

from dataclasses import dataclass

import numpy as np

from sumrate.model.checks import Array
from sumrate.model.randomness import nested_uniform

AXES = "xyz"


@dataclass(frozen=True)
class Node:
    """All nodes of one name. The first two fields have an entry for each of them."""

    at_m: list[list[float]]
    antennas: list[int]
    radius_m: float
    box_m: list[float]
    along: str  # one axis, or two for a plane
    rows: int  # along the second axis
    pitch: float  # in wavelengths
    gain_db: float

    def positions(self, name: str, drops: range, seed: int) -> Array:
        """(drop, node, 3) metres."""
        draws = nested_uniform(seed, f"{name} place", drops, (len(self.at_m), 3))
        disc = self.radius_m * np.sqrt(draws[..., 0]) * np.exp(2j * np.pi * draws[..., 1])
        level = np.stack([disc.real, disc.imag, np.zeros(disc.shape)], axis=-1)
        return np.asarray(np.array(self.at_m) + (draws - 0.5) * self.box_m + level)

    def offsets(self) -> Array:
        """(node, antenna, 3): from the node's centre, in wavelengths."""
        counts, antenna = np.array(self.antennas)[:, None], np.arange(max(self.antennas))
        steps = (
            antenna // self.rows - (counts // self.rows - 1) / 2,
            antenna % self.rows - (self.rows - 1) / 2,
        )
        offsets = np.zeros((len(counts), len(antenna), 3))
        for axis, step in zip(self.along, steps, strict=False):
            offsets[..., AXES.index(axis)] = self.pitch * step
        return offsets
