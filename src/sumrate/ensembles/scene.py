"""The channel model `scene`: nodes at places in metres, and a law for each link between them.

This file draws the places and the random numbers, and `propagation` makes the links of them. A
drop's samples are its fadings, each with all subcarriers.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sumrate.ensembles.fading import network_channels
from sumrate.ensembles.propagation import (
    Band,
    Draws,
    End,
    Link,
    cholesky_factor,
    gaussian_azimuths,
    mean_gains,
    propagate,
)
from sumrate.ensembles.scene_nodes import Node
from sumrate.model.channels import Channels, drop_span, drops_of, in_drops
from sumrate.model.checks import Array
from sumrate.model.network import Network
from sumrate.model.randomness import complex_normal, nested_normal, nested_uniform

_CHUNK_ENTRIES = 2**23  # of the drops that are drawn together, which bounds the memory
# Wavelengths. Moved antennas may lie further apart than the scene's own, and the angles of a
# spread are chosen before their places are known.
_MOVED_APERTURE = 32


def ends_of(link: str) -> list[str]:
    """The names of its receiver and its transmitter."""
    return link.split("_to_")[::-1]


@dataclass(frozen=True)
class Scene:
    """Without a wavelength, the line of sight has the phase 0 between the nodes' centres."""

    nodes: dict[str, Node]
    links: dict[str, Link]
    wavelength_m: float | None
    subcarriers: int = 1
    bandwidth_mhz: float = 0.0

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> "Scene":
        """Undo `dataclasses.asdict`."""
        nodes = {name: Node(**each) for name, each in values["nodes"].items()}
        links = {name: Link(**each) for name, each in values["links"].items()}
        parts: dict[str, Any] = {"nodes": nodes, "links": links}
        return cls(**values | parts)

    @property
    def band(self) -> Band:
        """The subcarriers lie evenly about the carrier."""
        steps = np.arange(self.subcarriers) - (self.subcarriers - 1) / 2
        return Band(self.wavelength_m, steps * self.bandwidth_mhz / 1000 / self.subcarriers)

    def centres(self, name: str, drops: range, seed: int) -> Array:
        """(drop or 1, node, 3) metres: where these nodes stand, or are dropped around."""
        node = self.nodes[name]
        centres = np.array(node.at_m)[None]
        if origin := node.origin:
            followed = self.places(origin["name"], drops, seed)[:, origin["rows"]]
            centres = centres + followed * origin["axes"]
        return centres

    def places(self, name: str, drops: range, seed: int) -> Array:
        """(drop, node, 3) metres."""
        in_box, in_ring = self.nodes[name].displacements(name, drops, seed)
        return np.asarray(self.centres(name, drops, seed) + in_box + in_ring)

    def positions(self, drops: range, seed: int) -> dict[str, Array]:
        """The same for all nodes, by name."""
        return {name: self.places(name, drops, seed) for name in self.nodes}

    def shape(self, link: str) -> tuple[int, ...]:
        """(receiver, transmitter, receive antenna, transmit antenna)."""
        counts = [self.nodes[name].antennas for name in ends_of(link)]
        return (*map(len, counts), *map(max, counts))

    def end(self, name: str, centre_m: Any) -> End:
        """These nodes with their own arrays, at (..., node, 3) places."""
        offsets = self.nodes[name].offsets()
        aperture = float(np.linalg.norm(np.ptp(offsets, axis=1), axis=-1).max())
        return End(centre_m, offsets, self.nodes[name].exists(), aperture, centre_m)

    def end_at_antennas(self, name: str, own_m: Any, antennas_m: Any) -> End:
        """These nodes, whose own centres are `own_m`, with (..., node, antenna, 3) antennas."""
        own, shape = self.end(name, own_m), antennas_m.shape[-3:-1]
        exists = own.exists if shape == own.exists.shape else np.ones(shape, bool)
        centre_m = (antennas_m * (exists / exists.sum(axis=1, keepdims=True))[..., None]).sum(-2)
        offsets = (antennas_m - centre_m[..., None, :]) / self.wavelength_m
        return End(centre_m, offsets, exists, max(own.aperture, _MOVED_APERTURE), own_m)

    def ends(self, link: str, drops: range, seed: int) -> tuple[End, End]:
        """The receivers and the transmitters, with the drop first."""
        heard, sent = (self.end(name, self.places(name, drops, seed)) for name in ends_of(link))
        return heard, sent

    def _gain_1m(self, name: str, drops: range, seed: int) -> Array:
        link, pairs = self.links[name], self.shape(name)[:2]
        normal = math.sqrt(2) * nested_normal(seed, f"{name} shadowing", drops, pairs).real
        decibels = sum(self.nodes[each].gain_db for each in ends_of(name)) - link.loss_1m_db
        return np.asarray(10 ** ((decibels + link.shadowing_db * normal) / 10))

    def gains(self, drops: range, seed: int) -> dict[str, Array]:
        """(drop, receiver, transmitter): g of each link, as a mean over its pairs of antennas."""
        gains = {}
        for name, link in self.links.items():
            heard, sent = ends = self.ends(name, drops, seed)
            found = mean_gains(np, link, self.band, ends, self._gain_1m(name, drops, seed))
            exists = heard.exists[:, None, :, None] & sent.exists[None, :, None]
            gains[name] = found.mean(
                axis=(3, 4), where=exists if link.has_loss_per_antenna else True
            )
        return gains

    def entries(self, name: str, fadings: int) -> int:
        """About how many numbers it takes to draw this many fadings of one drop's link."""
        link, (*pair, heard, sent) = self.links[name], self.shape(name)
        each = fadings * heard * (sent + link.paths) + link.paths * (heard + sent)
        if link.angle_spread_deg is not None and not link.paths:
            for end in (self.end(node, None) for node in ends_of(name)):
                antennas = end.exists.shape[1]
                waves = len(gaussian_azimuths(link.angle_spread_deg, end.aperture)[0])
                each += antennas * (antennas + waves)
        across = self.subcarriers**2 if link.delay_spread_ns and not link.paths else 0
        return math.prod(pair) * self.subcarriers * each + across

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
        (drops, rows), drawn = drops_of(snapshots, samples), DrawnScene(self, seed, samples)
        own, direct = network.link_shapes(), self.gains(drops, seed).get("bs_to_user")
        data = {f"{name}_position_m": each for name, each in self.positions(drops, seed).items()}
        whole = range(drops.start * samples, drops.stop * samples)
        for link in (link for link in self.links if link not in own):
            data[link] = drawn.link(link, whole).reshape(len(drops), samples, *self.shape(link))
        data |= {} if direct is None else {"mean_gain": direct}
        channels = network_channels(
            network,
            {link: drawn.link(link, snapshots) for link in own},
            snapshots.start,
            serving_bs,
            cluster_size,
            None if direct is None else direct[rows],
        )
        return in_drops(channels, samples, data)


