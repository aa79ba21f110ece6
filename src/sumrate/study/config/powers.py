"""`bs_power_dbm` and `relay_power_dbm`, as the total power and the shares that they stand for."""

import math
from typing import Any

from sumrate.model.checks import InputError
from sumrate.study.config.schema import Config

_SET_BY_THEM = ("power_shares", "relay_power_shares", "bs_power_share")


def _milliwatts(key: str, dbm: tuple[float, ...], nodes: int | None) -> list[float]:
    if len(dbm) == 1 and nodes:
        dbm *= nodes
    if not dbm:
        raise InputError(f"{key}: must list one power for each node")
    return [10 ** (each / 10) for each in dbm]


def _check(config: Config) -> None:
    for key in ("snr_db", "power_dbm"):
        if getattr(config, key) is not None:
            raise InputError(f"{key}: cannot be used with bs_power_dbm, which sets the total power")
    keywords = [section.given() for section in (config.solver, *config.algorithms)]
    keywords += [
        {key.rpartition(".")[2]: each} for key, values in config.sweep.items() for each in values
    ]
    for given in keywords:
        for key, value in given.items():
            if key in _SET_BY_THEM or (key, str(value).lower()) in (
                ("power", "sum"),
                ("direction", "uplink"),
            ):
                raise InputError(f"bs_power_dbm: cannot be used with {key}: {value}")
    relays = config.network.relays if config.network else config.channel.bs_to_relay
    if bool(relays or "network.relays" in config.sweep) != (config.relay_power_dbm is not None):
        raise InputError("relay_power_dbm: goes with bs_power_dbm exactly if there are relays")


def with_total_power(config: Config) -> dict[str, Any]:
    """The config's values, with each node's power written as a total and as shares of it."""
    values = config.given()
    if config.bs_power_dbm is None:
        if config.relay_power_dbm is not None:
            raise InputError("relay_power_dbm: goes with bs_power_dbm")
        return values
    _check(config)
    network = config.network
    at_bss = _milliwatts(
        "bs_power_dbm", values.pop("bs_power_dbm"), network.cells if network else None
    )
    solver: dict[str, Any] = {"power": "per_node", "power_shares": at_bss}
    total = sum(at_bss)
    if config.relay_power_dbm is not None:
        at_relays = _milliwatts(
            "relay_power_dbm", values.pop("relay_power_dbm"), network.relays if network else None
        )
        total += sum(at_relays)
        solver |= {"relay_power_shares": at_relays, "bs_power_share": sum(at_bss) / total}
    return values | {
        "power_dbm": [10 * math.log10(total)],
        "solver": solver | values.get("solver", {}),
    }
