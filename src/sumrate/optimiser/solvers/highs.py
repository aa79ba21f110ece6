"""HiGHS (Huangfu and Hall), for linear programs with or without whole numbers, through SciPy."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from sumrate.optimiser.lagrangian import Array
from sumrate.optimiser.options import Linear
from sumrate.optimiser.solvers.scaled import Scaled

_INFEASIBLE = 2  # the status of `milp`


class _Program:
    """Minimise row 0. Its rows are scaled, since HiGHS has absolute tolerances."""

    def __init__(self, problem: Scaled, options: Linear) -> None:
        self.problem, self.options = problem, options
        pattern, start = problem.jacobian_pattern, problem.start
        entries = problem.jacobian(start), pattern.indices, pattern.indptr
        matrix = sparse.csc_array(entries, pattern.shape).tocsr()
        largest = abs(matrix).max(axis=1).toarray().ravel()
        largest[0] /= options.largest_cost
        self.factors = 1 / np.where(largest > 0, largest, 1)
        self.matrix = sparse.diags_array(self.factors) @ matrix
        self.offsets = self.factors * (problem.values(start) - matrix @ start)
        self.costs = self.matrix[[0]].toarray().ravel()

    def run(
        self, target: float | None = None, held: Array | None = None, relaxes: bool = False
    ) -> Any:
        """With a `target` for the cost, any z that reaches it will do. `held` gives the choices."""
        problem, lowest = self.problem, np.r_[-np.inf, -self.offsets[1:]]
        highest = np.where(np.r_[False, problem.is_equality], lowest, np.inf)
        highest[0] = np.inf if target is None else target
        limits = problem.lower, problem.upper
        return milp(
            self.costs if target is None else 0 * self.costs,
            integrality=problem.is_whole & (held is None and not relaxes),
            bounds=Bounds(
                *(
                    each if held is None else np.where(problem.is_whole, held.round(), each)
                    for each in limits
                )
            ),
            constraints=LinearConstraint(self.matrix, lowest, highest),
            options={"node_limit": self.options.nodes, "mip_rel_gap": self.options.gap},
        )


def _by_thresholds(program: _Program) -> tuple[Any, float | None]:
    """The threshold method for bottleneck problems. Returns the best result and a lower bound.

    At a fixed level, whole numbers round each constraint, which makes the relaxation far tighter.
    """
    options, any_choice = program.options, program.run(target=np.inf)
    if any_choice.x is None:
        return any_choice, None
    best, bound, has_failed = program.run(held=any_choice.x), program.run(relaxes=True).fun, False
    if best.x is None or bound is None:
        return best, None
    hoped = bound  # unlike the bound, this also rises where the nodes ran out
    for _ in range(options.thresholds):
        least_gain = options.gap * abs(best.fun + program.offsets[0]) + options.least_gain
        if best.fun - hoped <= 2 * least_gain:
            break
        # After a failure the best so far is likely the optimum, which one more failure proves.
        target = best.fun - least_gain if has_failed else (best.fun + hoped) / 2
        found = program.run(target)
        if has_failed := found.x is None or (better := program.run(held=found.x)).x is None:
            hoped, bound = target, target if found.status == _INFEASIBLE else bound
        else:
            best = better
    return best, bound


def solve(problem: Scaled, options: Linear) -> tuple[Array, float] | None:
    """Its best z, and how much better another could be, in the objective's own unit.

    None if it has found no feasible one.
    """
    program = _Program(problem, options)
    if not np.isfinite(program.offsets).all():
        return None
    (costly,) = np.nonzero(program.costs)
    if problem.is_whole.any() and len(costly) == 1 and not problem.is_whole[costly[0]]:
        best, bound = _by_thresholds(program)
    else:
        best = program.run()
        bound = best.mip_dual_bound if problem.is_whole.any() else best.fun
    if best.x is None or bound is None:
        return None
    return best.x, abs((best.fun - bound) / program.factors[0] / problem.factors[0])
