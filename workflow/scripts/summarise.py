"""Write a study's tables."""

from sumrate.study.jobs import run_job
from sumrate.study.jobs.summarise import summarise_study

run_job(summarise_study)
