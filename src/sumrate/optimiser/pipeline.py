"""The steps in their order. docs/optimiser.md says what each is for."""

from contextlib import closing
from itertools import islice
from typing import NamedTuple

import numpy as np

from sumrate.optimiser.candidates import Candidates
from sumrate.optimiser.design import MOST_RESIDUAL, Design
from sumrate.optimiser.judge import is_solved, judge
from sumrate.optimiser.lagrangian import Array
from sumrate.optimiser.log import Log
from sumrate.optimiser.newton.refine import measure
from sumrate.optimiser.search import Effort, Rounds, Search, Step
from sumrate.optimiser.steps.blocks import BLOCKS
from sumrate.optimiser.steps.choose import CHOOSE
from sumrate.optimiser.steps.converge import CONVERGE
from sumrate.optimiser.steps.eliminate import ELIMINATE
from sumrate.optimiser.steps.enumerate import ENUMERATE, can_list
from sumrate.optimiser.steps.explore import EXPLORE
from sumrate.optimiser.steps.highs import HIGHS
from sumrate.optimiser.steps.ipopt import IPOPT_CANDIDATE, IPOPT_FIRST, IPOPT_LAST, IPOPT_MINIMUM
from sumrate.optimiser.steps.jump import JUMP
from sumrate.optimiser.steps.refine import REFINE
from sumrate.optimiser.steps.restore import RESTORE
from sumrate.optimiser.steps.round import ROUND
from sumrate.optimiser.steps.scan import SCAN
from sumrate.optimiser.steps.screen import SCREEN
from sumrate.optimiser.steps.swap import SWAP
from sumrate.optimiser.steps.wrap import WRAP
from sumrate.status import UNSOLVED, Status

# A pass runs only if the ones before it have not solved the problem.
PASSES: tuple[tuple[Step, ...], ...] = (
    (HIGHS,),
    (IPOPT_FIRST,),
    (SCREEN, SCAN, CONVERGE, WRAP, IPOPT_MINIMUM, REFINE),
    (
        EXPLORE,
        JUMP,
        ROUND,
        BLOCKS,
        ELIMINATE,
        ENUMERATE,
        CHOOSE,
        SCAN,
        CONVERGE,
        WRAP,
        IPOPT_MINIMUM,
        REFINE,
        IPOPT_CANDIDATE,
        RESTORE,
        IPOPT_LAST,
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
    followed_first: bool = False  # whether it has done all that the first start would do alone
    design: Design | None = None  # in the search's own coordinates

    @classmethod
    def failed(cls, point: Array, constraints: int, now: float) -> "Outcome":
        """For a problem that has no finite value."""
        unknown = np.full(1, np.nan)
        return cls(point, Status.FAILED, np.nan, np.zeros(constraints), unknown, np.array([now]))

    def or_better(self, later: "Outcome", sign: int) -> "Outcome":
        """With the design of a later search, if that is clearly better; and with its time."""
        lead = sign * (later.history[-1] - self.history[-1])
        is_better = self.status in UNSOLVED or lead > MOST_RESIDUAL * abs(self.history[-1])
        best = later if later.status not in UNSOLVED and is_better else self
        history, clock = (
            np.r_[self.history[:-1], best.history[-1]],
            np.r_[self.clock[:-1], later.clock[-1]],
        )
        return best._replace(history=history, clock=clock)


def _run_pass(search: Search, steps: tuple[Step, ...], log: Log) -> Rounds:
    """It ends early if a step leaves no candidates."""
    search.candidates = search.starts
    for step in steps:
        if step.name not in search.options.skipped and step.applies(search):
            try:
                yield from step.run(search)
            finally:  # also if the rounds run out within it
                log.add(step.name, *search.standing)
        elif step is SCREEN:
            return
        if not len(search.candidates):
            return


def _rounds(search: Search, log: Log) -> Rounds:
    for steps in PASSES:
        if not is_solved(search):
            yield from _run_pass(search, steps, log)
    while not search.effort.tolerance:
        yield


@np.errstate(all="ignore")
def optimise(starts: Candidates, effort: Effort, log: Log) -> Outcome:
    """The best that the starts lead to. The log's first entry counts the time to make them."""
    search, instance, clock = Search(starts, effort), starts.instance, log.clock
    log.add("start", *search.standing)
    if np.isnan(search.rounded_starts.utilities).all() and not can_list(instance):
        return Outcome.failed(search.passed.best, len(instance.structure.constraints), clock())
    history, times = [search.passed.value], [clock()]
    with closing(_rounds(search, log)) as rounds:
        for _ in islice(rounds, effort.most_rounds):
            history.append(search.passed.value)
            times.append(clock())
    is_finished = len(history) <= effort.most_rounds
    if not is_finished or search.best is None:  # measure what it has
        search.keep(measure(search.iterate_at(search.passed.best)))
    best = search.best
    assert best is not None
    status, residual = judge(search, best, is_finished)
    history[-1], times[-1] = best.value, clock()
    log.add("judge", best.value, best.violation)
    point = best.point * instance.problem.open_coordinates(best.point) * instance.scaling.units
    return Outcome(
        point,
        status,
        residual,
        best.sensitivities,
        np.array(history),
        np.array(times),
        search.followed_first,
        best,
    )
