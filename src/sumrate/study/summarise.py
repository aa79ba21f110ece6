"""The job that turns a study's solutions into its summary and the data of its figures."""

import json
import math
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from sumrate.algorithms.result import FINISHED
from sumrate.study import statistics
from sumrate.study.config.sweep import sweep_points, swept_names
from sumrate.study.ensemble import network_and_model
from sumrate.study.files import clear_stamps, write_atomically
from sumrate.study.housekeeping import release_earlier_claims
from sumrate.study.outputs import Outputs
from sumrate.study.plan import Case, Plan, plan_of_job
from sumrate.study.samples import Samples, read_samples
from sumrate.study.tables import Row, html_page, latex_table, readable, write_csv

_MAX_CURVE_POINTS = 500
_QUANTILES = np.arange(201) / 200
_RATE = ("mean", "ci_low", "ci_high")
_DISTRIBUTIONS = {
    "density": ("sum_rate", "density"),
    "convergence": ("iteration", "mean"),
    "sum_rate_vs_cpu_time": ("iteration", "cpu_ms_per_snapshot", "mean"),
    "user_rates": ("user_rate", "share_below", "switched_off_share"),
}


def _identity(plan: Plan, case: Case) -> Row:
    return {"algorithm": case.curve.label, "snr_db": case.snr_db, plan.config.level_key: case.level}


def summary_row(samples: Samples, baseline: Samples) -> Row:
    """The statistics of one case. Differences are paired: both saw the same channels."""
    solved, rates = samples.solved, samples.user_rates[samples.solved]
    mean, deviation, low, high = statistics.mean_with_interval(samples.sum_rate)
    row: Row = {"snapshots": int(solved.sum()), "mean": mean, "std": deviation}
    row |= {"ci_low": low, "ci_high": high, "failed": int((~solved).sum())}
    for prefix, name, values in (
        ("difference", "difference", samples.sum_rate - baseline.sum_rate),
        ("weighted", "weighted_mean", samples.weighted_sum_rate),
    ):
        mean, _, low, high = statistics.mean_with_interval(values)
        row |= {name: mean, f"{prefix}_ci_low": low, f"{prefix}_ci_high": high}
    return row | {
        "user_rate_p5": float(np.quantile(rates, 0.05)) if len(rates) else math.nan,
        "jain_index": statistics.jain_index(rates) if len(rates) else math.nan,
        "switched_off_share": statistics.share_switched_off(rates) if len(rates) else math.nan,
        "converged_share": float(np.isin(samples.status, FINISHED).mean()),
        "mean_iterations": float(samples.iterations.mean()),
    }


def distribution_rows(samples: Samples) -> Iterator[tuple[str, Row]]:
    """Rows for the figures at the SNR in focus, each with the name of its figure."""
    if not samples.solved.any():
        return
    for rate, height in zip(*statistics.density(samples.sum_rate[samples.solved]), strict=True):
        yield "density", {"sum_rate": rate, "density": height}
    last = len(samples.mean_history) - 1
    iterations = np.arange(last + 1)
    if last > _MAX_CURVE_POINTS:
        spread = np.geomspace(100, last, _MAX_CURVE_POINTS - 100).round().astype(int)
        iterations = np.union1d(np.arange(100), spread)
    for iteration in iterations:
        milliseconds = 1000 * samples.cpu_seconds[iteration] / len(samples.status)
        row = {"iteration": iteration, "mean": samples.mean_history[iteration]}
        yield "convergence", row
        yield "sum_rate_vs_cpu_time", row | {"cpu_ms_per_snapshot": milliseconds}
    rates = samples.user_rates[samples.solved]
    off = statistics.share_switched_off(rates)
    for share, rate in zip(_QUANTILES, np.quantile(rates, _QUANTILES), strict=True):
        yield "user_rates", {"user_rate": rate, "share_below": share, "switched_off_share": off}


def layout_rows(plan: Plan) -> Iterator[Row]:
    """Where the nodes stand in the first snapshot of each sweep point."""
    for point, config in sweep_points(plan.config):
        network, model = network_and_model(config)
        if (layout := model.layout) is None:
            continue
        for node, places in layout.positions(network, range(1), config.seed).items():
            for place in places[0]:
                position = {"node": node, "x_m": place.real, "y_m": place.imag}
                yield point | position | {"cell_radius_m": layout.cell_radius_m}


