"""The keys of a config that change nothing, so that the plan can name them."""

from collections.abc import Iterator

from sumrate.ensembles.multipath import array_places
from sumrate.ensembles.scene import Scene
from sumrate.study.config.schema import Config
from sumrate.study.plan.algorithms import Curve
from sumrate.study.plan.ensembles import layout_name
from sumrate.study.plan.scene_notes import unused_scene_keys

Reasons = dict[str, str | None]  # by key as the config spells it; None if it has an effect
_NODES = {"relay": "there are no relays", "ris": "there is no surface"}


def _of_channel(config: Config, curve: Curve) -> Iterator[tuple[str, str]]:
    """Pairs of a key of `network` or `channel` and why it is unused, whether it is given or not."""
    channel, topology = config.channel, curve.ensemble.topology
    sizes, given = topology.sizes, channel.given()
    if "function" in curve.ensemble.recipe:  # the user's model may read any key of the network
        return
    for node, reason in _NODES.items():
        keys = [*given, "relay_antennas", "ris_elements"] if node not in sizes else []
        # `relay_distance` places surfaces too.
        yield from (
            (key, reason) for key in keys if node in key.split("_") and key != "relay_distance"
        )
    between = next((node for node in _NODES if node in sizes), None)
    if not between:
        yield "direct_link", "without relays or a surface, the direct link is the only one"
    if not between or f"{between}_positions_m" in given:
        yield "relay_distance", "no relay or surface is placed by it"
    if "bs_to_user" not in topology.shapes:
        for key in ("serving_gain_db", "other_cell_gain_db"):
            yield key, "there is no direct link"
        keys = ["path_loss_1km_db", "path_loss_exponent", "shadowing_db"]
        if layout_name(config) == "cell_free":
            keys.append("min_distance_m")  # else it moves the users
        for key in keys * (between == "ris"):
            yield key, "a surface's hops have their own path loss"
        if {
            "bs_to_ris_k_factor_db",
            "ris_to_user_k_factor_db",
        } <= given.keys() and between == "ris":
            yield "k_factor_db", "both hops have their own"
    if sizes["bs"] == 1:
        yield "other_cell_gain_db", "there is one cell"
    for node in ("bs", "user", "relay", "ris"):
        if node in sizes and topology.antennas(node).shape[1] == 1:
            yield f"{node}_correlation", "each has one antenna"
    if (channel.subcarriers or 1) == 1:
        yield from ((key, "there is one subcarrier") for key in ("max_delay", "bandwidth_mhz"))
    counts = {count for shape in topology.shapes.values() for count in shape[2:]}
    if not any(array_places(count, "planar")[:, 1].any() for count in counts):
        yield "array", "no node's antennas fill more than one row"
    if channel.mean_gain is not None and not curve.ensemble.recipe["mean_gains"]:
        yield "mean_gain", "it serves only estimation_error, serving_bs: strongest and schemes"


def _of_point(config: Config, swept: set[str], curves: list[Curve]) -> Reasons:
    """For each key that one sweep point sets, or that its sweep replaces."""
    unused = dict(_of_channel(config, curves[0]))
    reasons: Reasons = {
        f"{name}.{key}": unused.get(key)
        for name, section in (("network", config.network), ("channel", config.channel))
        for key in (section.given() if section else ())
    }
    if scene := curves[0].ensemble.recipe.get("scene"):
        reasons |= unused_scene_keys(config, Scene.from_dict(scene))
    has_error = config.channel.estimation_error > 0

    def reason(curve: Curve, key: str) -> str | None:
        if key == "error_as_noise" and not has_error:
            return "there is no channel.estimation_error"
        return curve.unused.get(key.removesuffix("_dbm"))

    entries = [entry.given() for entry in config.algorithms]

    def shared(key: str, overridden: bool = False) -> str | None:
        found = [
            "the algorithms set their own" if key in entry or overridden else reason(curve, key)
            for curve, entry in zip(curves, entries, strict=True)
        ]
        return None if None in found else "; ".join(dict.fromkeys(map(str, found)))

    for curve, entry in zip(curves, entries, strict=True):
        reasons |= {f"{key} of {curve.label}": reason(curve, key) for key in entry}
    reasons |= {f"solver.{key}": shared(key) for key in config.solver.given()}
    recipe = curves[0].ensemble.recipe
    if "seed" in config.given():
        draws = "network" in recipe or has_error or recipe["draw_users"]
        reasons["seed"] = (
            None
            if draws
            else shared("seed", "seed" in config.solver.given() and "seed" not in swept)
        )
    if "seed" in swept:  # it stands for both
        del reasons["solver.seed"]
    return reasons


def unused_settings(config: Config, points: list[tuple[Config, list[Curve]]]) -> dict[str, str]:
    """The keys that have no effect at any sweep point, each with the reason."""
    found = [_of_point(local, set(config.sweep), curves) for local, curves in points]
    unused = {
        key: reason
        for key, reason in found[0].items()
        if reason and all(each.get(key) for each in found)
    }
    for (local, curves), each in zip(points, found, strict=True):
        # Where the others lose their direct link, a sweep point that keeps it would mislead.
        if each.get("network.direct_link") and local.network and not local.network.direct_link:
            where = curves[0].name.partition(", ")[2]
            if "network.direct_link" not in unused and "ris" in curves[0].point:
                unused[f"network.direct_link at {where}"] = str(each["network.direct_link"])
    return unused
