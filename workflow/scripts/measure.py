"""Measure stored designs."""

from sumrate.study.imports import without_garbage_collection
from sumrate.study.jobs import run_job

with without_garbage_collection():
    from sumrate.study.jobs.measure import measure_blocks

run_job(measure_blocks)
