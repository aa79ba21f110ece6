"""The job that logs a study to MLflow."""

import json
from pathlib import Path
from typing import Any

from filelock import FileLock

from sumrate.study.plan.cases import plan_of_job
from sumrate.study.report.finished_files import FinishedFiles
from sumrate.study.store.disk import RESULTS, StudyError, clear_stamps, write_atomically
from sumrate.study.tracking import backend
from sumrate.study.tracking.runs import synchronise


def log_study(job: dict[str, Any]) -> None:
    """Log the study, and write a receipt that lists its runs."""
    plan, receipt = plan_of_job(job), Path(job["stamp"])
    clear_stamps(receipt)
    try:
        with FileLock(RESULTS / ".tracking.lock"):
            runs = synchronise(plan, FinishedFiles(receipt.parents[1]), job["experiments"])
    except Exception as error:  # MLflow passes on the errors of its database, server and disk
        remedy = ""
        if not backend.configured_uri() and backend.is_damaged(backend.DATABASE.resolve()):
            remedy = " That file is damaged; move it away to log the study afresh."
        # A library's remedy comes last. What follows "[SQL:" is only the statement that failed.
        cause = backend.without_password(str(error).partition("\n[SQL:")[0]).strip().rstrip(".")
        raise StudyError(
            f"could not log to MLflow at {backend.shown_uri()}: {cause}.{remedy}\n"
            f"The results and figures are complete in {receipt.parents[1]}; the next run logs them."
        ) from None
    write_atomically(receipt, json.dumps(runs))
