"""The job that measures stored designs."""

from pathlib import Path
from typing import Any

from sumrate.measures.apply import apply_measure
from sumrate.measures.design import Solve
from sumrate.model.checks import InputError
from sumrate.solver.user_code.functions import load_function
from sumrate.study.plan.keys import measure_code
from sumrate.study.plan.watched_files import named_paths
from sumrate.study.plan.watcher import watcher
from sumrate.study.store.blocks import Block, covering_blocks, write_measure
from sumrate.study.store.disk import StudyError
from sumrate.study.store.samples import read_ensemble, read_result


def _check_code(recipe: dict[str, Any], file: Path | None) -> None:
    if recipe["code"] != measure_code(recipe["measure"], file):
        raise StudyError("its source changed while the study ran; run again")


def _measure_block(block: Block, recipe: dict[str, Any], file: Path | None) -> None:
    snapshots, name, options = range(block.start, block.stop), recipe["measure"], recipe["options"]
    drawn, solved = (
        covering_blocks(kind, recipe[kind], block.stop) for kind in ("channels", "solutions")
    )
    if not (drawn and solved):
        raise StudyError("its solutions were deleted while the study ran; run again")
    channels, result = read_ensemble(drawn, snapshots), read_result(solved, snapshots)
    solve, inputs = Solve(channels, recipe["settings"], recipe["snr_db"], recipe["noise_dbm"]), None
    _check_code(recipe, file)
    if file is None:
        measured = apply_measure(name, solve, result, options)
    else:
        measured, inputs = watcher().run(
            lambda: apply_measure(load_function(file, name, options), solve, result, {}),
            named_paths(options, file),
            [file],
        )
    _check_code(recipe, file)
    write_measure(block, recipe, *measured, inputs)


def measure_blocks(job: dict[str, Any]) -> None:
    """Measure and store one block after the other."""
    for task in job["tasks"]:
        if not (block := Block(*task["block"])).path.exists():
            try:
                _measure_block(block, task["recipe"], task["file"] and Path(task["file"]))
            except (InputError, StudyError) as error:
                raise StudyError(f"the measure {task['name']}: {error}") from None
