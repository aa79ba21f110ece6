"""`sweep:` as a grid of configs."""

import math
import re
from collections.abc import Iterator
from itertools import product
from operator import attrgetter
from typing import Any

from sumrate.algorithms.table import ALGORITHMS
from sumrate.engine.settings import KEYWORDS
from sumrate.model.checks import InputError, plain_name, suggestion
from sumrate.solver.checks import check_settings
from sumrate.study.config.precedence import displaced_keys
from sumrate.study.config.scene_keys import LinkSection, NodeSection
from sumrate.study.config.schema import SWEEPABLE, Config, parse_config

MAX_POINTS = 1000
OPTIONS = ("scheme", "options")  # their own keys can be swept, as `scheme.rf_chains`
Point = dict[str, Any]  # the swept values, by the setting's own name
_FULL_NAMES = {
    key: f"{name}.{key}"
    for name, section in SWEEPABLE.items()
    for key in section.model_fields
    if key not in KEYWORDS or KEYWORDS[key].changes_results
}
_SWEEPABLE_KEYS = {*_FULL_NAMES.values(), "seed"}
_FULL_NAMES["seed"] = "seed"  # the study's own, of the channels too; `solver.seed` is of the starts


_OF_SCENE = ("channel.nodes.", "channel.links.")


def swept_name(key: str) -> str:
    """A setting as tables and figures name it: `relays`, or `user.x_m` for a scene's."""
    return key.split(".", 2)[2] if key.startswith(_OF_SCENE) else key.rpartition(".")[2]


def _scene_key(typed: str, channel: Any) -> str | None:
    """The full name of `user.x_m` or `bs_to_ris.exponent`, if the config has that node or link."""
    owner, _, key = re.sub(r"^(channel\.)?((nodes|links)\.)?", "", typed).partition(".")
    for group, section in (("nodes", NodeSection), ("links", LinkSection)):
        named = channel.get(group) if isinstance(channel, dict) else None
        if key and isinstance(named, dict) and plain_name(owner) in map(plain_name, named):
            if key not in (keys := section.model_fields):
                raise InputError(f"sweep.{typed}: is no key of {owner}{suggestion(key, keys)}")
            return f"channel.{group}.{plain_name(owner)}.{key}"
    return None


def _leaves(key: str, value: Any) -> Iterator[tuple[str, Any]]:
    """The dotted keys of a nested sweep. `hold` has dicts as its values."""
    if not isinstance(value, dict) or key.rpartition(".")[2] == "hold":
        yield key, value
        return
    for name, each in value.items():
        is_option = key.rpartition(".")[2] in OPTIONS
        yield from [(f"{key}.{name}", each)] if is_option else _leaves(f"{key}.{name}", each)


def _is_of_algorithms(typed: str, has_own_model: bool) -> bool:
    """A bare `options.x` is of the channel model if that is the user's own."""
    if typed.startswith("options."):
        return not has_own_model
    return not typed.startswith("channel.")


def _flatten(sweep: dict[str, Any], channel: Any) -> dict[str, Any]:
    """Write `relays`, `network.relays` and `network: {relays: ...}` all as `network.relays`."""
    flat: dict[str, Any] = {}
    has_own_model = ".py:" in f"{isinstance(channel, dict) and channel.get('model')}" or any(
        key.endswith("model") and ".py:" in str(values)
        for pair in sweep.items()
        for key, values in _leaves(*pair)
    )
    for key, value in sweep.items():
        for typed, values in _leaves(key, value):
            owner, _, option = re.sub(r"^(solver|channel|algorithms)\.", "", typed).partition(".")
            is_option = owner in OPTIONS and option.isidentifier() and option != "name"
            full = f"{_FULL_NAMES[owner]}.{option}" if is_option else _FULL_NAMES.get(typed, typed)
            if is_option and owner == "options" and _is_of_algorithms(typed, has_own_model):
                full = f"algorithms.options.{option}"
            if full not in _SWEEPABLE_KEYS and not is_option:
                full = _scene_key(typed, channel) or ""
            if not full:
                hint = suggestion(typed.rpartition(".")[2], _FULL_NAMES)
                if typed.rpartition(".")[2] in NodeSection.model_fields | LinkSection.model_fields:
                    hint = "; name a node or a link of the scene first, as in user.x_m"
                raise InputError(f"sweep.{typed}: is no network, channel or solver setting{hint}")
            if swept_name(full) in map(swept_name, flat):
                raise InputError(f"sweep.{typed}: duplicate key; give it once")
            flat[full] = values
    return flat


