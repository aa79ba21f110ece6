"""From the stored solutions to one row of statistics per case."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sumrate.model.checks import Array
from sumrate.solver.audit import late_gain, mostly_hit_limit, noticeable_gain
from sumrate.status import FINISHED, Status
from sumrate.study.config.schema import Config
from sumrate.study.plan.cases import Case, Plan
from sumrate.study.plan.outputs import OF_OBJECTIVE, Outputs
from sumrate.study.report import statistics
from sumrate.study.report.bound_shares import Bounds
from sumrate.study.report.figure_data import DISTRIBUTIONS, distribution_rows
from sumrate.study.report.index import index_of
from sumrate.study.report.measures import (
    RATES,
    columns_of,
    counted_user_rates,
    counting_of,
    difference_columns,
    unit_of,
    values_of,
)
from sumrate.study.report.stored import stored_cases
from sumrate.study.report.tables import Row
from sumrate.study.store.disk import STORE
from sumrate.study.store.samples import Samples, read_samples

# A row's keys with a space are for the notes, and are no columns. No report has such a name.
_FIRST_COLUMNS = """
    algorithm snr_db snapshots mean std ci_low ci_high {identity} failed difference
    difference_ci_low difference_ci_high weighted_mean weighted_ci_low weighted_ci_high user_rate_p5
    jain_index switched_off_share converged_share mean_iterations baseline drops budget_used_share
    least_user_rate least_ci_low least_ci_high geometric_mean_rate geometric_ci_low
    geometric_ci_high
"""


def summary_columns(plan: Plan, row: Row) -> list[str]:
    """Those of `summary.csv`. Older ones keep their places, and timings are left out."""
    identity = " ".join([plan.config.level_key, *plan.curves[0].point])
    names = dict.fromkeys([*_FIRST_COLUMNS.format(identity=identity).split(), *row])
    newer = [
        name
        for name in names
        if re.search("_difference|_missing$|^solved_|^paired_|^stalled$|^largest_|^held_v", name)
    ]
    older = [name for name in names if name not in (*newer, "cpu_seconds") and " " not in name]
    return older + newer


def _identity(plan: Plan, case: Case) -> Row:
    return {"algorithm": case.curve.label, "snr_db": case.snr_db, plan.config.level_key: case.level}


def _paired(column: str, values: Array, other: Array, samples_per_drop: int) -> Row:
    """The mean of the values, and of their difference from the others where both have one."""
    row: Row = {}
    for columns, each in (
        (columns_of(column), values),
        (difference_columns(column), values - other),
    ):
        mean, _, low, high = statistics.mean_with_interval(each, samples_per_drop)
        row |= zip(columns, (mean, low, high), strict=True)
    return row


def summary_row(samples: Samples, baseline: Samples, samples_per_drop: int = 1) -> Row:
    """The sum rate, counts and shares of one case. The baseline saw the same channels."""
    solved, used = samples.solved, samples.budget_used
    return _paired("mean", samples.sum_rate, baseline.sum_rate, samples_per_drop) | {
        "paired_snapshots": int(np.sum(solved & baseline.solved)),
        "snapshots": int(solved.sum()),
        "std": statistics.mean_with_interval(samples.sum_rate)[1],
        "failed": int(np.sum(samples.status == Status.FAILED)),
        "converged_share": float(np.isin(samples.status, FINISHED).mean()),
        "mean_iterations": float(samples.iterations.mean()),
        "drops": int(solved.reshape(-1, samples_per_drop).any(axis=1).sum()),
        "budget_used_share": math.nan
        if used is None
        else statistics.mean_with_interval(used[solved])[0],
        "solved_share": float(solved.mean()),
    }


def fairness_row(rates: Array) -> Row:
    """Of (snapshot, user) rates."""
    return {
        "user_rate_p5": float(np.quantile(rates, 0.05)) if len(rates) else math.nan,
        "jain_index": statistics.jain_index(rates) if len(rates) else math.nan,
        "switched_off_share": statistics.share_switched_off(rates) if len(rates) else math.nan,
    }


def _compared(
    config: Config,
    measures: Mapping[str, str],
    own: tuple[Case, Samples],
    baseline: tuple[Case, Samples],
) -> Row:
    """Each measure's mean, and its paired difference on the snapshots that both have solved."""
    case, samples = own
    found: Row = {}
    for column, measure in measures.items():
        values, other = (
            values_of(measure, config, counting_of(config, each[0]), each[1])
            for each in (own, baseline)
        )
        if measure.startswith(("reports/", "measures/")):
            lacks = values is not None and samples.solved & np.isnan(values)
            found[f"{column}_missing"] = int(np.sum(lacks))
        values, other = (
            np.full(len(samples.status), np.nan) if each is None else each
            for each in (values, other)
        )
        found |= _paired(column, values, other, case.curve.ensemble.samples_per_drop)
    return found


