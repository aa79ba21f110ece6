"""Which store keys lie behind the rows of a finished study's summary.

An index is a list of curves, each with `label`, `point`, `snapshots`, `recipe`, the recipe of its
`channels`, `cases` of `[level, snr_db, key]`, its `counting`, and a key for each case of its
`measures`. It needs neither the config's files nor the code that solved it.
"""

import json
from pathlib import Path
from typing import Any

from sumrate.study.config.schema import Config, parse_config
from sumrate.study.plan.cases import Case, Plan
from sumrate.study.plan.outputs import Outputs
from sumrate.study.report.earlier_releases import Index, recover_index
from sumrate.study.report.measures import counting_of
from sumrate.study.store.digests import file_digest
from sumrate.study.store.disk import RESULTS, STATE, StudyError, write_atomically

EXPERIMENTS = Path(STATE) / "experiments.json"  # their names, in a study that has some
_FILE = Path(STATE) / "index.json"


def remove_index(folder: Path) -> None:
    """Before its tables are written anew, so that a killed job leaves none that is of others."""
    (folder / _FILE).unlink(missing_ok=True)


def index_of(plan: Plan) -> Index:
    """That of a plan whose blocks are all in the store."""
    curves: dict[Any, dict[str, Any]] = {}
    for case in plan.cases:
        curve, ensemble = case.curve, case.curve.ensemble
        entry: dict[str, Any] = {
            "label": curve.label,
            "point": curve.point,
            "snapshots": ensemble.snapshots,
        }
        entry |= {"recipe": curve.recipe, "channels": ensemble.recipe, "cases": [], "measures": {}}
        entry = curves.setdefault(curve, entry | {"counting": counting_of(plan.config, case)})
        entry["cases"].append([case.level, case.snr_db, case.key])
        for name, measure in plan.measures_of[case].items():
            entry["measures"].setdefault(name, []).append(measure.key)
    return list(curves.values())


def record_of(plan: Plan, outputs: Outputs) -> dict[str, Any]:
    """The index of the summary that was just written, with all else that its readers need."""
    record: dict[str, Any] = {"summary": file_digest(outputs.summary), "curves": index_of(plan)}
    record |= {"config": plan.config.given(), "measures": outputs.shown}
    record["bounds_cost"] = outputs.is_lower_better(outputs.bounded)
    return dict(json.loads(json.dumps(record | {"bounds": bound_entries(plan)})))


def write_record(folder: Path, record: dict[str, Any]) -> None:
    """Last of a summary's files."""
    (folder / EXPERIMENTS).unlink(missing_ok=True)
    write_atomically(folder / _FILE, json.dumps(record))


def bound_entries(plan: Plan) -> list[list[Any]]:
    """For each row of `bounds.csv`: label, the number of a curve below it, level, SNR, key."""
    numbers = {curve: number for number, curve in enumerate(plan.curves)}
    below: dict[Case, int] = {}
    for case, bounds in plan.bounds_of.items():
        for bound in bounds:
            below.setdefault(bound, numbers[case.curve])
    return [
        [bound.curve.label, below[bound], bound.level, bound.snr_db, bound.key]
        for bound in plan.bounds.values()
    ]


def read_record(folder: Path) -> dict[str, Any]:
    """All that `write_record` wrote; nothing for a study of release 0.1.0."""
    return dict(json.loads((folder / _FILE).read_bytes())) if (folder / _FILE).exists() else {}


def kept_traces(config: Config) -> dict[str, Any]:
    """What `traces_to_keep` gave when the study was last summarised, if that can be read."""
    try:
        return dict(read_record(RESULTS / config.title).get("traces", {}))
    except (OSError, ValueError, TypeError):
        return {}


def is_edited(folder: Path) -> bool:
    """Whether the summary is not the one that was written with the index."""
    if not (folder / _FILE).exists() or not (summary := folder / "summary.csv").exists():
        return True
    return bool(json.loads((folder / _FILE).read_bytes())["summary"] != file_digest(summary))


def read_index(folder: Path) -> Index:
    """The index of the study whose tables are in this folder."""
    if not (summary := folder / "summary.csv").is_file():
        nearby = [*folder.glob(f"*/{summary.name}"), *folder.parent.glob(f"*/{summary.name}")]
        names = ", ".join(sorted(str(path.parent) for path in nearby))
        advice = f". There are studies in {names}" if nearby else ""
        raise StudyError(f"{folder} holds no finished study: there is no {summary.name}{advice}")
    record = read_record(folder)
    # Without "bounds" it is of an earlier release, and may be older than an edited summary.
    if "bounds" in record or not is_edited(folder):
        return list(record["curves"])
    return recover_index(folder)


def outputs_of(folder: Path, record: dict[str, Any]) -> tuple[Config, Outputs]:
    """The config of the finished study in this folder, and its files."""
    if "config" not in record:
        raise StudyError(f"{folder} is from an earlier release; run it again, to draw its figures")
    config = parse_config(record["config"])
    return config, Outputs(config, record["measures"], folder)
