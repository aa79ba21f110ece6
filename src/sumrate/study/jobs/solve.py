"""The job that solves blocks, each for one algorithm and SNR."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from sumrate.model.channels import Channels
from sumrate.model.checks import Array, InputError
from sumrate.simd import notices
from sumrate.solver.audit import audit
from sumrate.solver.request import make_request
from sumrate.solver.result import Result
from sumrate.solver.solve import run
from sumrate.solver.user_code.functions import load_function
from sumrate.study.plan.keys import scheme_code, solver_code, start_code
from sumrate.study.plan.watched_files import named_paths, own_functions
from sumrate.study.plan.watcher import watcher
from sumrate.study.store.blocks import (
    Block,
    read_channels,
    read_recipe,
    read_weights,
    write_solution,
)
from sumrate.study.store.disk import StudyError


def _solve(
    recipe: dict[str, Any],
    channels: tuple[Channels, Array | None],
    has_fading_samples: bool | None,
    file: Path | None,
    threads: int,
) -> tuple[Result, dict[str, Array]]:
    name, (truth, weights) = recipe["algorithm"], channels
    algorithm = load_function(file, name, recipe["options"]) if file else name
    keywords = recipe["settings"] | {"threads": threads, "noise_dbm": recipe.get("noise_dbm")}
    keywords |= {} if weights is None else {"weights": weights}
    keywords["options"] = None if file else recipe["options"]
    request = make_request(truth, algorithm, recipe["snr_db"], keywords)
    request = replace(
        request,
        error_as_noise=recipe["error_as_noise"],
        has_fading_samples=has_fading_samples,
    )
    result = run(request)
    return result, audit(request, result)


def _has_fading_samples(channels: dict[str, Any]) -> bool | None:
    """Only a built-in model tells fadings from subcarriers."""
    if not channels.keys() & {"model", "scene"}:
        return None
    model = channels.get("scene") or channels["model"].get("multipath") or {}
    return bool(channels["samples_per_drop"] > model.get("subcarriers", 1))


def _check_code(recipe: dict[str, Any], file: Path | None) -> None:
    code = solver_code(recipe["algorithm"], file), start_code(recipe["settings"]["start"])
    scheme = scheme_code(recipe["settings"]["scheme"])
    if (*code, scheme) != (recipe["code"], recipe["start_code"], recipe["scheme_code"]):
        raise StudyError("its source changed while the study ran; run again")


def _solve_block(block: Block, recipe: dict[str, Any], file: Path | None, threads: int) -> None:
    # Before and after: the code that runs must be the one that the key stands for.
    _check_code(recipe, file)
    source = block._replace(kind="channels", key=recipe["channels"])
    channels = read_channels(source), read_weights(source)
    work = partial(
        _solve, recipe, channels, _has_fading_samples(read_recipe(source)), file, threads
    )
    inputs = None
    if functions := own_functions(recipe, file):
        named = [path for pair in functions for path in named_paths(*pair)]
        solved, inputs = watcher().run(work, named, [path for _, path in functions])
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

                bound_block(block, recipe, file)
            else:
                _solve_block(block, recipe, file, job["threads"])
        except (InputError, StudyError) as error:
            raise StudyError(f"{task['name']}: {error}") from None
