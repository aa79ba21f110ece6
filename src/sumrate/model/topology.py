"""What is known of channels without their numbers, so that a study can be checked first."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sumrate.model.checks import Array, InputError, whole_numbers
from sumrate.model.network import ANTENNA_AXES, LINK_AXES, LinkShapes, Network
from sumrate.model.serving import Serving, plan_serving


def check_link_names(links: Collection[str]) -> None:
    """Refuse a set of links that makes no network."""
    if {"bs_to_ris", "ris_to_user"} & set(links) and {"bs_to_relay", "relay_to_user"} & set(links):
        raise InputError("surfaces (bs_to_ris, ris_to_user) cannot be combined with relays")
    if not links or any(
        (f"bs_to_{node}" in links) != (f"{node}_to_user" in links) for node in ("relay", "ris")
    ):
        raise InputError(
            "channels need bs_to_user, or bs_to_relay with relay_to_user, or bs_to_ris with "
            f"ris_to_user, or bs_to_user with either pair; got {' and '.join(links) or 'none'}"
        )


def axis_sizes(shapes: LinkShapes) -> dict[str, int]:
    """The size of each named axis, from link shapes with or without the snapshot axis."""
    check_link_names(shapes)
    sizes: dict[str, int] = {}
    seen_in: dict[str, str] = {}
    for link, shape in shapes.items():
        for axis, size in zip(LINK_AXES[link][-len(shape) :], shape, strict=True):
            first = seen_in.setdefault(axis, link)
            if sizes.setdefault(axis, size) != size:
                raise InputError(
                    f"{link} has {size} along its {axis} axis (shape {shape}) but {first} has "
                    f"{sizes[axis]} (shape {shapes[first]}); they must agree"
                )
    return sizes


def antenna_counts(node: str, counts: Any, sizes: dict[str, int]) -> tuple[int, ...]:
    """How many antennas each "bs" or "user" has; by default, as many as the axis is long."""
    most = sizes[f"{node}_antenna"]
    return whole_numbers(
        f"{node}_antennas", most if counts is None else counts, 1, most, sizes[node]
    )


@dataclass(frozen=True, eq=False)
class Topology:
    """The shape of one snapshot of each link, who serves whom, and each node's real antennas."""

    shapes: LinkShapes
    serving: Serving
    bs_antennas: tuple[int, ...]
    user_antennas: tuple[int, ...]

    @cached_property
    def sizes(self) -> dict[str, int]:
        """The size of each named axis."""
        return axis_sizes(self.shapes)

    def antennas(self, node: str) -> Array:
        """(node, antenna): which antennas of each node of a kind, such as "bs", are no padding."""
        most = self.sizes[ANTENNA_AXES[node]]
        counts = getattr(self, f"{node}_antennas", (most,) * self.sizes[node])
        return np.asarray(np.arange(most) < np.array(counts)[:, None])

    def entries(self, link: str) -> Array:
        """The same for one snapshot of a link."""
        receivers, transmitters = map(self.antennas, LINK_AXES[link][1:3])
        return np.asarray(receivers[:, None, :, None] & transmitters[:, None])

    @property
    def slots_heard(self) -> int:
        """Two time slots with a direct link beside relays, and else one."""
        return 2 if "bs_to_user" in self.shapes and "bs_to_relay" in self.shapes else 1

    @property
    def has_equal_nodes(self) -> bool:
        """Whether no antenna is padding."""
        return bool(self.antennas("bs").all() and self.antennas("user").all())


def network_topology(
    network: Network, serving_bs: Any = None, cluster_size: Any = None
) -> Topology:
    """That of a network's channels, for a rule or one BS index per user."""
    shapes = network.link_shapes()
    sizes = axis_sizes(shapes)
    return Topology(
        shapes,
        plan_serving(serving_bs, cluster_size, sizes["user"], sizes["bs"]),
        antenna_counts("bs", network.bs_antennas, sizes),
        antenna_counts("user", network.user_antennas, sizes),
    )
