"""Write blocks of channels."""

from sumrate.study.jobs import run_job
from sumrate.study.jobs.channels import write_blocks

run_job(write_blocks)
