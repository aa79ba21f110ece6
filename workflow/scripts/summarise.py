"""Write a study's tables."""

from sumrate.study.job import run_job
from sumrate.study.summarise import summarise_study

run_job(summarise_study)