def _collect(plan: Plan) -> tuple[list[Row], dict[str, list[Row]]]:
    """One summary row per case, and the rows of the distribution figures."""
    config, together = plan.config, defaultdict(list)
    for case in plan.cases:
        together[id(case.curve.point), case.level].append(case)

    def read(case: Case) -> Samples:
        return read_samples(
            plan.blocks(case), case.curve.ensemble.snapshots, case.level == config.focus
        )

    rows: dict[Case, Row] = {}
    figures: dict[str, list[Row]] = {name: [] for name in _DISTRIBUTIONS}
    for cases in together.values():
        baseline = read(next(case for case in cases if case.curve.label == config.baseline))
        for case in cases:
            samples = baseline if case.curve.label == config.baseline else read(case)
            identity = _identity(plan, case) | case.curve.point
            rows[case] = identity | summary_row(samples, baseline) | {"baseline": config.baseline}
            rows[case]["cpu_seconds"] = samples.cpu_seconds[-1]
            for name, row in distribution_rows(samples) if case.level == config.focus else ():
                figures[name].append(identity | row)
    return [rows[case] for case in plan.cases], figures


def _write_figure_data(
    plan: Plan, outputs: Outputs, rows: list[Row], figures: dict[str, list[Row]]
) -> None:
    config, swept = plan.config, swept_names(plan.config)
    keys = ["algorithm", *swept, config.level_key]
    weighted = ("weighted_mean", "weighted_ci_low", "weighted_ci_high")
    tables = {name: ([*keys, *columns], figures[name]) for name, columns in _DISTRIBUTIONS.items()}
    tables["sum_rate_vs_snr"] = ([*keys, *_RATE, "failed"], rows)
    tables["weighted_sum_rate_vs_snr"] = ([*keys, *weighted, "failed"], rows)
    in_focus = [row for row in rows if row[config.level_key] == config.focus]
    tables["sweep"] = ([*keys, *_RATE, "failed"], in_focus)
    if "layout" in outputs.figures:
        columns = list(dict.fromkeys([*swept, "node", "x_m", "y_m", "cell_radius_m"]))
        tables["layout"] = (columns, list(layout_rows(plan)))
    for name, kind in outputs.figures.items():
        write_csv(outputs.figure(name, "csv"), *tables[kind])


def summarise_study(job: dict[str, Any]) -> None:
    """Write the tables. `summary.csv` holds no timings, so equal studies give equal files."""
    plan = plan_of_job(job)
    config, outputs, swept = plan.config, Outputs(plan.config), swept_names(plan.config)
    stamp = Path(job["stamp"])
    clear_stamps(stamp)
    rows, figures = _collect(plan)
    first = ["algorithm", "snr_db", "snapshots", "mean", "std", "ci_low", "ci_high"]
    columns = [column for column in dict.fromkeys([*first, *rows[0]]) if column != "cpu_seconds"]
    write_csv(outputs.summary, columns, rows)
    write_csv(outputs.timing, ["algorithm", *swept, config.level_key, "cpu_seconds"], rows)
    _write_figure_data(plan, outputs, rows, figures)
    described = json.loads(config.model_dump_json(exclude_unset=True))
    points = [point for point, _ in sweep_points(config)]
    described["sweep"] = {
        name: json.loads(json.dumps(list(dict.fromkeys(point[name] for point in points))))
        for name in swept
    }
    text = yaml.safe_dump(described, sort_keys=False, allow_unicode=True, default_flow_style=None)
    cells = readable(rows, swept, config.level_key, str(config.baseline))
    write_atomically(outputs.config, text)
    write_atomically(outputs.latex, latex_table(cells))
    write_atomically(outputs.page, html_page(config.name, cells, text))
    if failed := sum(row["failed"] for row in rows):
        print(
            f"Warning: {failed} solutions failed and are in no mean; see {outputs.summary}",
            file=sys.stderr,
        )
    release_earlier_claims(plan)
    write_atomically(stamp, "")
