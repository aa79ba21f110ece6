"""From `channel.nodes` and `channel.links` to a checked `Scene`."""

import math
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

import numpy as np

from sumrate.ensembles.propagation import LIGHT_M_GHZ, Link
from sumrate.ensembles.scene import Scene, ends_of
from sumrate.ensembles.scene_nodes import AXES, Node
from sumrate.model.checks import Array, InputError, one_of, suggestion
from sumrate.model.network import LINK_AXES, Network, home_cells
from sumrate.study.config.scene_keys import POLAR_KEYS, LinkSection, NodeSection
from sumrate.study.config.schema import ChannelSection

OWN_NODES = ("bs", "user", "relay", "ris")


class _Homes(NamedTuple):
    """Users may have one value for each cell."""

    cells: int
    of_users: Array


def _place_count(given: NodeSection) -> int:
    polar = (getattr(given, key) for key in POLAR_KEYS[:3])
    return max(len(given.at_m or [0]), *map(np.size, polar))


def _antennas(network: Network, name: str, given: NodeSection) -> list[int]:
    """One count for each node."""
    if name not in OWN_NODES:
        return [given.antennas or 1] * (given.count or _place_count(given))
    for key in {"count", "antennas"} & given.given().keys():
        raise InputError(f"{key}: comes from `network`; leave it out")
    count, antennas = {
        "bs": (network.cells, network.bs_antennas),
        "user": (network.users, network.user_antennas),
        "relay": (network.relays, network.relay_antennas),
        "ris": (network.ris, network.ris_elements),
    }[name]
    return list(np.broadcast_to(np.array(antennas), count).tolist())


def _rows(key: str, given: int, count: int, homes: _Homes | None) -> Array:
    """(node,): which of the given values each has."""
    if given in (1, count):
        return np.arange(count) % given
    if homes is not None and given == homes.cells:
        return homes.of_users
    one = "place" if key == "at_m" else "node" if key == "from" else "value"
    raise InputError(f"{key}: must be one {one}, or one for each of {count}, got {given}")


def _for_each(given: NodeSection, key: str, count: int, homes: _Homes | None) -> Array:
    values = np.atleast_1d(getattr(given, key) or 0.0)
    return np.asarray(values[_rows(key, len(values), count, homes)])


def _stated_places(given: NodeSection, count: int, homes: _Homes | None) -> Array:
    """(node, 3) metres, by `at_m` or in polar form, from the node in `from` if there is one."""
    polar = [key for key in POLAR_KEYS if getattr(given, key) is not None]
    if given.at_m is not None:
        for key in polar:
            raise InputError(f"{key}: cannot be used with at_m; give one place")
        places = np.array([(*each, 0.0)[:3] for each in given.at_m])
        return np.asarray(places[_rows("at_m", len(places), count, homes)])
    if not polar and all(getattr(given, f"{axis}_m") is None for axis in AXES):
        raise InputError("at_m: is required, as [x, y] or [x, y, z] in metres; or give distance_m")
    for key in (key for key in polar if key.endswith("_deg") and given.distance_m is None):
        raise InputError(f"{key}: needs distance_m; to drop nodes at random, give sector_deg")
    metres, azimuth, elevation = (_for_each(given, key, count, homes) for key in POLAR_KEYS[:3])
    # Rounded, so that a right angle leaves an exact zero.
    level, rising = (np.exp(1j * np.radians(each)).round(15) for each in (azimuth, elevation))
    level = level * rising.real
    return np.asarray(metres[:, None] * np.c_[level.real, level.imag, rising.imag])


def _places(
    given: NodeSection, count: int, homes: _Homes | None, nodes: dict[str, Node]
) -> tuple[Array, dict[str, Any] | None]:
    """`Node.at_m` and `Node.origin`."""
    places, origin = _stated_places(given, count, homes), None
    coordinates = [getattr(given, f"{axis}_m") for axis in AXES]
    is_kept = [each is None for each in coordinates]
    if (name := getattr(given, "from")) is not None:
        rows = _rows("from", len(nodes[name].at_m), count, homes)
        if nodes[name].is_dropped:
            origin = {"name": name, "rows": rows.tolist(), "axes": is_kept}
        else:
            places = places + np.array(nodes[name].at_m)[rows]
    return np.where(is_kept, places, [each or 0.0 for each in coordinates]), origin


def _region(given: NodeSection) -> tuple[float, float, list[float] | None]:
    """The inner and the outer radius, and the sector."""
    inner, outer = given.radius_m if isinstance(given.radius_m, tuple) else (0.0, given.radius_m)
    if given.sector_deg is None:
        return inner, outer or 0.0, None
    if given.radius_m is None:
        raise InputError("sector_deg: needs radius_m, as a radius or as [inner, outer]")
    first, last = given.sector_deg
    return inner, outer or 0.0, [first, last + 360 if last < first else last]


def _node(
    given: NodeSection, antennas: list[int], homes: _Homes | None, nodes: dict[str, Node]
) -> Node:
    places, origin = _places(given, len(antennas), homes, nodes)
    inner, outer, sector = _region(given)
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
    turns = _for_each(given, "turn_deg", len(antennas), homes)
    return Node(
        places.tolist(),
        antennas,
        outer,
        [*(given.box_m or ()), 0.0, 0.0, 0.0][:3],
        along,
        rows,
        given.pitch or 0.5,
        given.gain_db or 0.0,
        inner,
        sector,
        turns.tolist() if turns.any() else None,
        origin,
    )


