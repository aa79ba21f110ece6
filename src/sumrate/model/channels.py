"""A batch of channel snapshots."""

import copy
from collections.abc import Collection, Mapping, Sequence, Sized
from typing import Any

import numpy as np

from sumrate.model.checks import Array, InputError, check_finite, complex_array, whole_number
from sumrate.model.network import LINK_AXES
from sumrate.model.serving import (
    Association,
    ServingArgument,
    as_mask,
    check_association,
    plan_serving,
    serving_of,
    strongest,
)
from sumrate.model.topology import Topology, antenna_counts, axis_sizes


class Channels:
    """Channel matrices that act as `y = H x`, with noise of power 1 at every antenna.

    Each link has the axes (snapshot, receiver, transmitter, receive antenna, transmit antenna).
    Give `bs_to_user` (single-hop), `bs_to_relay` and `relay_to_user` (two-hop), or all three.
    Surfaces have `bs_to_ris` and `ris_to_user`, with elements for antennas, in the place of relays.

    serving_bs: by default users are ordered by cell. Otherwise BS indices, (user,) or
        (snapshot, user); a boolean mask of BSs that serve jointly, (user, bs) or
        (snapshot, user, bs); "all"; or "strongest", the `cluster_size` BSs (default 1) whose
        channels to the user have the most power, in the estimate if there is one.
    bs_antennas, user_antennas: one count per node, if the matrices are padded with zeros.
    samples_per_drop: how many consecutive snapshots share a drop, which a scheme sees whole.
    data: further arrays for a scheme by name, with the drop first. That of the name "mean_gain",
        (drop, user, bs), is a scheme's `drop.mean_gain`. A scheme may be given data alone, with no
        link. It then has one user, or one for each 1 in `user_antennas`.
    estimate: what the transmitter knows, as `Channels` with links of the same shapes. Every
        algorithm then designs on it, and is scored on these channels.

    `channels[a:b]` remembers in `first_snapshot` where it began, so its snapshots get the same
    random starts, and the same solutions, as they do in the whole batch.

    >>> h = np.ones((10, 3, 1, 1, 4))  # 10 snapshots of 3 users, and one BS with 4 antennas
    >>> sumrate.Channels(bs_to_user=h)[2:5].bs_to_user.shape
    (3, 3, 1, 1, 4)
    """

    has_links = True  # also for channels that an earlier release has pickled
    _scene: Any = None  # the `DrawnScene` of these very links, if they are a scene's

    def __init__(
        self,
        *,
        bs_to_user: Array | None = None,
        bs_to_relay: Array | None = None,
        relay_to_user: Array | None = None,
        bs_to_ris: Array | None = None,
        ris_to_user: Array | None = None,
        serving_bs: ServingArgument = None,
        first_snapshot: int = 0,
        cluster_size: int | None = None,
        bs_antennas: Sequence[int] | None = None,
        user_antennas: Sequence[int] | None = None,
        samples_per_drop: int = 1,
        data: Mapping[str, Array] | None = None,
        estimate: "Channels | None" = None,
    ) -> None:
        def checked(link: str, value: Array | None) -> Array | None:
            if value is None:
                return None
            return check_finite(link, complex_array(link, value, LINK_AXES[link]))

        given = bs_to_user, bs_to_relay, relay_to_user, bs_to_ris, ris_to_user
        self.has_links = not data or any(each is not None for each in given)
        if not self.has_links:  # zeros give the snapshots and the users their counts
            samples = whole_number("samples_per_drop", samples_per_drop, 1, 10**9)
            drops = _drop_count(data)
            users = np.size(1 if user_antennas is None else user_antennas)
            bs_to_user = np.zeros((drops * samples, users, 1, 1, 1))
        self.bs_to_user = checked("bs_to_user", bs_to_user)
        self.bs_to_relay = checked("bs_to_relay", bs_to_relay)
        self.relay_to_user = checked("relay_to_user", relay_to_user)
        self.bs_to_ris = checked("bs_to_ris", bs_to_ris)
        self.ris_to_user = checked("ris_to_user", ris_to_user)
        sizes = axis_sizes({link: array.shape for link, array in self.links.items()})
        counts = len(self), sizes["user"], sizes["bs"]
        if isinstance(serving_bs, str) or cluster_size is not None:
            rule = serving_bs
            known = self if estimate is None else self._of_equal_shapes(estimate)
            serving_bs = associate(known.links, rule, cluster_size)
            if estimate is not None:
                # An estimate that was made from the true channels may carry their choice of BSs.
                by_truth = as_mask(
                    associate(self.links, rule, cluster_size), len(self), sizes["bs"]
                )
                if np.array_equal(estimate.serving_mask, by_truth):
                    estimate = copy.copy(estimate)
                    estimate.serving_bs = serving_bs
        self.serving_bs: Association = check_association(serving_bs, *counts)
        self.bs_antennas = antenna_counts("bs", bs_antennas, sizes)
        self.user_antennas = antenna_counts("user", user_antennas, sizes)
        # Slices keep this, so that their arrays have the sizes, and so the rounding, of the whole.
        self._serving = serving_of(self.serving_bs)
        self._check_padding()
        self.first_snapshot = whole_number("first_snapshot", first_snapshot, 0, 10**12)
        self.samples_per_drop = whole_number("samples_per_drop", samples_per_drop, 1, len(self))
        if len(self) % self.samples_per_drop or self.first_snapshot % self.samples_per_drop:
            raise InputError(
                f"samples_per_drop must divide the {len(self)} snapshots and first_snapshot, got "
                f"{samples_per_drop}"
            )
        self.data = _checked_data(data, len(self) // self.samples_per_drop)
        self.estimate = None if estimate is None else self._checked_estimate(estimate)

    def _of_equal_shapes(self, estimate: object) -> "Channels":
        if not isinstance(estimate, Channels):
            raise InputError(
                f"estimate must be a sumrate.Channels, got {type(estimate).__name__}; wrap an "
                "array as Channels(bs_to_user=h)"
            )
        for link in LINK_AXES:
            true, known = (getattr(getattr(each, link), "shape", None) for each in (self, estimate))
            if true != known:
                raise InputError(
                    f"estimate must have the channels' shapes, but its {link} is "
                    f"{known or 'missing'} and theirs is {true or 'missing'}"
                )
        return estimate

    def _checked_estimate(self, given: object) -> "Channels":
        """Its links, with the users, drops and data of these channels."""
        estimate = self._of_equal_shapes(given)
        users, cells = self.serving_mask.shape[1:]
        is_by_cell = (
            estimate.serving_bs == tuple(np.arange(users) * cells // users)
            if isinstance(estimate.serving_bs, tuple)
            else False
        )
        differences = {
            "serving_bs": not is_by_cell and np.any(estimate.serving_mask != self.serving_mask),
            "samples_per_drop": estimate.samples_per_drop not in (1, self.samples_per_drop),
            "data": any(
                not np.array_equal(each, self.data.get(name, ()))
                for name, each in estimate.data.items()
            ),
            "estimate": estimate.estimate is not None,
        }
        for name in (name for name, differs in differences.items() if differs):
            raise InputError(f"an estimate differs in its links alone, but has its own {name}")
        return self.with_links(estimate.links)

    @property
    def drop_range(self) -> range:
        """Which drops of the whole ensemble these snapshots belong to."""
        return drop_span(self.snapshot_range, self.samples_per_drop)

    def _check_padding(self) -> None:
        topology = topology_of(self)
        for link, values in () if topology.has_equal_nodes else self.links.items():
            if len(found := np.argwhere((values != 0) & ~topology.entries(link))):
                raise InputError(
                    f"{link} must be zero beyond each node's bs_antennas and user_antennas, but "
                    f"is not at index {tuple(found[0].tolist())}"
                )

    @property
    def serving_mask(self) -> Array:
        """(snapshot, user, bs): whether the BS serves the user."""
        return as_mask(self.serving_bs, len(self), len(self.bs_antennas))

    @property
    def links(self) -> dict[str, Array]:
        """The links that are present, by name."""
        return {link: array for link in LINK_AXES if (array := getattr(self, link)) is not None}

    @property
    def snapshots(self) -> int:
        """The number of snapshots."""
        for link in self.bs_to_user, self.bs_to_relay, self.bs_to_ris:
            if link is not None:
                return len(link)
        return 0

    @property
    def snapshot_range(self) -> range:
        """Which snapshots of the whole ensemble these are."""
        return range(self.first_snapshot, self.first_snapshot + self.snapshots)

    def with_links(self, links: dict[str, Array]) -> "Channels":
        """The same users and snapshots, with other matrices and no estimate."""
        other = from_ensemble(links, self.serving_bs, topology_of(self), self.first_snapshot)
        return (
            in_drops(other, self.samples_per_drop, self.data) if len(other) == len(self) else other
        )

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
        if not isinstance(self.serving_bs, tuple):
            part.serving_bs = self.serving_bs[snapshots]
        part.first_snapshot += chosen.start
        first = part.drop_range.start - self.drop_range.start
        part.data = {
            name: each[first : first + len(part.drop_range)] for name, each in self.data.items()
        }
        part.estimate = self.estimate and self.estimate[snapshots]
        return part

    def __repr__(self) -> str:
        shapes = ", ".join(f"{link}={array.shape}" for link, array in self.links.items())
        if not self.has_links:
            return f"Channels({len(self.drop_range)} drops of {', '.join(self.data)}, with no link)"
        return f"Channels({shapes}, with an estimate)" if self.estimate else f"Channels({shapes})"


def _drop_count(data: Any) -> int:
    """By the first array. `_checked_data` refuses all that does not fit."""
    first = next(iter(data.values())) if isinstance(data, Mapping) else None
    return max(len(first), 1) if isinstance(first, Sized) and getattr(first, "ndim", True) else 1


def _checked_data(data: Mapping[str, Array] | None, drops: int) -> dict[str, Array]:
    if not isinstance(data, Mapping | None):
        raise InputError(f"data must map names to arrays, got {type(data).__name__}")
    checked = {}
    for name, values in (data or {}).items():
        if not isinstance(name, str) or not name.isidentifier():
            raise InputError(f"each name in data must be an identifier, got {name!r}")
        try:
            array = np.asarray(values)
        except ValueError:
            raise InputError(f"data[{name!r}] must be an array, got a ragged list") from None
        if array.dtype.kind not in "biufc" or array.shape[:1] != (drops,) or not array.size:
            raise InputError(
                f"data[{name!r}] must be numbers with one row for each of {drops} drops, got "
                f"{array.dtype} of shape {array.shape}"
            )
        checked[name] = check_finite(f"data[{name!r}]", array)
    return checked


def drop_span(snapshots: range, samples: int) -> range:
    """The drops that these snapshots belong to."""
    return range(snapshots.start // samples, (snapshots.stop - 1) // samples + 1)


def drops_of(snapshots: range, samples: int) -> tuple[range, Array]:
    """The same, with each snapshot's row among them."""
    drops = drop_span(snapshots, samples)
    return drops, np.arange(snapshots.start, snapshots.stop) // samples - drops.start


def drop_means(values: Array, samples: int) -> Array:
    """(snapshot, ...) values of whole drops, each replaced by the mean over its drop."""
    return np.repeat(values.reshape(-1, samples, *values.shape[1:]).mean(axis=1), samples, axis=0)


def in_drops(channels: Channels, samples_per_drop: int, data: Mapping[str, Array]) -> Channels:
    """The channels, changed to have these drops. The first and the last may be cut short."""
    channels.samples_per_drop = samples_per_drop
    channels.data = _checked_data(data, len(channels.drop_range))
    return channels


def with_estimate(channels: Channels, links: Mapping[str, Array]) -> Channels:
    """The channels, changed to have an estimate of these links. The others are known exactly."""
    channels.estimate = channels.with_links(channels.links | dict(links)) if links else None
    return channels


def topology_of(channels: Channels) -> Topology:
    """What these channels share with the rest of their ensemble."""
    shapes = {link: array.shape[1:] for link, array in channels.links.items()}
    return Topology(shapes, channels._serving, channels.bs_antennas, channels.user_antennas)


def from_ensemble(
    links: dict[str, Any], serving_bs: Association, topology: Topology, first_snapshot: int
) -> Channels:
    """Some snapshots of an ensemble, solved exactly as they are among the others."""
    # Equal nodes are left to the matrices, which `with_links` may give other sizes.
    unequal = not topology.has_equal_nodes
    channels = Channels(
        **links,
        serving_bs=serving_bs,
        first_snapshot=first_snapshot,
        cluster_size=None,
        bs_antennas=topology.bs_antennas if unequal else None,
        user_antennas=topology.user_antennas if unequal else None,
    )
    channels._serving = topology.serving
    return channels


def associate(
    links: dict[str, Array], serving_bs: Any, cluster_size: Any, mean_gains: Array | None = None
) -> Association:
    """Who serves whom by a rule, or by one index per user; see `serving.strongest`."""
    sizes = axis_sizes({link: array.shape for link, array in links.items()})
    serving = plan_serving(serving_bs, cluster_size, sizes["user"], sizes["bs"])
    if serving.fixed:
        return serving.fixed
    if serving.is_joint and serving.least == sizes["bs"]:
        return np.ones((sizes["snapshot"], sizes["user"], sizes["bs"]), bool)
    check_strongest(links)
    powers = np.sum(np.abs(links["bs_to_user"]) ** 2, axis=(3, 4))
    return strongest(powers, serving.most, mean_gains)


def check_strongest(links: Collection[str]) -> None:
    """Refuse to choose among BSs that the users do not hear."""
    if "bs_to_user" not in links:
        raise InputError("serving_bs='strongest' needs a direct link, bs_to_user")


def join_channels(parts: Sequence[Channels]) -> Channels:
    """Consecutive slices of one ensemble, as one batch."""
    first, serving_bs = parts[0], parts[0].serving_bs
    if not isinstance(serving_bs, tuple):
        serving_bs = np.concatenate([part.serving_bs for part in parts])
    links = {link: np.concatenate([part.links[link] for part in parts]) for link in first.links}
    joined = from_ensemble(links, serving_bs, topology_of(first), first.first_snapshot)
    drops = np.concatenate([part.drop_range for part in parts])
    rows = np.unique(drops, return_index=True)[1]  # two parts may share a drop
    data = {name: np.concatenate([part.data[name] for part in parts])[rows] for name in first.data}
    in_drops(joined, first.samples_per_drop, data)
    joined._scene = first._scene
    joined.estimate = first.estimate and join_channels([part.estimate or part for part in parts])
    return joined


def check_channels(channels: object, needs_links: bool = True) -> None:
    """Refuse a bare array or a network in the place of `Channels`."""
    if not isinstance(channels, Channels):
        raise InputError(
            f"channels must be a sumrate.Channels, got {type(channels).__name__}; "
            "wrap an array as Channels(bs_to_user=h)"
        )
    if needs_links and not channels.has_links:
        raise InputError("these channels have data and no link, so only a scheme can take them")
