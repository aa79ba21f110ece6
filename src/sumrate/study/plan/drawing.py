"""From a recipe to its channels."""

from pathlib import Path
from typing import Any

import numpy as np

from sumrate.ensembles.estimation import estimate_channels
from sumrate.ensembles.files.reader import ChannelFile
from sumrate.ensembles.models import ChannelModel
from sumrate.ensembles.own import draw_own
from sumrate.ensembles.scene import DrawnScene, Scene, with_scene
from sumrate.model.channels import Channels, associate, drops_of, with_estimate
from sumrate.model.checks import Array
from sumrate.model.network import Network
from sumrate.study.plan.keys import files_state
from sumrate.study.plan.own_model import MakeModel, OwnModel
from sumrate.study.store.disk import StudyError

_FILE_ARGUMENTS = (
    "links",
    "serving_bs",
    "pick",
    "draw_users",
    "seed",
    "mean_gains",
    "cluster_size",
    "weights",
    "cluster_sizes",
    "data",
    "estimate",
)


def make_channels(
    recipe: dict[str, Any], place: dict[str, Any], snapshots: range, own_model: MakeModel = OwnModel
) -> tuple[Channels, Array | None]:
    """The true channels with any estimate, and the weights if a file has any."""
    error, seed, weights = recipe["estimation_error"], recipe["seed"], None
    drops, rows = drops_of(snapshots, samples := recipe["samples_per_drop"])
    if "links" in recipe:
        arguments = {name: recipe[name] for name in _FILE_ARGUMENTS}
        file = ChannelFile(place["file"], snapshots=place["drops"], **arguments)
        channels, gains = file.read(snapshots), file.mean_gains(snapshots)
        weights = file.weights(snapshots)
        if "bs_to_user" in gains:
            firsts = np.unique(rows, return_index=True)[1]
            for each in filter(None, (channels, channels.estimate)):
                each.data.setdefault("mean_gain", gains["bs_to_user"][firsts])
        if files_state(file) != place["file_state"]:
            raise StudyError(f"{place['file']} changed while the study ran; run again")
    else:
        network, rule = Network(**recipe["network"]), (recipe["serving_bs"], recipe["cluster_size"])
        if "function" in recipe:
            own = own_model(Path(place["file"]), recipe["function"], recipe["options"])
            channels = own.unchanged(
                recipe["reads"],
                lambda draw: draw_own(draw, network, snapshots, seed, *rule, samples),
            )
            given = channels.data.get("mean_gain")
            by_drop = {} if given is None else {"bs_to_user": given}
        elif "scene" in recipe:
            scene = Scene.from_dict(recipe["scene"])
            channels = scene.draw(network, snapshots, seed, *rule, samples)
            by_drop = scene.gains(drops, seed) if error else {}

        else:
            model = ChannelModel.from_dict(recipe["model"])
            channels = model.draw(network, snapshots, seed, *rule, samples)
            by_drop = model.gains(network, drops, seed, rule[0]) if error else {}
        gains = {link: each[rows] for link, each in by_drop.items()}
    if error:
        known = estimate_channels(channels, error, seed, gains).links
        if "scene" in recipe:
            known |= DrawnScene(scene, seed, samples, error).own_estimates(known, snapshots)
        if recipe["serving_bs"] == "strongest":  # the choice may not know more than the design
            channels.serving_bs = associate(
                known, "strongest", recipe["cluster_size"], gains.get("bs_to_user")
            )
        with_estimate(channels, known)
    return with_scene(channels, recipe), weights
