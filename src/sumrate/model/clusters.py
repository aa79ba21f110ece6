"""Between the BSs as they stand, and the nodes of a `System`, in which a cluster is one node."""

import numpy as np

from sumrate.model.channels import Channels
from sumrate.model.checks import Array, InputError
from sumrate.model.serving import cluster_members
from sumrate.model.system import System


def members_of(channels: Channels, system: System) -> Array | None:
    """(snapshot, node, place): the BSs of each node, then -1. None if each BS is its own node."""
    if system.topology.serving.fixed:
        return None
    members = cluster_members(channels.serving_mask, system.bss_per_node)
    return members if system.has_clusters else members[:, :1]


def node_channels(link: Array, members: Array | None) -> Array:
    """A link from the BSs as one from the nodes, with their BSs' antennas side by side."""
    if members is None:
        return link
    # (snapshot, node, place, receiver, receive antenna, antenna)
    chosen = link[np.arange(len(link))[:, None, None], :, members]
    chosen[members < 0] = 0
    by_node = chosen.transpose(0, 3, 1, 4, 2, 5)
    return by_node.reshape(*by_node.shape[:4], -1)


def _by_bs(filters: Array, system: System, places: int) -> Array:
    """(snapshot, user, place, time slot, antenna, stream), from four axes."""
    shape = (*filters.shape[:2], -1, places, system.topology.sizes["bs_antenna"], filters.shape[3])
    return filters.reshape(shape).swapaxes(2, 3)


def _flat(filters: Array) -> Array:
    return filters.swapaxes(2, 3).reshape(*filters.shape[:2], -1, filters.shape[5])


def is_spread(system: System) -> bool:
    """Whether the user's filters at the BS side have more antennas than those that are solved."""
    return system.has_clusters and system.topology.serving.is_joint


def gather_filters(filters: Array, members: Array, system: System) -> Array:
    """(snapshot, user, antenna, stream) filters over all BSs, as those over each user's cluster."""
    whole = _by_bs(filters, system, system.topology.sizes["bs"])
    chosen = np.take_along_axis(whole, members[..., None, None, None], axis=2)
    chosen[members < 0] = 0
    return _flat(chosen)


def spread_filters(filters: Array, members: Array, system: System) -> Array:
    """Undo `gather_filters`."""
    chosen, cells = _by_bs(filters, system, members.shape[2]), system.topology.sizes["bs"]
    whole = np.zeros((*chosen.shape[:2], cells + 1, *chosen.shape[3:]), complex)  # and one for -1
    np.put_along_axis(whole, members[..., None, None, None], chosen, axis=2)
    return _flat(whole[:, :, :cells])


def check_within_clusters(name: str, filters: Array, channels: Channels, system: System) -> None:
    """Refuse filters at the BS side that use a BS which does not serve their user."""
    used = _by_bs(filters, system, system.topology.sizes["bs"]).any(axis=(3, 4, 5))
    if len(found := np.argwhere(used & ~channels.serving_mask)):
        snapshot, user, bs = found[0]
        raise InputError(
            f"{name} must be zero at BS {bs}, which does not serve user {user} in snapshot "
            f"{channels.first_snapshot + snapshot}"
        )


def real_antennas(system: System, members: Array | None, node: str) -> Array:
    """(snapshot or 1, stream, antenna): where a filter at "bs" or "user" may be non-zero."""
    antennas, is_sender = (
        system.topology.antennas(node),
        (node == "bs") == (system.direction == "downlink"),
    )
    by_node = antennas[None]
    if node == "bs" and members is not None:
        by_node = (antennas[members] & (members >= 0)[..., None]).reshape(*members.shape[:2], -1)
    node_of = system.transmitter_of if is_sender else system.receiver_of
    return np.asarray(by_node[:, node_of] & system.is_used[:, None])


def slot_budgets(system: System, members: Array) -> Array:
    """(snapshot, slot): the budget behind each slot, where budgets move. Padding takes BS 0."""
    per_bs = len(system.transmit_tightness) // system.topology.sizes["bs"]
    budgets = np.maximum(members, 0)[..., None] * per_bs + np.arange(per_bs)
    return np.asarray(budgets.reshape(len(members), -1))
