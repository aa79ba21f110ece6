"""The job that writes blocks of channels."""

from typing import Any

from sumrate.study.plan.drawing import make_channels
from sumrate.study.plan.keys import channel_code
from sumrate.study.store.blocks import Block, write_channels
from sumrate.study.store.disk import StudyError


def _write_block(block: Block, task: dict[str, Any]) -> None:
    recipe = task["recipe"]
    if recipe["code"] != channel_code("links" in recipe):
        raise StudyError("sumrate's source changed while the study ran; run again")
    write_channels(block, recipe, *make_channels(recipe, task, range(block.start, block.stop)))


def write_blocks(job: dict[str, Any]) -> None:
    """Draw or read the snapshots that the job names, and store them."""
    for task in job["tasks"]:
        if not (block := Block(*task["block"])).path.exists():
            _write_block(block, task)
