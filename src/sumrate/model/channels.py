"""A batch of channel snapshots."""

import copy
from collections.abc import Collection, Sequence

import numpy as np

from sumrate.model.checks import Array, InputError, check_finite, complex_array, whole_number
from sumrate.model.network import LINK_AXES, LinkShapes


def check_link_names(links: Collection[str]) -> None:
    """Refuse a set of links that makes no network."""
    if not links or ("bs_to_relay" in links) != ("relay_to_user" in links):
        raise InputError(
            "channels need bs_to_user, or bs_to_relay with relay_to_user, or all three; "
            f"got {' and '.join(links) or 'none'}"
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


def assign_users(
    serving_bs: Sequence[int] | Array | None, users: int, cells: int
) -> tuple[int, ...]:
    """The serving BS of each user: as given, or in equal groups ordered by cell."""
    if serving_bs is None:
        if users % cells:
            raise InputError(
                f"{users} users do not divide equally among {cells} BSs; "
                "give serving_bs, one BS index per user"
            )
        return tuple(user // (users // cells) for user in range(users))
    values = np.asarray(serving_bs, dtype=object)
    if values.shape != (users,):
        raise InputError(
            f"serving_bs must list one BS index for each of {users} users, got {serving_bs!r}"
        )
    return tuple(whole_number("each of serving_bs", bs, 0, cells - 1) for bs in values)


class Channels:
    """Channel matrices that act as `y = H x`, with noise of power 1 at every antenna.

    Each link has the axes (snapshot, receiver, transmitter, receive antenna, transmit antenna).
    Give `bs_to_user` (single-hop), `bs_to_relay` and `relay_to_user` (two-hop), or all three.
    `serving_bs` holds one BS index per user; by default users are ordered by cell.

    `channels[a:b]` remembers in `first_snapshot` where it began, so its snapshots get the same
    random starts, and the same solutions, as they do in the whole batch.
    """

    def __init__(
        self,
        *,
        bs_to_user: Array | None = None,
        bs_to_relay: Array | None = None,
        relay_to_user: Array | None = None,
        serving_bs: Sequence[int] | Array | None = None,
        first_snapshot: int = 0,
    ) -> None:
        def checked(link: str, value: Array | None) -> Array | None:
            if value is None:
                return None
            return check_finite(link, complex_array(link, value, LINK_AXES[link]))

        self.bs_to_user = checked("bs_to_user", bs_to_user)
        self.bs_to_relay = checked("bs_to_relay", bs_to_relay)
        self.relay_to_user = checked("relay_to_user", relay_to_user)
        sizes = axis_sizes({link: array.shape for link, array in self.links.items()})
        self.serving_bs = assign_users(serving_bs, sizes["user"], sizes["bs"])
        self.first_snapshot = whole_number("first_snapshot", first_snapshot, 0, 10**12)

    @property
    def links(self) -> dict[str, Array]:
        """The links that are present, by name."""
        return {link: array for link in LINK_AXES if (array := getattr(self, link)) is not None}

    @property
    def snapshots(self) -> int:
        """The number of snapshots."""
        return len(next(iter(self.links.values())))

    @property
    def snapshot_range(self) -> range:
        """Which snapshots of the whole ensemble these are."""
        return range(self.first_snapshot, self.first_snapshot + self.snapshots)

    def with_links(self, links: dict[str, Array]) -> "Channels":
        """The same users and snapshots, with other matrices."""
        return Channels(**links, serving_bs=self.serving_bs, first_snapshot=self.first_snapshot)

    def __len__(self) -> int:
        return self.snapshots

    def __getitem__(self, snapshots: slice) -> "Channels":
        chosen = range(len(self))[snapshots] if isinstance(snapshots, slice) else range(0)
        if not chosen or chosen.step != 1:
            raise InputError(
                f"channels take a non-empty slice of their {len(self)} snapshots, "
                f"such as channels[0:10], got {snapshots!r}"
            )
        part = copy.copy(self)
        for link, array in self.links.items():
            setattr(part, link, array[snapshots])
        part.first_snapshot += chosen.start
        return part

    def __repr__(self) -> str:
        shapes = ", ".join(f"{link}={array.shape}" for link, array in self.links.items())
        return f"Channels({shapes})"


def join_channels(parts: Sequence[Channels]) -> Channels:
    """Consecutive slices of one ensemble, as one batch."""
    first = parts[0]
    return first.with_links(
        {link: np.concatenate([part.links[link] for part in parts]) for link in first.links}
    )


def check_channels(channels: object) -> None:
    """Refuse a bare array or a network in the place of `Channels`."""
    if not isinstance(channels, Channels):
        raise InputError(
            f"channels must be a sumrate.Channels, got {type(channels).__name__}; "
            "wrap an array as Channels(bs_to_user=h)"
        )
