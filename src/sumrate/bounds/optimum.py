"""The best that linear filters can do, where only powers are left to choose."""

from itertools import islice
from typing import NamedTuple

import numpy as np

from sumrate.engine.reductions.power_only import Balance, power_problem
from sumrate.model.checks import Array
from sumrate.model.problem import Design, Problem
from sumrate.simd.clock import loading

MAX_BYTES = 2**28  # of the open boxes
_MAX_TURNS = 200
_SLICE = 100_000  # boxes between two chances for Ctrl+C


class Certificate(NamedTuple):
    """The outcome of the search in each snapshot."""

    upper: Array  # weighted bits
    boxes: Array
    design: Design  # zero where nothing beat the start


def max_min(problem: Problem, tolerance: float) -> Certificate:
    """The least rate over weight, by balancing the powers. That needs no boxes."""
    balance = Balance(problem)
    for _ in islice(balance.turns(min(tolerance, 1e-9)), _MAX_TURNS):
        pass
    # The margin is for the rounding of the rates themselves.
    upper = balance.upper * (1 + 1e-12)
    return Certificate(upper, np.zeros(len(problem), int), balance.links.design(balance.powers))


def search(problem: Problem, reached: Array, tolerance: float, max_boxes: int) -> Certificate:
    """Branch and bound from these (snapshot,) weighted sum rates, to a tolerance in bits."""
    with loading():  # Numba is slow to import
        from sumrate.kernels.bounds import branch_and_bound as boxes

    system, powers, count = problem.system, power_problem(problem), len(problem)
    reduced = np.ascontiguousarray(powers.few_antennas()[:, powers.node_of])
    streams, antennas, scale = system.streams, reduced.shape[3], system.bits_per_nat
    slots = min(max_boxes // 2 + 2, MAX_BYTES // (16 * streams + 24))
    tree = boxes.Tree(
        np.empty((slots, 2, streams)),
        np.empty(slots, np.int64),
        np.arange(slots),
        np.empty(slots),
        np.zeros(3),
        np.zeros(streams),
        np.zeros((boxes.VALUE_ROWS, streams)),
        np.zeros((2, streams, streams)),
        np.zeros((antennas + 2, antennas), complex),
    )
    upper, counts, found = np.empty(count), np.empty(count, int), np.empty((count, streams))
    for snapshot, channels in enumerate(reduced):
        links = boxes.Interference(
            channels,
            np.sum(abs(channels) ** 2, axis=2),
            scale * problem.weights[snapshot],
            powers.budget_of[snapshot].astype(np.int64),
            1 / system.transmit_tightness,
        )
        tree.state[:], tree.best[:] = (reached[snapshot], 0, 0), 0
        for most in range(_SLICE, max_boxes + _SLICE, _SLICE):
            if not boxes.branch(links, tree, tolerance, min(most, max_boxes)):
                break
        best, is_open, counts[snapshot] = tree.state
        upper[snapshot] = max(best + tolerance, tree.bounds[0] if is_open else 0)
        found[snapshot] = tree.best
    return Certificate(upper, counts, powers.design(found))
