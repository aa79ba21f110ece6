"""The numbers of each figure, as the CSV file beside it."""

import math
from collections.abc import Iterator

import numpy as np

from sumrate.ensembles.models import ChannelModel
from sumrate.model.network import Network
from sumrate.study.config.sweep import swept_names
from sumrate.study.plan.cases import Plan
from sumrate.study.plan.outputs import Outputs
from sumrate.study.report import statistics
from sumrate.study.report.measures import columns_of
from sumrate.study.report.tables import Row, write_csv
from sumrate.study.store.samples import Samples

_MAX_CURVE_POINTS = 500
_QUANTILES = np.arange(201) / 200
_RATE = ("mean", "ci_low", "ci_high")
FAIR_COLUMNS = {
    "least_user_rate_vs_snr": ("least_user_rate", "least_ci_low", "least_ci_high"),
    "geometric_mean_vs_snr": ("geometric_mean_rate", "geometric_ci_low", "geometric_ci_high"),
}
_LAYOUT_COLUMNS = ("cell_radius_m", "side_m", "to_x_m", "to_y_m")
DISTRIBUTIONS = {
    "density": ("sum_rate", "density"),
    "convergence": ("iteration", "mean", "objective"),
    "sum_rate_vs_cpu_time": ("iteration", "cpu_ms_per_snapshot", "mean", "objective"),
    "user_rates": ("user_rate", "share_below", "switched_off_share"),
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
    """Where the nodes stand in the first snapshot of each sweep point, and the chosen links."""
    for curve in {id(curve.point): curve for curve in plan.curves}.values():
        recipe = curve.ensemble.recipe
        model = ChannelModel.from_dict(recipe["model"]) if "model" in recipe else ChannelModel()
        if (layout := model.layout) is None:
            continue
        network = Network(**recipe["network"])
        shared = {name: getattr(layout, name, math.nan) for name in _LAYOUT_COLUMNS} | curve.point
        positions = layout.positions(network, range(1), recipe["seed"], recipe["serving_bs"])
        places = {node: at[0] for node, at in positions.items()}
        for node, own in places.items():
            for place in own:
                yield shared | {"node": node, "x_m": place.real, "y_m": place.imag}
        if curve.system.has_clusters:
            first = model.draw(
                network,
                range(1),
                recipe["seed"],
                recipe["serving_bs"],
                recipe["cluster_size"],
                recipe["samples_per_drop"],
            )
            users, bss = np.nonzero(first.serving_mask[0])
            starts = places["user"][users]
            for start, end in zip(
                starts, starts + layout.shortest(places["bs"][bss] - starts), strict=True
            ):
                ends = {
                    "x_m": start.real,
                    "y_m": start.imag,
                    "to_x_m": end.real,
                    "to_y_m": end.imag,
                }
                yield shared | {"node": "link"} | ends


def write_figure_data(
    plan: Plan, outputs: Outputs, rows: list[Row], figures: dict[str, list[Row]]
) -> None:
    """Write every figure's CSV, from the summary's rows and those of the distributions."""
    config, swept = plan.config, swept_names(plan.config)
    keys = ["algorithm", *swept, config.level_key]
    weighted = ("weighted_mean", "weighted_ci_low", "weighted_ci_high")
    tables = {
        name: (list(dict.fromkeys([*keys, *columns])), figures[name])
        for name, columns in DISTRIBUTIONS.items()
    }
    # A bound is one on the weighted sum, so it says nothing of the plain one if there are weights.
    bound = ["bound"] * bool(config.bounds)
    plain = [*keys, *_RATE, "failed", *bound * ("weighted_sum_rate_vs_snr" not in outputs.figures)]
    tables["sum_rate_vs_snr"] = (plain, rows)
    tables["weighted_sum_rate_vs_snr"] = ([*keys, *weighted, "failed", *bound], rows)
    for name, fair in FAIR_COLUMNS.items():
        tables[name] = ([*keys, *fair, "failed"], rows)
    in_focus = [row for row in rows if row[config.level_key] == config.focus]
    tables["sweep"] = (plain, in_focus)
    if "layout" in outputs.figures:
        columns = list(dict.fromkeys([*swept, "node", "x_m", "y_m", *_LAYOUT_COLUMNS]))
        tables["layout"] = (columns, list(layout_rows(plan)))
    for name, kind in outputs.figures.items():
        if kind == "measure":
            measure, against = outputs.subjects[name]
            tables[kind] = ([*keys, *columns_of(measure), "failed"], in_focus if against else rows)
        write_csv(outputs.figure(name, "csv"), *tables[kind])
