"""Alternating optimisation: each block of variables to a local optimum, with the others held.

It can end where no block gains alone though all together would, as at a minimum over users or a
constraint that joins blocks. So its status is that of the joint first-order conditions.
"""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import minimize

from sumrate.model.checks import Array
from sumrate.optimiser.design import MOST_RESIDUAL, Design
from sumrate.optimiser.instance import Instance
from sumrate.optimiser.options import SIZE
from sumrate.optimiser.pipeline import Outcome
from sumrate.optimiser.rivals.run import (
    Block,
    Run,
    design_at,
    feasible_start,
    local_optimum,
    merit_of,
)
from sumrate.status import Status

ROOMS = 0.3, 0.03, 0.003  # the shares by which constraints are to hold, tried in turn
ROUNDING = 1e-12  # of the objective


def _with_room(block: Instance, design: Design) -> Design:
    """Widen the constraints' slack, by a block that is not in the objective (Wu, Zhang, 2019)."""
    neutral, free, alone = block.structure.neutral()[1], block.free, block.rescaled(gain=0.0)
    point = design.point.copy()

    def shortfall(own: Array, room: float) -> tuple[float, Array]:
        point[free] = own
        at = alone.probe(point[None], neutral._replace(multipliers=room * neutral.penalties))
        return -at.lagrangian[0] / room**2, -at.gradient[0, free] / room**2

    for room in ROOMS:
        point[free] = minimize(shortfall, design.point[free], (room,), "L-BFGS-B", jac=True).x
        if merit_of(block, found := design_at(block, point)) >= merit_of(block, design) - ROUNDING:
            return found._replace(value=design.value)
    return design


def _only_constrains(block: Instance, design: Design) -> bool:
    if block.choices or not (block.structure.constraints and design.is_feasible):
        return False
    moved = design.point + block.free * np.cos(np.arange(len(block.free)))
    return bool(np.isclose(block.probe(moved[None]).value[0], design.value, ROUNDING, 0))


def _pass(blocks: list[Block], design: Design, is_thorough: bool) -> Design:
    """Only a thorough one leaves saddles, scans rugged variables and restores constraints."""
    for each in blocks:
        block = each.instance
        if _only_constrains(block, design):
            design = _with_room(block, design)
            continue
        is_quick = design.is_feasible and not (is_thorough or block.choices)
        found = (
            each.ascended(design.point) if is_quick else local_optimum(block, design.point).design
        )
        if found and merit_of(block, found) >= merit_of(block, design):
            design = found
    return design


def _passes(run: Run, start: Array) -> Iterator[Design]:
    """The start, and the design after each pass, until a thorough one gains nothing."""
    instance, blocks = run.instance, [Block(run.instance.only(each)) for each in run.blocks]
    yield (design := feasible_start(instance, start))
    is_thorough = instance.structure.has_jumps
    while True:
        enough = merit_of(instance, design) + SIZE * run.effort.tolerance
        yield (design := _pass(blocks, design, is_thorough))
        has_gained = merit_of(instance, design) > enough
        if is_thorough and not has_gained and run.effort.tolerance:
            return
        is_thorough = not has_gained


def _joint_residual(instance: Instance, design: Design) -> float:
    """What the continuous variables gain if they move together, as a share of the objective."""
    joint = local_optimum(instance.only(~instance.choices.is_discrete), design.point)
    gain = merit_of(instance, joint.design) - merit_of(instance, design)
    residual = max(gain, 0) / SIZE + joint.residual
    return residual if joint.status == Status.CONVERGED or residual > MOST_RESIDUAL else np.nan


def search(run: Run) -> Outcome:
    """The best of the starts, one after the other. An iteration is one pass."""
    instance, best, status = run.instance, None, Status.STALLED
    for design in (design for start in run.starts for design in _passes(run, start)):
        if best is None or merit_of(instance, design) >= merit_of(instance, best):
            best = design
        run.record(best.value, merit_of(instance, best))
        if not run.may_go_on:
            status = Status.MAX_ITERATIONS
            break
    assert best is not None
    run.log.add("alternating", best.value, best.violation)
    residual = _joint_residual(instance, best) if best.is_feasible else np.nan
    if status == Status.STALLED and residual <= MOST_RESIDUAL:
        status = Status.CONVERGED
    run.log.add("judge", best.value, best.violation)
    return run.outcome(best, status, residual)
