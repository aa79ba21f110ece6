"""Solve blocks."""

from sumrate.study.jobs import run_job
from sumrate.study.jobs.solve import solve_blocks

run_job(solve_blocks)
