"""Interference alignment by leakage minimisation (Gomadam, Cadambe and Jafar 2011).

With relays, a norm on G lets them cancel the useful signals too. So each block minimises the
leakage with every useful gain held at 1, and a copy at equal stream powers is what gets scored.
"""

from sumrate.engine.batch import Batch
from sumrate.engine.loop import run_iterations
from sumrate.engine.task import Outcome, Task
from sumrate.kernels import reciprocal
from sumrate.kernels.reciprocal import LEAST_LEAKAGE, UNIT_GAIN
from sumrate.model.checks import Array
from sumrate.simd.layout import aligned

_NEGLIGIBLE_LEAKAGE = 1e-14  # keeps the stopping rule from chasing rounding errors


def _update_transmit(batch: Batch, rule: int, filters: tuple[Array, ...]) -> None:
    each = batch.system.streams_per_user
    reciprocal.update_transmit(rule, each, batch.links, *filters, batch.space)


def _update_receive(batch: Batch, rule: int, filters: tuple[Array, ...]) -> Array:
    """Returns the leakage."""
    each = batch.system.streams_per_user
    reciprocal.update_receive(rule, each, batch.links, *filters, batch.leakage, batch.space)
    return batch.values(batch.leakage) + _NEGLIGIBLE_LEAKAGE


def score(batch: Batch) -> Array:
    """Refresh u by the leakage rule, measure the rate, and return the leakage."""
    rule = UNIT_GAIN if batch.system.relays else LEAST_LEAKAGE
    leakage = _update_receive(batch, rule, batch.filters)
    batch.measure()
    return leakage


def begin(batch: Batch, iteration: int) -> Array:
    """Score the start. With relays, keep it as the first unit-gain iterate."""
    leakage = score(batch)
    if batch.system.relays:
        for name, lanes in zip(("transmit", "relay", "receive"), batch.filters, strict=True):
            batch.extras[name] = aligned(lanes.shape)
            batch.extras[name][...] = lanes
    return leakage


def equalise_and_score(batch: Batch) -> Array:
    """Score orthonormal filters at equal powers, which only a user's subspaces determine."""
    batch.separate_streams()
    batch.give_equal_power()
    if batch.system.streams_per_user == 1:
        return score(batch)
    _update_receive(batch, LEAST_LEAKAGE, batch.filters)
    batch.separate_streams()
    batch.give_equal_power()
    batch.measure()
    return batch.values(batch.leakage) + _NEGLIGIBLE_LEAKAGE


def iterate_single_hop(batch: Batch, iteration: int) -> Array:
    """V, then u: for each user, the subspace that leaks least."""
    if iteration == 1:
        equalise_and_score(batch)
    _update_transmit(batch, LEAST_LEAKAGE, batch.filters)
    return equalise_and_score(batch)


def iterate_two_hop(batch: Batch, iteration: int) -> Array:
    """V, G, then u: each with the least leakage at useful gains of 1."""
    transmit, relay, _ = iterate = tuple(batch.extras.values())
    _update_transmit(batch, UNIT_GAIN, iterate)
    reciprocal.update_relays_at_unit_gain(batch.links, *iterate, batch.space)
    leakage = _update_receive(batch, UNIT_GAIN, iterate)
    batch.transmit[...], batch.relay[...] = transmit, relay
    batch.give_equal_power()
    score(batch)
    return leakage


def run(task: Task) -> Outcome:
    """Minimise the interference that leaks through the receive filters."""
    step = iterate_two_hop if task.problem.system.relays else iterate_single_hop
    return run_iterations(task, begin, step)
