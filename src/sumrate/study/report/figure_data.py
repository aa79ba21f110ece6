"""The numbers of each figure, as the CSV file beside it."""

from collections.abc import Iterator

import numpy as np

from sumrate.model.checks import Array
from sumrate.study.config.sweep import swept_names
from sumrate.study.plan.cases import Plan
from sumrate.study.plan.outputs import Outputs
from sumrate.study.report import layout, statistics
from sumrate.study.report.measures import columns_of, difference_columns
from sumrate.study.report.tables import Row, write_csv
from sumrate.study.store.samples import Samples

_MAX_CURVE_POINTS = 500
_QUANTILES = np.arange(201) / 200
DISTRIBUTIONS = {
    "density": ("sum_rate", "density"),
    "convergence": ("iteration", "mean", "objective"),
    "sum_rate_vs_cpu_time": ("iteration", "cpu_ms_per_snapshot", "mean", "objective"),
    "user_rates": ("user_rate", "share_below", "switched_off_share"),
}


def distribution_rows(samples: Samples, user_rates: Array) -> Iterator[tuple[str, Row]]:
    """Rows for the figures at the SNR in focus, each with the name of its figure."""
    if not samples.solved.any():
        return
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
    if not samples.has_rates.any():
        return
    for rate, height in zip(*statistics.density(samples.sum_rate[samples.has_rates]), strict=True):
        yield "density", {"sum_rate": rate, "density": height}
    if not len(user_rates):
        return
    off = statistics.share_switched_off(user_rates)
    for share, rate in zip(_QUANTILES, np.quantile(user_rates, _QUANTILES), strict=True):
        yield "user_rates", {"user_rate": rate, "share_below": share, "switched_off_share": off}


def write_figure_data(
    plan: Plan, outputs: Outputs, rows: list[Row], figures: dict[str, list[Row]]
) -> None:
    """Write every figure's CSV, from the summary's rows and those of the distributions."""
    config, swept = plan.config, swept_names(plan.config)
    keys = ["algorithm", *swept, config.level_key]
    tables = {
        name: (list(dict.fromkeys([*keys, *columns])), figures[name])
        for name, columns in DISTRIBUTIONS.items()
    }
    # A bound is one on the weighted sum, so it says nothing of the plain one if there are weights.
    bounded = "weighted_mean" if "weighted_sum_rate_vs_snr" in outputs.figures else "mean"
    in_focus = [row for row in rows if row[config.level_key] == config.focus]
    for name, (measure, against) in outputs.subjects.items():
        columns = [*keys, *columns_of(measure), "failed"]
        if config.bounds and measure == bounded:
            columns.append("bound")
        if "infeasible" in rows[0]:
            columns.append("infeasible")
        columns += ["solved_share", *difference_columns(measure)]
        tables[name] = (columns, in_focus if against else rows)
    if "layout" in outputs.figures:
        columns = list(dict.fromkeys([*swept, "node", *layout.COLUMNS]))
        tables["layout"] = (columns, list(layout.layout_rows(plan)))
    for name in outputs.figures:
        write_csv(outputs.figure(name, "csv"), *tables[name])
