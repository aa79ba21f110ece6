"""The job that writes blocks of channels."""

from typing import Any

from sumrate.ensembles.estimation import estimate_channels
from sumrate.ensembles.files.reader import ChannelFile
from sumrate.ensembles.models import ChannelModel
from sumrate.model.network import Network
from sumrate.study.plan.keys import channel_code, files_state
from sumrate.study.store.blocks import Block, write_channels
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
)


def _write_block(block: Block, task: dict[str, Any]) -> None:
    recipe, snapshots = task["recipe"], range(block.start, block.stop)
    error, weights = recipe["estimation_error"], None
    if recipe["code"] != channel_code("links" in recipe):
        raise StudyError("sumrate's source changed while the study ran; run again")
    if "links" in recipe:
        arguments = {name: recipe[name] for name in _FILE_ARGUMENTS}
        file = ChannelFile(task["file"], snapshots=task["drops"], **arguments)
        channels, gains = file.read(snapshots), file.mean_gains(snapshots)
        weights = file.weights(snapshots)
        if files_state(file) != task["file_state"]:
            raise StudyError(f"{task['file']} changed while the study ran; run again")
    else:
        network, model = Network(**recipe["network"]), ChannelModel.from_dict(recipe["model"])
        channels = model.draw(
            network, snapshots, recipe["seed"], recipe["serving_bs"], recipe["cluster_size"]
        )
        gains = (
            model.gains(network, snapshots, recipe["seed"], recipe["serving_bs"]) if error else {}
        )
    estimate = estimate_channels(channels, error, recipe["seed"], gains) if error else None
    write_channels(block, recipe, channels, estimate, weights)


def write_blocks(job: dict[str, Any]) -> None:
    """Draw or read the snapshots that the job names, and store them."""
    for task in job["tasks"]:
        if not (block := Block(*task["block"])).path.exists():
            _write_block(block, task)
