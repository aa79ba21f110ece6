"""The bounds' own table, and each algorithm's share of the tightest."""

import math
from collections.abc import Iterator

import numpy as np

from sumrate.model.channels import drop_means
from sumrate.model.checks import Array
from sumrate.solver.bound import Bound
from sumrate.solver.scoring.filters import BUDGET_TOLERANCE
from sumrate.study.plan.bounds import OwnBoundCurve
from sumrate.study.plan.cases import Case, Plan
from sumrate.study.plan.outputs import Outputs
from sumrate.study.report import statistics
from sumrate.study.report.measures import RATES, counting_of, unit_of, values_of
from sumrate.study.report.tables import Row
from sumrate.study.store.disk import StudyError
from sumrate.study.store.samples import Samples, read_bound

BOUND_COLUMNS = ("snapshots", "upper", "ci_low", "ci_high", "lower", "converged_share")
_ROUNDING = 1e-12  # bits, for a bound of 0


def _finite_mean(values: Array) -> float:
    return statistics.mean_with_interval(np.where(np.isfinite(values), values, np.nan))[0]


class Bounds:
    """Those of a plan, in the unit of the tables. On a cost they are lower ones."""

    def __init__(self, plan: Plan, outputs: Outputs) -> None:
        self.plan, self.column = plan, outputs.bounded
        self.is_on_cost = outputs.is_lower_better(self.column)
        self.factor, self.unit = unit_of(self.column, plan.config)
        self.unit = "bit" if self.column in RATES else self.unit

    def _read(self, case: Case) -> tuple[Bound, Array, float]:
        """Also its (snapshot,) values, and its CPU seconds."""
        snapshots = case.curve.ensemble.snapshots
        bound, seconds = read_bound(self.plan.blocks(case), snapshots, self.is_on_cost)
        values = bound.lower if self.is_on_cost and bound.lower is not None else bound.upper
        return bound, self.factor * values, seconds

    def values_for(self, cases: list[Case]) -> dict[Case, Array]:
        """The (snapshot,) values of each bound of these cases, which mostly share them."""
        bounds = dict.fromkeys(bound for case in cases for bound in self.plan.bounds_of[case])
        return {bound: self._read(bound)[1] for bound in bounds}

    def _check(self, case: Case, reached: Array, bound: Case, limits: Array) -> None:
        """Stop the study if a design passes a bound."""
        curve, sign = bound.curve, -1 if self.is_on_cost else 1
        # Filters may exceed a budget by its tolerance, on each of two hops.
        share, least, place = 3 * BUDGET_TOLERANCE, _ROUNDING, "snapshot {}"
        advice = "please report it with the config"
        if isinstance(curve, OwnBoundCurve):
            share, least, place = curve.tolerance, _ROUNDING * (self.column in RATES), "drop {}"
            advice = f"if {curve.file} is only inexact, raise the bound's tolerance"
            samples = curve.ensemble.samples_per_drop
            reached, limits = drop_means(reached, samples)[::samples], limits[::samples]
        allowed = share * np.where(np.isfinite(limits), abs(limits), 0) + least
        for first in np.flatnonzero(sign * (reached - limits) > allowed)[:1]:
            raise StudyError(
                f"{case.curve.name} at {case.level:g} {self.plan.config.level_unit} reaches "
                f"{f'{reached[first]:.9g} {self.unit}'.strip()} in {place.format(first)}, "
                f"{'below' if self.is_on_cost else 'above'} the {curve.label} of "
                f"{limits[first]:.9g}. One of the two is wrong; {advice}."
            )

    def share_columns(self, case: Case, samples: Samples, limits_of: dict[Case, Array]) -> Row:
        """The mean of each snapshot's tightest bound, and the share reached. None may be passed."""
        config, bounds = self.plan.config, self.plan.bounds_of[case]
        column = "weighted_mean" if self.column == "mean" else self.column
        reached = values_of(column, config, counting_of(config, case), samples)
        if not bounds or reached is None:
            return {"bound": math.nan, "bound_share": math.nan} if config.bounds else {}
        for bound in bounds:
            self._check(case, reached, bound, limits_of[bound])
        tightest = (np.fmax if self.is_on_cost else np.fmin).reduce(
            [limits_of[each] for each in bounds]
        )
        both = np.isfinite(reached + tightest)
        own, possible = reached[both].sum(), tightest[both].sum()
        less, more = (possible, own) if self.is_on_cost else (own, possible)
        share = less / more if more > 0 and less >= 0 else math.nan
        return {"bound": _finite_mean(tightest), "bound_share": float(share)}

    def rows(self) -> Iterator[Row]:
        """One per bound, sweep point and SNR."""
        for case in self.plan.bounds.values():
            (bound, values, seconds), ensemble = self._read(case), case.curve.ensemble
            values = np.where(np.isfinite(values), values, np.nan)
            mean, _, low, high = statistics.mean_with_interval(values, ensemble.samples_per_drop)
            upper, lower = mean, math.nan if bound.lower is None else _finite_mean(bound.lower)
            upper, lower = (math.nan, mean) if self.is_on_cost else (upper, lower)
            cells = (
                int(np.sum(~np.isnan(values))),
                upper,
                low,
                high,
                lower,
                float(bound.converged.mean()),
            )
            yield (
                {"bound": case.curve.label, self.plan.config.level_key: case.level}
                | {"cpu_seconds": seconds, "missing snapshots": int(np.isnan(values).sum())}
                | case.curve.point
                | dict(zip(BOUND_COLUMNS, cells, strict=True))
            )
