"""A scheme's candidates on the schedule of `graduated`."""

import copy
import time
from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np

from sumrate.engine.autodiff import cache
from sumrate.engine.autodiff.climb import FIRST_PENALTY, INFEASIBLE, Point
from sumrate.engine.autodiff.drop import Inputs
from sumrate.engine.autodiff.program import Program
from sumrate.engine.schedule import FINAL, RACE, UNCAPPED, Stage, dealt, objective
from sumrate.engine.search import Incumbent, Rounds, follow, leaders, race, settle, side_by_side
from sumrate.engine.settings import Settings
from sumrate.engine.status import Status
from sumrate.model.checks import Array

_STEPS_PER_ROUND = 20
_ROUNDINGS = 8  # rounds, over which discrete phases are fixed
_MOST_PENALTY = 1e8
_STEADY = 3e-4  # between the utility with its penalties, and the best within the constraints
_PATIENCE = 5  # final rounds, after which a design that does not improve has converged
_JUMPS = 6
_JUMP = ((objective(UNCAPPED, 1), 1 / 3), (objective(UNCAPPED, 1), 0.5))
_MOST_UNKNOWNS = 100  # that count for the time which a candidate gets to catch up


class Drops(NamedTuple):
    """The problems that the candidates belong to."""

    program: Program
    inputs: list[Inputs]
    scales: Array  # (drop,): a typical value of the objective
    snrs: Array  # (drop,): at a typical receiver


def typical(values: Array) -> Array:
    """(drop,) scales, from the (drop, start) values of the objective."""
    largest = np.max(abs(values), axis=1, where=np.isfinite(values), initial=0)
    return np.where(largest > 0, largest, 1)


class SchemeAscent:
    """Implements `search.Candidates`. Only those of one drop climb together, in `Program.lanes`."""

    def __init__(self, drops: Drops, owners: Array, numbers: Array, free: Array) -> None:
        count, users = len(owners), drops.program.system.users
        self.drops, self.owners, self.count = drops, owners, count
        self.unknowns = min(drops.program.size, _MOST_UNKNOWNS)
        self.point = Point(
            numbers,
            np.broadcast_to(free, numbers.shape).astype(float),
            np.zeros((count, drops.program.constraints)),
            np.full((count, users), 1 / users),
            np.full(count, FIRST_PENALTY),
            np.full(count, np.nan),
            numbers,
            np.full(count, -np.inf),
            np.full(count, np.nan),
        )
        self.enter(objective(UNCAPPED, 0))

    def enter(self, stage: Stage) -> None:
        self.stage, self.is_final, self.rounds = stage, stage == FINAL, 0
        program = self.drops.program
        # A round begins with no curvature. L-BFGS has it back soon, but constraints take time.
        most = 1500 if program.is_full(True) or program.constraints else 300
        self.round_steps = min(100 + 8 * program.size, most) if self.is_final else _STEPS_PER_ROUND

    def stage_numbers(self, owner: int, steps: int) -> dict[str, Any]:
        """The stage for one drop, as numbers that the compiled program takes."""
        stage, drops = self.stage, self.drops
        share = min(10 ** (stage.snr_cap_db / 10) / drops.snrs[owner], 1.0)
        numbers = {
            "kind": -1 if stage.kind is None else stage.kind,
            "knee": stage.knee,
            "sharpness": 2.0 ** min(stage.sharpness, 6 + 2 * self.rounds),
            "share": share,
            "scale": drops.scales[owner],
            "steps": steps,
            "period": min(30 + drops.program.size, 300) if self.is_final else _STEPS_PER_ROUND // 2,
            "most_penalty": _MOST_PENALTY if self.is_final else 30 * FIRST_PENALTY,
        }
        # Only at the real power do constraints and merits mean anything.
        return {name: np.float64(each) for name, each in numbers.items()} | {
            "counts": np.bool_(share == 1)
        }

    def climb(self, steps: int | None = None) -> None:
        program, lanes = self.drops.program, self.drops.program.lanes
        pending: list[tuple[Any, int, Any]] = []
        for owner in np.unique(self.owners):
            stage = self.stage_numbers(owner, self.round_steps if steps is None else steps)
            own = np.flatnonzero(self.owners == owner)
            for rows in np.split(own, range(lanes, len(own), lanes)):
                points = Point(*(each[np.resize(rows, lanes)] for each in self.point))
                climber = (
                    pending[0][0] if pending else program.climber(stage, points, self.is_final)
                )
                pending.append(
                    (climber, len(rows), climber(self.drops.inputs[owner], stage, points))
                )
        parts = [
            [np.asarray(each)[:count] for each in (*point, slope)]
            for _, count, (point, slope) in pending
        ]
        *fields, self.gradient = map(np.concatenate, zip(*parts, strict=True))
        self.point, self.rounds = Point(*fields), self.rounds + (self.is_final and steps is None)

    def is_steady(self) -> Array:
        """Whether the best design is where the ascent has arrived, and not one that it passed."""
        is_there = abs(self.point.utility - self.point.merit) < _STEADY
        return np.asarray(
            is_there | (self.point.penalty >= _MOST_PENALTY) | (self.rounds >= _PATIENCE)
        )

    def utilities(self) -> Array:
        """In the end, a candidate is worth its best design within the constraints."""
        return np.asarray(self.point.merit if self.is_final else self.point.utility)

    def scores(self) -> Array:
        is_on_grid = ~np.any((self.drops.program.grid_steps() > 0) & (self.point.free > 0), axis=1)
        return np.where(is_on_grid, self.point.merit, np.nan)

    def solutions(self, rows: Array) -> tuple[Array, ...]:
        return self.point.best[rows], self.point.value[rows]

    def take(self, rows: Array) -> Self:
        part = copy.copy(self)
        part.count, part.owners = len(rows), self.owners[rows]
        part.point = Point(*(each[rows] for each in self.point))
        return part

    restart = take

    def fix_phases(self, share: float) -> None:
        """Round and hold this share of the discrete phases that still move, the nearest first."""
        steps, point = self.drops.program.grid_steps(), self.point
        moves = (steps > 0) & (point.free > 0)
        places = point.numbers / np.where(steps > 0, steps, 1)
        distances = np.where(moves, abs(places - np.round(places)), np.inf)
        ranks = np.argsort(np.argsort(distances, axis=1, kind="stable"), axis=1)
        fixed = moves & (ranks < np.ceil(share * moves.sum(axis=1, keepdims=True)))
        numbers = np.where(fixed, self.drops.program.on_grid(point.numbers), point.numbers)
        merit = np.full(self.count, -np.inf)
        self.point = point._replace(numbers=numbers, free=point.free * ~fixed, merit=merit)


