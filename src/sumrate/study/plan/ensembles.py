"""From the `network` and `channel` keys to a recipe for the channels."""

import math
from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from sumrate.ensembles.estimation import exact_links_notes
from sumrate.ensembles.files.reader import ChannelFile
from sumrate.ensembles.hexagonal import Layout
from sumrate.ensembles.models import ChannelModel
from sumrate.ensembles.multipath import ARRAYS, Multipath
from sumrate.ensembles.own import Draw, draw_own, samples_of
from sumrate.ensembles.scene import Scene
from sumrate.ensembles.square import Square
from sumrate.model.channels import Channels, check_strongest, topology_of
from sumrate.model.checks import MAX_ARRAY_BYTES, InputError, one_of
from sumrate.model.description import describe_network
from sumrate.model.network import LINK_AXES, Network
from sumrate.model.topology import Topology, network_topology
from sumrate.solver.user_code.functions import split_name
from sumrate.study.config.schema import MAX_SNAPSHOTS, Config
from sumrate.study.plan.keys import channel_code, files_digest, files_state
from sumrate.study.plan.own_model import MakeModel, OwnModel
from sumrate.study.plan.scene_notes import scene_notes
from sumrate.study.plan.scenes import plan_scene
from sumrate.study.plan.watched_files import from_here
from sumrate.study.store.digests import digest

DEFAULT_SNAPSHOTS = 1000
_MAX_DROP_BYTES = 2**32  # as for a block, which must hold it
_FILE_KEYS = ("file", "pick", "draw_users", "mean_gain", "weights", "data", "estimate")
_OWN_POWER = (
    "The estimation error scales with each matrix's own mean power, fading included. Give "
    "channel.mean_gain to scale it as the channel models do."
)
_GAINS: tuple[str, ...] = (
    "serving_gain_db",
    "other_cell_gain_db",
    "bs_to_relay_gain_db",
    "relay_to_user_gain_db",
)
_GAINS += (
    "bs_to_ris_gain_db",
    "ris_to_user_gain_db",
    "bs_to_ris_k_factor_db",
    "ris_to_user_k_factor_db",
)
_CORRELATIONS = ("bs_correlation", "relay_correlation", "user_correlation", "ris_correlation")
_LAYOUTS: dict[str, type[Layout | Square]] = {"hexagonal": Layout, "cell_free": Square}
_LAYOUT_KEYS = {name: [field.name for field in fields(kind)] for name, kind in _LAYOUTS.items()}
_PATH_KEYS = [field.name for field in fields(Multipath)]
_MODEL_KEYS = {
    "rayleigh": _GAINS,
    "kronecker": (*_GAINS, *_CORRELATIONS),
    "rician": (*_GAINS, *_CORRELATIONS, "k_factor_db"),
    "hexagonal": (*_GAINS, *_CORRELATIONS, "k_factor_db", *_LAYOUT_KEYS["hexagonal"]),
    "cell_free": (*_GAINS[2:], *_CORRELATIONS, "k_factor_db", *_LAYOUT_KEYS["cell_free"]),
    "multipath": (*_GAINS[:6], *_PATH_KEYS, "layout"),
    "scene": ("nodes", "links", "carrier_ghz", "subcarriers", "bandwidth_mhz"),
}


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Channels before they exist. `recipe` holds all that determines them, and `place` the rest."""

    recipe: dict[str, Any]
    place: dict[str, Any]
    topology: Topology
    snapshots: int
    notes: tuple[str, ...] = ()  # what was assumed in reading a file
    files: tuple[Path, ...] = ()
    doubts: tuple[str, ...] = ()  # those of the notes that often mean a mistake
    own_data_entries: int = 0  # of one drop of a user's model

    @property
    def drop_entries(self) -> int:
        """The numbers that are drawn for a whole drop at once, however few samples are wanted."""
        if "scene" in self.recipe:
            scene = Scene.from_dict(self.recipe["scene"])
            fadings = self.samples_per_drop // scene.subcarriers
            return sum(
                scene.entries(link, 1 if link in self.topology.shapes else fadings)
                for link in scene.links
            )
        if paths := self.recipe.get("model", {}).get("multipath"):
            count = paths["clusters"] * paths["rays"]
            return self.samples_per_drop * sum(
                math.prod(shape[:3]) * (shape[3] + count) for shape in self.topology.shapes.values()
            )
        return self.own_data_entries

    @property
    def samples_per_drop(self) -> int:
        """How many consecutive snapshots are not independent of each other."""
        return int(self.recipe.get("samples_per_drop", 1))

    @property
    def entries(self) -> int:
        """The complex numbers of one snapshot: its links, and the paths that they are made of."""
        if "scene" in self.recipe:
            scene = Scene.from_dict(self.recipe["scene"])
            return sum(math.prod(scene.shape(link)) for link in scene.links)
        paths = self.recipe.get("model", {}).get("multipath")
        count = paths["clusters"] * paths["rays"] if paths else 0
        return self.own_data_entries // self.samples_per_drop + sum(
            math.prod(shape[:3]) * (shape[3] + count)
            + count * math.prod(shape[:2]) * shape[3] // self.samples_per_drop
            for shape in self.topology.shapes.values()
        )

    @property
    def description(self) -> str:
        """The network in words."""
        return describe_network(self.topology, self.snapshots, self.samples_per_drop)

    @cached_property
    def key(self) -> str:
        """The name of its folder in the store."""
        return digest(self.recipe)


def has_estimate(recipe: dict[str, Any]) -> bool:
    """Whether the designs see other channels than they are scored on."""
    return bool(recipe.get("estimation_error") or recipe.get("estimate"))


def _refuse_other_keys(config: Config, allowed: tuple[str, ...], source: str) -> None:
    for key in config.channel.given():
        if key not in (*allowed, "serving_bs", "cluster_size", "estimation_error"):
            models = [model for model, keys in _MODEL_KEYS.items() if key in keys]
            if config.channel.model == "multipath" and models and set(models) <= set(_LAYOUTS):
                raise InputError(f"channel.{key}: goes with layout: {' or '.join(models)}")
            others = {"samples": "a model", "options": "your own model"}.get(key, "a file")
            home = f"model: {' or '.join(models)}" if models else others
            hint = "give a model or a file, not both" if key == "model" else f"it goes with {home}"
            raise InputError(f"channel.{key}: does not apply to {source}; {hint}")


def _mean_gains(config: Config, links: list[str]) -> dict[str, str]:
    """The string of each link's mean gain, where an estimation error or "strongest" needs one."""
    given = config.channel.mean_gain or {}
    gains = dict.fromkeys(links, given) if isinstance(given, str) else given
    for link in gains:
        one_of("each key of channel.mean_gain", link, links)
    is_needed = config.channel.estimation_error or _serving_rule(config) == "strongest"
    return gains if is_needed or config.has_scheme else {}


