"""The search of one drop.

1. Explore: unless the first starts agree, all follow `graduated`'s routes, and the slow drop out.
2. Converge: discrete variables are rounded and swapped, and the leader's boxes are scanned.
3. Refine: Newton's method finishes the best candidates, and measures the residual.
4. If none is feasible, the violations alone are minimised, and step 3 begins again from there.
5. A large problem that is still far from its optimum gets the whole Hessian.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sumrate.engine.multistart.schedule import (
    FINAL,
    UNCAPPED,
    objective,
    sum_mse,
)
from sumrate.engine.multistart.search import (
    Incumbent,
    Rounds,
    leaders,
)
from sumrate.engine.settings import Settings
from sumrate.kernels.optimiser.step import INFEASIBLE
from sumrate.model.checks import Array
from sumrate.optimiser.candidates import FIRST_PENALTY, STEPS_PER_ROUND, SchemeAscent, joined
from sumrate.optimiser.discrete import trials
from sumrate.optimiser.discrete.swaps import Swaps
from sumrate.optimiser.lagrangian import SIZE
from sumrate.optimiser.newton.iterate import Iterate
from sumrate.optimiser.newton.refine import Refined, better, measure, projected, refine
from sumrate.optimiser.scaling import scaling_at
from sumrate.optimiser.steps.converge import converge
from sumrate.optimiser.steps.explore import best_share, explore, screen, with_powers_held
from sumrate.optimiser.steps.scan import scan
from sumrate.simd.clock import process_clock as clock
from sumrate.status import Status

_MOST_REFINED, _MOST_SCANS = 3, 4
_SEEKERS, _RESCALINGS = 8, 5
_MOST_SWAPPED = 8
_SAME_UTILITY = 1e-3 * SIZE
_SMALL_RESIDUAL = 1e-3  # not worth the seconds that a large problem's whole Hessian takes


class Found(NamedTuple):
    """The outcome of a search."""

    numbers: Array
    history: Array
    status: Status
    residual: float
    sensitivities: Array  # (row,): see `Sides.floor`
    clock: Array

    @classmethod
    def failed(cls, numbers: Array, rows: int) -> "Found":
        """For a drop that has no finite score."""
        history, times = np.full(1, np.nan), np.array([clock()])
        return cls(numbers, history, Status.FAILED, np.nan, np.zeros(rows), times)


class _Search:
    """`rounds` does the work, and `best` is the result so far of Newton's method."""

    def __init__(self, starts: SchemeAscent, settings: Settings, explores: bool) -> None:
        self.starts = starts
        self.instance = starts.instance
        self.settings = settings
        self.explores = explores
        self.scored = starts.take(np.arange(starts.count))
        self.scored.round()
        if not explores:
            self.scored.enter(FINAL)
        self.scored.ascend(steps=1)
        rows = leaders(self.scored.scores(), self.scored.owners)
        self.incumbent = Incumbent(self.scored.scores()[rows], self.scored.solutions(rows))
        self.best: Refined | None = None
        self._resting_utility: float | None = None  # see `_is_checked`
        self.is_finished, self.is_swapped_out, self.is_dense = False, True, False

    def from_numbers(self, numbers: Array, seeks_feasibility: bool = False) -> Iterate:
        """With no multipliers yet, so with a penalty that holds it near the limits."""
        point = self.scored.row(0)
        point = point._replace(numbers=numbers, multipliers=0 * point.multipliers, penalty=1e4)
        return Iterate(self.instance, point, seeks_feasibility, self.is_dense)

    def _is_checked(self, found: Refined) -> bool:
        """Among many constraints, a few directions show an optimum only where L-BFGS rests too."""
        if self.is_dense or self._resting_utility is None:
            return True
        utility = self.instance.scaling.utility(found.value)
        return bool(abs(utility - self._resting_utility) < _SAME_UTILITY)

    def _refine(self, iterate: Iterate) -> Rounds:
        found = yield from refine(iterate)
        if not found.is_feasible and found.violation < 1e-2:
            found = better(self.instance, found, (yield from projected(iterate, found)))
        found = found if self._is_checked(found) else found._replace(residual=np.nan)
        self.best = found if self.best is None else better(self.instance, self.best, found)
        if self.best.is_feasible:
            self.incumbent.solution[1][0] = self.best.value
        yield
        return self.best

    def _may_beat_best(self, utility: float) -> bool:
        best = self.best
        return not (
            best
            and best.has_converged
            and not utility > self.instance.scaling.utility(best.value) + 1e-3
        )

    def _seekers(self, candidates: SchemeAscent) -> Iterator[SchemeAscent]:
        """Candidates that head for the feasible set, in one way after another."""
        assert self.best is not None
        closest = SchemeAscent(self.instance, self.best.numbers[None], candidates.point.free[0])
        starts = self.scored.take(np.arange(min(self.scored.count, _SEEKERS)))
        starts.point = starts.point._replace(
            free=np.resize(closest.point.free, starts.point.free.shape)
        )
        # Shrinking every term lessens a violation too. So the powers stay, or else the objective.
        if self.instance.relaxation.program.trace.back_offs:
            yield with_powers_held(starts.restarted(gain=0.0))
        yield starts.restarted(
            ceiling=float(np.nanmedian(self.instance.scaling.utility(starts.point.value)))
        )
        yield (
            joined([closest, starts])
            .take(np.arange(starts.count + (starts.count < _SEEKERS)))
            .restarted(gain=0.0)
        )
        if self.instance.relaxation.program.goal.has_rates:  # where a constraint is flat, they lead
            fair = starts.restarted(gain=0.0)
            fair.hold_penalty(1e-12)
            for exponent in (1.0, 10.0):  # the second comes close to the highest least rate
                fair.enter(sum_mse(UNCAPPED, 1)._replace(knee=exponent))
                fair.ascend(10 * STEPS_PER_ROUND)
                yield fair.restarted(gain=0.0)

    def _restore(self, candidates: SchemeAscent) -> Rounds:
        """Minimise the violations alone, and go on from there."""
        for seekers in self._seekers(candidates):
            for turn in range(_RESCALINGS):  # the feasible set may lie decades from the starts
                scaling = scaling_at(seekers.instance, seekers.point.numbers, is_pooled=turn < 2)
                seekers = seekers.restarted(**scaling._asdict())
                seekers.enter(objective(UNCAPPED, 1, sharpness=4))
                seekers.hold_penalty(FIRST_PENALTY)  # a high one would throw them far inside
                for _ in range(5):
                    seekers.ascend()
                if np.any(seekers.point.merit > INFEASIBLE) and turn:
                    break
            else:
                seekers.enter(FINAL)
                seekers.ascend()
            yield
            numbers = seekers.point.best[leaders(seekers.point.merit, seekers.owners)[0]]
            numbers = numbers * seekers.instance.scaling.units / self.instance.scaling.units
            if (yield from self._refine_from_feasible(numbers)):
                return

    def _refine_from_feasible(self, numbers: Array) -> Rounds:
        """From a feasible design near these numbers. Returns whether the search has converged."""
        found = yield from refine(self.from_numbers(numbers, True))
        assert self.best is not None
        self.best = better(self.instance, self.best, found._replace(residual=np.nan))
        if found.violation < 0.01:
            yield from self._refine(self.from_numbers(found.numbers))
        return self.best.has_converged

    def _use_whole_hessian(self) -> Rounds:
        """The last resort of a large problem: few directions cannot follow many constraints."""
        best, relaxation = self.best, self.instance.relaxation
        assert best is not None
        is_good = best.is_feasible and best.residual < _SMALL_RESIDUAL
        if is_good or relaxation.is_dense or not relaxation.may_be_dense:
            return
        self.is_dense = True
        if best.is_feasible:
            yield from self._refine(self.from_numbers(best.numbers))
        else:
            yield from self._refine_from_feasible(best.numbers)

    def _choose(self, candidates: SchemeAscent) -> Rounds:
        """Returns candidates with better choices, for which the continuous rest is solved."""
        if not self.explores:  # the starts as they are, and relaxed from there
            candidates.enter(objective(UNCAPPED, 8))
            candidates.ascend(5 * STEPS_PER_ROUND)
            yield from trials.round_gradually(candidates, self.incumbent)
            candidates = joined([candidates, self.scored])
        way = trials.try_every_choice if trials.has_few_choices(self.instance) else trials.try_swaps
        return (yield from way(candidates, self.scored, self.incumbent))

    def _swap(self) -> Rounds:
        """Until no swap improves the best design. Returns whether that is so."""
        choices = self.instance.choices
        for _ in range(_MOST_SWAPPED):
            assert self.best is not None
            before, point = self.best, self.scored.row(0)._replace(numbers=self.best.numbers)
            choice = Swaps(self.instance, point, is_exact=True).improved(choices.of(point.numbers))[
                0
            ]
            if np.array_equal(choice, choices.of(point.numbers)):
                return True
            yield from self._refine(self.from_numbers(choices.numbers_of(choice, point.numbers)))
            if self.best is before:
                return True
        return False

    def rounds(self) -> Iterator[None]:
        """Pauses after each."""
        candidates, screened, instance = self.starts, None, self.instance
        jumps = any(each.jumps for each in instance.relaxation.program.variables.values())
        if self.explores and self.settings.has_default_starts and not (instance.choices or jumps):
            screened, agree = yield from screen(candidates, self.incumbent)
            if agree:
                yield from self._finish(screened.take(np.zeros(1, int)), restores=False)
        if not (self.best and self.best.has_converged and not self.has_unseen_gain(self.best)):
            yield from self._search_fully(screened)
        while not self.settings.tolerance:
            yield
        self.is_finished = True

    def _search_fully(self, screened: SchemeAscent | None) -> Rounds:
        candidates = self.starts
        if self.explores and not trials.can_list(self.instance):
            candidates = yield from explore(candidates, screened, self.incumbent)
        if self.instance.is_all_discrete:
            best = trials.best_choice(joined([best_share(candidates, 1), self.scored]))
            yield from self._refine(self.from_numbers(best))
        else:
            if self.instance.choices:
                candidates = yield from self._choose(candidates)
            yield from self._finish(candidates)
            yield from self._use_whole_hessian()
        if self.instance.choices:
            self.is_swapped_out = yield from self._swap()

    def _finish(self, candidates: SchemeAscent, restores: bool = True) -> Rounds:
        """Steps 2 to 4."""
        incumbent = self.incumbent
        candidates, rests = yield from converge(candidates, incumbent, self.settings.tolerance)
        if candidates.aims_inside:
            self._resting_utility = candidates.utilities()[0] if rests else np.inf
        point = candidates.row(0)
        for _ in range(_MOST_SCANS):
            if (numbers := scan(self.instance, point)) is None:
                break
            best = yield from self._refine(Iterate(self.instance, point._replace(numbers=numbers)))
            if self.instance.relaxation.rows or np.array_equal(best.numbers, point.numbers):
                break  # the multipliers are those of the first point
            point = point._replace(numbers=best.numbers)
        for row in range(
            min(candidates.count, _MOST_REFINED if self.instance.relaxation.is_dense else 1)
        ):
            is_far_outside = row and self.best and not self.best.is_feasible
            if self._may_beat_best(candidates.utilities()[row]) and not is_far_outside:
                yield from self._refine(Iterate(self.instance, candidates.row(row)))
        assert self.best is not None
        passed = incumbent.score[0]  # the best design on the way
        if passed > INFEASIBLE and not (
            self.best.is_feasible and passed < self.instance.scaling.utility(self.best.value) + 1e-3
        ):
            yield from self._refine(self.from_numbers(incumbent.solution[0][0]))
        if restores and self.instance.relaxation.rows and not self.best.has_converged:
            if not (self.best.is_feasible and candidates.updates_often):
                yield from self._restore(candidates)
            elif not candidates.aims_inside:  # no other start would converge
                yield from self._refine(self.from_numbers(self.best.numbers))

    def has_unseen_gain(self, best: Refined) -> bool:
        """Whether points nearby do better, as with a wrong slope; or starts, without one."""
        instance, neutral = self.instance, self.instance.relaxation.neutral()[1]
        noise = np.random.default_rng(0).normal(size=(2, 1, len(best.numbers)))
        others, free = self.scored.point.numbers, self.scored.point.free[0]
        slope = instance.probe(
            best.numbers[None], neutral._replace(multipliers=neutral.penalties)
        ).gradient[0]
        flat = (abs(slope) < 1e-50) & (free > 0)
        if (
            flat.any()
            and np.array_equal(flat, free > 0)
            and instance.relaxation.kinks.count
            and not best.value
        ):
            return True  # it is clipped to 0 all around
        steps = np.array([[1e-2], [-1e-2], [1e-3], [-1e-3]]) * noise * free / np.sqrt(len(free))
        points = [
            best.numbers + steps.reshape(-1, len(free)),
            *[np.where(flat, others, best.numbers)] * bool(flat.any()),
        ]
        report = instance.probe(np.vstack(points), neutral).report
        return bool(
            np.any(
                (report.violation <= 0)
                & (report.true_utility > instance.scaling.utility(best.value) + 1e-2)
            )
        )


