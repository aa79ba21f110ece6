"""The powers of single nodes in dBm, as the total power and the shares that they stand for."""

import math
from typing import Any

from sumrate.ensembles.files.reader import ChannelFile
from sumrate.model.checks import InputError
from sumrate.model.network import LINK_AXES
from sumrate.study.config.schema import Config

_SET_BY_THEM = ("power_shares", "relay_power_shares", "bs_power_share")
_DIRECTIONS = {"bs": "downlink", "user": "uplink"}
_COUNTED_BY = {
    "bs": ("network.cells",),
    "user": ("network.cells", "network.users", "network.users_per_cell", "channel.draw_users"),
    "relay": ("network.relays",),
}


def _count(config: Config, node: str) -> int:
    """How many nodes of a kind there are."""
    if (network := config.network) is not None:
        users = network.users or network.cells * (network.users_per_cell or 1)
        return {"bs": network.cells, "user": users, "relay": network.relays}[node]
    if (channel := config.channel).file is None:
        raise InputError("network: is required, unless channel.file gives the channels")
    links = {link: getattr(channel, link) for link in LINK_AXES}
    try:
        return ChannelFile(channel.file, links, "all", channel.pick, channel.draw_users, 1).sizes[
            node
        ]
    except InputError as error:
        raise InputError(f"channel: {error}") from None


def _milliwatts(config: Config, node: str) -> list[float]:
    key = f"{node}_power_dbm"
    if not (dbm := getattr(config, key)):
        raise InputError(f"{key}: must list one power for each node")
    if len(dbm) == 1:
        for swept in config.sweep.keys() & _COUNTED_BY[node]:
            raise InputError(
                f"{key}: sets one total power, so it cannot go with a sweep of {swept}"
            )
        dbm *= _count(config, node)
    return [10 ** (each / 10) for each in dbm]


def _check(config: Config, sender: str) -> None:
    name = f"{sender}_power_dbm"
    for key in ("snr_db", "power_dbm", *(f"{node}_power_dbm" for node in _DIRECTIONS)):
        if key != name and getattr(config, key) is not None:
            raise InputError(f"{key}: cannot be used with {name}, which sets the total power")
    keywords = [section.given() for section in (config.solver, *config.algorithms)]
    keywords += [
        {key.rpartition(".")[2]: each} for key, values in config.sweep.items() for each in values
    ]
    other = next(direction for node, direction in _DIRECTIONS.items() if node != sender)
    for given in keywords:
        for key, value in given.items():
            pair = key, str(value).strip().lower()
            if key in _SET_BY_THEM or pair in (("power", "sum"), ("direction", other)):
                raise InputError(f"{name}: cannot be used with {key}: {value}")
    relays = config.network.relays if config.network else config.channel.bs_to_relay
    if bool(relays or "network.relays" in config.sweep) != (config.relay_power_dbm is not None):
        raise InputError(f"relay_power_dbm: goes with {name} exactly if there are relays")


def with_total_power(config: Config) -> dict[str, Any]:
    """The config's values, with each node's power written as a total and as shares of it."""
    values = config.given()
    sender = next((node for node in _DIRECTIONS if f"{node}_power_dbm" in values), None)
    if sender is None:
        if config.relay_power_dbm is not None:
            raise InputError("relay_power_dbm: goes with bs_power_dbm or user_power_dbm")
        return values
    _check(config, sender)
    sent = _milliwatts(config, sender)
    solver: dict[str, Any] = {"power": "per_node", "power_shares": sent}
    solver |= {"direction": "uplink"} if sender == "user" else {}
    total = sum(sent)
    if config.relay_power_dbm is not None:
        forwarded = _milliwatts(config, "relay")
        total += sum(forwarded)
        solver |= {"relay_power_shares": forwarded, "bs_power_share": sum(sent) / total}
    for node in (sender, "relay"):
        values.pop(f"{node}_power_dbm", None)
    return values | {
        "power_dbm": [10 * math.log10(total)],
        "solver": solver | values.get("solver", {}),
    }
