"""Hexagonal cells with user drops and relay positions."""

import math
from dataclasses import dataclass

import numpy as np

from sumrate.ensembles.geometry import Geometry
from sumrate.model.checks import Array, InputError
from sumrate.model.network import Network, home_cells
from sumrate.model.randomness import uniform

_TRIES = 24  # drops per user, of which the first beyond the least distance counts


def cell_centres(cells: int, radius: float) -> Array:
    """(cell,) positions x + iy in metres: the centre first, then ring by ring."""
    reach = np.arange(-math.isqrt(cells) - 1, math.isqrt(cells) + 2)
    lattice = np.ravel(reach[:, None] + reach * np.exp(1j * np.pi / 3)) * np.exp(1j * np.pi / 6)
    order = np.lexsort((np.round(np.angle(lattice), 9) % (2 * np.pi), np.round(abs(lattice), 9)))
    return np.asarray(math.sqrt(3) * radius * lattice[order[:cells]])


@dataclass(frozen=True)
class Layout(Geometry):
    """Users stand in their own cells, which are placed ring by ring.

    The radius runs from a BS to a corner of its cell. Unless their positions are given, relays are
    dealt out to the cells, and spaced evenly on a circle of `relay_distance` times the radius.
    """

    cell_radius_m: float = 250.0
    relay_distance: float = 0.6
    relay_positions_m: tuple[tuple[float, float], ...] | None = None

    def check(self, network: Network) -> None:
        """Refuse a layout that does not fit the network."""
        if self.min_distance_m > self.cell_radius_m / 2:
            raise InputError(
                f"min_distance_m must be at most half of cell_radius_m ({self.cell_radius_m:g}), "
                f"got {self.min_distance_m:g}"
            )
        if self.relay_positions_m is not None and len(self.relay_positions_m) != network.relays:
            raise InputError(
                f"relay_positions_m must hold one [x, y] for each of {network.relays} relays, "
                f"got {len(self.relay_positions_m)}"
            )

    def _relays(self, network: Network, centres: Array) -> Array:
        if self.relay_positions_m is not None:
            return np.array([complex(*position) for position in self.relay_positions_m], complex)
        number, cell = np.divmod(np.arange(network.relays), network.cells)
        angles = 2 * np.pi * number / np.bincount(cell, minlength=1)[cell]
        return np.asarray(
            centres[cell] + self.relay_distance * self.cell_radius_m * np.exp(1j * angles)
        )

    def positions(self, network: Network, snapshots: range, seed: int) -> dict[str, Array]:
        """(snapshot, node) positions x + iy of "bs", "relay" and "user", uniform in their cells."""
        centres = cell_centres(network.cells, self.cell_radius_m)
        draws = uniform(seed, "user drop", snapshots, (3, network.users, _TRIES))
        # A hexagon is three rhombi, each spanned by two corners 120 degrees apart.
        third = np.exp(2j * np.pi / 3)
        offsets = (draws[:, 0] + draws[:, 1] * third) * third ** np.floor(3 * draws[:, 2])
        first = np.argmax(abs(offsets) >= self.min_distance_m / self.cell_radius_m, axis=2)
        users = self.cell_radius_m * np.take_along_axis(offsets, first[..., None], axis=2)[..., 0]
        fixed = {"bs": centres, "relay": self._relays(network, centres)}
        places = {node: np.tile(at, (len(snapshots), 1)) for node, at in fixed.items()}
        return places | {"user": users + centres[home_cells(network)]}
