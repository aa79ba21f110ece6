"""From the `network` and `channel` keys to a recipe for the channels."""

from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property
from typing import Any

from sumrate.ensembles.files.reader import ChannelFile
from sumrate.ensembles.hexagonal import Layout
from sumrate.ensembles.models import ChannelModel
from sumrate.model.channels import assign_users
from sumrate.model.checks import InputError, one_of
from sumrate.model.description import describe_network
from sumrate.model.network import LINK_AXES, LinkShapes, Network
from sumrate.study.config.schema import MAX_SNAPSHOTS, Config
from sumrate.study.plan.digests import digest
from sumrate.study.plan.keys import channel_code, files_digest, files_state

DEFAULT_SNAPSHOTS = 1000
_FILE_KEYS = ("file", "serving_bs", "pick", "draw_users", "mean_gain")
_OWN_POWER = (
    "The estimation error scales with each matrix's own mean power, fading included. Give "
    "channel.mean_gain to scale it as the channel models do."
)
_GAINS = ("serving_gain_db", "other_cell_gain_db", "bs_to_relay_gain_db", "relay_to_user_gain_db")
_CORRELATIONS = ("bs_correlation", "relay_correlation", "user_correlation")
_LAYOUT = tuple(field.name for field in fields(Layout))
_MODEL_KEYS = {
    "rayleigh": _GAINS,
    "kronecker": (*_GAINS, *_CORRELATIONS),
    "rician": (*_GAINS, *_CORRELATIONS, "k_factor_db"),
    "hexagonal": (*_GAINS, *_CORRELATIONS, "k_factor_db", *_LAYOUT),
}


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Channels before they exist. `recipe` holds all that determines them, and `place` the rest."""

    recipe: dict[str, Any]
    place: dict[str, Any]
    shapes: LinkShapes
    serving_bs: tuple[int, ...]
    snapshots: int
    notes: tuple[str, ...] = ()  # what was assumed in reading a file

    @property
    def samples_per_drop(self) -> int:
        """How many consecutive snapshots are not independent of each other."""
        return int(self.recipe.get("samples_per_drop", 1))

    @property
    def description(self) -> str:
        """The network in words."""
        return describe_network(self.shapes, self.serving_bs, self.snapshots, self.samples_per_drop)

    @cached_property
    def key(self) -> str:
        """The name of its folder in the store."""
        return digest(self.recipe)


def _refuse_other_keys(config: Config, allowed: tuple[str, ...], source: str) -> None:
    for key in config.channel.given():
        if key not in (*allowed, "estimation_error"):
            models = [model for model, keys in _MODEL_KEYS.items() if key in keys]
            home = f"model: {' or '.join(models)}" if models else "a file"
            hint = "give a model or a file, not both" if key == "model" else f"it goes with {home}"
            raise InputError(f"channel.{key}: does not apply to {source}; {hint}")


def _mean_gains(config: Config, links: list[str]) -> dict[str, str]:
    """The string of each link's mean gain, where an estimation error needs one."""
    given = config.channel.mean_gain or {}
    gains = dict.fromkeys(links, given) if isinstance(given, str) else given
    for link in gains:
        one_of("each key of channel.mean_gain", link, links)
    return gains if config.channel.estimation_error else {}


def _from_file(config: Config, path: str | tuple[str, ...]) -> Ensemble:
    channel = config.channel
    _refuse_other_keys(config, (*_FILE_KEYS, *LINK_AXES), "a file")
    if config.network is not None:
        raise InputError("network: comes from channel.file; leave it out")
    links = {link: getattr(channel, link) for link in LINK_AXES}
    given = [link for link, text in links.items() if text is not None]
    arguments: dict[str, Any] = {
        "links": links,
        "pick": channel.pick,
        "draw_users": channel.draw_users,
        "mean_gains": _mean_gains(config, given),
        "seed": config.seed if channel.estimation_error or channel.draw_users else 0,
    }
    try:
        file = ChannelFile(
            path, serving_bs=channel.serving_bs, snapshots=config.snapshots, **arguments
        )
    except InputError as error:
        raise InputError(f"channel: {error}") from None
    if file.snapshots > MAX_SNAPSHOTS:
        raise InputError(
            f"snapshots: must be at most {MAX_SNAPSHOTS // file.samples_per_drop:,} for {path}, "
            f"got {file.drops:,}"
        )
    place = {"file": path, "drops": file.drops, "file_state": files_state(file)}
    place["file_bytes"] = max(each.stat().st_size for each in file.paths)
    recipe = arguments | {
        "sha256": files_digest(file),
        "serving_bs": file.serving_bs,
        "samples_per_drop": file.samples_per_drop,
        "estimation_error": channel.estimation_error,
        "code": channel_code(from_file=True),
    }
    notes = list(file.notes)
    if channel.estimation_error and set(given) - set(arguments["mean_gains"]):
        notes.append(_OWN_POWER)
    if file.drops == 1 < file.samples_per_drop:
        notes.append("One drop gives no confidence interval.")
    return Ensemble(recipe, place, file.shapes, file.serving_bs, file.snapshots, tuple(notes))


def network_and_model(config: Config) -> tuple[Network, ChannelModel]:
    """The objects that a config without a channel file describes."""
    if config.network is None:
        raise InputError("network: is required, unless channel.file gives the channels")
    name = one_of("channel.model", config.channel.model or "rayleigh", _MODEL_KEYS)
    _refuse_other_keys(config, ("model", *_MODEL_KEYS[name]), f"model: {name}")
    given = {
        key: value for key, value in config.channel.given().items() if key in _MODEL_KEYS[name]
    }
    if name == "rician" and "k_factor_db" not in given:
        raise InputError("channel.k_factor_db: is required for model: rician")
    if name == "kronecker" and not given.keys() & _CORRELATIONS:
        raise InputError(f"channel: model: kronecker needs one of {', '.join(_CORRELATIONS)}")
    geometry = {key: given.pop(key) for key in _LAYOUT if key in given}
    layout = Layout(**geometry) if name == "hexagonal" else None
    section = "network"
    try:
        network = Network(**config.network.model_dump())
        section = "channel"
        if layout:
            layout.check(network)
    except InputError as error:
        raise InputError(f"{section}.{error}") from None
    if not network.relays:  # neither then matters, so neither may cause a rerun
        network = replace(network, relay_antennas=1, direct_link=False)
    return network, ChannelModel(**given, layout=layout)


def plan_ensemble(config: Config) -> Ensemble:
    """Check the channel keys of one sweep point."""
    if config.channel.file is not None:
        return _from_file(config, config.channel.file)
    network, model = network_and_model(config)
    if network.users > 100_000:
        raise InputError(f"network: has {network.users:,} users, and is too large")
    recipe = {
        "network": asdict(network),
        "model": asdict(model),
        "estimation_error": config.channel.estimation_error,
        "seed": config.seed,
        "code": channel_code(from_file=False),
    }
    serving_bs = assign_users(None, network.users, network.cells)
    snapshots = config.snapshots or DEFAULT_SNAPSHOTS
    return Ensemble(recipe, {}, network.link_shapes(), serving_bs, snapshots)
