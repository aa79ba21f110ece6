"""The multi-convex algorithm of Al-Shatri, Li, Ganesan, Klein and Weber.

It departs from the printed listing twice. It updates w before t, since the other order does not
ascend. And it carries only `u / conj(w)` and `t |w|²`, since w overflows as a user is switched
off; those two are the MMSE filter and `1 + SINR`.
"""

from sumrate.engine.alternating.shortcuts import fastest_steps
from sumrate.engine.alternating.steps import BlockSteps
from sumrate.engine.loop import run_iterations, score_with_mmse
from sumrate.engine.task import Outcome, Task
from sumrate.model.checks import Array


def update_w_and_t(batch: BlockSteps) -> None:
    """`t |w|² = 1 + SINR`, at the receive filters that V and G were just fitted to."""
    batch.measure()
    batch.weigh_by_sinr()


def score(batch: BlockSteps, iteration: int = 0) -> Array:
    """Refresh u, and return the weighted sum rate."""
    rate = score_with_mmse(batch)
    batch.report_best_on_a_grid()
    return rate


def iterate(batch: BlockSteps, iteration: int) -> Array:
    """V, G or the phases, w and t, then the next iteration's u, which also scores this one."""
    batch.minimise_over_transmit()
    batch.minimise_over_relays()
    batch.minimise_over_phases()
    update_w_and_t(batch)
    return score(batch)


def run(task: Task) -> Outcome:
    """Maximise the weighted sum rate, from t equal to the users' weights."""
    return run_iterations(task, score, iterate, fastest_steps(task))