@dataclass(frozen=True, eq=False)
class DrawnScene:
    """The scene of some `Channels`, from which their links can be formed again at other places.

    error: the `estimation_error`, if these channels are an estimate.
    held: if a surface has become part of the direct links, the channels from before that, and its
        (snapshot, ris, element) phases, or None if it is off.
    """

    scene: Scene
    seed: int
    samples: int
    error: float = 0.0
    held: tuple[Channels, Array | None] | None = None

    def draws(self, name: str, fadings: range, has_estimate: bool = False) -> Draws:
        """With the drop first, for some fadings of one drop or for all those of several.

        has_estimate: whether the arrays have the shapes of an estimate's, even if they are true.
        """
        scene, seed, error = self.scene, self.seed, self.error
        link, shape, count = scene.links[name], scene.shape(name), scene.subcarriers
        drops = drop_span(fadings, self.samples // count)
        known, mistaken = 1 - error, math.sqrt(error * (1 - error))

        def normal(purpose: str, *axes: int) -> Array:
            values = nested_normal(seed, purpose, fadings, axes)
            # An error for each entry would not hide waves that the antennas can move through.
            if error and link.scatters_by_direction:
                values = known * values
                values += mistaken * nested_normal(seed, f"{purpose} error", fadings, axes)
            return values.reshape(len(drops), -1, *axes)

        white, weights, angles = None, None, None
        if link.paths:
            weights = normal(f"{name} paths", *shape[:2], link.paths)[:, :, None]
            uniform = nested_uniform(seed, f"{name} path", drops, (*shape[:2], link.paths, 5))
            angles, delays = _paths(link, uniform)
            turns = delays[:, None, None] * scene.band.detuning_ghz[:, None, None, None]
            weights = weights * np.exp(-2j * np.pi * turns) / math.sqrt(link.paths)
        elif link.sight_share < 1:
            weights = normal(name, *shape)[:, :, None]
            if link.delay_spread_ns:
                weights = np.concatenate([weights, normal(f"{name} band", count - 1, *shape)], 2)
                weights = np.einsum(
                    "ij,dfj...->dfi...", _across_band(link, scene.band), weights, optimize=True
                )
        if weights is not None:
            weights = math.sqrt(1 - link.sight_share) * weights
        if not link.scatters_by_direction:
            white, weights = weights, None
        share = link.sight_share if link.scatters_by_direction else 1
        if share and (error or has_estimate):
            snapshots = range(fadings.start * count, fadings.stop * count)
            noise = complex_normal(seed, f"{name} error", snapshots, shape)
            noise = mistaken * math.sqrt(share) * noise.reshape(len(drops), -1, count, *shape)
            white = noise if white is None else known * white + noise
        sight = np.full((len(drops), *[1] * (2 + len(shape))), known * math.sqrt(link.sight_share))
        return Draws(scene._gain_1m(name, drops, seed), sight, white, weights, angles)

    def _chunks(self, name: str, fadings: range) -> Iterator[range]:
        """Each is a part of one drop, or whole drops."""
        each, first = self.samples // self.scene.subcarriers, fadings.start
        most = max(_CHUNK_ENTRIES // self.scene.entries(name, each), 1)
        while first < fadings.stop:
            drops = 0 if first % each else min((fadings.stop - first) // each, most)
            stop = min((first // each + max(drops, 1)) * each, fadings.stop)
            yield range(first, stop)
            first = stop

    def link(self, name: str, snapshots: range) -> Array:
        """(snapshot, *shape), with the nodes at their own places."""
        scene, count, shape = self.scene, self.scene.subcarriers, self.scene.shape(name)
        fadings, parts = drop_span(snapshots, count), []
        for chunk in self._chunks(name, fadings):
            drops = drop_span(chunk, self.samples // count)
            ends = scene.ends(name, drops, self.seed)
            values = propagate(np, scene.links[name], scene.band, ends, self.draws(name, chunk))
            values = np.broadcast_to(values, (len(drops), len(chunk) // len(drops), count, *shape))
            parts.append(values.reshape(-1, *shape))
        return np.concatenate(parts)[snapshots.start - fadings.start * count :][: len(snapshots)]

    def own_estimates(self, names: Iterable[str], snapshots: range) -> dict[str, Array]:
        """Those of these links whose estimate is not that of `estimate_channels`."""
        scene = self.scene
        return {
            name: self.link(name, snapshots)
            for name in names
            if scene.links[name].scatters_by_direction
            or scene.links[name].has_loss_per_antenna
            or scene.subcarriers > 1
        }


def _paths(link: Link, uniform: Array) -> tuple[Array, Array]:
    """`Draws.angles` and exponential delays in nanoseconds, from (..., 5) uniform numbers."""
    azimuths = 2 * np.pi * uniform[..., :2]
    if link.angle_spread_deg is not None:
        normal = np.sqrt(-2 * np.log1p(-uniform[..., 2:4])) * np.cos(azimuths)  # Box and Muller
        azimuths = math.radians(link.angle_spread_deg) * normal
    angles = np.stack([azimuths, 2 * uniform[..., 2:4] - 1], axis=-1)
    return angles, -link.delay_spread_ns * np.log1p(-uniform[..., 4])


def _across_band(link: Link, band: Band) -> Array:
    """(subcarrier, subcarrier): what gives white numbers an exponential power delay profile."""
    apart_ghz = band.detuning_ghz[:, None] - band.detuning_ghz
    return np.asarray(cholesky_factor(np, 1 / (1 + 2j * np.pi * link.delay_spread_ns * apart_ghz)))


def with_scene(channels: Channels, recipe: Mapping[str, Any]) -> Channels:
    """The channels, changed to know the scene of their recipe, if it has one."""
    if "scene" in recipe:
        scene = Scene.from_dict(recipe["scene"])
        channels._scene = DrawnScene(scene, recipe["seed"], channels.samples_per_drop)
        if channels.estimate:
            channels.estimate._scene = replace(channels._scene, error=recipe["estimation_error"])
    return channels
