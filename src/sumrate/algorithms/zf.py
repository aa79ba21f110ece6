"""Zero-forcing precoding."""

from sumrate.algorithms.closed_form import run_rule
from sumrate.algorithms.precoding import zero_forcing
from sumrate.algorithms.task import Outcome, Task


def run(task: Task) -> Outcome:
    """Null each stream at the other receivers, as far as the antennas allow."""
    return run_rule(task, zero_forcing)
