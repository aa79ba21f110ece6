"""Where iterative algorithms begin."""

from collections.abc import Callable

from sumrate.engine.settings import Settings
from sumrate.model.budgets import scale_onto_budgets
from sumrate.model.checks import Array
from sumrate.model.phases import nearest_phases, random_phases
from sumrate.model.problem import Design, Problem
from sumrate.model.randomness import complex_normal


def random_start(problem: Problem, seed: int, snapshots: range, number: int) -> Design:
    """The `number`-th random start of each snapshot: i.i.d. complex Gaussian entries."""
    system = problem.system
    transmit_shape = (system.streams, system.transmit_antennas)
    if system.has_surface:
        phases = random_phases(seed, number, snapshots, system.elements, system.phase_bits)
        middle = phases[..., None, None]
    else:
        middle = complex_normal(seed, f"relay start {number}", snapshots, system.middle_shape)
    return Design(
        complex_normal(seed, f"transmit start {number}", snapshots, transmit_shape), middle
    )


def closed_form_start(
    design: Callable[[Problem], Design], problem: Problem, middle: Array
) -> Design:
    """A closed form's filters; with surfaces, for these phases."""
    if not problem.system.has_surface:
        return design(problem)
    return design(problem.with_held_phases(middle))._replace(middle=middle)


def fitted_start(problem: Problem, design: Design) -> Design:
    """The design on the budgets, with the nearest allowed phases."""
    if (system := problem.system).has_surface:
        design = design._replace(middle=nearest_phases(design.middle, system.phase_bits))
    return scale_onto_budgets(problem, problem.without_padding(design))


def make_starts(
    problem: Problem, settings: Settings, snapshots: range, given: Design | None
) -> list[Design]:
    """The starts, on the budgets: the given one, and then random ones."""
    starts = [] if given is None else [fitted_start(problem, given)]
    for number in range(len(starts), settings.starts):
        drawn = random_start(problem, settings.seed, snapshots, number)
        starts.append(scale_onto_budgets(problem, problem.without_padding(drawn)))
    return starts