def _nodes(channel: ChannelSection, network: Network) -> dict[str, Node]:
    """Those that the network has, in the config's order."""
    given, nodes = channel.nodes or {}, dict[str, Node]()
    origins = {name: [each] if (each := getattr(given[name], "from")) else [] for name in given}
    try:
        for name in given:
            for origin in set(origins[name]) - given.keys():
                raise InputError(f"from: there is no node {origin!r}{suggestion(origin, given)}")
        for name in TopologicalSorter(origins).static_order():
            if not name.isidentifier() or "_to_" in name:
                raise InputError(": must be a word of letters, digits and _, without _to_")
            if not (antennas := _antennas(network, name, given[name])):
                continue
            for origin in set(origins[name]) - nodes.keys():
                raise InputError(f"from: the network has no {origin}; give at_m")
            homes = _Homes(network.cells, home_cells(network, channel.serving_bs))
            nodes[name] = _node(given[name], antennas, homes if name == "user" else None, nodes)
    except CycleError as error:
        circle = error.args[1]
        raise InputError(
            f"nodes.{circle[0]}.from: leads in a circle, {', '.join(circle)}"
        ) from None
    except InputError as error:
        raise InputError(f"nodes.{name}.{error}".replace(".:", ":")) from None
    return {name: nodes[name] for name in given if name in nodes}


def _link(given: LinkSection, wavelength_m: float | None, subcarriers: int | None) -> Link:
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
    between = (given.loss_between or "centres").replace("centers", "centres")
    is_per_antenna = one_of("loss_between:", between, ("centres", "antennas")) == "antennas"
    if is_per_antenna and wavelength_m is None:
        raise InputError("loss_between: antennas needs channel.carrier_ghz")
    if given.delay_spread_ns is not None and subcarriers is None:
        raise InputError("delay_spread_ns: needs channel.subcarriers and channel.bandwidth_mhz")
    law = free_space | given.given()
    share = 0.0 if given.k_factor_db is None else 1 / (1 + 10 ** (-given.k_factor_db / 10))
    link = Link(
        law["loss_1m_db"],
        law["exponent"],
        given.shadowing_db or 0.0,
        share,
        is_spherical,
        is_per_antenna,
    )
    if share == 1:
        return link
    return replace(
        link,
        angle_spread_deg=given.angle_spread_deg,
        paths=given.paths or 0,
        delay_spread_ns=given.delay_spread_ns or 0.0 if (subcarriers or 1) > 1 else 0.0,
    )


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


def _check_apart(name: str, scene: Scene) -> None:
    receiver, transmitter = ends_of(name)
    heard, sent = (scene.places(end, range(1), 0)[0].tolist() for end in (receiver, transmitter))
    for place in set(map(tuple, heard)) & set(map(tuple, sent)):
        raise InputError(
            f"{transmitter} and {receiver} stand at one place, "
            f"({', '.join(f'{each:g}' for each in place)}) m; move one"
        )


def _check_needed(channel: ChannelSection, network: Network) -> None:
    given_nodes = channel.nodes or {}
    for link in network.link_shapes():
        for name in (name for name in ends_of(link) if name not in given_nodes):
            others = given_nodes.keys() - set(OWN_NODES)
            hint = suggestion(name, others).replace("did you mean", "is it")
            raise InputError(f"nodes.{name}: is required, with at_m{hint}")
        if link not in (channel.links or {}):
            blocked = (
                "; if it is blocked, give network.direct_link: false"
                if link == "bs_to_user" and network.ris > 0
                else ""
            )
            raise InputError(f"links.{link}: is required for this network{blocked}")


def _band(channel: ChannelSection) -> tuple[int, float]:
    """The subcarriers, and the bandwidth in MHz."""
    count, width = channel.subcarriers or 1, channel.bandwidth_mhz
    if count > 1 and width is None:
        raise InputError("bandwidth_mhz: is required with subcarriers")
    if width and channel.subcarriers is None:
        raise InputError("bandwidth_mhz: needs subcarriers; the noise is set by noise_dbm alone")
    if width and channel.carrier_ghz and width >= 2000 * channel.carrier_ghz:
        raise InputError(f"bandwidth_mhz: {width:g} reaches below 0 Hz from this carrier_ghz")
    return count, width if width and count > 1 else 0.0


def _links(channel: ChannelSection, network: Network, scene: Scene) -> dict[str, Link]:
    links = {}
    try:
        for name, given in (channel.links or {}).items():
            where = f"links.{name}: "
            _check_link_name(name, {*(channel.nodes or {}), *OWN_NODES})
            is_needed = name in network.link_shapes() or name not in LINK_AXES
            if is_needed and scene.nodes.keys() >= set(ends_of(name)):
                _check_apart(name, scene)
                where = f"links.{name}."
                links[name] = _link(given, scene.wavelength_m, channel.subcarriers)
    except InputError as error:
        raise InputError(f"{where}{error}") from None
    return links


def plan_scene(channel: ChannelSection, network: Network) -> Scene:
    """With only the nodes and links that the network has, so that the others cause no rerun."""
    wavelength_m = channel.carrier_ghz and LIGHT_M_GHZ / channel.carrier_ghz
    try:
        _check_needed(channel, network)
        scene = Scene(_nodes(channel, network), {}, wavelength_m, *_band(channel))
        return replace(scene, links=_links(channel, network, scene))
    except InputError as error:
        raise InputError(f"channel.{error}") from None