def with_flat_sweep(values: dict[str, Any]) -> dict[str, Any]:
    """The config's values with full names in `sweep`, which may also supply a required size."""
    if not isinstance(values.get("sweep"), dict):
        return values
    sweep, network = _flatten(values["sweep"], values.get("channel")), values.get("network")
    if isinstance(network, dict):
        required = ("cells", "bs_antennas")
        network = {key: 1 for key in required if f"network.{key}" in sweep} | network
    return values | {"sweep": sweep, "network": network}


def swept_names(config: Config) -> list[str]:
    """The swept settings, as they are named in tables and figures."""
    return list(map(swept_name, config.sweep))


def _has_option(entry: dict[str, Any], option: str) -> bool:
    built_in = ALGORITHMS.get(entry["name"])
    return option in (built_in.options if built_in else entry.get("options", ()))


def _set_option(values: dict[str, Any], key: str, value: Any) -> None:
    """An algorithm without a scheme stays as it is, and so is the same baseline at every point."""
    section, owner, option = key.split(".")
    if section == "algorithms":
        if not (entries := [each for each in values["algorithms"] if _has_option(each, option)]):
            raise InputError(
                f"sweep.options.{option}: no algorithm has this option; for a function of your "
                "own, give it a value in its options too"
            )
        for entry in entries:
            entry["options"] = entry.get("options", {}) | {option: value}
        return
    if owner == "options":
        channel = values["channel"] = dict(values.get("channel", {}))
        channel["options"] = channel.get("options", {}) | {option: value}
        return
    for entry in () if values.get("solver", {}).get("scheme") else values["algorithms"]:
        if not entry.get("scheme") and (own := ALGORITHMS.get(entry["name"])) and not own.is_rival:
            entry["scheme"] = check_settings(own, {}).scheme
    places = [
        each for each in (values.get("solver", {}), *values["algorithms"]) if each.get("scheme")
    ]
    if not places:
        raise InputError(f"sweep.scheme.{option}: no algorithm has a scheme")
    for each in places:
        each["scheme"] = each["scheme"] | {option: value}


def _config_at(config: Config, chosen: dict[str, Any]) -> tuple[Point, Config]:
    values = config.given()
    for key, value in sorted(chosen.items(), key=lambda pair: pair[0].count(".")):
        if key == "seed":
            values["seed"], key = value, "solver.seed"
        section, _, name = key.partition(".")
        if key.startswith(_OF_SCENE):
            group, owner, name = name.split(".")
            section_values = values["channel"][group][owner]
            for other in displaced_keys(tuple(key.split(".")), value):
                if ".".join(other) not in chosen:
                    section_values.pop(other[-1], None)
            section_values[name] = value
            continue
        if "." in name:
            _set_option(values, key, value)
            continue
        values[section] = values.get(section, {}) | {name: value}
        if section == "solver":
            values["algorithms"] = [entry | {name: None} for entry in values["algorithms"]]
    try:
        parsed = parse_config(values)
    except InputError as error:
        raise InputError(f"sweep.{error}") from None

    def as_read(key: str, value: Any) -> Any:
        if key.startswith(_OF_SCENE):
            _, group, owner, name = key.split(".")
            read = getattr(getattr(parsed.channel, group)[owner], name)
            return read[0] if name == "at_m" and len(read) == 1 else read
        return value if key.count(".") > 1 else attrgetter(key)(parsed)

    return {swept_name(key): as_read(key, value) for key, value in chosen.items()}, parsed


def sweep_points(config: Config) -> list[tuple[Point, Config]]:
    """Each point of the grid with its config. A swept value replaces any other for that key."""
    for key, values in config.sweep.items():
        if not values or None in values:
            raise InputError(f"sweep.{key}: must list at least one value, and no empty one")
    if (count := math.prod(map(len, config.sweep.values()))) > MAX_POINTS:
        raise InputError(f"sweep: the grid has {count:,} points, and the limit is {MAX_POINTS:,}")
    grid = product(*config.sweep.values())
    points = [_config_at(config, dict(zip(config.sweep, chosen, strict=True))) for chosen in grid]
    return list({repr(point): (point, each) for point, each in points}.values())


def as_understood(config: Config) -> dict[str, Any]:
    """The keys that the config sets, with the swept values as they were read."""
    points = [point for point, _ in sweep_points(config)]
    sweep = {
        key if key == "solver.seed" or key.count(".") > 1 else name: list(
            {repr(each[name]): each[name] for each in points}.values()
        )
        for key, name in zip(config.sweep, swept_names(config), strict=True)
    }
    return config.given() | {"sweep": sweep}
