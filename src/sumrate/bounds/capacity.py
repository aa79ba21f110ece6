"""What no code and no filters can beat, if all BSs pool their antennas and all relays theirs."""

import math

import numpy as np

from sumrate.bounds.multiple_access import Access, access_capacity
from sumrate.bounds.pooled_relay import pooled_relay_rate
from sumrate.engine.closed_forms.water_filling import water_fill
from sumrate.model.channels import Channels
from sumrate.model.checks import Array
from sumrate.model.problem import Powers
from sumrate.model.system import System

MAX_UNKNOWNS = 4096


def unknowns(system: System) -> int:
    """About the side of the largest matrix in a Newton step."""
    sizes = system.topology.sizes
    users = sizes["user"] * sizes["user_antenna"]
    ports = sizes["bs"] * sizes["bs_antenna"] + system.relay_ports
    if system.power == "sum" or system.direction == "uplink":
        ports = min(ports, users)
    return users * sizes["user_antenna"] + ports


def obstacle(system: System) -> str | None:
    """What it cannot serve."""
    if (size := unknowns(system)) > MAX_UNKNOWNS:
        return (
            f"{size:,} unknowns (users x antennas², and BS antennas); the limit is {MAX_UNKNOWNS:,}"
        )
    return None


def _to_users(link: Array) -> Array:
    """(snapshot, receiver, antenna, port of any transmitter)."""
    return link.swapaxes(2, 3).reshape(*link.shape[:2], link.shape[3], -1)


def _matrix(link: Array) -> Array:
    return link.reshape(len(link), -1, link.shape[3])


def _users_capacity(
    link: Array, tightness: Array, direction: str, weights: Array, tolerance: float
) -> tuple[Array, Array]:
    """In weighted nats, between pooled ports and users. The budgets are the transmitters'.

    The downlink is solved as its dual uplink, in which the budgets become noise powers.
    """
    count, users, antennas, ports = link.shape
    groups, budget_of = len(tightness), np.zeros((users, antennas), int)
    if direction == "uplink":
        groups, budget_of = 1, np.arange(budget_of.size).reshape(users, antennas)
        budget_of //= budget_of.size // len(tightness)
        link = link / np.sqrt(tightness[budget_of])[..., None]
    else:
        link = link / np.sqrt(np.repeat(tightness, ports // groups))
    if ports > groups * users * antennas:  # only the subspace that the users hear matters
        blocks = link.reshape(count, users * antennas, groups, -1).transpose(0, 2, 3, 1)
        triangles = np.asarray(np.linalg.qr(blocks, "r"))
        link = triangles.transpose(0, 3, 1, 2).reshape(count, users, antennas, -1)
    order, largest = np.argsort(-weights, axis=1, kind="stable"), weights.max(axis=1)
    ordered = np.arange(count)[:, None], order
    access = Access(
        link[ordered],
        weights[ordered] / largest[:, None],
        np.eye(budget_of.max() + 1)[budget_of[order]],
    )
    upper, is_done = access_capacity(access, groups, tolerance / np.maximum(largest, 1))
    return largest * upper, is_done


def _modes(matrix: Array) -> Array:
    return np.asarray(np.linalg.svd(matrix, compute_uv=False) ** 2)


def _link_capacity(gains: Array) -> Array:
    return np.asarray(np.log1p(gains * water_fill(gains, np.ones(1), 1.0)).sum(axis=1))


def _two_hop_capacity(
    channels: Channels, system: System, powers: Powers, weights: Array, tolerance: float
) -> tuple[Array, Array]:
    """The least of the cuts around the transmitters and the receivers, and the pooled relay."""
    links, is_uplink = channels.links, system.direction == "uplink"
    far_power, near_power = powers[:: -1 if is_uplink else 1]
    far = _matrix(_to_users(links["bs_to_relay"])) * math.sqrt(far_power)
    near = _to_users(links["relay_to_user"]) * math.sqrt(near_power)
    far_gains, near_gains = _modes(far), _modes(_matrix(near))
    user_side = [(near, system.transmit_tightness if is_uplink else system.relay_tightness)]
    if system.has_direct_link:
        direct = _to_users(links["bs_to_user"]) * math.sqrt(powers.transmit)
        if is_uplink:
            user_side = [(np.concatenate([near, direct], axis=3), system.transmit_tightness)]
            cut = _link_capacity(far_gains) + _link_capacity(_modes(_matrix(direct)))
        else:
            user_side.append((direct, system.transmit_tightness))
            cut = _link_capacity(_modes(np.concatenate([far, _matrix(direct)], axis=1)))
    else:
        cut = np.minimum(_link_capacity(far_gains), _link_capacity(near_gains))
        cut = pooled_relay_rate(far_gains, near_gains, cut)
    upper, is_done = weights.max(axis=1) * cut, np.ones(len(far), bool)
    # Keeping the users apart costs Newton steps, and gains little where all count the same.
    rows = (np.ptp(weights, axis=1) > 0) | (system.has_direct_link or system.power != "sum")
    if rows.any():
        slots = [
            _users_capacity(link[rows], tightness, system.direction, weights[rows], tolerance)
            for link, tightness in user_side
        ]
        upper[rows] = np.minimum(upper[rows], sum(each for each, _ in slots))
        is_done[rows] = np.all([each for _, each in slots], axis=0)
    return upper, is_done


def capacity(
    channels: Channels, system: System, powers: Powers, tolerance: float
) -> tuple[Array, Array]:
    """(snapshot,) bounds on the weighted sum rate in bits, and whether each met the tolerance."""
    weights = system.weights_of(channels.snapshot_range)[:, :: system.streams_per_user]
    tolerance *= math.log(2)
    if system.relays:
        upper, is_done = _two_hop_capacity(channels, system, powers, weights, tolerance)
    else:
        link = _to_users(channels.links["bs_to_user"]) * math.sqrt(powers.transmit)
        upper, is_done = _users_capacity(
            link, system.transmit_tightness, system.direction, weights, tolerance
        )
    rounding = 1e-10 * upper + 1e-14 * np.sqrt(upper * weights.max(axis=1))
    return system.bits_per_nat * (upper + rounding), is_done
