"""Which of a file's entries are wanted: those picked, and users drawn for each snapshot."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sumrate.model.checks import Array, InputError, check_allocation, one_of, plain_name
from sumrate.model.randomness import uniform

Pick = Mapping[str, Any]  # by axis name: an index, a list or range of them, a slice or a mask


REACHED = "reached"  # as the pick of the users: those that have a channel


def picked(axis: str, wanted: Any, size: int) -> Array:
    """The indices that are wanted of an axis of this size."""
    if isinstance(wanted, slice):
        wanted = range(size)[wanted]
    if isinstance(wanted, range):
        check_allocation(f"pick of {axis}", (len(wanted),), 8)
        wanted = np.arange(wanted.start, wanted.stop, wanted.step)
    try:
        indices = np.atleast_1d(wanted)
    except ValueError:
        indices = np.empty(0)
    if indices.dtype == bool and indices.shape == (size,):
        indices = np.flatnonzero(indices)
    is_list = indices.ndim == 1 and indices.size and indices.dtype.kind in "iuf"
    if not is_list or not np.all(
        (indices >= 0) & (indices < size) & (indices == np.floor(indices))
    ):
        raise InputError(
            f"pick must list indices from 0 to {size - 1} for {axis}, got {str(wanted)[:200]}"
        )
    if len(np.unique(indices)) < len(indices):
        raise InputError(f"pick lists an index of {axis} twice")
    return indices.astype(np.int64)


def named_pick(pick: Pick | None) -> dict[str, Any]:
    """The same, with each axis under its plain name."""
    if not isinstance(pick, Mapping | None):
        raise InputError(f"pick must map axes to indices, as in {{'user': [0, 2]}}, got {pick!r}")
    named = {plain_name(str(axis)): each for axis, each in (pick or {}).items()}
    if len(named) < len(pick or {}):
        raise InputError(f"pick names an axis twice, among {', '.join(pick or {})}")
    return named


def check_pick(pick: Pick, sizes: Mapping[str, int]) -> dict[str, Array]:
    """The indices that are wanted of some axes, which have these sizes."""
    return {
        axis: picked(axis, wanted, sizes[one_of("each axis of pick", axis, sizes)])
        for axis, wanted in pick.items()
    }


def draw(positions: int, users: int, drops: range, seed: int) -> Array:
    """(drop, user): different positions, each equally likely. They depend on the drop alone."""
    chosen = uniform(seed, "drawn users", drops, (users,)) * (positions - np.arange(users))
    chosen = chosen.astype(np.int64)  # the rank among the positions that are still free
    for user in range(1, users):
        free_below = np.sort(chosen[:, :user], axis=1) - np.arange(user)
        chosen[:, user] += np.sum(free_below <= chosen[:, user, None], axis=1)
    return chosen
