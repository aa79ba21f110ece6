"""Scan single coordinates of a box, for objectives with many maxima along each."""

import math

import numpy as np

from sumrate.kernels.optimiser.step import State
from sumrate.optimiser.candidates import comparing_parameters
from sumrate.optimiser.instance import Instance
from sumrate.optimiser.lagrangian import Array
from sumrate.optimiser.options import HUGE
from sumrate.optimiser.problem import Variable
from sumrate.optimiser.search import Rounds, Search, Step


class _Scanner:
    """It moves `point` to better places."""

    def __init__(self, instance: Instance, state: State) -> None:
        self.instance, self.options = instance, instance.options.scan
        self.point, self.given = state.point.copy(), comparing_parameters(instance, state)
        self.generator, self.gain = np.random.default_rng(0), 0.0

    def along(self, index: int, root: float, span: float, count: int) -> tuple[Array, Array]:
        """The present point and others across this share of the box, with their Lagrangians."""
        low = np.clip(np.sin(root * self.point[index]) ** 2 - span / 2, 0, 1 - span)
        shares = low + span * (np.arange(count - 1) + self.generator.random()) / (count - 1)
        points = np.tile(self.point, (count, 1))
        points[1:, index] = np.arcsin(np.sqrt(shares.clip(0, 1))) / root
        return points, np.nan_to_num(self.instance.probe(points, self.given).lagrangian, nan=-HUGE)

    def maxima(self, index: int, root: float, span: float, count: int) -> int:
        """How many such a scan finds."""
        gains = np.diff(self.along(index, root, span, count)[1][1:])
        gains = gains[abs(gains) > self.options.least_step]
        return int(np.sum((gains[:-1] > 0) & (gains[1:] < 0)))

    def spans(self, index: int, root: float, jumps: bool) -> list[tuple[float, int]]:
        """The shares of the box to scan, down to one that resolves the maxima, and the points."""
        options, (few, many) = self.options, self.options.points_per_maximum
        maxima = self.maxima(index, root, 1, 2 * options.few_points)
        if maxima < options.oscillating and not jumps:
            return []
        if maxima < options.few_points / few:
            return [(1.0, options.few_points)]
        spans = [1.0]
        while (
            len(spans) < options.most_zooms
            and self.maxima(index, root, spans[-1], options.points) > options.points / many
        ):
            spans.append(spans[-1] / options.zoom)
        return [(span, options.points) for span in spans]

    def leave_edges(self, indices: Array, root: float) -> None:
        """Move entries from an edge to near the other, as an angle may need."""
        shares = np.sin(root * self.point[indices]) ** 2 - 1 / 2
        indices, is_high = (each[abs(shares) > self.options.edge] for each in (indices, shares > 0))
        if not 0 < len(indices) <= self.options.most_edges:
            return
        others = (
            np.arcsin(np.sqrt(abs(is_high[:, None] - 1 + np.array(self.options.insets)))) / root
        )
        points = np.tile(self.point, (*others.shape, 1))
        points[np.arange(len(indices)), :, indices] = others
        values = self.instance.probe(np.vstack([self.point, *points]), self.given).lagrangian
        gains = np.nan_to_num(values[1:] - values[0], nan=-1).reshape(others.shape)
        if not (rises := gains.max(axis=1) > 0).any():
            return
        all_at_once = self.point.copy()
        all_at_once[indices[rises]] = others[rises, gains[rises].argmax(axis=1)]
        points = np.stack([all_at_once, points.reshape(-1, len(self.point))[gains.argmax()]])
        gains = np.nan_to_num(
            self.instance.probe(points, self.given).lagrangian - values[0], nan=-1
        )
        self.point, self.gain = points[gains.argmax()], self.gain + gains.max()

    def scan(self, boxes: list[Variable]) -> bool:
        """Returns whether it has found a better point."""
        plan, calm = [], []
        for box in boxes:
            root = math.sqrt(len(box.indices))
            spans = self.spans(box.indices[0], root, box.jumps)
            plan += [(index, root, *each) for index in box.indices for each in spans]
            calm += [] if spans else [(box.indices, root)]
        for indices, root in calm:
            self.leave_edges(indices, root)
        for _ in range(self.options.sweeps if plan else 0):
            before = self.gain
            for each in plan:
                points, values = self.along(*each)
                self.point, self.gain = (
                    points[values.argmax()],
                    self.gain + values.max() - values[0],
                )
            if self.gain - before < self.options.least_gain:
                break
        return self.gain > self.options.least_gain


def _boxes(search: Search) -> list[Variable]:
    options = search.options.scan
    return [
        each
        for each in search.structure.variables.values()
        if each.kind == "between"
        and search.instance.free[each.coordinates].any()
        and len(each.indices) * options.points * search.structure.flops < options.most_flops
    ]


def _run(search: Search) -> Rounds:
    state = search.candidates.row(0)
    for _ in range(search.options.scan.scans):
        if not (scanner := _Scanner(search.instance, state)).scan(_boxes(search)):
            break
        best = yield from search.refine(state._replace(point=scanner.point))
        if search.structure.constraints or np.array_equal(best.point, state.point):
            break  # the multipliers are those of the first point
        state = state._replace(point=best.point)


SCAN = Step("scan", _boxes, _run)
