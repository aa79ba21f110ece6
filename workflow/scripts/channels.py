"""Write one block of channels."""

from sumrate.study.generate import generate_block
from sumrate.study.job import run_job

run_job(generate_block)
