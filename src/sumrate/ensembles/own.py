"""A user's own channel model: `draw(rng, network, **options)` returns one drop as a dict."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sumrate.model.channels import (
    Channels,
    associate,
    drops_of,
    from_ensemble,
    in_drops,
    with_estimate,
)
from sumrate.model.checks import Array, InputError, complex_array
from sumrate.model.network import LINK_AXES, Network
from sumrate.model.topology import axis_sizes, network_topology

ESTIMATE = "estimate_"  # before a link's name
Draw = Callable[[np.random.Generator, Network], Any]


def _one_drop(draw: Draw, network: Network, seed: int, drop: int) -> dict[str, Array]:
    """Its links as (sample, ...), and its further arrays."""
    returned = draw(np.random.default_rng([seed, drop]), network)
    if not isinstance(returned, Mapping):
        raise InputError(
            f"it must return a dict of links and other arrays, got {type(returned).__name__}"
        )
    arrays = {name: np.array(values) for name, values in returned.items()}
    links = {
        link: complex_array(
            link, arrays[link][(None,) if arrays[link].ndim == 4 else ()], ("sample", *axes[1:])
        )
        for link, axes in LINK_AXES.items()
        if link in arrays
    }
    wanted = axis_sizes(network.link_shapes())
    for axis, size in axis_sizes({link: each.shape[1:] for link, each in links.items()}).items():
        if size != wanted.get(axis, size):
            raise InputError(
                f"its links have {size} along {axis}, but the network has {wanted[axis]}"
            )
    samples = max(map(len, links.values()))
    if any(len(each) not in (1, samples) for each in links.values()):
        raise InputError("its links must have equally many samples, or none")
    for link in (link for link in LINK_AXES if ESTIMATE + link in arrays):
        true, known = links.get(link), arrays[ESTIMATE + link]
        if true is None or known.shape not in (true.shape[1:], (samples, *true.shape[1:])):
            raise InputError(
                f"{ESTIMATE}{link} must have the shape of {link}, which is "
                f"{'missing' if true is None else arrays[link].shape}, got {known.shape}"
            )
        links[ESTIMATE + link] = known + 0j
    return arrays | {
        link: np.broadcast_to(each, (samples, *each.shape[-4:])) for link, each in links.items()
    }


def samples_of(draw: Draw, network: Network, seed: int) -> int:
    """How many samples each drop has."""
    return next(
        len(each) for name, each in _one_drop(draw, network, seed, 0).items() if name in LINK_AXES
    )


def draw_own(
    draw: Draw,
    network: Network,
    snapshots: range,
    seed: int,
    serving_bs: Any,
    cluster_size: int | None,
    samples: int,
) -> Channels:
    """These snapshots. A drop's random numbers depend only on the seed and its number."""
    drops, rows = drops_of(snapshots, samples)
    first, *drawn = (_one_drop(draw, network, seed, drop) for drop in (0, *drops))
    for drop, arrays in zip(drops, drawn, strict=True):
        shapes = [{name: each.shape for name, each in own.items()} for own in (arrays, first)]
        if shapes[0] != shapes[1]:
            raise InputError(f"drop {drop} has {shapes[0]}, but the first has {shapes[1]}")
    data = {name: np.array([arrays[name] for arrays in drawn]) for name in first}
    within = np.arange(snapshots.start, snapshots.stop) % samples
    links = {link: data.pop(link)[rows, within] for link in LINK_AXES if link in data}
    known = {
        link: data.pop(ESTIMATE + link)[rows, within] for link in links if ESTIMATE + link in data
    }
    topology = network_topology(network, serving_bs, cluster_size)
    topology = replace(topology, shapes={link: each.shape[1:] for link, each in links.items()})
    gains = data["mean_gain"][rows] if "mean_gain" in data else None
    association = associate(links | known, serving_bs, cluster_size, gains)
    channels = in_drops(from_ensemble(links, association, topology, snapshots.start), samples, data)
    return with_estimate(channels, known)
