"""The job that logs a study to MLflow."""

import json
from pathlib import Path
from typing import Any

from filelock import FileLock

from sumrate.study.imports import without_garbage_collection
from sumrate.study.store.digests import digest, file_digest
from sumrate.study.store.disk import RESULTS, StudyError, clear_stamps, write_atomically
from sumrate.study.tracking import backend
from sumrate.study.tracking.renewal import renewed_files

_LOGGED_TABLES = "summary.csv", "cpu_time.csv", "bounds.csv", "figures/convergence.csv"


def _logged(job: dict[str, Any], folder: Path) -> dict[str, Any]:
    with without_garbage_collection():  # only now, since renewing the files needs none of it
        from sumrate.study.plan.cases import plan_of_job
        from sumrate.study.report.finished_files import FinishedFiles
        from sumrate.study.tracking.runs import synchronise

    plan = plan_of_job(job)
    try:
        return synchronise(plan, FinishedFiles(folder), job["experiments"])
    except Exception as error:  # MLflow passes on the errors of its database, server and disk
        remedy = ""
        if not backend.configured_uri() and backend.is_damaged(backend.DATABASE.resolve()):
            remedy = " That file is damaged; move it away to log the study afresh."
        # A library's remedy comes last. What follows "[SQL:" is only the statement that failed.
        cause = backend.without_password(str(error).partition("\n[SQL:")[0]).strip().rstrip(".")
        raise StudyError(
            f"could not log to MLflow at {backend.shown_uri()}: {cause}.{remedy}\n"
            f"The results and figures are complete in {folder}; the next run logs them."
        ) from None


def log_study(job: dict[str, Any]) -> None:
    """Log the study, and write a receipt that lists its runs."""
    receipt = Path(job["stamp"])
    folder = receipt.parents[1]
    tables = [file_digest(folder / each) for each in _LOGGED_TABLES if (folder / each).exists()]
    content = digest([job["runs"], tables, str(folder.resolve())])
    with FileLock(RESULTS / ".tracking.lock"):
        earlier = next(receipt.parent.glob("track-*"), None)
        runs = earlier and renewed_files(earlier, content, job["config"]["name"])
        clear_stamps(receipt)
        runs = runs or _logged(job, folder) | {"content": content}
    write_atomically(receipt, json.dumps(runs))
