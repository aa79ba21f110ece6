"""The job that solves blocks, each for one algorithm and SNR."""

from functools import partial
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
from sumrate.solver.result import Result, held_to_min_rate
from sumrate.solver.solve import scheme_run, solve
from sumrate.solver.user_code import load_function
from sumrate.study.plan.keys import scheme_code, solver_code, start_code
from sumrate.study.plan.watched_files import named_paths, own_functions
from sumrate.study.plan.watcher import watcher
from sumrate.study.store.blocks import Block, read_channels, read_weights, write_solution
from sumrate.study.store.disk import StudyError


def _solve(
    recipe: dict[str, Any],
    channels: tuple[Channels, Channels | None, Array | None],
    file: Path | None,
    threads: int,
) -> tuple[Result, dict[str, Array]]:
    name, settings, snr_db = recipe["algorithm"], recipe["settings"], recipe["snr_db"]
    algorithm: str | UserAlgorithm = load_function(file, name, recipe["options"]) if file else name
    truth, estimate, weights = channels
    if weights is not None:
        settings = settings | {"weights": weights}
    entry = USER_ALGORITHM if file else ALGORITHMS[name]
    checked = check_settings(entry, settings)
    system = check_system(entry, checked, topology_of(truth), truth.snapshot_range)
    powers = split_power(system, snr_db, checked.bs_power_share)

    def scored(algorithm: str | UserAlgorithm, keywords: dict[str, Any]) -> Result:
        def design(known: Channels) -> Result:
            return solve(known, algorithm, snr_db=snr_db, threads=threads, **keywords)

        if estimate is None:
            return design(truth)
        if checked.scheme:
            return scheme_run(truth, checked, system, powers).rescored(design(estimate))
        if error := recipe["error_as_noise"]:
            reflects = checked.phases != "off"
            result = design_with_error_as_noise(design, estimate, error, system, powers, reflects)
        else:
            result = design(estimate)
        result = score_on_truth(result, truth, system, powers, checked.decoding)
        return held_to_min_rate(result, checked)

    result = scored(algorithm, settings)
    return result, audit(result, truth, entry, checked, system, snr_db, scored)


def _check_code(recipe: dict[str, Any], file: Path | None) -> None:
    code = solver_code(recipe["algorithm"], file), start_code(recipe["settings"]["start"])
    scheme = scheme_code(recipe["settings"]["scheme"])
    if (*code, scheme) != (recipe["code"], recipe["start_code"], recipe["scheme_code"]):
        raise StudyError("its source changed while the study ran; run again")


def _solve_block(block: Block, recipe: dict[str, Any], file: Path | None, threads: int) -> None:
    # Before and after: the code that runs must be the one that the key stands for.
    _check_code(recipe, file)
    source = block._replace(kind="channels", key=recipe["channels"])
    channels = (*read_channels(source), read_weights(source))
    work, inputs = partial(_solve, recipe, channels, file, threads), None
    if functions := own_functions(recipe, file):
        named = [path for pair in functions for path in named_paths(*pair)]
        solved, inputs = watcher().run(work, named)
    else:
        solved = work()
    _check_code(recipe, file)
    write_solution(block, recipe, *solved, inputs)


def _note_compiling(path: Path, begins: bool) -> None:
    with path.open("a") as stream:
        stream.write("+" if begins else "-")


def solve_blocks(job: dict[str, Any]) -> None:
    """Solve and store one block after the other, so that a killed job loses only one."""
    notices.on_compiling.append(partial(_note_compiling, Path(job["compiling"])))
    file = job["tasks"][0]["file"] and Path(job["tasks"][0]["file"])
    for task in job["tasks"]:
        recipe, block = task["recipe"], Block(*task["block"])
        if block.path.exists():
            continue
        try:
            if block.kind == "bounds":
                from sumrate.study.jobs.bound import bound_block  # Numba is slow to import

                bound_block(block, recipe)
            else:
                _solve_block(block, recipe, file, job["threads"])
        except (InputError, StudyError) as error:
            raise StudyError(f"{task['name']}: {error}") from None
