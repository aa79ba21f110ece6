"""Clusters of plane waves between arrays of half a wavelength's pitch (Saleh and Valenzuela).

    H_s = Σ_l g_l exp(-2πj τ_l s / S) a_receive(l) a_transmit(l)ᵀ,   a_n = exp(-2πj (φ x_n + θ z_n))

for subcarrier s of S. The gains g are CN(0, 1 / paths), so every entry has the mean power 1.
"""

import math
from dataclasses import dataclass

import numpy as np

from sumrate.model.channels import drops_of
from sumrate.model.checks import Array, check_allocation
from sumrate.model.randomness import complex_normal, uniform

ARRAYS = ("linear", "planar")


def array_places(antennas: int, array: str) -> Array:
    """(antenna, 2): x and z in wavelengths, row by row. Planar is as square as can be."""
    divisors = [each for each in range(1, math.isqrt(antennas) + 1) if not antennas % each]
    columns = antennas // max(divisors) if array == "planar" else antennas
    return np.array([(each % columns / 2, each // columns / 2) for each in range(antennas)])


def steering(directions: Array, places: Array) -> Array:
    """(..., antenna): the responses to waves with (2, ...) direction cosines φ and θ."""
    turns = directions[0, ..., None] * places[:, 0] + directions[1, ..., None] * places[:, 1]
    return np.asarray(np.exp(-2j * np.pi * turns))


@dataclass(frozen=True)
class Multipath:
    """A cluster has uniform angles and a uniform delay, and its rays' angles are Laplacian.

    max_delay: in periods of the sampling clock; by default a quarter of the subcarriers.
    """

    clusters: int = 5
    rays: int = 10
    angle_spread_deg: float = 7.5
    array: str = "linear"
    subcarriers: int = 1
    max_delay: float | None = None

    def _directions(self, purpose: str, links: tuple[int, ...], drops: range, seed: int) -> Array:
        """(2, drop, path, receiver, transmitter): φ and θ at one end."""
        draws = uniform(seed, purpose, drops, (2, self.clusters, 1 + self.rays, *links)) - 0.5
        offsets = np.sign(draws[:, :, :, 1:]) * np.log(1 - 2 * abs(draws[:, :, :, 1:]) + 1e-300)
        angles = np.pi * draws[:, :, :, :1] + np.radians(self.angle_spread_deg) * offsets / 2**0.5
        across, around = angles.reshape(len(drops), 2, -1, *links).swapaxes(0, 1)
        return np.stack([np.sin(across), np.cos(across) * np.sin(around)])

    def draw(
        self,
        link: str,
        shape: tuple[int, ...],
        snapshots: range,
        seed: int,
        samples: int,
        gains: Array,
    ) -> tuple[Array, dict[str, Array]]:
        """(snapshot, *shape) for (drop, receiver, transmitter) mean gains, and the drops' paths.

        A drop's `samples` are its fadings, each with all subcarriers.
        """
        (drops, rows), links, paths = (
            drops_of(snapshots, samples),
            shape[:2],
            self.clusters * self.rays,
        )
        check_allocation("the paths", (len(drops), paths, *shape[:3], samples))
        sent, heard = (
            self._directions(f"{link} {end}", links, drops, seed)
            for end in ("departure", "arrival")
        )
        at_receiver, at_transmitter = (array_places(size, self.array) for size in shape[2:])
        longest = self.subcarriers / 4 if self.max_delay is None else self.max_delay
        delays = longest * uniform(seed, f"{link} delay", drops, (self.clusters, *links, 1, 1, 1))
        turns = delays.repeat(self.rays, axis=1) * np.arange(self.subcarriers) / self.subcarriers
        fadings = samples // self.subcarriers
        numbers = range(drops.start * fadings, drops.stop * fadings)
        rays = complex_normal(seed, f"{link} rays", numbers, (paths, *links, 1))
        rays = np.moveaxis(rays.reshape(len(drops), fadings, *rays.shape[1:]), 1, -1)[..., None]
        rays = rays * np.sqrt(gains / paths)[:, None, :, :, None, None, None]
        gain = rays * np.exp(-2j * np.pi * turns) * steering(heard, at_receiver)[..., None, None]
        gain = gain.reshape(*gain.shape[:5], samples)
        by_link = np.moveaxis(gain, 1, -1).reshape(len(drops), *links, -1, paths)
        values = by_link @ np.moveaxis(steering(sent, at_transmitter), 1, -2)
        values = np.moveaxis(values.reshape(len(drops), *shape[:3], samples, -1), 4, 1)
        data = {"gain": gain, "phi": sent[0], "theta": sent[1]}
        data |= {"user_phi": heard[0], "user_theta": heard[1]}
        for name, places in {"bs_array": at_transmitter, "user_array": at_receiver}.items():
            data[name] = np.tile(places, (len(drops), 1, 1))
        return values[rows, np.arange(snapshots.start, snapshots.stop) % samples], data
