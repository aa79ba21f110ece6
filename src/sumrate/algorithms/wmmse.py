"""Weighted MMSE (Christensen et al. 2008; Shi et al. 2011), with one weight per stream."""

from sumrate.engine.batch import Batch
from sumrate.engine.loop import run_iterations, score_with_mmse
from sumrate.engine.task import Outcome, Task
from sumrate.model.checks import Array


def iterate(batch: Batch, iteration: int) -> Array:
    """`t = weight / MSE` right after u; then V, G and the next u."""
    batch.weigh_by_sinr()
    batch.minimise_over_transmit()
    batch.minimise_over_relays()
    # At high SINR the V step leaves power unused for thousands of iterations. Using it lowers
    # all noise relative to the signals, and so no SINR.
    batch.fill_budgets()
    return score_with_mmse(batch)


def run(task: Task) -> Outcome:
    """Maximise the weighted sum rate."""
    return run_iterations(task, score_with_mmse, iterate)
