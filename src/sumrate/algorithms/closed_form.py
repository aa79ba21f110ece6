"""The outcome of filters that need no iteration."""

from sumrate.algorithms.batch import Batch
from sumrate.algorithms.loop import run_batch, score_with_mmse
from sumrate.algorithms.precoding import Rule, precode
from sumrate.algorithms.result import Status
from sumrate.algorithms.task import Outcome, Task


def run_rule(task: Task, rule: Rule) -> Outcome:
    """Precode by a rule, and score the filters with MMSE receivers."""
    batch = Batch(task.problem, precode(task.problem, rule))
    outcome = run_batch(batch, score_with_mmse, score_with_mmse, max_iterations=0, tolerance=0)
    outcome.status[:] = Status.CLOSED_FORM
    return outcome
