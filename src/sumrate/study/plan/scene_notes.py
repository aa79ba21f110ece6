"""What a scene's keys say that is often a mistake, or that changes nothing."""

import math
from collections.abc import Iterator

from sumrate.ensembles.scene import Scene, ends_of
from sumrate.ensembles.scene_nodes import AXES
from sumrate.study.config.scene_keys import NodeSection
from sumrate.study.config.schema import ChannelSection, Config
from sumrate.study.plan.scenes import OWN_NODES

_CHECKED_GAINS = 10**5  # of the first drops; more would slow every plan


def scene_notes(scene: Scene, drops: int, seed: int) -> Iterator[str]:
    """What is drawn as the config says, but is often a mistake."""
    for name, node in scene.nodes.items():
        if not node.is_dropped and len(set(map(tuple, node.at_m))) < len(node.at_m):
            yield f"Several {name} nodes stand at one place; radius_m or box_m spreads them."
        reached = {link for link in scene.links if ends_of(link)[0] == name}
        if (
            name not in OWN_NODES
            and reached
            and "ris" in scene.nodes
            and f"ris_to_{name}" not in reached
        ):
            yield f"There is no link ris_to_{name}, so the surface does not reach it."
    per_drop = sum(
        math.prod(scene.shape(name)[: 4 if link.has_loss_per_antenna else 2])
        for name, link in scene.links.items()
    )
    checked = range(min(drops, max(_CHECKED_GAINS // per_drop, 1)))
    for name, gains in scene.gains(checked, seed).items():
        if gains.max() > 1:
            yield (
                f"The mean gain of {name} is above 1, up to {10 * math.log10(gains.max()):.3g} dB, "
                "so more arrives than is sent. Check the places, loss_1m_db and gain_db."
            )
    for name, link in scene.links.items():
        if scene.subcarriers > 1 and link.sight_share < 1 and not link.delay_spread_ns:
            yield f"{name} has no delay_spread_ns, so it fades alike on all subcarriers."


def _link_reasons(channel: ChannelSection, scene: Scene) -> Iterator[tuple[str, str | None]]:
    for name, given in (channel.links or {}).items():
        yield name, None if name in scene.links else "the network has no such link"
        if name not in scene.links:
            continue
        link, is_single = scene.links[name], scene.shape(name)[2:] == (1, 1)
        reasons = {
            "angle_spread_deg": "both ends have one antenna"
            if is_single and not link.paths
            else None,
            "paths": None,
            "delay_spread_ns": "there is one subcarrier" if scene.subcarriers == 1 else None,
        }
        for key in sorted(reasons.keys() & given.given().keys()):
            yield (
                f"{name}.{key}",
                "it is a line of sight alone" if link.sight_share == 1 else reasons[key],
            )


def _node_reasons(
    name: str, given: NodeSection, scene: Scene, has_scheme: bool
) -> Iterator[tuple[str, str | None]]:
    is_overridden = given.at_m and all(
        getattr(given, f"{axis}_m") is not None for axis in AXES[: max(map(len, given.at_m))]
    )
    if is_overridden and (name in OWN_NODES or given.count or len(given.at_m or ()) == 1):
        yield "at_m", "x_m and the other coordinates replace it"
    if given.x_m is not None and given.y_m is not None:
        keys = {
            "azimuth_deg",
            *(() if given.elevation_deg and given.z_m is None else ["distance_m"]),
        }
        yield from ((key, "x_m and y_m replace it") for key in sorted(keys & given.given().keys()))
    is_seen = any(
        link.sight_share or link.scatters_by_direction or link.has_loss_per_antenna
        for each, link in scene.links.items()
        if name in ends_of(each)
    )
    for key in sorted({"along", "turn_deg", "rows", "pitch"} & given.given().keys()):
        may_move = has_scheme and key in ("along", "turn_deg")  # one antenna, along these axes
        if max(scene.nodes[name].antennas) == 1 and not may_move:
            yield key, "it has one antenna"
        else:
            yield key, None if is_seen else "none of its links has a k_factor_db, paths or a spread"


def unused_scene_keys(config: Config, scene: Scene) -> dict[str, str | None]:
    """By each key of the scene that is given, why it has no effect, or None."""
    channel = config.channel
    reasons = {f"channel.links.{key}": each for key, each in _link_reasons(channel, scene)}
    if channel.carrier_ghz is not None:
        is_read = any(
            (channel.links or {})[name].loss_1m_db is None
            or link.sight_share
            or link.paths
            or link.has_loss_per_antenna
            or (link.scatters_by_direction and (scene.subcarriers > 1 or config.has_scheme))
            for name, link in scene.links.items()
        )
        reasons["channel.carrier_ghz"] = (
            None if is_read else "every link has its own loss_1m_db, and none a k_factor_db"
        )
    for name, given in (channel.nodes or {}).items():
        reasons[f"channel.nodes.{name}"] = None if name in scene.nodes else "the network has none"
        if name in scene.nodes:
            own = _node_reasons(name, given, scene, config.has_scheme)
            reasons |= {f"channel.nodes.{name}.{key}": each for key, each in own}
    return reasons
