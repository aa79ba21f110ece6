"""Variables that a choice switches off through a constraint, as in `‖w‖² ≤ on limit`.

With `on` at 0 such a constraint has no interior, which no method for constraints can follow. So
those coordinates are set to 0 instead, as if the problem said `w on`.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from sumrate.optimiser.instance import Instance
from sumrate.optimiser.lagrangian import Array, Scaling
from sumrate.optimiser.options import NARROW
from sumrate.optimiser.problem import Problem
from sumrate.optimiser.standard import StandardForm

_ROUNDING = 1e-13  # of the largest, below which an elasticity or a change counts as none


class Gated(Problem):
    """The constraints in these `rows` are gates. One closes when all its switches are 0.

    switches, gated: (gate, coordinate) masks.
    """

    def __init__(self, problem: Problem, rows: Array, switches: Array, gated: Array) -> None:
        self._problem, self.structure, self._rows = problem, problem.structure, rows
        self._switches, self._gated = sparse.csr_array(switches), sparse.csr_array(gated.T)

    def closed_gates(self, points: Array) -> Array:
        """(gate, ...), at (..., coordinate) points."""
        return np.asarray(~(self._switches @ (points.T != 0)))

    def open_coordinates(self, points: Array) -> Array:
        return np.asarray(~(self._gated @ self.closed_gates(points)).T)

    def _masked(self, trials: Array, count: int) -> tuple[Array, Array, tuple[Array, Array]]:
        """Also the open coordinates, and the (trial, constraint) indices of the closed gates."""
        trials = trials.copy()
        points, multipliers, penalties = (
            trials[:count, each] for each in self.structure.trial_columns[:3]
        )
        gates, own = np.nonzero(self.closed_gates(points))
        points *= (is_open := self.open_coordinates(points))
        # A closed gate holds exactly, though a smoothed norm would seem to break it.
        closed = own, self._rows[gates]
        multipliers[closed], penalties[closed] = 0, NARROW
        return trials, is_open, closed

    def evaluate(self, scaling: Scaling, trials: Array, count: int) -> Array:
        trials, is_open, closed = self._masked(trials, count)
        found = self._problem.evaluate(scaling, trials, count)
        _, gradient, _, margins, *_ = (found[:, each] for each in self.structure.probe_columns)
        gradient[~is_open], margins[closed] = 0, 1
        return found

    def evaluate_values(
        self, scaling: Scaling, trials: Array, count: int, only: str | None = None
    ) -> Array:
        return self._problem.evaluate_values(scaling, self._masked(trials, count)[0], count, only)

    def standard_form(self, rises: Array, falls: Array) -> StandardForm | None:
        return self._problem.standard_form(rises, falls)

    def room_for(self, count: int, has_gradients: bool = True) -> Array:
        return self._problem.room_for(count, has_gradients)


def _elasticities(instance: Instance, point: Array, row: int) -> Array:
    """(coordinate,): the sign of the change of one constraint's margin as each grows."""
    neutral = instance.structure.neutral()[1]
    alone = 1.0 * (np.arange(len(neutral.held)) == row)
    given = neutral._replace(multipliers=alone, held=alone, penalties=NARROW * neutral.penalties)
    changes = instance.rescaled(gain=0.0).probe(point[None], given).gradient[0] * point
    # A switch may change it far more than a variable that is small here, so each has its own scale.
    is_discrete = instance.choices.is_discrete
    largest = [abs(changes).max(where=each, initial=0) for each in (is_discrete, ~is_discrete)]
    return np.asarray(
        np.sign(changes) * (abs(changes) > _ROUNDING * np.where(is_discrete, *largest))
    )


def with_gates(instance: Instance, starts: Array) -> Instance:
    """The same, if no gate shows at these (start, coordinate) starts."""
    if not instance.structure.constraints:
        return instance
    is_discrete, relaxed = instance.choices.is_discrete, starts[-1]
    may_close = instance.free & ~is_discrete
    for part in instance.structure.amplitudes:
        may_close[part] = False
    designs = instance.choices.rounded(np.vstack([relaxed * ~is_discrete, starts]))
    probe = instance.probe(designs)
    rows = np.flatnonzero(np.any((probe.larger == 0) & (probe.smaller > 0), axis=0))
    # A sum of squares or of magnitudes is 0 only at 0. It ignores each coordinate's sign.
    flips = np.where(may_close, np.random.default_rng(0).choice([-1, 1], designs.shape), 1)
    flipped = (
        instance.probe(designs * flips).smaller[:, rows] if len(rows) else probe.smaller[:, rows]
    )
    rows = rows[np.isclose(flipped, probe.smaller[:, rows], _ROUNDING, 0).all(axis=0)]
    if not (len(rows) and may_close.any()):
        return instance
    signs = np.array([_elasticities(instance, relaxed, row) for row in rows])
    switches, gated = (signs > 0) & is_discrete, (signs < 0) & may_close
    trial = Gated(instance.problem, rows, switches, gated)
    is_closed, probe = (
        trial.closed_gates(designs).T,
        replace(instance, problem=trial).probe(designs),
    )
    is_gate = np.all(~is_closed | ((probe.larger + probe.smaller)[:, rows] == 0), axis=0)
    return replace(
        instance,
        problem=Gated(instance.problem, *(each[is_gate] for each in (rows, switches, gated))),
    )
