"""Maximum-ratio transmission."""

from sumrate.algorithms.closed_form import run_rule
from sumrate.algorithms.precoding import matched
from sumrate.algorithms.task import Outcome, Task


def run(task: Task) -> Outcome:
    """Send each stream along its own channel."""
    return run_rule(task, matched)
