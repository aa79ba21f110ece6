"""The search for a scheme's variables, a drop at a time."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import numpy as np

from sumrate.compiler.program import in_double_precision
from sumrate.compiler.relaxation import DropProblem, Relaxation
from sumrate.engine.constrained.guidance import effort_of, guidance_for
from sumrate.engine.multistart.schedule import DIRECT, assign_routes
from sumrate.model.channels import Channels
from sumrate.model.checks import Array
from sumrate.model.randomness import complex_normal
from sumrate.modelling.mistakes import SchemeError, explained, refuse
from sumrate.modelling.modes import Search
from sumrate.modelling.trace import Inputs
from sumrate.optimiser.candidates import Candidates
from sumrate.optimiser.choices import Choices
from sumrate.optimiser.design import MOST_RESIDUAL
from sumrate.optimiser.log import Log
from sumrate.optimiser.options import DEFAULTS
from sumrate.optimiser.pipeline import Outcome, optimise
from sumrate.optimiser.problem import UNBOUNDED
from sumrate.optimiser.scaling import scaled_instance, unscaled_instance
from sumrate.optimiser.units import positive_coordinates
from sumrate.simd.clock import process_clock
from sumrate.solver.result import Result, without_unsolved
from sumrate.solver.scoring.variables import BoundScheme
from sumrate.status import UNSOLVED, Status

_MOST_DRAWS = 1000
_LARGEST = 1e100  # of a channel; beyond it, beams of unit norm may be rounded to zero


class SchemeSearch(BoundScheme):
    """A `Backend` that optimises a scheme's variables."""

    is_ours = True
    options = DEFAULTS
    may_keep_starts = True  # whether the variables' own starts are the result, if they are better
    _failure: str | None = None  # where the first drop that failed gets its NaN

    @property
    def relaxation(self) -> Relaxation:
        """The function that is maximised."""
        return self.traced.relaxation

    def _rounded(self, point: Array) -> Array:
        return Choices(self.relaxation.structure, self.options.discrete).rounded(point)

    def starts(self, row: int, inputs: Inputs, count: int | None = None) -> Candidates:
        """The candidates that the search of the drop in this row begins with, or this many."""
        program, settings, count = self.program, self.settings, count or self.settings.starts

        def begun(purpose: str, is_first: bool = False, rank: int = -1) -> Array:
            drawn = complex_normal(
                settings.seed, purpose, self.channels.drop_range[row : row + 1], (program.size,)
            )
            normal = math.sqrt(2) * drawn[0].real
            return np.asarray(program.begin(inputs, normal, np.bool_(is_first), np.int64(rank)))

        free, ranks = np.full(program.size, program.trace.size > 0), np.full(count, -1)
        for name in self.random:
            free[program.variables[name].numbers] = False
        sparse = assign_routes(count).get(DIRECT, [])[::2]
        ranks[sparse] = range(len(sparse))
        numbers = np.array(
            [begun(f"scheme start {n}", not n, rank) for n, rank in enumerate(ranks)]
        )
        for attempt in range(_MOST_DRAWS if self.random else 0):
            drawn = begun(f"held variables {attempt}" if attempt else "held variables")
            numbers = np.where(free, numbers, self._rounded(drawn))
            if not self._breaks_held_constraint(inputs, numbers[0], free):
                break
        unscaled = [
            name
            for name, each in program.variables.items()
            if self.relaxation.structure.variables[name].kind in UNBOUNDED
            and free[each.numbers].any()
            and not (each.has_start and numbers[0, each.numbers].any())
        ]
        gain = np.mean(abs(next(iter(inputs["links"].values()))) ** 2)
        snr = float(np.clip(sum(self.powers) * gain, 1e-300, 1e300))
        problem, guidance = DropProblem(self.relaxation, inputs), guidance_for(program, snr)
        instance = unscaled_instance(problem, guidance, self.options, free)
        is_positive = positive_coordinates(instance, instance.choices.rounded(numbers[-1]))
        is_drawn = np.ones(numbers.shape, bool)
        for each in program.variables.values():
            is_drawn[0, each.numbers] = not each.has_start
        numbers = np.where(is_positive & is_drawn, abs(numbers), numbers)
        return Candidates(scaled_instance(instance, numbers, unscaled, is_positive), numbers)

    def _breaks_held_constraint(self, inputs: Inputs, numbers: Array, free: Array) -> bool:
        """Whether a constraint is broken that the coordinates do not change."""
        program, moved = self.program, numbers + free * np.cos(np.arange(len(free)))
        if not program.goal.rows:
            return False
        sides = (
            program.score(inputs, program.values(inputs, each))[0].limits
            for each in (numbers, moved)
        )
        first, second = (each.larger - each.smaller for each in sides)
        return bool(np.any((first == second) & (first < 0)))

    def _has_no_finite_start(self, row: int, inputs: Inputs) -> bool:
        starts = self.starts(row, inputs)
        starts.round()
        starts.ascend(steps=1)
        return bool(np.isnan(starts.utilities).all())

    def _overflows(self, inputs: Inputs) -> bool:
        pairs = zip(*map(jax.tree.leaves, (inputs, self.program.scored_inputs)), strict=True)
        return any(
            is_read and np.iscomplexobj(each) and np.any(abs(each) > _LARGEST)
            for each, is_read in pairs
        )

    def _explain_failure(self, row: int) -> str:
        """Where the NaN arises. It is refused as a mistake if it arises on any channels."""
        program, inputs = self.program, self.inputs(row)
        numbers = self._rounded(self.starts(row, inputs).state.point[-1])

        def total(numbers: Any) -> Any:
            outputs = program.run(jax.tree.map(jax.numpy.asarray, inputs), Search(numbers))[0]
            parts = outputs.value, outputs.limits, outputs.rates if program.goal.has_rates else None
            return sum(each.sum() for each in jax.tree.leaves(parts))

        try:
            with explained(lambda: program.end), jax.debug_nans(True):  # slow, but finds the line
                jax.grad(total)(numbers)
            refuse(program.end, "the scheme gives NaN or infinity at every start")
        except SchemeError as error:
            if any(
                jax.tree.leaves(
                    [program.scored_inputs[each] for each in ("data", "once", "hold", "moving")]
                )
            ):
                return str(error)
            noise = partial(complex_normal, 0, "other channels", range(self.samples))
            links = {
                link: noise(each.shape[1:]) / math.sqrt(sum(self.powers))
                for link, each in inputs["links"].items()
            }
            other = self._bare_inputs(row) | {"links": links}
            if self._has_no_finite_start(
                row, other | {"once": self._prepare(range(row, row + 1), [other])[0]}
            ):
                raise
            return str(error)

    @in_double_precision
    @np.errstate(all="ignore")
    def check(self, is_thorough: bool = False) -> None:
        """Refuse variables that the search cannot use; thoroughly, also NaN on any channels."""
        # A baseline may well leave another variable without effect, and so may a small network.
        hold = self.settings.hold or {}
        self.program.check_variables(bool(hold) or self.is_shipped, hold)
        if is_thorough and self._has_no_finite_start(0, self.inputs(0)):
            self._explain_failure(0)

    @in_double_precision
    def is_blind_to(self, other: Channels) -> bool:
        """Whether the score depends on no link."""
        program, own = self.program, self.inputs(0)
        if self.moving & other.links.keys():
            return False
        changed = own | {"links": other[: self.samples].links}
        changed["once"] = self._prepare(range(1), [changed])[0]
        values = program.values(own, self._rounded(self.starts(0, own).state.point[-1]))
        first, second = (jax.tree.leaves(program.score(each, values)[0]) for each in (own, changed))
        return all(map(partial(np.array_equal, equal_nan=True), first, second))

    @in_double_precision
    def chunks(self) -> list[slice]:
        self.check()
        self.relaxation.compile()
        _ = self.program.begin, self.program.score, self.program.at_starts
        for number in range(len(self.program.purposes)):
            self.program.preparer(number)
        return [
            slice(first, first + self.samples)
            for first in range(0, len(self.channels), self.samples)
        ]

    @in_double_precision
    @np.errstate(all="ignore")
    def design(self, chunk: slice, progress: Callable[[float], None]) -> Result:
        began, row, program = process_clock(), chunk.start // self.samples, self.program
        # Each thread's clock counts the others' work too.
        sharing = min(self.settings.threads, self.count)
        log = Log(lambda: (process_clock() - began) / sharing)
        if overflows := self._overflows(inputs := self.inputs(row)):
            found = Outcome.failed(np.zeros(program.size), len(program.goal.rows), log.clock())
        else:
            found = self._optimised(row, inputs, log)
        status, notes = found.status, []
        values = jax.device_get(program.values(inputs, found.point))
        author = None if status == Status.FAILED else "hold" if self.settings.hold else "the scheme"
        result = self.scored_drop(row, values, author, found.sensitivities)
        if overflows:
            notes = [f"Some drops failed. They have a channel above {_LARGEST:.0e}."]
        elif status == Status.FAILED:
            self._failure = self._failure or self._explain_failure(row)
            notes = ["Some drops failed. " + " ".join(self._failure.split())]
        elif result.status[0] in UNSOLVED:
            status = result.status[0]
        elif status == Status.INFEASIBLE:  # within the tolerance after all
            status = Status.STALLED
        # The coordinates only come close to a start, so the start itself may be the best design.
        if (
            self.may_keep_starts
            and not self.random
            and program.at_starts
            and status != Status.FAILED
        ):
            first = self._at_starts(row, inputs)
            lead = (
                np.inf
                if status in UNSOLVED or first is None
                else program.goal.sign * (first.objective_value - result.objective_value)[0]
            )
            if first is not None and lead > 0:
                is_same = lead <= MOST_RESIDUAL * abs(first.objective_value[0])
                result = first
                status = status if is_same or status == Status.MAX_ITERATIONS else Status.STALLED
                found = found._replace(residual=found.residual if is_same else np.nan)
        self._prepared.pop(row, None)
        missed = max((each[0] for each in result.violations.values()), default=0.0)
        entries = log.entries  # the last one shows the design as it is returned
        for last in entries[-1:]:
            entries[-1] = last._replace(objective=result.objective_value[0], violation=missed)
        history = np.tile(np.r_[found.history[:-1], result.objective_value[0]], (self.samples, 1))
        return without_unsolved(
            replace(
                result,
                status=np.full(self.samples, status, np.int8),
                iterations=np.full(self.samples, len(found.history) - 1),
                history=history,
                residual=np.full(self.samples, found.residual),
                notes=tuple(notes),
                cpu_seconds=found.clock,
                _log_rows=tuple((row, *entry) for entry in entries),
            )
        )

    def _optimised(self, row: int, inputs: Inputs, log: Log) -> Outcome:
        """A user's `start=` is also searched alone, so that further starts can only gain."""
        effort, program = effort_of(self.settings), self.program
        found = optimise(self.starts(row, inputs), effort, log)
        has_start = any(
            each.has_start and each.numbers.stop > each.numbers.start
            for each in program.variables.values()
        )
        if found.followed_first or self.is_shipped or not has_start:
            return found
        alone = optimise(
            self.starts(row, inputs, 1), effort._replace(may_screen=False), Log(log.clock)
        )
        found = found.or_better(alone, program.goal.sign)
        log.add("first_start", found.history[-1], 0.0)
        return found

    def _at_starts(self, row: int, inputs: Inputs) -> Result | None:
        """The result of each variable's `start=`, if that is allowed."""
        assert self.program.at_starts is not None
        values = jax.device_get(self.program.at_starts(inputs))
        if max(self.program.score(inputs, values)[1].values(), default=0) > 5e-7:
            return None
        result = self.scored_drop(row, values)
        return None if result.status[0] in UNSOLVED else result
