"""`sweep:` as a grid of configs."""

import math
from itertools import product
from operator import attrgetter
from typing import Any

from sumrate.engine.settings import KEYWORDS
from sumrate.model.checks import InputError, suggestion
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


def _flatten(sweep: dict[str, Any]) -> dict[str, Any]:
    """Write `relays`, `network.relays` and `network: {relays: ...}` all as `network.relays`."""
    flat: dict[str, Any] = {}
    for key, value in sweep.items():
        nested = key in (*SWEEPABLE, *OPTIONS) and isinstance(value, dict)
        for name, values in value.items() if nested else [("", value)]:
            typed = f"{key}.{name}".rstrip(".")
            owner, _, option = typed.removeprefix("solver.").removeprefix("channel.").partition(".")
            is_option = owner in OPTIONS and option.isidentifier() and option != "name"
            full = f"{_FULL_NAMES[owner]}.{option}" if is_option else _FULL_NAMES.get(typed, typed)
            if full not in _SWEEPABLE_KEYS and not is_option:
                hint = suggestion(typed.rpartition(".")[2], _FULL_NAMES)
                raise InputError(f"sweep.{typed}: is no network, channel or solver setting{hint}")
            if full.rpartition(".")[2] in (each.rpartition(".")[2] for each in flat):
                raise InputError(f"sweep.{typed}: duplicate key; give it once")
            flat[full] = values
    return flat


def with_flat_sweep(values: dict[str, Any]) -> dict[str, Any]:
    """The config's values with full names in `sweep`, which may also supply a required size."""
    if not isinstance(values.get("sweep"), dict):
        return values
    sweep, network = _flatten(values["sweep"]), values.get("network")
    if isinstance(network, dict):
        required = ("cells", "bs_antennas")
        network = {key: 1 for key in required if f"network.{key}" in sweep} | network
    return values | {"sweep": sweep, "network": network}


def swept_names(config: Config) -> list[str]:
    """The swept settings, as they are named in tables and figures."""
    return [key.rpartition(".")[2] for key in config.sweep]


def _set_option(values: dict[str, Any], key: str, value: Any) -> None:
    """An algorithm without a scheme stays as it is, and so is the same baseline at every point."""
    _, owner, option = key.split(".")
    if owner == "options":
        channel = values["channel"] = dict(values.get("channel", {}))
        channel["options"] = channel.get("options", {}) | {option: value}
        return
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
    return {
        key.rpartition(".")[2]: value if key.count(".") > 1 else attrgetter(key)(parsed)
        for key, value in chosen.items()
    }, parsed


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
