"""Draw a study's figures."""

from sumrate.study.jobs import run_job
from sumrate.study.jobs.plot import draw_study

run_job(draw_study)
