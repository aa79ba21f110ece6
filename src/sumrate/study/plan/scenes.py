"""From `channel.nodes` and `channel.links` to a checked `Scene`."""

import math
from collections.abc import Iterator

import numpy as np

from sumrate.ensembles.propagation import LIGHT_M_GHZ, Link
from sumrate.ensembles.scene import Scene, ends_of
from sumrate.ensembles.scene_nodes import AXES, Node
from sumrate.model.checks import InputError, one_of, suggestion
from sumrate.model.network import LINK_AXES, Network, home_cells
from sumrate.study.config.scene_keys import LinkSection, NodeSection
from sumrate.study.config.schema import ChannelSection

OWN_NODES = ("bs", "user", "relay", "ris")


def _antennas(network: Network, name: str, given: NodeSection) -> list[int]:
    """One count for each node."""
    if name not in OWN_NODES:
        return [given.antennas or 1] * (given.count or len(given.at_m or [0]))
    for key in {"count", "antennas"} & given.given().keys():
        raise InputError(f"{key}: comes from `network`; leave it out")
    count, antennas = {
        "bs": (network.cells, network.bs_antennas),
        "user": (network.users, network.user_antennas),
        "relay": (network.relays, network.relay_antennas),
        "ris": (network.ris, network.ris_elements),
    }[name]
    return list(np.broadcast_to(np.array(antennas), count).tolist())


def _node(channel: ChannelSection, network: Network, name: str, given: NodeSection) -> Node:
    antennas = _antennas(network, name, given)
    coordinates = [getattr(given, f"{axis}_m") for axis in AXES]
    if given.at_m is None and coordinates == [None] * 3:
        raise InputError("at_m: is required, as [x, y] or [x, y, z] in metres")
    places = np.array([(*each, 0.0)[:3] for each in given.at_m or [(0.0, 0.0)]])
    places = np.where(
        [each is None for each in coordinates], places, [each or 0.0 for each in coordinates]
    )
    if name == "user" and len(places) == network.cells != network.users:
        places = places[home_cells(network, channel.serving_bs)]
    if len(places) not in (1, len(antennas)):
        raise InputError(
            f"at_m: must be one place, or one for each of {len(antennas)}, got {len(places)}"
        )
    if given.radius_m and given.box_m:
        raise InputError("box_m: cannot be used with radius_m; give one")
    along, rows = given.along or "x", given.rows or 1
    if len(along) == 1 < rows:
        raise InputError("rows: needs two axes, such as along: [y, z]")
    if (
        len(along) == 2
        and given.rows is None
        and (rows := math.isqrt(antennas[0])) ** 2 != antennas[0]
    ):
        raise InputError(f"rows: is required, since {antennas[0]} elements make no square")
    for count in (count for count in antennas if count % rows):
        raise InputError(f"rows: {rows} rows do not divide {count} elements")
    return Node(
        np.broadcast_to(places, (len(antennas), 3)).tolist(),
        antennas,
        given.radius_m or 0.0,
        [*(given.box_m or ()), 0.0, 0.0, 0.0][:3],
        along,
        rows,
        given.pitch or 0.5,
        given.gain_db or 0.0,
    )


def _link(given: LinkSection, wavelength_m: float | None) -> Link:
    free_space = {"loss_1m_db": 20 * math.log10(4 * math.pi / (wavelength_m or 1)), "exponent": 2.0}
    for key in free_space:
        if (value := getattr(given, key)) is None and wavelength_m is None:
            raise InputError(f"{key}: is required, unless channel.carrier_ghz gives free space")
        if value is not None and value < 0:
            raise InputError(
                f"{key}: is {value:g}, which would be a gain. For a loss, write {-value:g}"
            )
    is_spherical = one_of("wave:", given.wave or "plane", ("plane", "spherical")) == "spherical"
    if is_spherical and wavelength_m is None:
        raise InputError("wave: spherical needs channel.carrier_ghz")
    if is_spherical and given.k_factor_db is None:
        raise InputError(
            "wave: shapes the line of sight, so it needs k_factor_db; inf is no fading"
        )
    law = free_space | given.given()
    share = 0.0 if given.k_factor_db is None else 1 / (1 + 10 ** (-given.k_factor_db / 10))
    return Link(law["loss_1m_db"], law["exponent"], given.shadowing_db or 0.0, share, is_spherical)


def _check_link_name(name: str, nodes: set[str]) -> None:
    ends = ends_of(name)
    if len(ends) != 2 or ends[0] == ends[1]:
        raise InputError(
            f"must be named after two nodes, as bs_to_user is{suggestion(name, LINK_AXES)}"
        )
    for end in (end for end in ends if end not in nodes):
        raise InputError(f"there is no node {end!r}{suggestion(end, nodes)}")
    if set(ends) <= set(OWN_NODES) and name not in LINK_AXES:
        raise InputError(
            f"must be one of {', '.join(LINK_AXES)}; the uplink takes their transposes"
        )