def layout_name(config: Config) -> str | None:
    """Where the nodes stand, if the model says so."""
    model, layout = config.channel.model, config.channel.layout
    if model == "multipath" and layout is not None:
        return one_of("channel.layout", layout, _LAYOUTS)
    return model if model in _LAYOUTS else None


def _serving_rule(config: Config) -> Any:
    """A cluster size implies the strongest BSs, and a cell-free network all of them."""
    channel = config.channel
    if channel.serving_bs is not None:
        return channel.serving_bs
    if channel.cluster_size is not None:
        return "strongest"
    return "all" if layout_name(config) == "cell_free" else None


def _from_file(config: Config, path: str | tuple[str, ...]) -> Ensemble:
    channel = config.channel
    _refuse_other_keys(config, (*_FILE_KEYS, *LINK_AXES), "a file")
    if channel.estimate and channel.estimation_error:
        raise InputError("channel.estimate: cannot be used with estimation_error; give one")
    if config.network is not None:
        raise InputError("network: comes from channel.file; leave it out")
    links = {link: getattr(channel, link) for link in LINK_AXES}
    given = [link for link, text in links.items() if text is not None]
    arguments: dict[str, Any] = {
        "links": links,
        "pick": channel.pick,
        "draw_users": channel.draw_users,
        "cluster_size": channel.cluster_size,
        "weights": channel.weights,
        "data": channel.data,
        "estimate": channel.estimate,
        "mean_gains": _mean_gains(config, given),
        "seed": config.seed if channel.estimation_error or channel.draw_users else 0,
    }
    try:
        file = ChannelFile(
            path, serving_bs=_serving_rule(config), snapshots=config.snapshots, **arguments
        )
    except InputError as error:
        raise InputError(f"channel: {error}") from None
    if file.snapshots > MAX_SNAPSHOTS:
        raise InputError(
            f"snapshots: must be at most {MAX_SNAPSHOTS // file.samples_per_drop:,} for {path}, "
            f"got {file.drops:,}"
        )
    serving = file.topology.serving
    place = {"file": path, "drops": file.drops, "file_state": files_state(file)}
    place["file_bytes"] = max(each.stat().st_size for each in file.paths)
    recipe = arguments | {
        "sha256": files_digest(file),
        "serving_bs": serving.fixed or file.serving_bs,
        "cluster_sizes": None if serving.fixed else [serving.least, serving.most],
        "samples_per_drop": file.samples_per_drop,
        "estimation_error": channel.estimation_error,
        "code": channel_code(from_file=True),
    }
    empty = file.draw_doubts()
    notes = [*file.notes, *empty]
    if channel.estimation_error and set(given) - set(arguments["mean_gains"]):
        notes.append(_OWN_POWER)
    if file.drops == 1 < file.samples_per_drop:
        notes.append("One drop gives no confidence interval.")
    return Ensemble(
        recipe,
        place,
        file.topology,
        file.snapshots,
        tuple(notes),
        tuple(file.all_files),
        doubts=(*file.doubts, *empty),
    )


