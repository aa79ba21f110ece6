"""Hexagonal cells with user drops, relay positions, log-distance path loss and shadowing."""

import math
from dataclasses import dataclass

import numpy as np

from sumrate.model.checks import Array, InputError
from sumrate.model.network import LINK_AXES, Network
from sumrate.model.randomness import complex_normal, uniform

_TRIES = 24  # drops per user, of which the first beyond the least distance counts


def cell_centres(cells: int, radius: float) -> Array:
    """(cell,) positions x + iy in metres: the centre first, then ring by ring."""
    reach = np.arange(-math.isqrt(cells) - 1, math.isqrt(cells) + 2)
    lattice = np.ravel(reach[:, None] + reach * np.exp(1j * np.pi / 3)) * np.exp(1j * np.pi / 6)
    order = np.lexsort((np.round(np.angle(lattice), 9) % (2 * np.pi), np.round(abs(lattice), 9)))
    return np.asarray(math.sqrt(3) * radius * lattice[order[:cells]])


@dataclass(frozen=True)
class Layout:
    """The loss at d metres is `path_loss_1km_db + 10 exponent log10(d / 1000) + shadowing`.

    The radius runs from a BS to a corner of its cell. Unless their positions are given, relays are
    dealt out to the cells, and spaced evenly on a circle of `relay_distance` times the radius.
    """

    cell_radius_m: float = 250.0
    min_distance_m: float = 35.0
    relay_distance: float = 0.6
    relay_positions_m: tuple[tuple[float, float], ...] | None = None
    path_loss_1km_db: float = 128.1
    path_loss_exponent: float = 3.76
    shadowing_db: float = 8.0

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
        return places | {"user": users + np.repeat(centres, network.users_per_cell)}

    def gains_db(self, network: Network, snapshots: range, seed: int) -> dict[str, Array]:
        """(snapshot, receiver, transmitter) gains of each link, with independent shadowing."""
        places, gains = self.positions(network, snapshots, seed), {}
        for link, shape in network.link_shapes().items():
            receivers, transmitters = (places[node] for node in LINK_AXES[link][1:3])
            metres = np.maximum(
                abs(receivers[:, :, None] - transmitters[:, None]), self.min_distance_m
            )
            normal = (
                math.sqrt(2) * complex_normal(seed, f"{link} shadowing", snapshots, shape[:2]).real
            )
            loss = self.path_loss_1km_db + 10 * self.path_loss_exponent * np.log10(metres / 1000)
            gains[link] = self.shadowing_db * normal - loss
        return gains
