"""Sum-MSE minimisation: the multi-convex loop with t held at the users' weights."""

from sumrate.engine.alternating.shortcuts import fastest_steps
from sumrate.engine.alternating.steps import BlockSteps
from sumrate.engine.loop import run_iterations
from sumrate.engine.task import Outcome, Task
from sumrate.model.checks import Array


def score(batch: BlockSteps, iteration: int = 0) -> Array:
    """Refresh u, and return `Σ weight MSE`, where `MSE = 1 / (1 + SINR)`."""
    batch.refresh_receive_filters()
    batch.report_best_on_a_grid()
    return batch.values((batch.user_weights / (1 + batch.sinr)).sum(axis=1))


def iterate(batch: BlockSteps, iteration: int) -> Array:
    """V, G or the phases, then u."""
    batch.minimise_over_transmit()
    batch.minimise_over_relays()
    batch.minimise_over_phases()
    return score(batch)


def run(task: Task) -> Outcome:
    """Minimise the weighted sum MSE."""
    return run_iterations(task, score, iterate, fastest_steps(task))
