"""Who serves whom: one BS per user, or a cluster of BSs that send or listen jointly."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sumrate.model.checks import Array, InputError, one_of, whole_number

Association = tuple[int, ...] | Array  # indices (user,) or (snapshot, user); a mask with a BS axis
ServingArgument = Sequence[int] | Array | str | None
RULES = ("all", "strongest")


@dataclass(frozen=True)
class Serving:
    """What all snapshots of an ensemble share. It fixes the sizes of the arrays that are solved.

    fixed: each user's one BS, if that is the same in every snapshot.
    least, most: the sizes of the clusters.
    is_joint: whether a filter at the BS side covers the antennas of all BSs.
    """

    fixed: tuple[int, ...] | None = None
    least: int = 1
    most: int = 1
    is_joint: bool = False


def assign_users(
    serving_bs: Sequence[int] | Array | None, users: int, cells: int
) -> tuple[int, ...]:
    """The serving BS of each user: as given, or in equal groups ordered by cell."""
    if serving_bs is None:
        if users % cells:
            raise InputError(
                f"{users} users do not divide equally among {cells} BSs; "
                "give serving_bs: one BS index per user, a mask, 'strongest' or 'all'"
            )
        return tuple(user // (users // cells) for user in range(users))
    values = np.asarray(serving_bs, dtype=object)
    if values.shape != (users,):
        raise InputError(
            f"serving_bs must list one BS index for each of {users} users, got {serving_bs!r}"
        )
    return tuple(whole_number("each of serving_bs", bs, 0, cells - 1) for bs in values)


def plan_serving(serving_bs: Any, cluster_size: Any, users: int, cells: int) -> Serving:
    """The `Serving` of a rule or of one index per user, which needs no channels."""
    rule = one_of("serving_bs", serving_bs, RULES) if isinstance(serving_bs, str) else None
    if rule != "strongest" and cluster_size is not None:
        raise InputError("cluster_size goes with serving_bs='strongest'")
    if rule is None:
        return Serving(assign_users(serving_bs, users, cells))
    size = whole_number("cluster_size", 1 if cluster_size is None else cluster_size, 1, cells)
    size = cells if rule == "all" else size
    return Serving(None, size, size, is_joint=rule == "all" or size > 1)


def serving_of(association: Association) -> Serving:
    """The `Serving` of exactly these snapshots."""
    if isinstance(association, tuple):
        return Serving(association)
    if association.ndim == 2:
        return Serving()
    sizes = association.sum(axis=2)
    return Serving(None, int(sizes.min()), int(sizes.max()), is_joint=True)


def strongest(powers: Array, size: int, mean_gains: Array | None = None) -> Array:
    """Each user's BSs by (snapshot, user, bs) mean gain; if that ties or is unknown, by power."""
    keys = (
        [-powers] if mean_gains is None else [-powers, -np.broadcast_to(mean_gains, powers.shape)]
    )
    order = np.lexsort(keys, axis=2)
    return np.asarray(order[..., 0] if size == 1 else np.argsort(order, axis=2) < size)


def check_mask(mask: Array, first_snapshot: int = 0) -> Array:
    """Return a (snapshot, user, bs) mask if it gives every user a BS."""
    if len(unserved := np.argwhere(~mask.any(axis=2))):
        snapshot, user = unserved[0]
        raise InputError(
            f"serving_bs gives user {user} no BS in snapshot {first_snapshot + snapshot}; give it "
            "one, and a weight of 0 if it is not to be served"
        )
    return mask


def check_association(serving_bs: Any, snapshots: int, users: int, cells: int) -> Association:
    """Indices or a mask, as `Channels` keeps them."""
    expected = (
        f"serving_bs must be BS indices of shape ({users},) or ({snapshots}, {users}), or booleans "
        f"of shape ({users}, {cells}) or ({snapshots}, {users}, {cells})"
    )
    try:
        values = np.array(serving_bs)
    except ValueError:
        raise InputError(f"{expected}, got a ragged {type(serving_bs).__name__}") from None
    if values.ndim < 2 and values.dtype != bool:
        return assign_users(serving_bs, users, cells)
    if values.dtype == bool and values.shape in ((users, cells), (snapshots, users, cells)):
        return check_mask(np.broadcast_to(values, (snapshots, users, cells)))
    if values.dtype.kind not in "iuf" or values.shape != (snapshots, users):
        raise InputError(f"{expected}, got {values.dtype} of shape {values.shape}")
    for index in np.unique(values):
        whole_number("each of serving_bs", index.item(), 0, cells - 1)
    return np.broadcast_to(values.astype(np.int64), values.shape)  # which is read-only


def as_mask(association: Association, snapshots: int, cells: int) -> Array:
    """(snapshot, user, bs) booleans."""
    values = np.asarray(association)
    mask = values if values.dtype == bool else values[..., None] == np.arange(cells)
    return np.broadcast_to(mask, (snapshots, *mask.shape[-2:]))


def cluster_members(mask: Array, most: int) -> Array:
    """(snapshot, user, most): each user's BSs in ascending order, and then -1."""
    order = np.argsort(~mask, axis=2, kind="stable")[..., :most]
    return np.where(np.take_along_axis(mask, order, axis=2), order, -1)
