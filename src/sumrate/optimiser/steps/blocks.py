"""Give each independent block the best that any start has found for it."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sumrate.optimiser.candidates import Candidates, comparing_parameters, joined
from sumrate.optimiser.guidance import Stage
from sumrate.optimiser.lagrangian import Array
from sumrate.optimiser.options import NARROW
from sumrate.optimiser.search import Rounds, Search, Step
from sumrate.optimiser.solvers.coordinates import budgets
from sumrate.optimiser.steps import explore


def _may_have_blocks(search: Search) -> bool:
    """A quick test, which spares most problems their standard form.

    Moving one coordinate scales the gradient of all other blocks by one factor.
    """
    instance, neutral = search.instance, search.structure.neutral()[1]
    points, free = np.tile(search.starts.state.point[-1], (2, 1)), instance.free
    points[1, free.argmax()] /= 2
    linear = neutral._replace(
        multipliers=neutral.penalties, held=-neutral.held, penalties=NARROW * neutral.penalties
    )
    is_apart = free.copy()
    for probe in (
        instance.probe(points, neutral._replace(held=0 * neutral.held)),
        instance.rescaled(gain=0.0).probe(points, linear),
    ):
        before, after = probe.gradient
        factor = np.median(after[before != 0] / before[before != 0]) if before.any() else 1
        is_apart &= np.isclose(after, factor * before, search.options.blocks.same_gradient, 0)
    return bool(is_apart.sum() >= max(free.sum() / 2, 2))


def blocks_of(search: Search) -> Array:
    """(block, coordinate) masks. Blocks share no constraint and no curved term.

    A few sums that have coordinates of their own join none, as in the decibels of a total.
    """
    form, size = search.standard.form, search.structure.size
    if not (form and (layout := form.layout)):
        return np.ones((1, size), bool)
    constraints = sparse.csr_array(layout.jacobian)[1:]
    is_sum = layout.is_equality & (constraints[:, size:].sum(axis=1) > 0)
    if is_sum.sum() <= search.options.blocks.most_sums:
        constraints = constraints[~is_sum]
    links = sparse.block_array(
        [[layout.hessian, None], [constraints, sparse.eye_array(constraints.shape[0])]]
    )
    labels = connected_components(links, directed=False)[1][:size]
    for directions, amplitudes, _ in budgets(search.structure):
        labels[amplitudes] = labels[directions[:, :1]]
    names = np.unique(labels[search.instance.free])
    groups = np.searchsorted(names, labels) % search.options.blocks.most_blocks
    free = search.instance.free
    return np.asarray((groups == np.unique(groups[free])[:, None]) & free)


def _recombined(leader: Candidates, pool: Array, blocks: Array) -> tuple[Array, float]:
    """The leader's point with better blocks from (candidate, coordinate) points, and its gain."""
    instance, point, gain = leader.instance, leader.state.point[0], 0.0
    given = comparing_parameters(instance, leader.row(0))
    given = given._replace(multipliers=0 * given.multipliers)  # they are those of its own blocks
    for block in blocks:
        points = np.vstack([point, np.where(block, pool, point)])
        values = np.nan_to_num(instance.probe(points, given).lagrangian, nan=-np.inf)
        point, gain = points[values.argmax()], gain + values.max() - values[0]
    return point, gain


def _applies(search: Search) -> bool:
    has_starts = explore.applies(search) and len(search.starts) > 1
    return has_starts and _may_have_blocks(search) and len(blocks_of(search)) > 1


def _run(search: Search) -> Rounds:
    options, blocks, generator = search.options.blocks, blocks_of(search), np.random.default_rng(0)
    pool, starts, leader = search.candidates, search.starts.state.point, None
    for turn in range(1 if search.instance.choices else options.turns):
        if not search.instance.choices:
            fresh = generator.permuted(starts, axis=0) if turn else starts
            pool = joined([leader or pool, Candidates(search.instance, fresh)])
        pool.enter(Stage(sharpness=search.options.discrete.trial_sharpness))
        pool.ascend(options.rounds * pool.round_steps)
        leader = pool.take([0]) if leader else pool.best(0)
        solved = [search.best.point] if search.best else []
        point, gain = _recombined(leader, np.vstack([pool.state.point, *solved]), blocks)
        leader.change(point=point[None])
        leader.memory = None
        yield from search.ascend(leader)
        if not gain > options.worthwhile_gain:
            break
    assert leader is not None
    search.candidates = leader


BLOCKS = Step("blocks", _applies, _run)
