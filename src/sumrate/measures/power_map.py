"""The power that one antenna would receive at each place of an area, from the BSs and surfaces.

It has the laws of the users' links, without shadowing, and is a mean over their fading:

    P = ‖(A_d + A_r Θ F) X‖² + E ‖S_d X‖² + E ‖S_r Θ F X‖²

A are the lines of sight and S the scattered parts. F is the drop's own link to the surfaces.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from sumrate.ensembles.propagation import End, mean_arrivals
from sumrate.ensembles.scene import Scene, ends_of
from sumrate.measures.design import Solve, grid
from sumrate.model.channels import Channels
from sumrate.model.checks import Array, InputError, real_number, whole_number
from sumrate.model.named_axes import Axes, check_axes
from sumrate.solver.result import Result

_FARTHEST_M = 1e9
_FRAMED_DROPS, _MARGIN = 50, 0.1  # the default area holds the nodes of these, with this share more
_CHUNK_ENTRIES = 2**21  # of the correlations of the places that are taken together
_NUDGE_M = 1e-6  # so that no place is exactly a node's


def _area(scene: Scene, seed: int) -> tuple[Array, float]:
    """(2, 2): from and to, along x and y; and the users' height."""
    places = scene.positions(range(_FRAMED_DROPS), seed)
    every = np.concatenate([each.reshape(-1, 3)[:, :2] for each in places.values()])
    margin = _MARGIN * (np.ptp(every, axis=0).max() or places["bs"][..., 2].max())
    area = np.c_[every.min(axis=0) - margin, every.max(axis=0) + margin]
    return area, float(places["user"][..., 2].mean())


def _received(scene: Scene, places: Array, sources: dict[str, tuple[End, Array]]) -> Array:
    """(place,), from the transmitters and the (sample, node, antenna, beam) beams of each link."""
    count, direct, scattered = len(places), 0.0 * places[:, :1], 0.0 * places[:, 0]
    probes = End(places, np.zeros((count, 1, 3)), np.ones((count, 1), bool), 0, places)
    for name, (end, beams) in sources.items():
        link = scene.links[name]
        decibels = sum(scene.nodes[each].gain_db for each in ends_of(name)) - link.loss_1m_db
        beams = beams.reshape(-1, scene.subcarriers, *beams.shape[1:])
        own = mean_arrivals(link, scene.band, (probes, end), 10 ** (decibels / 10), beams)
        direct, scattered = direct + own[0], scattered + own[1]
    return np.asarray(np.mean(np.sum(abs(direct) ** 2, axis=-1) + scattered, axis=(0, 1)))


def power_map(
    channels: Channels,
    solve: Solve,
    x_m: Any = None,
    y_m: Any = None,
    z_m: float | None = None,
    points: int = 60,
) -> Callable[[Result], tuple[Array, Axes]]:
    """By default, the area holds all nodes, at the users' height."""
    if not (drawn := channels._scene):
        raise InputError("it needs the channel model scene")
    if channels.bs_to_relay is not None:
        raise InputError("it cannot serve relays, which send in another time slot")
    scene, points = drawn.scene, whole_number("points", points, 2, 10**5)
    area, height = _area(scene, drawn.seed)
    axes = {
        name: grid(name, own if given is None else given, points, _FARTHEST_M)
        for name, given, own in zip(("x_m", "y_m"), (x_m, y_m), area, strict=True)
    }
    check_axes("the map", shape := tuple(map(len, axes.values())), axes)
    height = real_number("z_m", height if z_m is None else z_m, -_FARTHEST_M, _FARTHEST_M)
    places = np.stack(np.meshgrid(*axes.values(), [height], indexing="ij"), -1).reshape(-1, 3)
    solve.check_beams(through_surface=True)

    def measure(result: Result) -> tuple[Array, Axes]:
        maps, samples = [], channels.samples_per_drop
        for row, (beams, end, phases) in enumerate(solve.sent(result)):
            assert end is not None
            sources = {"bs_to_user": (end, beams)} if "bs_to_user" in scene.links else {}
            if phases is not None:
                first = channels.links["bs_to_ris"][row * samples :][:samples]
                reflected = phases[..., None] * np.einsum("skbea,sbac->skec", first, beams)
                surfaces = scene.end("ris", channels.data["ris_position_m"][row])
                sources["ris_to_user"] = surfaces, reflected
            each = sum(
                own[..., 0].size * (own.shape[2] if scene.links[name].scatters_by_direction else 1)
                for name, (_, own) in sources.items()
            )
            parts = np.array_split(
                places + _NUDGE_M, min(1 + each * len(places) // _CHUNK_ENTRIES, len(places))
            )
            maps.append(np.concatenate([_received(scene, part, sources) for part in parts]))
        return np.reshape(maps, (-1, *shape)), axes

    return measure
