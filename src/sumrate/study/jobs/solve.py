"""The job that solves blocks, each for one algorithm and SNR."""

from contextlib import nullcontext
from pathlib import Path
from typing import Any

from sumrate.algorithms.table import ALGORITHMS, USER_ALGORITHM
from sumrate.model.channels import Channels, topology_of
from sumrate.model.checks import Array, InputError
from sumrate.model.problem import split_power
from sumrate.simd import notices
from sumrate.solver.audit import audit
from sumrate.solver.checks import check_settings, check_system
from sumrate.solver.custom import UserAlgorithm
from sumrate.solver.mismatch import design_with_error_as_noise, score_on_truth
from sumrate.solver.result import Result
from sumrate.solver.solve import solve
from sumrate.solver.user_code import load_function
from sumrate.study.plan.keys import solver_code, start_code
from sumrate.study.plan.reads import Recorder
from sumrate.study.store.blocks import Block, read_channels, read_weights, write_solution
from sumrate.study.store.disk import StudyError


def _solve(
    block: Block, recipe: dict[str, Any], file: Path | None, threads: int
) -> tuple[Result, dict[str, Array]]:
    name, settings, snr_db = recipe["algorithm"], recipe["settings"], recipe["snr_db"]
    algorithm: str | UserAlgorithm = load_function(file, name, recipe["options"]) if file else name

    def design(channels: Channels) -> Result:
        return solve(channels, algorithm, snr_db=snr_db, threads=threads, **settings)

    if (recipe["code"], recipe["start_code"]) != (
        solver_code(name, file),
        start_code(settings["start"]),
    ):
        raise StudyError("its source changed while the study ran; run again")
    source = block._replace(kind="channels", key=recipe["channels"])
    truth, estimate = read_channels(source)
    if (weights := read_weights(source)) is not None:
        settings = settings | {"weights": weights}
    entry = USER_ALGORITHM if file else ALGORITHMS[name]
    checked = check_settings(entry, settings)
    system = check_system(entry, checked, topology_of(truth), truth.snapshot_range)
    if estimate is None:
        result = design(truth)
    else:
        powers = split_power(system, snr_db, checked.bs_power_share)
        if error := recipe["error_as_noise"]:
            result = design_with_error_as_noise(design, estimate, error, system, powers)
        else:
            result = design(estimate)
        result = score_on_truth(result, truth, system, powers, checked.decoding)
    return result, audit(result, truth, entry, checked, system, snr_db)


def solve_blocks(job: dict[str, Any]) -> None:
    """Solve and store one block after the other, so that a killed job loses only one."""
    notices.on_compiling.append(Path(job["compiling"]).touch)
    file = job["tasks"][0]["file"] and Path(job["tasks"][0]["file"])
    recorder = file and Recorder(file)
    for task in job["tasks"]:
        recipe, block = task["recipe"], Block(*task["block"])
        if block.path.exists():
            continue
        try:
            if block.kind == "bounds":
                from sumrate.study.jobs.bound import bound_block  # Numba is slow to import

                bound_block(block, recipe)
                continue
            with recorder.recording(recipe) if recorder else nullcontext():
                result, audited = _solve(block, recipe, file, job["threads"])
        except (InputError, StudyError) as error:
            raise StudyError(f"{task['name']}: {error}") from None
        write_solution(block, recipe, result, audited)
