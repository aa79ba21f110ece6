"""The channel model `scene`: nodes at places in metres, and a law for each link between them.

    H = √g (√(K / (K + 1)) H_los + √(1 / (K + 1)) W),   H_los[i, j] = exp(-2πj d_ij / λ)

g is the mean gain between the nodes' centres, and W is CN(0, 1). d_ij is the distance from antenna
j to antenna i; for a plane wave, it is measured along the line between the centres.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sumrate.ensembles.fading import network_channels
from sumrate.ensembles.scene_nodes import Node
from sumrate.model.channels import Channels, drops_of, in_drops
from sumrate.model.checks import Array
from sumrate.model.network import Network
from sumrate.model.randomness import nested_normal

LIGHT_M_GHZ = 0.299792458  # a wavelength times its frequency


@dataclass(frozen=True)
class Link:
    """The loss is `loss_1m_db + 10 exponent log10(d / 1 m)`, with log-normal shadowing."""

    loss_1m_db: float
    exponent: float
    shadowing_db: float
    sight_share: float  # K / (K + 1)
    is_spherical: bool


def ends_of(link: str) -> list[str]:
    """The names of its receiver and its transmitter."""
    return link.split("_to_")[::-1]


@dataclass(frozen=True)
class Scene:
    """Without a wavelength, the line of sight has the phase 0 between the nodes' centres."""

    nodes: dict[str, Node]
    links: dict[str, Link]
    wavelength_m: float | None

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> "Scene":
        """Undo `dataclasses.asdict`."""
        nodes = {name: Node(**each) for name, each in values["nodes"].items()}
        links = {name: Link(**each) for name, each in values["links"].items()}
        return cls(nodes, links, values["wavelength_m"])

    def positions(self, drops: range, seed: int) -> dict[str, Array]:
        """(drop, node, 3) metres, by name."""
        return {name: node.positions(name, drops, seed) for name, node in self.nodes.items()}

    def shape(self, link: str) -> tuple[int, ...]:
        """(receiver, transmitter, receive antenna, transmit antenna)."""
        counts = [self.nodes[name].antennas for name in ends_of(link)]
        return (*map(len, counts), *map(max, counts))

    def _ways(self, link: str, drops: range, seed: int) -> Array:
        """(drop, receiver, transmitter, 3) metres, from the transmitter's centre."""
        ends, starts = (self.nodes[name].positions(name, drops, seed) for name in ends_of(link))
        return np.asarray(ends[:, :, None] - starts[:, None])

    def gains(self, drops: range, seed: int) -> dict[str, Array]:
        """(drop, receiver, transmitter): g of each link."""
        gains = {}
        for name, link in self.links.items():
            metres = np.linalg.norm(self._ways(name, drops, seed), axis=-1)
            normal = (
                math.sqrt(2)
                * nested_normal(seed, f"{name} shadowing", drops, metres.shape[1:]).real
            )
            decibels = sum(self.nodes[each].gain_db for each in ends_of(name)) - link.loss_1m_db
            gains[name] = (
                10 ** ((decibels + link.shadowing_db * normal) / 10) * metres**-link.exponent
            )
        return gains

    def _line_of_sight(self, link: str, drops: range, seed: int) -> Array:
        """(drop, *shape): H_los."""
        ways = self._ways(link, drops, seed)
        heard, sent = (self.nodes[name].offsets() for name in ends_of(link))
        metres = np.linalg.norm(ways, axis=-1, keepdims=True)
        if self.links[link].is_spherical:
            apart = heard[:, None, :, None] - sent[None, :, None]
            turns = np.linalg.norm(ways[..., None, None, :] / self.wavelength_m + apart, axis=-1)
        else:
            turns = np.einsum("drtx,rax->drta", ways / metres, heard)[..., None]
            turns = turns - np.einsum("drtx,tax->drta", ways / metres, sent)[..., None, :]
            turns += metres[..., None] / (self.wavelength_m or math.inf)
        return np.asarray(np.exp(-2j * np.pi * turns))

    def _channel(self, link: str, snapshots: range, seed: int, samples: int, gains: Array) -> Array:
        (drops, rows), share = drops_of(snapshots, samples), self.links[link].sight_share
        values = math.sqrt(1 - share) * nested_normal(seed, link, snapshots, self.shape(link))
        if share:
            values += math.sqrt(share) * self._line_of_sight(link, drops, seed)[rows]
        heard, sent = (
            np.arange(max(counts)) < np.array(counts)[:, None]
            for counts in (self.nodes[name].antennas for name in ends_of(link))
        )
        exists = heard[:, None, :, None] & sent[None, :, None]
        return np.asarray(values * np.sqrt(gains[rows])[..., None, None] * exists)

    def draw(
        self,
        network: Network,
        snapshots: range,
        seed: int,
        serving_bs: Any = None,
        cluster_size: int | None = None,
        samples: int = 1,
    ) -> Channels:
        """These snapshots. Links to further nodes are `data`, as (drop, sample, *shape)."""
        drops, rows = drops_of(snapshots, samples)
        gains, own = self.gains(drops, seed), network.link_shapes()
        links = {link: self._channel(link, snapshots, seed, samples, gains[link]) for link in own}
        data = {f"{name}_position_m": each for name, each in self.positions(drops, seed).items()}
        whole = range(drops.start * samples, drops.stop * samples)
        for link in (link for link in self.links if link not in own):
            values = self._channel(link, whole, seed, samples, gains[link])
            data[link] = values.reshape(len(drops), samples, *self.shape(link))
        direct = gains.get("bs_to_user")
        data |= {} if direct is None else {"mean_gain": direct}
        channels = network_channels(
            network,
            links,
            snapshots.start,
            serving_bs,
            cluster_size,
            None if direct is None else direct[rows],
        )
        return in_drops(channels, samples, data)
