"""Where iterative algorithms begin."""

from sumrate.engine.settings import Settings
from sumrate.engine.task import interleave
from sumrate.model.budgets import scale_onto_budgets
from sumrate.model.problem import Design, Problem
from sumrate.model.randomness import complex_normal


def random_start(problem: Problem, seed: int, snapshots: range, number: int) -> Design:
    """The `number`-th random start of each snapshot: i.i.d. complex Gaussian entries."""
    system = problem.system
    transmit_shape = (system.streams, system.transmit_antennas)
    relay_shape = (system.relays, system.relay_antennas, system.relay_antennas)
    return Design(
        complex_normal(seed, f"transmit start {number}", snapshots, transmit_shape),
        complex_normal(seed, f"relay start {number}", snapshots, relay_shape),
    )


def make_starts(
    problem: Problem, settings: Settings, snapshots: range, given: Design | None
) -> Design:
    """Each snapshot's starts in turn, on the budgets: the given one, and then random ones."""
    designs = [
        scale_onto_budgets(
            problem,
            problem.without_padding(
                given
                if number == 0 and given is not None
                else random_start(problem, settings.seed, snapshots, number)
            ),
        )
        for number in range(settings.starts)
    ]
    return interleave(designs)