def collect_rows(plan: Plan, outputs: Outputs) -> tuple[list[Row], dict[str, list[Row]]]:
    """One summary row per case, and the rows of the distribution figures."""
    config, together = plan.config, defaultdict(list)
    measures, bounds = outputs.measures, Bounds(plan, outputs)
    for case in plan.cases:
        together[id(case.curve.point), case.level].append(case)

    stored = dict(zip(plan.cases, stored_cases(index_of(plan), STORE), strict=True))

    def read(case: Case) -> Samples:
        with_history = case.level == config.focus or case.curve.algorithm.is_rival
        samples = read_samples(plan.blocks(case), case.curve.ensemble.snapshots, with_history)
        return stored[case].with_measures(samples)

    can_be_infeasible = config.has_scheme or config.values_of("min_rate")
    can_hold = any(curve.settings.hold for curve in plan.curves)
    can_stall = any(curve.runs_jax and curve.algorithm.takes_starts for curve in plan.curves)
    rows: dict[Case, Row] = {}
    figures: dict[str, list[Row]] = {name: [] for name in DISTRIBUTIONS}
    for cases in together.values():
        first = next(case for case in cases if case.curve.label == config.baseline)
        baseline = read(first)
        limits_of = bounds.values_for(cases)
        for case in cases:
            samples = baseline if case.curve.label == config.baseline else read(case)
            identity = _identity(plan, case) | case.curve.point
            user_rates = counted_user_rates(counting_of(config, case), samples)
            user_rates = user_rates[~np.isnan(user_rates).any(axis=1)]
            rows[case] = (
                identity
                | summary_row(samples, baseline, case.curve.ensemble.samples_per_drop)
                | fairness_row(user_rates)
                | {"baseline": config.baseline}
            )
            rows[case] |= bounds.share_columns(case, samples, limits_of)
            if can_be_infeasible:
                rows[case]["infeasible"] = int(np.sum(samples.status == Status.INFEASIBLE))
            if can_hold:
                broken = sum(samples.violations.values(), np.zeros(len(samples.status))) > 0
                rows[case]["held_violations"] = int(np.sum(broken & samples.solved))
            if can_stall:
                rows[case]["stalled"] = int(np.sum(samples.status == Status.STALLED))
                residuals = np.empty(0) if samples.residual is None else samples.residual
                rows[case]["largest_residual"] = float(np.fmax.reduce(residuals, initial=np.nan))
            rows[case] |= _compared(
                config,
                {name: name for name in RATES if name != "mean"} | dict(measures),
                (case, samples),
                (first, baseline),
            )
            is_rival = case.curve.algorithm.is_rival
            has_hit_limit = case.curve.has_default_limit and mostly_hit_limit(samples.status)
            rows[case] |= {
                "cpu_seconds": samples.cpu_seconds[-1],
                "hit limit": has_hit_limit and not is_rival,
                "late gain": late_gain(samples.mean_history, samples.status) if is_rival else 0,
                "joint gain": noticeable_gain(samples.sum_rate, samples.joint_sum_rate),
                "solver notes": samples.notes,
                "missed by": {name: each[each > 0] for name, each in samples.violations.items()},
                "rzf lead": noticeable_gain(samples.weighted_sum_rate, samples.rzf_rate),
            }
            objective = case.curve.system.objective
            factor = unit_of(OF_OBJECTIVE.get(objective, ""), config)[0]
            samples = replace(samples, mean_history=factor * samples.mean_history)
            if "objective" in measures and case.recipe["settings"]["scheme"]:
                objective = "own"
            if case.level == config.focus:
                for name, row in distribution_rows(samples, user_rates):
                    figures[name].append(identity | {"objective": objective} | row)
    return [rows[case] for case in plan.cases], figures
