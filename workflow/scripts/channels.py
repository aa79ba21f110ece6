"""Write one block of channels."""

from sumrate.study.jobs import run_job
from sumrate.study.jobs.channels import generate_block

run_job(generate_block)