def network_and_model(config: Config) -> tuple[Network, ChannelModel | Scene | None]:
    """The objects that a config without a channel file describes; None for the user's model."""
    if config.network is None:
        raise InputError("network: is required, unless channel.file gives the channels")
    if split_name(config.channel.model or ""):
        _refuse_other_keys(config, ("model", "samples", "options"), "your own model")
        try:
            return Network(**config.network.model_dump(exclude_none=True)), None
        except InputError as error:
            raise InputError(f"network.{error}") from None
    name = one_of("channel.model", config.channel.model or "rayleigh", _MODEL_KEYS)
    placed = layout_name(config) or ""
    keys = [*_MODEL_KEYS[name], *_LAYOUT_KEYS.get(placed, ())]
    keys = [key for key in keys if placed != "cell_free" or key not in _GAINS[:2]]
    _refuse_other_keys(config, ("model", "samples", *keys), f"model: {name}")
    given = {
        key: each for key, each in config.channel.given().items() if key in set(keys) - {"layout"}
    }
    if name == "multipath":
        paths = {key: given.pop(key) for key in _PATH_KEYS if key in given}
        paths["array"] = one_of("channel.array", paths.get("array", ARRAYS[0]), ARRAYS)
        given["multipath"] = Multipath(**paths)
    if name == "rician" and "k_factor_db" not in given:
        raise InputError("channel.k_factor_db: is required for model: rician")
    if name == "kronecker" and not given.keys() & _CORRELATIONS:
        raise InputError(f"channel: model: kronecker needs one of {', '.join(_CORRELATIONS)}")
    geometry = {key: given.pop(key) for key in _LAYOUT_KEYS.get(placed, ()) if key in given}
    layout = _LAYOUTS[placed](**geometry) if placed else None
    section = "network"
    try:
        network = Network(**config.network.model_dump(exclude_none=True))
        section = "channel"
        if layout:
            layout.check(network)
    except InputError as error:
        raise InputError(f"{section}.{error}") from None
    if not network.relays:  # what does not matter must cause no rerun
        network = replace(network, relay_antennas=1)
    network = replace(
        network, direct_link=bool(network.direct_link and (network.relays or network.ris))
    )
    if not network.ris:
        network = replace(network, ris_elements=1)
    if name == "scene":
        return network, plan_scene(config.channel, network)
    return network, ChannelModel(**given, layout=layout)


