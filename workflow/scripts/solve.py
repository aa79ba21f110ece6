"""Solve one block."""

from sumrate.study.jobs import run_job
from sumrate.study.jobs.solve import solve_block

run_job(solve_block)
