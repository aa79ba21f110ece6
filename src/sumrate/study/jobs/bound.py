"""The part of a solve job that bounds one block."""

from pathlib import Path
from typing import Any

import numpy as np

from sumrate.model.channels import Channels, topology_of
from sumrate.model.checks import Array, InputError
from sumrate.simd.clock import cpu_clock, process_clock
from sumrate.solver.bound import check_request, compute_bound
from sumrate.solver.request import budgets_for
from sumrate.solver.user_code.functions import load_function
from sumrate.solver.user_code.loading import without_loading_time
from sumrate.study.plan.keys import bound_code
from sumrate.study.plan.watched_files import named_paths
from sumrate.study.plan.watcher import watcher
from sumrate.study.store.blocks import (
    Block,
    read_channels,
    read_weights,
    write_bound,
    write_own_bound,
)
from sumrate.study.store.disk import StudyError


def _check_code(recipe: dict[str, Any], file: Path | None) -> None:
    if recipe["code"] != bound_code(recipe["algorithm"], file):
        raise StudyError("its source changed while the study ran; run again")


def _own_bound(
    recipe: dict[str, Any], file: Path, truth: Channels, keywords: dict[str, Any]
) -> tuple[Array, float]:
    """(snapshot,): the value of each one's drop; and the CPU seconds."""
    name, drops, samples = recipe["algorithm"], len(truth.drop_range), truth.samples_per_drop
    function = load_function(file, name, recipe["options"])
    budgets, truth.estimate = budgets_for(truth, recipe["snr_db"], keywords), None
    with without_loading_time():
        began = process_clock()
        values = np.asarray(function(truth, budgets))
        seconds = process_clock() - began
    if values.shape != (drops,) or values.dtype.kind not in "iuf":
        raise InputError(
            f"{name} must return one real number for each drop, of shape ({drops},), got "
            f"{values.dtype} of shape {values.shape}"
        )
    return values.astype(float).repeat(samples), seconds


def bound_block(block: Block, recipe: dict[str, Any], file: Path | None) -> None:
    """Bound the true channels, on which all algorithms are scored."""
    name, keywords = recipe["algorithm"], recipe["settings"]
    _check_code(recipe, file)
    source = block._replace(kind="channels", key=recipe["channels"])
    truth = read_channels(source)
    if (weights := read_weights(source)) is not None:
        keywords = keywords | {"weights": weights}
    if file:
        found, inputs = watcher().run(
            lambda: _own_bound(recipe, file, truth, keywords),
            named_paths(recipe["options"], file),
            [file],
        )
        _check_code(recipe, file)
        write_own_bound(block, recipe, *found, inputs)
        return
    request = check_request(
        name,
        recipe["tolerance"],
        recipe["max_boxes"],
        keywords,
        topology_of(truth),
        truth.snapshot_range,
    )
    began = cpu_clock()
    bound = compute_bound(truth, request, recipe["snr_db"])
    write_bound(block, recipe, bound, cpu_clock() - began)
