"""The nodes of a scene: where they stand, and their arrays."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sumrate.model.checks import Array
from sumrate.model.randomness import nested_uniform

AXES = "xyz"


@dataclass(frozen=True)
class Node:
    """All nodes of one name. The first two fields have an entry for each of them.

    origin: if they follow nodes that are dropped, a dict of those nodes' "name", the one of them
        that each follows in "rows", and in "axes" whether each coordinate of `at_m` is relative.
    """

    at_m: list[list[float]]
    antennas: list[int]
    radius_m: float
    box_m: list[float]
    along: str  # one axis, or two for a plane
    rows: int  # along the second axis
    pitch: float  # in wavelengths
    gain_db: float
    inner_radius_m: float = 0.0
    sector_deg: list[float] | None = None
    turn_deg: list[float] | None = None  # one for each
    origin: dict[str, Any] | None = None

    @property
    def is_dropped(self) -> bool:
        """Whether each drop has other places."""
        return bool(self.radius_m or any(self.box_m) or self.origin)

    def displacements(self, name: str, drops: range, seed: int) -> tuple[Array, Array]:
        """(drop, node, 3) metres from `at_m`, uniform within the box and within the ring."""
        draws = nested_uniform(seed, f"{name} place", drops, (len(self.at_m), 3))
        hole, turns = (self.inner_radius_m / (self.radius_m or 1)) ** 2, draws[..., 1]
        if self.sector_deg:
            turns = np.interp(turns, [0, 1], self.sector_deg) / 360
        radii = self.radius_m * np.sqrt(hole + (1 - hole) * draws[..., 0])
        ring = radii * np.exp(2j * np.pi * turns)
        return (draws - 0.5) * self.box_m, np.stack([ring.real, ring.imag, 0 * radii], axis=-1)

    def axes(self) -> Array:
        """(node, 2, 3): unit vectors along the array. A linear array lies in an upright plane."""
        names = (self.along + ("x" if self.along == "z" else "z"))[:2]
        axes = np.tile(np.eye(3)[[AXES.index(each) for each in names]], (len(self.antennas), 1, 1))
        return turned(np, axes, np.radians(self.turn_deg)[:, None]) if self.turn_deg else axes

    def exists(self) -> Array:
        """(node, antenna): those that are no padding."""
        return np.asarray(np.arange(max(self.antennas)) < np.array(self.antennas)[:, None])

    def offsets(self) -> Array:
        """(node, antenna, 3): from the node's centre, in wavelengths."""
        counts, antenna = np.array(self.antennas)[:, None], np.arange(max(self.antennas))
        steps = np.broadcast_arrays(
            antenna // self.rows - (counts // self.rows - 1) / 2,
            antenna % self.rows - (self.rows - 1) / 2,
        )
        return np.asarray(self.pitch * np.stack(steps, axis=-1) @ self.axes())


def turned(xp: Any, vectors: Any, angles: Any) -> Any:
    """(..., 3) vectors, turned about z from x towards y by (...) radians, in NumPy or JAX."""
    x, y, z = (vectors[..., axis] for axis in range(3))
    cosine, sine = xp.cos(angles), xp.sin(angles)
    return xp.stack(xp.broadcast_arrays(x * cosine - y * sine, x * sine + y * cosine, z), axis=-1)
