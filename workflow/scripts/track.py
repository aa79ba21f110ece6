"""Log a study to MLflow."""

from sumrate.study.jobs import run_job
from sumrate.study.jobs.track import log_study

run_job(log_study)