@np.errstate(all="ignore")
def search(starts: SchemeAscent, settings: Settings, explores: bool) -> Found:
    """The best that the starts lead to. Without exploring, they only converge."""
    state, rows = _Search(starts, settings, explores), starts.instance.relaxation.rows
    (numbers,), values = state.incumbent.solution
    if np.isnan(state.scored.utilities()).all() and not trials.can_list(starts.instance):
        return Found.failed(numbers, rows)
    rounds = state.rounds()
    (history,), _, times = state.incumbent.record(rounds, settings.max_iterations, values, clock)
    best = state.best
    if not state.is_finished:  # measure what it has
        found = measure(state.from_numbers(numbers))
        best = found if best is None else better(starts.instance, best, found)
    assert best is not None
    history[-1], times[-1] = best.value, clock()
    if not np.isfinite(best.value):
        status = Status.FAILED
    elif not best.is_feasible:
        status = Status.INFEASIBLE
    else:
        if best.has_converged and (not state.is_swapped_out or state.has_unseen_gain(best)):
            best = best._replace(residual=np.nan)
        status = Status.CONVERGED if best.has_converged else Status.STALLED
        status = status if state.is_finished else Status.MAX_ITERATIONS
    numbers = best.numbers * starts.instance.scaling.units
    return Found(numbers, history, status, best.residual, best.sensitivities, times)
