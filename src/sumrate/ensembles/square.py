"""A cell-free layout: access points and users dropped on a square."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sumrate.ensembles.geometry import Geometry, Positions, check_positions
from sumrate.model.checks import Array, InputError
from sumrate.model.network import Network
from sumrate.model.randomness import uniform


@dataclass(frozen=True, kw_only=True)
class Square(Geometry):
    """Each snapshot drops the nodes uniformly on a square around the origin, unless placed.

    With `wrap_around`, opposite sides are joined, so that no user is at an edge.
    """

    side_m: float = 1000.0
    wrap_around: bool = True
    bs_positions_m: Positions | None = None
    min_distance_m: float = 10.0
    path_loss_1km_db: float = 140.6
    path_loss_exponent: float = 3.67
    shadowing_db: float = 4.0

    def check(self, network: Network) -> None:
        check_positions("bs_positions_m", self.bs_positions_m, network.cells, "BSs")
        check_positions("ris_positions_m", self.ris_positions_m, network.ris, "surfaces")
        if (
            self.bs_positions_m
            and self.wrap_around
            and np.abs(self.bs_positions_m).max() > self.side_m / 2
        ):
            raise InputError(
                f"bs_positions_m must lie within ±{self.side_m / 2:g} with wrap_around"
            )

    def positions(
        self, network: Network, snapshots: range, seed: int, serving_bs: Any = None
    ) -> dict[str, Array]:
        counts = {
            "bs": network.cells,
            "relay": network.relays,
            "ris": network.ris,
            "user": network.users,
        }
        places = {}
        for node, count in counts.items():
            metres = self.side_m * (uniform(seed, f"{node} square", snapshots, (count, 2)) - 0.5)
            if given := getattr(self, f"{node}_positions_m", None):
                metres[:] = given
            places[node] = metres[..., 0] + 1j * metres[..., 1]
        return places

    def shortest(self, offsets: Array) -> Array:
        turns = np.round(offsets / self.side_m) * self.wrap_around
        return np.asarray(offsets - self.side_m * turns)
