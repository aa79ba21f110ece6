"""Where iterative algorithms begin."""

from collections.abc import Callable

from sumrate.engine.settings import Settings
from sumrate.engine.task import interleave
from sumrate.model.budgets import scale_onto_budgets
from sumrate.model.checks import Array
from sumrate.model.phases import nearest_phases, random_phases
from sumrate.model.problem import Design, Problem
from sumrate.model.randomness import complex_normal


def random_start(problem: Problem, seed: int, snapshots: range, number: int) -> Design:
    """The `number`-th random start of each snapshot: i.i.d. complex Gaussian entries."""
    system = problem.system
    transmit_shape = (system.streams, system.transmit_antennas)
    if system.elements:
        phases = random_phases(seed, number, snapshots, system.elements, system.phase_bits)
        relay = phases[..., None, None]
    else:
        relay = complex_normal(seed, f"relay start {number}", snapshots, system.hop_shape)
    return Design(
        complex_normal(seed, f"transmit start {number}", snapshots, transmit_shape), relay
    )


def closed_form_start(
    design: Callable[[Problem], Design], problem: Problem, relay: Array
) -> Design:
    """A closed form's filters; with surfaces, for these phases."""
    if not problem.system.elements:
        return design(problem)
    return design(problem.with_held_phases(relay))._replace(relay=relay)


def make_starts(
    problem: Problem, settings: Settings, snapshots: range, given: Design | None
) -> Design:
    """Each snapshot's starts in turn, on the budgets: the given one, and then random ones."""
    if given is not None and (system := problem.system).elements:
        given = given._replace(relay=nearest_phases(given.relay, system.phase_bits))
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
