"""The one model behind every system: streams, each with one transmitter and one receiver."""

from dataclasses import dataclass

import numpy as np

from sumrate.model.channels import Channels, axis_sizes
from sumrate.model.checks import Array, InputError
from sumrate.model.filters import Filters
from sumrate.model.network import LinkShapes

POWER_RULES = ("sum", "per_node", "per_antenna")
_CHUNK_ENTRIES = 2**20


@dataclass(frozen=True, eq=False)
class System:
    """Who sends what to whom, and under which budgets. Streams are ordered by user.

    `receive_antennas` counts observations: twice the antennas with a direct link beside relays.
    """

    transmitters: int
    transmit_antennas: int
    receivers: int
    receive_antennas: int
    relays: int
    relay_antennas: int
    has_direct_link: bool
    streams_per_user: int
    transmitter_of: Array  # (stream,)
    receiver_of: Array  # (stream,)
    weights: Array  # (stream,)
    direction: str
    power: str

    @property
    def streams(self) -> int:
        """The number of streams of all users."""
        return len(self.transmitter_of)

    @property
    def users(self) -> int:
        """The number of users."""
        return self.streams // self.streams_per_user

    @property
    def user_weights(self) -> Array:
        """(user,): the weight of each user."""
        return self.weights[:: self.streams_per_user]

    @property
    def relay_ports(self) -> int:
        """The number of antennas of all relays."""
        return self.relays * self.relay_antennas

    @property
    def bits_per_nat(self) -> float:
        """What turns ln(1 + SINR) into bits per channel use per time slot."""
        return float((0.5 if self.relays else 1.0) / np.log(2))

    @property
    def transmit_budget_of(self) -> Array:
        """(transmitter, antenna): the index of the budget that each antenna draws on."""
        return _budget_indices(self.power, self.transmitters, self.transmit_antennas)

    @property
    def relay_budget_of(self) -> Array:
        """(relay, antenna): the index of the budget that each antenna draws on."""
        return _budget_indices(self.power, self.relays, self.relay_antennas)

    def streams_by_transmitter(self) -> dict[int, Array]:
        """The streams of each transmitter that has any."""
        nodes = np.unique(self.transmitter_of)
        return {int(node): np.flatnonzero(self.transmitter_of == node) for node in nodes}

    def chunks(self, snapshots: int) -> list[slice]:
        """Slices of the snapshots that keep NumPy's temporary arrays small."""
        height = self.streams * self.receive_antennas + self.relay_ports
        width = self.transmitters * self.transmit_antennas + self.streams + self.relay_ports
        size = max(1, _CHUNK_ENTRIES // (height * width))
        return [slice(start, start + size) for start in range(0, snapshots, size)]

    def filter_shapes(self) -> dict[str, tuple[int, ...]]:
        """The shape of one snapshot of each array of `Filters`."""
        shapes: dict[str, tuple[int, ...]] = {
            "transmit": (self.users, self.transmit_antennas, self.streams_per_user),
            "receive": (self.users, self.receive_antennas, self.streams_per_user),
        }
        if self.relays:
            shapes["relay"] = (self.relays, self.relay_antennas, self.relay_antennas)
        return shapes

    def check_filters(self, name: str, filters: Filters, snapshots: int) -> None:
        """Refuse filters that do not fit this system."""
        if filters.direction not in (None, self.direction):
            raise InputError(
                f"{name} is for the {filters.direction}, but direction is {self.direction!r}"
            )
        if (filters.relay is None) == bool(self.relays):
            found = "missing" if self.relays else "given"
            raise InputError(f"{name}.relay is {found}, but the channels have {self.relays} relays")
        for part, array in filters.arrays.items():
            expected = (snapshots, *self.filter_shapes()[part])
            if array.shape != expected:
                raise InputError(
                    f"{name}.{part} must have shape {expected} for these channels in the "
                    f"{self.direction}, got {array.shape}"
                )


def count_budgets(budget_of: Array) -> int:
    """How many budgets a table of `System` refers to; none for the relays of a single hop."""
    return int(budget_of.max(initial=-1)) + 1


def _budget_indices(power: str, nodes: int, antennas: int) -> Array:
    ports = np.arange(nodes * antennas).reshape(nodes, antennas)
    return ports // {"sum": max(ports.size, 1), "per_node": max(antennas, 1)}.get(power, 1)


def describe_system(
    shapes: LinkShapes,
    serving_bs: tuple[int, ...],
    streams: int = 1,
    direction: str = "downlink",
    power: str = "sum",
    weights: tuple[float, ...] | None = None,
) -> System:
    """Build the system from link shapes alone, so that it can be checked before any data exists."""
    sizes = axis_sizes(shapes)
    users = sizes["user"]
    if weights is not None and len(weights) != users:
        raise InputError(f"weights must hold one value for each of {users} users, got {weights}")
    node_of = {"user": np.repeat(np.arange(users), streams), "bs": np.repeat(serving_bs, streams)}
    sender, listener = ("bs", "user") if direction == "downlink" else ("user", "bs")
    slots_heard = 2 if len(shapes) == 3 else 1
    return System(
        transmitters=sizes[sender],
        transmit_antennas=sizes[f"{sender}_antenna"],
        receivers=sizes[listener],
        receive_antennas=slots_heard * sizes[f"{listener}_antenna"],
        relays=sizes.get("relay", 0),
        relay_antennas=sizes.get("relay_antenna", 0),
        has_direct_link="bs_to_user" in shapes,
        streams_per_user=streams,
        transmitter_of=node_of[sender].astype(np.int64),
        receiver_of=node_of[listener].astype(np.int64),
        weights=np.repeat(np.ones(users) if weights is None else np.array(weights), streams),
        direction=direction,
        power=power,
    )


def link_shapes(channels: Channels) -> LinkShapes:
    """The shape of one snapshot of each link."""
    return {link: array.shape[1:] for link, array in channels.links.items()}
