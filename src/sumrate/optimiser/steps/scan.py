"""Scans along single coordinates, for scores with many maxima along each, such as places'."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from sumrate.kernels.optimiser.step import Point
from sumrate.model.checks import Array
from sumrate.optimiser.candidates import multipliers_at
from sumrate.optimiser.lagrangian import Multipliers
from sumrate.optimiser.scaling import Instance

_POINTS, _FEW_POINTS = 256, 32
_OSCILLATING = 4  # maxima along a coordinate
_ZOOM = 8
_SWEEPS = 6
_INSETS, _MOST_EDGES = (0.01, 0.1), 256
_MOST_FLOPS = 2e9


def _maxima(values: Array) -> int:
    rises = np.diff(values)
    rises = rises[abs(rises) > 1e-9]
    return int(np.sum((rises[:-1] > 0) & (rises[1:] < 0)))


def _leave_edges(
    instance: Instance, numbers: Array, given: Multipliers, indices: Array, root: float
) -> float:
    """Move entries from an edge to near the other, as an angle may need. Returns the gain."""
    shares = np.sin(root * numbers[indices]) ** 2
    indices, is_high = (each[abs(shares - 0.5) > 0.499] for each in (indices, shares > 0.5))
    if not 0 < len(indices) <= _MOST_EDGES:
        return 0.0
    others = np.arcsin(np.sqrt(abs(is_high[:, None] - 1 + np.array(_INSETS)))) / root
    points = np.tile(numbers, (*others.shape, 1))
    points[np.arange(len(indices)), :, indices] = others
    values = instance.probe(np.vstack([numbers, *points]), given).lagrangian
    gains = np.nan_to_num(values[1:] - values[0], nan=-1).reshape(others.shape)
    if not (rises := gains.max(axis=1) > 0).any():
        return 0.0
    together = numbers.copy()
    together[indices[rises]] = others[rises, gains[rises].argmax(axis=1)]
    points = np.stack([together, points.reshape(-1, len(numbers))[gains.argmax()]])
    values = np.nan_to_num(instance.probe(points, given).lagrangian - values[0], nan=-1)
    numbers[:] = points[values.argmax()]
    return float(values.max())


def scan(instance: Instance, point: Point) -> Array | None:
    """Better numbers than the point's, if the scans of its variables in boxes find any."""
    relaxation, numbers, given = instance.relaxation, point.numbers.copy(), multipliers_at(point)

    def along(index: int, root: float, span: float, count: int) -> tuple[Array, Array]:
        """Points across this share of the box, after the present one, and their Lagrangians."""
        low = np.clip(np.sin(root * numbers[index]) ** 2 - span / 2, 0, 1 - span)
        shares = low + span * (np.arange(count) + generator.random()) / count
        points = np.tile(numbers, (count + 1, 1))
        points[1:, index] = np.arcsin(np.sqrt(shares.clip(0, 1))) / root
        return points, np.nan_to_num(instance.probe(points, given).lagrangian, nan=-1e300)

    generator, plan, boxes = np.random.default_rng(0), [], []
    for variable in relaxation.program.variables.values():
        indices = np.arange(variable.numbers.start, variable.numbers.stop)
        is_affordable = len(indices) * _POINTS * relaxation.flops < _MOST_FLOPS
        if variable.kind == "between" and point.free[indices].any() and is_affordable:
            root = math.sqrt(len(indices))
            spans = _spans(partial(along, indices[0], root), variable.jumps)
            plan += [(index, root, *each) for index in indices for each in spans]
            boxes += [] if spans else [(indices, root)]
    total = sum(_leave_edges(instance, numbers, given, *box) for box in boxes)
    for _ in range(_SWEEPS if plan else 0):
        before = total
        for each in plan:
            points, values = along(*each)
            numbers, total = points[values.argmax()], total + values.max() - values[0]
        if total - before < 1e-3:
            break
    return numbers if total > 1e-3 else None


def _spans(
    along: Callable[[float, int], tuple[Array, Array]], jumps: bool
) -> list[tuple[float, int]]:
    """The shares of the box to scan, down to one that resolves the maxima, each with its points."""
    if (maxima := _maxima(along(1.0, 2 * _FEW_POINTS - 1)[1][1:])) < _OSCILLATING and not jumps:
        return []
    if maxima < _FEW_POINTS / 4:
        return [(1.0, _FEW_POINTS - 1)]
    spans = [1.0]
    while len(spans) < 6 and _maxima(along(spans[-1], _POINTS - 1)[1][1:]) > _POINTS / 16:
        spans.append(spans[-1] / _ZOOM)
    return [(span, _POINTS - 1) for span in spans]
