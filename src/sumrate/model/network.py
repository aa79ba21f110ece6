"""The size of a cellular network."""

from dataclasses import KW_ONLY, dataclass

from sumrate.model.checks import InputError, whole_number

MAX_COUNT = 4096
LINK_AXES = {
    "bs_to_user": ("snapshot", "user", "bs", "user_antenna", "bs_antenna"),
    "bs_to_relay": ("snapshot", "relay", "bs", "relay_antenna", "bs_antenna"),
    "relay_to_user": ("snapshot", "user", "relay", "user_antenna", "relay_antenna"),
}
LinkShapes = dict[str, tuple[int, ...]]


@dataclass(frozen=True)
class Network:
    """One base station (BS) per cell, its users, and relays that all cells share.

    `relays=0` is a single-hop network. With relays, users hear only the relays unless
    `direct_link` is set.
    """

    cells: int
    users_per_cell: int
    bs_antennas: int
    user_antennas: int = 1
    relays: int = 0
    relay_antennas: int = 1
    _: KW_ONLY
    direct_link: bool = False

    def __post_init__(self) -> None:
        minimums = dict.fromkeys(("cells", "users_per_cell", "bs_antennas", "user_antennas"), 1)
        minimums |= {"relays": 0, "relay_antennas": 1 if self.relays else 0}
        for name, minimum in minimums.items():
            count = whole_number(name, getattr(self, name), minimum, MAX_COUNT)
            object.__setattr__(self, name, count)
        if not isinstance(self.direct_link, bool):
            raise InputError(f"direct_link must be True or False, got {self.direct_link!r}")

    @property
    def users(self) -> int:
        """The number of users in all cells."""
        return self.cells * self.users_per_cell

    def link_shapes(self) -> LinkShapes:
        """The shape of one snapshot of each link that the network has."""
        sizes = {"bs": self.cells, "user": self.users, "relay": self.relays}
        sizes |= {f"{node}_antenna": getattr(self, f"{node}_antennas") for node in sizes}
        links = ["bs_to_relay", "relay_to_user"] if self.relays else []
        if self.direct_link or not self.relays:
            links.insert(0, "bs_to_user")
        return {link: tuple(sizes[axis] for axis in LINK_AXES[link][1:]) for link in links}
