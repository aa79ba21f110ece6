"""From the `network` and `channel` keys to a recipe for the channels."""

from dataclasses import asdict, dataclass, fields, replace
from functools import cache
from pathlib import Path
from typing import Any

from sumrate.ensembles.files.load import ChannelFile
from sumrate.ensembles.hexagonal import Layout
from sumrate.ensembles.models import ChannelModel
from sumrate.model.channels import assign_users
from sumrate.model.checks import InputError, one_of
from sumrate.model.network import LINK_AXES, LinkShapes, Network
from sumrate.study.config.schema import MAX_SNAPSHOTS, Config
from sumrate.study.plan.digests import digest, file_digest
from sumrate.study.plan.keys import channel_code, file_state

DEFAULT_SNAPSHOTS = 1000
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

    @property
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


@cache
def _hashed(path: Path, *state: int) -> str:
    return file_digest(path)


def _from_file(config: Config, path: Path) -> Ensemble:
    channel = config.channel
    _refuse_other_keys(config, ("file", "serving_bs", *LINK_AXES), "a file")
    if config.network is not None:
        raise InputError("network: comes from channel.file; leave it out")
    state = file_state(path)
    links = {link: getattr(channel, link) for link in LINK_AXES}
    try:
        file = ChannelFile(path, links, channel.serving_bs)
    except InputError as error:
        raise InputError(f"channel: {error}") from None
    snapshots = config.snapshots or file.snapshots
    if snapshots > min(file.snapshots, MAX_SNAPSHOTS):
        raise InputError(
            f"snapshots: must be at most {min(file.snapshots, MAX_SNAPSHOTS):,} for {path}, "
            f"got {snapshots:,}"
        )
    recipe = {
        "sha256": _hashed(path, *state),
        "links": links,
        "serving_bs": file.serving_bs,
        "estimation_error": channel.estimation_error,
        "seed": config.seed if channel.estimation_error else 0,
        "code": channel_code(from_file=True),
    }
    place = {"file": str(path), "file_state": state}
    return Ensemble(recipe, place, file.shapes, file.serving_bs, snapshots)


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
        return _from_file(config, Path(config.channel.file))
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
