"""Regularised zero-forcing precoding."""

from sumrate.algorithms.closed_form import run_rule
from sumrate.algorithms.precoding import regularised
from sumrate.algorithms.task import Outcome, Task


def run(task: Task) -> Outcome:
    """Trade the interference that each stream causes against the noise."""
    return run_rule(task, regularised)
