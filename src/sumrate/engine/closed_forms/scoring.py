"""The outcome of filters that need no iteration."""

from sumrate.engine.batch import Batch
from sumrate.engine.loop import run_batch, score_with_mmse
from sumrate.engine.status import Status
from sumrate.engine.task import Outcome
from sumrate.model.problem import Design, Problem


def score_design(problem: Problem, design: Design) -> Outcome:
    """Score the filters with MMSE receivers."""
    batch = Batch(problem, design)
    outcome = run_batch(batch, score_with_mmse, score_with_mmse, max_iterations=0, tolerance=0)
    outcome.status[:] = Status.CLOSED_FORM
    return outcome
