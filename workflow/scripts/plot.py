"""Draw a study's figures."""

from sumrate.study.figures.draw import draw_study
from sumrate.study.job import run_job

run_job(draw_study)
