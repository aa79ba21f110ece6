"""Log a study to MLflow."""

from sumrate.study.job import run_job
from sumrate.study.tracking.log import log_study

run_job(log_study)
