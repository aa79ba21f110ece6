"""The steps in their order. docs/optimiser.md says what each is for."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from sumrate.optimiser.candidates import Candidates
from sumrate.optimiser.judge import is_solved, judge
from sumrate.optimiser.lagrangian import Array
from sumrate.optimiser.newton.refine import measure
from sumrate.optimiser.search import Effort, Search, Step
from sumrate.optimiser.steps.choose import CHOOSE
from sumrate.optimiser.steps.converge import CONVERGE
from sumrate.optimiser.steps.eliminate import ELIMINATE
from sumrate.optimiser.steps.enumerate import ENUMERATE, can_list
from sumrate.optimiser.steps.explore import EXPLORE
from sumrate.optimiser.steps.jump import JUMP
from sumrate.optimiser.steps.refine import REFINE
from sumrate.optimiser.steps.restore import RESTORE
from sumrate.optimiser.steps.round import ROUND
from sumrate.optimiser.steps.scan import SCAN
from sumrate.optimiser.steps.screen import SCREEN
from sumrate.optimiser.steps.swap import SWAP
from sumrate.optimiser.steps.whole_hessian import WHOLE_HESSIAN
from sumrate.status import Status

# A pass runs only if the ones before it have not solved the problem.
PASSES: tuple[tuple[Step, ...], ...] = (
    (SCREEN, CONVERGE, SCAN, REFINE),
    (
        EXPLORE,
        JUMP,
        ROUND,
        ELIMINATE,
        ENUMERATE,
        CHOOSE,
        CONVERGE,
        SCAN,
        REFINE,
        RESTORE,
        WHOLE_HESSIAN,
        SWAP,
    ),
)


class Outcome(NamedTuple):
    """Of a search. `history` and `clock` have an entry for the starts, and one for each round."""

    point: Array
    status: Status
    residual: float
    sensitivities: Array  # (constraint,): see `Sides.floor`
    history: Array
    clock: Array

    @classmethod
    def failed(cls, point: Array, constraints: int, now: float) -> "Outcome":
        """For a problem that has no finite value."""
        unknown = np.full(1, np.nan)
        return cls(point, Status.FAILED, np.nan, np.zeros(constraints), unknown, np.array([now]))


def _run_pass(search: Search, steps: tuple[Step, ...]) -> Iterator[None]:
    """It ends early if a step leaves no candidates."""
    search.candidates = search.starts
    for step in steps:
        if step.name not in search.options.skipped and step.applies(search):
            yield from step.run(search)
        elif step is SCREEN:
            return
        if not len(search.candidates):
            return


def _rounds(search: Search) -> Iterator[bool]:
    """Whether it has ended, after each round."""
    for steps in PASSES:
        if not is_solved(search):
            yield from (False for _ in _run_pass(search, steps))
    while not search.effort.tolerance:
        yield False
    yield True


@np.errstate(all="ignore")
def optimise(starts: Candidates, effort: Effort, clock: Callable[[], float]) -> Outcome:
    """The best that the starts lead to."""
    search, instance = Search(starts, effort), starts.instance
    if np.isnan(search.rounded_starts.utilities).all() and not can_list(instance):
        return Outcome.failed(search.passed.best, len(instance.structure.constraints), clock())
    history, times, is_finished = [search.passed.value], [clock()], False
    for is_finished in islice(_rounds(search), effort.most_rounds):
        if not is_finished:
            history.append(search.passed.value)
            times.append(clock())
    if not is_finished or search.best is None:  # measure what it has
        search.keep(measure(search.iterate_at(search.passed.best)))
    best = search.best
    assert best is not None
    history[-1], times[-1] = best.value, clock()
    status, residual = judge(search, best, is_finished)
    point = best.point * instance.scaling.units
    return Outcome(point, status, residual, best.sensitivities, np.array(history), np.array(times))
