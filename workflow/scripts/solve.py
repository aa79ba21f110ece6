"""Solve one block."""

from sumrate.study.compute import solve_block
from sumrate.study.job import run_job

run_job(solve_block)
