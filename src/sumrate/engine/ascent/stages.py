"""Quasi-Newton ascent on a smooth utility, for many candidates at once."""

import math
from typing import NamedTuple, Self

import numpy as np

from sumrate.engine.ascent.points import pooled_budgets
from sumrate.engine.ascent.snr_caps import noise_factors, relay_gains, rescale
from sumrate.engine.batch import Batch, gather, gather_links, pack_links
from sumrate.kernels.ascent.gradient import points_to_filters
from sumrate.kernels.ascent.points import TURNING, Utility
from sumrate.kernels.ascent.quasi_newton import SCALARS, VALUE, Search, climb
from sumrate.kernels.ascent.utilities import HARMONIC, LEAST, LOGARITHM, PROPORTIONAL
from sumrate.model.checks import Array
from sumrate.model.problem import Design, Problem
from sumrate.simd.layout import complex_zeros, pack, real_zeros, unpack

STEPS_PER_ROUND = 20  # gradient evaluations
_STRUCTURED_STEPS = 16  # each costs about twice as much, and gains far more
PAIRS = 8  # the memory of L-BFGS
UNCAPPED = math.inf
_KINDS = {"sum_rate": LOGARITHM, "proportional_fair": PROPORTIONAL, "max_min": LEAST}


class Stage(NamedTuple):
    """Rounds of ascent on one utility (see `kernels.ascent.utilities`), at a capped SNR."""

    kind: int | None  # None is the system's objective
    knee: float
    snr_cap_db: float
    rounds: int
    # A sharper soft maximum of the loads, or soft minimum of the rates, is closer to the real one
    # and harder to climb. Each is the binary logarithm of a norm's exponent.
    squarings: int = 5
    sharpness: int = 2
    phases: int = TURNING


def sum_mse(snr_cap_db: float, rounds: int) -> Stage:
    """Minimise the sum of MSEs, which keeps all streams on and drives them towards alignment."""
    return Stage(HARMONIC, 1.0, snr_cap_db, rounds)


def log_sinr(snr_cap_db: float, rounds: int) -> Stage:
    """Maximise the sum of log SINRs, which keeps all streams on but lets some be weak."""
    return Stage(LOGARITHM, 1e-3, snr_cap_db, rounds)


def objective(snr_cap_db: float, rounds: int, **details: int) -> Stage:
    """Maximise the sum rate, or the fair objective that was asked for."""
    return Stage(None, 1.0, snr_cap_db, rounds, **details)


class Ascent(Batch):
    """Candidates that climb a stage's utility, and are scored on the real problem.

    They begin at (candidate, entry) points of `points`: beams if `structured`, else free.
    """

    def __init__(self, problem: Problem, points: Array, structured: bool = False) -> None:
        system, (count, size) = problem.system, points.shape
        transmit = np.zeros((count, system.streams, system.transmit_antennas), complex)
        middle = np.zeros((count, *system.middle_shape), complex)
        super().__init__(problem, Design(transmit, middle))
        self.problem = problem
        self.relay_gains = pack(relay_gains(problem))
        self.search = Search(
            point=pack(points[..., None]),
            gradient=complex_zeros(count, size, 1),
            direction=complex_zeros(count, size, 1),
            moves=complex_zeros(count, PAIRS, size),
            changes=complex_zeros(count, PAIRS, size),
            scalars=real_zeros(count, SCALARS + PAIRS),
        )
        self.steps = 0
        self.stage_links = self.links
        self.utility = Utility(
            self.relay_gains,
            LOGARITHM,
            1.0,
            0,
            system.streams_per_user,
            structured,
            0,
            pooled_budgets(system) if structured else 1,
            TURNING,
        )

    def enter(self, stage: Stage) -> None:
        """Change the utility and the SNR, and begin the search afresh from the present points."""
        factors = noise_factors(self.problem, -np.inf, stage.snr_cap_db)
        capped = rescale(self.problem, *factors)
        self.steps, self.stage_links = 0, pack_links(capped)
        self.utility = self.utility._replace(
            relay_gains=pack(relay_gains(capped)),
            knee=stage.knee,
            kind=_KINDS[self.system.objective] if stage.kind is None else stage.kind,
            sharpness=stage.sharpness,
            squarings=stage.squarings,
            phases=stage.phases,
        )

    def climb(self, steps: int | None = None) -> None:
        """Run one round or so many steps, and set the filters and rates to the new points'."""
        if steps is None:
            steps = _STRUCTURED_STEPS if self.utility.structured else STEPS_PER_ROUND
        climb(self.stage_links, self.utility, self.search, self.steps, steps, self.space)
        self.steps += steps
        real = self.utility._replace(relay_gains=self.relay_gains)
        points_to_filters(self.links, real, self.search.point, *self.filters[:2], self.space)
        self.refresh_receive_filters()

    def points(self, rows: Array) -> Array:
        """(candidate, entry): where the listed candidates stand."""
        return unpack(self.search.point, rows)[..., 0]

    def utilities(self) -> Array:
        """(candidate,): the value of the stage's utility."""
        return self.values(self.search.scalars[:, VALUE])

    def take(self, rows: Array) -> Self:
        part = super().take(rows)
        part.problem = self.problem.take(rows)
        part.stage_links = gather_links(self.stage_links, rows)
        part.utility = self.utility._replace(relay_gains=gather(self.utility.relay_gains, rows))
        part.search = Search(*(gather(lanes, rows) for lanes in self.search))
        return part
