"""The job that writes one block of channels."""

from pathlib import Path
from typing import Any

from sumrate.ensembles.estimation import estimate_channels
from sumrate.ensembles.files.load import ChannelFile
from sumrate.ensembles.hexagonal import Layout
from sumrate.ensembles.models import ChannelModel
from sumrate.model.network import Network
from sumrate.study.plan.keys import channel_code, file_state
from sumrate.study.store.blocks import Block, write_channels
from sumrate.study.store.disk import StudyError


def generate_block(job: dict[str, Any]) -> None:
    """Draw or read the snapshots that the job names, and store them."""
    recipe, block = job["recipe"], Block(*job["block"])
    snapshots, error, gains = range(block.start, block.stop), recipe["estimation_error"], None
    if recipe["code"] != channel_code("links" in recipe):
        raise StudyError("sumrate's source changed while the study ran; run again")
    if "links" in recipe:
        channels = ChannelFile(job["file"], recipe["links"], recipe["serving_bs"]).read(snapshots)
        if file_state(Path(job["file"])) != job["file_state"]:
            raise StudyError(f"{job['file']} changed while the study ran; run again")
    else:
        network, layout = Network(**recipe["network"]), recipe["model"]["layout"]
        model = ChannelModel(**recipe["model"] | {"layout": layout and Layout(**layout)})
        channels = model.draw(network, snapshots, recipe["seed"])
        gains = model.gains(network, snapshots, recipe["seed"]) if error else None
    estimate = estimate_channels(channels, error, recipe["seed"], gains) if error else None
    write_channels(block, recipe, channels, estimate)