def _is_dropped(node: Node) -> bool:
    return bool(node.radius_m or any(node.box_m))


def _check_apart(name: str, nodes: dict[str, Node]) -> None:
    (receiver, heard), (transmitter, sent) = ((end, nodes[end]) for end in ends_of(name))
    for place in () if _is_dropped(heard) or _is_dropped(sent) else heard.at_m:
        if place in sent.at_m:
            raise InputError(
                f"{transmitter} and {receiver} stand at one place, "
                f"({', '.join(f'{each:g}' for each in place)}) m; move one"
            )


def plan_scene(channel: ChannelSection, network: Network) -> Scene:
    """With only the nodes and links that the network has, so that the others cause no rerun."""
    given_nodes, given_links = channel.nodes or {}, channel.links or {}
    for link in network.link_shapes():
        for name in (name for name in ends_of(link) if name not in given_nodes):
            others = given_nodes.keys() - set(OWN_NODES)
            hint = suggestion(name, others).replace("did you mean", "is it")
            raise InputError(f"channel.nodes.{name}: is required, with at_m{hint}")
        if link not in given_links:
            blocked = (
                "; if it is blocked, give network.direct_link: false"
                if link == "bs_to_user" and network.ris > 0
                else ""
            )
            raise InputError(f"channel.links.{link}: is required for this network{blocked}")
    wavelength_m, nodes, links = channel.carrier_ghz and LIGHT_M_GHZ / channel.carrier_ghz, {}, {}
    try:
        for name, node in given_nodes.items():
            where = f"nodes.{name}."
            if not name.isidentifier() or "_to_" in name:
                raise InputError(": must be a word of letters, digits and _, without _to_")
            if _antennas(network, name, node):
                nodes[name] = _node(channel, network, name, node)
        for name, link_given in given_links.items():
            where = f"links.{name}: "
            _check_link_name(name, {*given_nodes, *OWN_NODES})
            is_needed = name in network.link_shapes() or name not in LINK_AXES
            if is_needed and nodes.keys() >= set(ends_of(name)):
                _check_apart(name, nodes)
                where = f"links.{name}."
                links[name] = _link(link_given, wavelength_m)
    except InputError as error:
        raise InputError(f"channel.{where}{error}".replace(".:", ":")) from None
    return Scene(nodes, links, wavelength_m)


def scene_notes(scene: Scene) -> Iterator[str]:
    """What is drawn as the config says, but is often a mistake."""
    for name, node in scene.nodes.items():
        if not _is_dropped(node) and len(set(map(tuple, node.at_m))) < len(node.at_m):
            yield f"Several {name} nodes stand at one place; radius_m or box_m spreads them."
        reached = {link for link in scene.links if ends_of(link)[0] == name}
        if (
            name not in OWN_NODES
            and reached
            and "ris" in scene.nodes
            and f"ris_to_{name}" not in reached
        ):
            yield f"There is no link ris_to_{name}, so the surface does not reach it."


def unused_scene_keys(channel: ChannelSection, scene: Scene) -> dict[str, str | None]:
    """By each key of the scene that is given, why it has no effect, or None."""
    reasons: dict[str, str | None] = {
        f"channel.links.{name}": None if name in scene.links else "the network has no such link"
        for name in channel.links or {}
    }
    if channel.carrier_ghz is not None:
        sets_loss = any((channel.links or {})[name].loss_1m_db is None for name in scene.links)
        sets_phase = any(link.sight_share for link in scene.links.values())
        reasons["channel.carrier_ghz"] = (
            None
            if sets_loss or sets_phase
            else "every link has its own loss_1m_db, and none a k_factor_db"
        )
    for name, given in (channel.nodes or {}).items():
        reasons[f"channel.nodes.{name}"] = None if name in scene.nodes else "the network has none"
        is_overridden = given.at_m and all(
            getattr(given, f"{axis}_m") is not None for axis in AXES[: max(map(len, given.at_m))]
        )
        if is_overridden and (name in OWN_NODES or given.count or len(given.at_m or ()) == 1):
            reasons[f"channel.nodes.{name}.at_m"] = "x_m and the other coordinates replace it"
        is_seen = any(
            link.sight_share for each, link in scene.links.items() if name in ends_of(each)
        )
        for key in {"along", "rows", "pitch"} & given.given().keys() if name in scene.nodes else ():
            reason = None if is_seen else "none of its links has a k_factor_db"
            is_single = max(scene.nodes[name].antennas) == 1
            reasons[f"channel.nodes.{name}.{key}"] = "it has one antenna" if is_single else reason
    return reasons