def _from_own_model(
    config: Config, network: Network, recipe: dict[str, Any], drops: int, own_model: MakeModel
) -> Ensemble:
    """The first drop shows the links, the samples, and the files that the function reads."""
    file, _, function = str(config.channel.model).rpartition(":")
    model = own_model(Path(file), function, config.channel.options or {})
    wanted = config.channel.samples
    if wanted and model.takes("samples"):
        model = replace(model, options=model.options | {"samples": wanted})

    def first_drop(draw: Draw) -> Channels:
        samples = samples_of(draw, network, config.seed)
        rule = (recipe["serving_bs"], recipe["cluster_size"])
        return draw_own(draw, network, range(samples), config.seed, *rule, samples)

    first, files = model.watched(first_drop)
    if wanted not in (None, len(first)):
        raise InputError(
            f"channel.samples: is {wanted}, but {function} returns {len(first)}; give it a keyword "
            "`samples`, and its links a first axis of that length"
        )
    known = first.estimate.links if first.estimate else {}
    estimated = [
        link for link, each in known.items() if not np.array_equal(each, first.links[link])
    ]
    if known and config.channel.estimation_error:
        raise InputError(
            f"channel.estimation_error: cannot be used, since {function} returns an estimate"
        )
    recipe |= {"estimate": True} if known else {}
    recipe |= {"function": function, "options": model.options, "reads": sorted(files.values())}
    recipe |= {"samples_per_drop": len(first), "folder": str(from_here(model.file).parent)}
    notes = tuple(exact_links_notes(known, estimated))
    entries = sum(each.size for each in first.data.values())
    return Ensemble(
        recipe,
        {"file": file},
        topology_of(first),
        drops * len(first),
        notes,
        tuple(files),
        notes,
        entries,
    )


def plan_ensemble(config: Config, own_model: MakeModel = OwnModel) -> Ensemble:
    """Check the channel keys of one sweep point."""
    if config.channel.file is not None:
        return _from_file(config, config.channel.file)
    network, model = network_and_model(config)
    if network.users > 100_000:
        raise InputError(f"network: has {network.users:,} users, and is too large")
    if (size := 16 * sum(map(math.prod, network.link_shapes().values()))) > MAX_ARRAY_BYTES:
        raise InputError(f"network: is too large; one snapshot would take {size / 2**30:,.0f} GiB")
    rule, cluster_size = _serving_rule(config), config.channel.cluster_size
    try:
        topology = network_topology(network, rule, cluster_size)
        if rule == "strongest":
            check_strongest(topology.shapes)
    except InputError as error:
        raise InputError(f"channel: {error}") from None
    recipe: dict[str, Any] = {
        "serving_bs": rule,
        "cluster_size": cluster_size,
        "network": asdict(network) | {"direct_link": bool(network.direct_link)},
        "samples_per_drop": (config.channel.samples or 1) * (config.channel.subcarriers or 1),
        "estimation_error": config.channel.estimation_error,
        "seed": config.seed,
        "code": channel_code(from_file=False),
    }
    drops = config.snapshots or DEFAULT_SNAPSHOTS
    if model is None:
        ensemble = _from_own_model(config, network, recipe, drops, own_model)
    else:
        recipe["scene" if isinstance(model, Scene) else "model"] = asdict(model)
        ensemble = Ensemble(recipe, {}, topology, drops * recipe["samples_per_drop"])
        if (size := 16 * ensemble.entries) > MAX_ARRAY_BYTES:
            raise InputError(
                f"channel: is too large; one snapshot would take {size / 2**30:,.0f} GiB"
            )
        if (size := 16 * ensemble.drop_entries) > _MAX_DROP_BYTES:
            raise InputError(
                f"channel: is too large; further links, paths and spreads are drawn for all "
                f"{ensemble.samples_per_drop:,} samples of a drop at once, which would take "
                f"{size / 2**30:,.0f} GiB. The limit is {_MAX_DROP_BYTES // 2**30} GiB"
            )
        if isinstance(model, Scene):
            notes = tuple(scene_notes(model, drops, config.seed))
            ensemble = replace(ensemble, notes=notes, doubts=notes)
    if ensemble.snapshots > MAX_SNAPSHOTS:
        raise InputError(f"snapshots: times channel.samples must be at most {MAX_SNAPSHOTS:,}")
    return ensemble
