"""The job that writes one block of channels."""

from pathlib import Path
from typing import Any

from sumrate.ensembles.estimation import estimate_channels
from sumrate.ensembles.files.load import ChannelFile
from sumrate.ensembles.hexagonal import Layout
from sumrate.ensembles.models import ChannelModel
from sumrate.model.network import Network
from sumrate.study.digests import code_digest, digest, source_digest
from sumrate.study.files import StudyError
from sumrate.study.store import Block, write_channels


def channel_code(from_file: bool) -> str:
    """The digest of the source that determines the channels."""
    source = "sumrate.ensembles.files.load" if from_file else "sumrate.ensembles.models"
    return digest(
        [code_digest(source, "sumrate.ensembles.estimation"), source_digest(Path(__file__))]
    )


def file_state(path: Path) -> list[int]:
    """What shows, without reading a large file again, that it changed since it was hashed."""
    status = path.stat()
    return [status.st_size, status.st_mtime_ns]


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
