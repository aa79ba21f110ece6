"""The size of a cellular network."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any, cast

import numpy as np

from sumrate.model.checks import Array, InputError, whole_number, whole_numbers
from sumrate.model.serving import assign_users

MAX_COUNT = 4096
LINK_AXES = {
    "bs_to_user": ("snapshot", "user", "bs", "user_antenna", "bs_antenna"),
    "bs_to_relay": ("snapshot", "relay", "bs", "relay_antenna", "bs_antenna"),
    "relay_to_user": ("snapshot", "user", "relay", "user_antenna", "relay_antenna"),
    "bs_to_ris": ("snapshot", "ris", "bs", "ris_element", "bs_antenna"),
    "ris_to_user": ("snapshot", "user", "ris", "user_antenna", "ris_element"),
}
ANTENNA_AXES = {node: f"{node}_antenna" for node in ("bs", "user", "relay")} | {
    "ris": "ris_element"
}
LinkShapes = dict[str, tuple[int, ...]]


class _Derived(int):
    """A count that was not given. `dataclasses.replace` hands it back, and it is derived anew."""


class _DerivedFlag(_Derived):
    """The same for True or False."""

    def __repr__(self) -> str:
        return repr(bool(self))


def _antennas(name: str, counts: Any, nodes: int) -> int | tuple[int, ...]:
    each = whole_numbers(name, counts, 1, MAX_COUNT, nodes if np.ndim(counts) else 1)
    return each[0] if len(set(each)) == 1 else each


@dataclass(frozen=True)
class Network:
    """One base station (BS) per cell, its users, and relays that all cells share.

    Give `users_per_cell`, or `users` for their total. `bs_antennas` and `user_antennas` may list
    one count per node. `relays=0` is a single-hop network. With relays, users hear only the relays
    unless `direct_link` is set. `ris` passive surfaces of `ris_elements` each may take their place;
    beside those the direct link stays, unless `direct_link=False` is given.

    >>> sumrate.Network(cells=2, users_per_cell=3, bs_antennas=4).link_shapes()
    {'bs_to_user': (6, 2, 1, 4)}
    """

    cells: int
    users_per_cell: int | None = None
    bs_antennas: int | Sequence[int] | None = None
    user_antennas: int | Sequence[int] = 1
    relays: int = 0
    relay_antennas: int = 1
    _: KW_ONLY
    direct_link: bool = cast(bool, _DerivedFlag())
    users: int = _Derived()
    ris: int = 0
    ris_elements: int = 1

    def __post_init__(self) -> None:
        put = partial(object.__setattr__, self)
        minimums = {"cells": 1, "relays": 0, "relay_antennas": 1 if self.relays else 0}
        minimums |= {"ris": 0, "ris_elements": 1 if self.ris else 0}
        for name, minimum in minimums.items():
            put(name, whole_number(name, getattr(self, name), minimum, MAX_COUNT))
        if self.ris and self.relays:
            raise InputError("ris cannot be combined with relays")
        has_total = self.users is not None and not isinstance(self.users, _Derived)
        if self.users_per_cell is None:
            if not has_total:
                raise InputError("users_per_cell is required, or else users for their total")
            put("users", whole_number("users", self.users, 1, MAX_COUNT))
        else:
            per_cell = whole_number("users_per_cell", self.users_per_cell, 1, MAX_COUNT)
            if has_total and self.users != self.cells * per_cell:
                raise InputError("users is instead of users_per_cell; give one of them")
            put("users_per_cell", per_cell)
            put("users", _Derived(self.cells * per_cell))
        put("bs_antennas", _antennas("bs_antennas", self.bs_antennas, self.cells))
        put("user_antennas", _antennas("user_antennas", self.user_antennas, self.users))
        if isinstance(self.direct_link, _DerivedFlag):
            put("direct_link", _DerivedFlag(self.ris > 0))
        elif not isinstance(self.direct_link, bool):
            raise InputError(f"direct_link must be True or False, got {self.direct_link!r}")

    def link_shapes(self) -> LinkShapes:
        """The shape of one snapshot of each link that the network has."""
        sizes = {"bs": self.cells, "user": int(self.users), "relay": self.relays}
        sizes |= {
            f"{node}_antenna": int(np.max(getattr(self, f"{node}_antennas"))) for node in sizes
        }
        sizes |= {"ris": self.ris, "ris_element": self.ris_elements}
        links = ["bs_to_relay", "relay_to_user"] if self.relays else []
        links += ["bs_to_ris", "ris_to_user"] if self.ris else []
        if self.direct_link or not links:
            links.insert(0, "bs_to_user")
        return {link: tuple(sizes[axis] for axis in LINK_AXES[link][1:]) for link in links}


def home_cells(network: Network, serving_bs: Any = None) -> Array:
    """(user,): the cell in which each user stands: its listed BS's, or else the next in order."""
    if serving_bs is None or isinstance(serving_bs, str):
        return np.arange(network.users) * network.cells // network.users
    return np.array(assign_users(serving_bs, network.users, network.cells))
