"""The record of which store files a study uses, so that `sumrate store --prune` spares them."""

import json
from collections.abc import Sequence
from pathlib import Path

from sumrate.study.plan.cases import Plan
from sumrate.study.plan.outputs import Outputs
from sumrate.study.store.disk import EXPERIMENT_MARK, clear_stamps, write_atomically
from sumrate.study.store.housekeeping import remember_inputs


def mark_in_use(plan: Plan, config_files: Sequence[Path] = ()) -> Path:
    """Record what a study needs as it starts, so that an unfinished one is safe from pruning."""
    needs: dict[str, int] = {}
    for case in (*plan.cases, *plan.bounds.values(), *plan.measure_cases):
        needs[case.key] = needs[case.recipe["channels"]] = case.curve.ensemble.snapshots
    path = Outputs(plan.config).stamp("uses", plan.digest)
    write_atomically(path, json.dumps(needs))
    if plan.config.experiment:
        write_atomically(path.with_name(EXPERIMENT_MARK), plan.config.experiment)
    remember_inputs(path.parents[1], [*plan.input_files, *config_files])
    return path


def release_unused(plan: Plan) -> None:
    """Once its tables are written, a study uses only what its present config needs."""
    record = mark_in_use(plan)
    clear_stamps(record, keep=[record])