def joined(parts: list[SchemeAscent]) -> SchemeAscent:
    """All their candidates, ordered by drop."""
    whole = copy.copy(parts[0])
    whole.owners = np.concatenate([part.owners for part in parts])
    whole.point = Point(*map(np.concatenate, zip(*(part.point for part in parts), strict=True)))
    return whole.take(np.argsort(whole.owners, kind="stable"))


def to_grid(field: SchemeAscent, incumbent: Incumbent) -> Rounds:
    """Fix discrete phases a few at a time, so that the others can make up for them."""
    for left in range(_ROUNDINGS, 0, -1) if np.isnan(field.scores()).any() else ():
        field.fix_phases(1 if left == 1 else 1 / 3)
        field.climb(_STEPS_PER_ROUND)
        incumbent.consider(field)
        yield


def jump(field: SchemeAscent, starts: SchemeAscent, incumbent: Incumbent) -> Rounds:
    """Copies of each leader, each with one row taken from another start. Returns the field."""
    rows = [
        row
        for each in starts.drops.program.variables.values()
        if each.jumps and starts.point.free[0, each.numbers].any()
        for row in np.split(np.arange(each.numbers.start, each.numbers.stop), (*each.shape, 1)[0])
    ]
    count = starts.count // len(starts.drops.inputs)
    if not rows or count == 1:
        return field
    field.climb(steps=1)  # so that all routes' utilities are of one stage
    for turn in range(_JUMPS):
        copies = field.take(leaders(field.utilities(), field.owners).repeat(count))
        numbers = copies.point.numbers.copy()
        for copy_number in range(1, count):
            row = rows[(turn * (count - 1) + copy_number) % len(rows)]
            alike = [each for each in rows if len(each) == len(row)]
            source = alike[(turn * (count - 1) + copy_number + turn // len(rows)) % len(alike)]
            numbers[copy_number::count, row] = starts.point.numbers[copy_number::count, source]
        copies.point = copies.point._replace(numbers=numbers)
        field = yield from follow(_JUMP, copies, incumbent)
    return field


def finish(field: SchemeAscent, incumbent: Incumbent, tolerance: float) -> Rounds:
    """Settle within the constraints."""
    field.enter(FINAL)
    yield from settle(field, incumbent, tolerance, SchemeAscent.is_steady)


def explore(starts: SchemeAscent, incumbent: Incumbent, settings: Settings) -> Rounds:
    """Routes, race and finish. The first start also climbs the real problem from the outset."""
    firsts = np.arange(0, starts.count, settings.starts)[:, None]
    hands = dealt(settings.starts) | {((objective(UNCAPPED, 8), 1),): [0]}
    routes = [
        follow(route, starts.take(np.ravel(firsts + hand)), incumbent)
        for route, hand in hands.items()
    ]
    field = joined((yield from side_by_side(routes)))
    field.enter(objective(UNCAPPED, 8))
    field = yield from jump(field, starts, incumbent)
    yield from to_grid(field, incumbent)  # before the race, since equal candidates round unequally
    field = yield from race(RACE, field, incumbent)
    yield from finish(field, incumbent, settings.tolerance)


class Found(NamedTuple):
    """The outcome of a search, by drop."""

    numbers: Array
    history: Array
    iterations: Array
    status: Array
    clock: Array


def clock() -> float:
    """CPU seconds without compiling. XLA works in threads of its own, so those of the process."""
    return time.process_time() - cache.spent["seconds"]


def search(starts: SchemeAscent, settings: Settings, explores: bool, progress: Any) -> Found:
    """The best that the starts lead to. Without exploring, they only settle."""
    scored = starts.take(np.arange(starts.count))
    scored.fix_phases(1)
    if not explores:
        scored.enter(FINAL)
    scored.climb(steps=1)
    rows = leaders(scored.scores(), scored.owners)
    incumbent = Incumbent(scored.scores()[rows], scored.solutions(rows))

    def rounds() -> Iterator[None]:
        steps = (
            explore(starts, incumbent, settings)
            if explores
            else finish(starts, incumbent, settings.tolerance)
        )
        for done, _ in enumerate(steps, 1):
            progress(done)
            yield

    numbers, values = incumbent.solution
    history, iterations, times = incumbent.record(rounds(), settings.max_iterations, values, clock)
    status = np.where(incumbent.score <= INFEASIBLE, Status.INFEASIBLE, incumbent.status)
    status = np.where(np.isfinite(incumbent.score), status, Status.FAILED).astype(np.int8)
    return Found(numbers, history, iterations, status, times)
