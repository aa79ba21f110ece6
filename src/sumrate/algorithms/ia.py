"""Interference alignment by leakage minimisation (Gomadam, Cadambe and Jafar 2011).

With relays, a norm on G lets them cancel the useful signals too. So each block minimises the
leakage with every useful gain held at 1, and a copy at equal stream powers is what gets scored.
"""

import numpy as np

from sumrate.engine.alignment import Alignment
from sumrate.engine.loop import run_iterations
from sumrate.engine.task import Outcome, Task
from sumrate.kernels.alignment.reciprocal import (
    LEAST_LEAKAGE,
    UNIT_GAIN,
    update_relays_at_unit_gain,
)
from sumrate.model.checks import Array
from sumrate.simd.layout import aligned

_NEGLIGIBLE_LEAKAGE = 1e-14  # keeps the stopping rule from chasing rounding errors


class TwoHops(Alignment):
    """With the iterate whose useful gains are 1."""

    unit_transmit: Array
    unit_middle: Array
    unit_receive: Array


def leakage(batch: Alignment) -> Array:
    """(snapshot,): what the last update of u left."""
    return batch.values(batch.leakage) + _NEGLIGIBLE_LEAKAGE


def score(batch: Alignment, iteration: int = 0) -> Array:
    """Refresh u by the leakage rule, measure the rate, and return the leakage."""
    batch.update_receive(UNIT_GAIN if batch.system.relays else LEAST_LEAKAGE, batch.filters)
    if iteration and batch.each > 1:
        batch.separate_streams()
        batch.give_equal_power()
    batch.measure()
    return leakage(batch)


def iterate_single_hop(batch: Alignment, iteration: int) -> Array:
    """V, then u: for each user, the subspace that leaks least."""

    def equalise_and_score() -> Array:
        batch.separate_streams()
        batch.give_equal_power()
        return score(batch, iteration)

    if iteration == 1:
        equalise_and_score()
    batch.update_transmit(LEAST_LEAKAGE, batch.filters)
    return equalise_and_score()


def iterate_two_hops(batch: TwoHops, iteration: int) -> Array:
    """V, G, then u: each with the least leakage at useful gains of 1."""
    if iteration == 1:
        copies = [np.add(lanes, 0, out=aligned(lanes.shape)) for lanes in batch.filters]
        batch.unit_transmit, batch.unit_middle, batch.unit_receive = copies
    iterate = batch.unit_transmit, batch.unit_middle, batch.unit_receive
    batch.update_transmit(UNIT_GAIN, iterate)
    update_relays_at_unit_gain(batch.links, *iterate, batch.space)
    batch.update_receive(UNIT_GAIN, iterate)
    remaining = leakage(batch)
    batch.transmit[...], batch.middle[...] = iterate[:2]
    batch.give_equal_power()
    score(batch)
    return remaining


def run(task: Task) -> Outcome:
    """Minimise the interference that leaks through the receive filters."""
    if task.problem.system.relays:
        return run_iterations(task, score, iterate_two_hops, TwoHops)
    return run_iterations(task, score, iterate_single_hop, Alignment)
