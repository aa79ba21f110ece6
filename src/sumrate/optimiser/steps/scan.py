"""Scan single coordinates of a box, where the objective has many maxima along each."""

import math
from typing import Any

import numpy as np

from sumrate.kernels.optimiser.step import State
from sumrate.optimiser.candidates import comparing_parameters, joined
from sumrate.optimiser.instance import Instance
from sumrate.optimiser.lagrangian import Array
from sumrate.optimiser.newton.iterate import Iterate
from sumrate.optimiser.newton.refine import refine
from sumrate.optimiser.options import HUGE
from sumrate.optimiser.search import Rounds, Search, Step


class _Scanner:
    """Of one box. It moves `point` to better places."""

    def __init__(self, instance: Instance, state: State, name: str, seed: int = 0) -> None:
        self.instance, self.options, self.name = instance, instance.options.scan, name
        self.point, self.given = state.point, comparing_parameters(instance, state)
        self.box, self.generator = instance.structure.variables[name], np.random.default_rng(seed)

    def _along(self, index: int, span: float, count: int) -> Array:
        """The present point, and others across this share of the box."""
        root = math.sqrt(len(self.box.indices))
        low = np.clip(np.sin(root * self.point[index]) ** 2 - span / 2, 0, 1 - span)
        shares = low + span * (np.arange(count - 1) + self.generator.random()) / (count - 1)
        points = np.tile(self.point, (count, 1))
        points[1:, index] = np.arcsin(np.sqrt(shares.clip(0, 1))) / root
        return points

    def _maxima(self, span: float, count: int) -> int:
        """How many there are along the first coordinate."""
        points = self._along(self.box.indices[0], span, count)[1:]
        gains = np.diff(self.instance.probe(points, self.given).lagrangian)
        gains = gains[abs(gains) > self.options.least_step]
        return int(np.sum((gains[:-1] > 0) & (gains[1:] < 0)))

    def spans(self) -> list[tuple[float, int]]:
        """The shares of the box to scan, down to one that resolves the maxima, and the points."""
        options, (few, many) = self.options, self.options.points_per_maximum
        maxima = self._maxima(1, 2 * options.few_points)
        if maxima < options.oscillating and not self.box.jumps:
            return []
        if maxima < options.few_points / few:
            return [(1.0, options.few_points)]
        spans, points = [1.0], options.points
        if self.instance.structure.flops > options.costly_flops:
            points, many = options.costly_points, few
        while len(spans) < options.most_zooms and self._maxima(spans[-1], points) > points / many:
            spans.append(spans[-1] / options.zoom)
        return [(span, points) for span in spans]

    def shifts(self) -> list[Array]:
        """The point with all entries moved together to each side, as far as that costs nothing.

        Where only their differences count, this makes room for one whose place lay outside the box.
        """
        part, root, count = (
            self.box.coordinates,
            math.sqrt(len(self.box.indices)),
            self.options.few_points,
        )
        moves = np.outer([-1, 1], np.linspace(0, 1, 2 * count))[..., None]
        points = np.tile(self.point, (*moves.shape[:2], 1))
        shares = np.clip(np.sin(root * self.point[part]) ** 2 + moves, 0, 1)
        points[..., part] = np.arcsin(np.sqrt(shares)) / root
        values = self.instance.probe(np.concatenate(points), self.given).lagrangian.reshape(2, -1)
        lasts = np.argmin(values > values[0, 0] - self.options.plateau, axis=1) - 1
        return [own[last] for own, last in zip(points, lasts, strict=True) if last > 0]

    def sweep(self, spans: list[tuple[float, int]]) -> float:
        """Scan each coordinate once. Returns the gain."""
        problem, scaling, gain = self.instance.problem, self.instance.scaling, 0.0
        for index in self.box.indices:
            for span, count in spans:
                points = self._along(index, span, count)
                values = problem.values(scaling, self.given, points, self.name)[:, 0]
                values = np.nan_to_num(values, nan=-HUGE)
                self.point, gain = points[values.argmax()], gain + values.max() - values[0]
        return gain


def boxes(search: Search) -> list[str]:
    """Those that can afford a scan."""
    options = search.options.scan
    return [
        name
        for name, each in search.structure.variables.items()
        if each.kind == "between"
        and search.instance.free[each.coordinates].any()
        and len(each.indices) * options.points * search.structure.flops < options.most_flops
    ]


def _improved(search: Search, state: State, plan: dict[str, Any]) -> Rounds:
    """Sweeps, each followed by Newton's method, while they gain. Returns the last state."""
    options = search.options.scan
    repeats = 1 if search.structure.flops > options.costly_flops else options.sweeps
    for turn in range(options.sweeps):
        gains: list[float] = []
        while len(gains) < repeats and min(gains, default=np.inf) > options.least_gain:
            gains.append(0.0)
            for name, spans in plan.items():
                scanner = _Scanner(search.instance, state, name, turn * repeats + len(gains))
                gains[-1] += scanner.sweep(spans)
                state = state._replace(point=scanner.point)
        if not gains[0] > options.least_gain:
            break
        found = yield from refine(Iterate(search.instance, state))
        search.keep(found)
        state = state._replace(point=found.point)
        yield
    return state


def _run(search: Search) -> Rounds:
    instance, leader = search.instance, search.candidates.best(0)
    plan = {name: _Scanner(instance, leader.row(0), name).spans() for name in boxes(search)}
    if not (plan := {name: spans for name, spans in plan.items() if spans}):
        return
    state = yield from _improved(search, leader.row(0), plan)
    for name in plan:
        for point in _Scanner(instance, state, name).shifts():
            yield from _improved(search, state._replace(point=point), plan)
    if (best := search.best) and best.is_feasible:
        rest = (
            search.candidates.utilities
            > instance.scaling.utility(best.value) - search.options.scan.plateau
        )
        leader.change(point=best.point[None])
        search.candidates = joined([leader, search.candidates.take(rest)])


SCAN = Step("scan", boxes, _run)
