"""From the stored solutions to one row of statistics per case."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sumrate.engine.status import FINISHED, Status
from sumrate.model.objectives import objective_value
from sumrate.solver.audit import mostly_ran_out, noticeable_gain
from sumrate.study.plan.cases import Case, Plan
from sumrate.study.report import statistics
from sumrate.study.report.bound_shares import read_uppers, share_columns
from sumrate.study.report.figure_data import DISTRIBUTIONS, distribution_rows
from sumrate.study.report.measures import OF_OBJECTIVE, measure_columns, unit_of
from sumrate.study.report.tables import Row
from sumrate.study.store.samples import Samples, read_samples

UNLISTED = (
    "cpu_seconds",
    "ran_out",
    "joint_gain",
    "rzf_lead",
)  # in a row, but not in `summary.csv`


def _identity(plan: Plan, case: Case) -> Row:
    return {"algorithm": case.curve.label, "snr_db": case.snr_db, plan.config.level_key: case.level}


def summary_row(samples: Samples, baseline: Samples, samples_per_drop: int = 1) -> Row:
    """The statistics of one case. Differences are paired: both saw the same channels."""
    solved, rates = samples.solved, samples.user_rates[samples.solved]
    mean, deviation, low, high = statistics.mean_with_interval(samples.sum_rate, samples_per_drop)
    row: Row = {"snapshots": int(solved.sum()), "mean": mean, "std": deviation}
    row |= {"ci_low": low, "ci_high": high, "failed": int(np.sum(samples.status == Status.FAILED))}
    equal = np.ones((1, samples.user_rates.shape[1]))
    fair: Row = {}
    for prefix, name, values in (
        ("difference", "difference", samples.sum_rate - baseline.sum_rate),
        ("weighted", "weighted_mean", samples.weighted_sum_rate),
        ("least", "least_user_rate", samples.user_rates.min(axis=1)),
        (
            "geometric",
            "geometric_mean_rate",
            objective_value("proportional_fair", samples.user_rates, equal),
        ),
    ):
        mean, _, low, high = statistics.mean_with_interval(values, samples_per_drop)
        columns = {name: mean, f"{prefix}_ci_low": low, f"{prefix}_ci_high": high}
        (row if prefix in ("difference", "weighted") else fair).update(columns)
    used = samples.budget_used
    row |= {
        "user_rate_p5": float(np.quantile(rates, 0.05)) if len(rates) else math.nan,
        "jain_index": statistics.jain_index(rates) if len(rates) else math.nan,
        "switched_off_share": statistics.share_switched_off(rates) if len(rates) else math.nan,
        "converged_share": float(np.isin(samples.status, FINISHED).mean()),
        "mean_iterations": float(samples.iterations.mean()),
        "baseline": None,  # the caller knows its label; newer columns follow it
        "drops": int(solved.reshape(-1, samples_per_drop).any(axis=1).sum()),
        "budget_used_share": math.nan
        if used is None
        else statistics.mean_with_interval(used[solved])[0],
    }
    return row | fair


def collect_rows(
    plan: Plan, measures: Sequence[str] = ()
) -> tuple[list[Row], dict[str, list[Row]]]:
    """One summary row per case, and the rows of the distribution figures."""
    config, together = plan.config, defaultdict(list)
    for case in plan.cases:
        together[id(case.curve.point), case.level].append(case)

    def read(case: Case) -> Samples:
        return read_samples(
            plan.blocks(case), case.curve.ensemble.snapshots, case.level == config.focus
        )

    can_be_infeasible = config.has_scheme or config.values_of("min_rate")
    rows: dict[Case, Row] = {}
    figures: dict[str, list[Row]] = {name: [] for name in DISTRIBUTIONS}
    for cases in together.values():
        baseline = read(next(case for case in cases if case.curve.label == config.baseline))
        upper_of = read_uppers(plan, cases)
        for case in cases:
            samples = baseline if case.curve.label == config.baseline else read(case)
            identity = _identity(plan, case) | case.curve.point
            rows[case] = (
                identity
                | summary_row(samples, baseline, case.curve.ensemble.samples_per_drop)
                | {"baseline": config.baseline}
            )
            rows[case] |= share_columns(plan, case, samples, upper_of)
            if can_be_infeasible:
                rows[case]["infeasible"] = int(np.sum(samples.status == Status.INFEASIBLE))
            rows[case] |= measure_columns(config, case, samples, measures)
            rows[case] |= {
                "cpu_seconds": samples.cpu_seconds[-1],
                "ran_out": case.curve.has_default_limit and mostly_ran_out(samples.status),
                "joint_gain": noticeable_gain(samples.sum_rate, samples.joint_sum_rate),
                "rzf_lead": noticeable_gain(samples.weighted_sum_rate, samples.rzf_rate),
            }
            objective = case.curve.system.objective
            factor = unit_of(OF_OBJECTIVE.get(objective, ""), config)[0]
            samples = replace(samples, mean_history=factor * samples.mean_history)
            if "objective" in measures and case.recipe["settings"]["scheme"]:
                objective = "own"
            for name, row in distribution_rows(samples) if case.level == config.focus else ():
                figures[name].append(identity | {"objective": objective} | row)
    return [rows[case] for case in plan.cases], figures
