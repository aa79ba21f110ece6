"""Move entries from one edge of a box to near the other, as an angle from -π to π may need."""

import math

import numpy as np

from sumrate.kernels.optimiser.step import State
from sumrate.optimiser.candidates import comparing_parameters
from sumrate.optimiser.instance import Instance
from sumrate.optimiser.lagrangian import Array
from sumrate.optimiser.search import Rounds, Search, Step
from sumrate.optimiser.steps.scan import boxes


def _wrapped(instance: Instance, state: State, indices: Array) -> Array | None:
    """A better point, with the best such move or with all that gain."""
    options, root, point = instance.options.scan, math.sqrt(len(indices)), state.point
    given, shares = (
        comparing_parameters(instance, state),
        np.sin(root * point[indices]) ** 2 - 1 / 2,
    )
    indices, is_high = (each[abs(shares) > options.edge] for each in (indices, shares > 0))
    if not 0 < len(indices) <= options.most_edges:
        return None
    others = np.arcsin(np.sqrt(abs(is_high[:, None] - 1 + np.array(options.insets)))) / root
    points = np.tile(point, (*others.shape, 1))
    points[np.arange(len(indices)), :, indices] = others
    values = instance.probe(np.vstack([point, *points]), given).lagrangian
    gains = np.nan_to_num(values[1:] - values[0], nan=-1).reshape(others.shape)
    all_at_once, rises = point.copy(), gains.max(axis=1) > 0
    all_at_once[indices[rises]] = others[rises, gains[rises].argmax(axis=1)]
    points = np.stack([all_at_once, points.reshape(-1, len(point))[gains.argmax()]])
    gains = np.nan_to_num(instance.probe(points, given).lagrangian - values[0], nan=-1)
    return np.asarray(points[gains.argmax()]) if gains.max() > options.least_gain else None


def _run(search: Search) -> Rounds:
    state = search.candidates.row(0)
    for name in boxes(search) * search.options.scan.wraps:
        indices = search.structure.variables[name].indices
        if (point := _wrapped(search.instance, state, indices)) is not None:
            best = yield from search.refine(state._replace(point=point))
            if search.structure.constraints:
                return  # the multipliers are those of the first point
            state = state._replace(point=best.point)


WRAP = Step("wrap", lambda search: boxes(search) and not search.standard.replaces_newton, _run)
