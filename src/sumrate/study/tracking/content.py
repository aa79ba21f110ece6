"""What the MLflow run of one algorithm at one sweep point holds."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

from sumrate.study.config.schema import Config
from sumrate.study.config.values import cell_text
from sumrate.study.plan.algorithms import Curve
from sumrate.study.plan.cases import Plan
from sumrate.study.plan.outputs import Outputs, headline_measure
from sumrate.study.report.figure_data import array_table
from sumrate.study.report.finished_files import FinishedFiles
from sumrate.study.report.lines import styles
from sumrate.study.report.measures import difference_columns
from sumrate.study.report.tables import csv_text, read_csv
from sumrate.study.store.digests import digest
from sumrate.version import __version__

Rows = list[dict[str, str]]
Series = dict[int, float]  # values by step
_FAIRNESS = ("user_rate_p5", "jain_index", "least_user_rate", "geometric_mean_rate")
GAIN_TAG = "gain"
_BOUND_COLOUR = "#666666"
_SHOWN_LETTERS = 10  # of a name, in MLflow's page that compares runs
AT_FOCUS = {"sum_rate": "mean"} | {name: name for name in _FAIRNESS}


@dataclass(frozen=True)
class RunContent:
    """A run's name, its parameters, and its metrics. The identity leaves out what is swept."""

    name: str
    identity: str
    levels: str  # the study's SNRs or powers, as `snr_db=(0 10)`
    parameters: dict[str, str]
    metrics: dict[str, Series]
    cpu_seconds: float
    gain: str  # over the baseline. It changes with that, so it is a tag and no metric.
    colour: str  # of its curve in the figures
    arrays: dict[str, str]  # CSV text of each one's mean at the level in focus, by its name
    prefix: str = ""  # of the name that is shown


def metric_name(column: str) -> str:
    """For a column of the summary."""
    return {"mean": "sum_rate", "weighted_mean": "weighted_sum_rate"}.get(column, column)


def level_axis(config: Config) -> str:
    """MLflow's steps are whole numbers, so fractional levels count in thousandths."""
    is_whole = all(level.is_integer() for level in config.levels)
    axis = "snr" if config.level_key == "snr_db" else "power_dbm"
    return axis if is_whole else f"{axis}_x1000"


def _gain(config: Config, outputs: Outputs, rows: Rows) -> str:
    """At the level in focus, with its 95% margin."""
    column = headline_measure(config, outputs.measures)
    for row in (row for row in rows if float(row[config.level_key]) == config.focus):
        mean, _, high = (float(row[each] or "nan") for each in difference_columns(column))
        if row["algorithm"] != config.baseline and not math.isnan(mean):
            margin = f" ± {high - mean:.2g}" if high >= mean else ""
            return f"{mean:+.3g}{margin} over {config.baseline}"
    return ""


def _flat(prefix: str, values: dict[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in values.items():
        name = prefix + "".join(letter if letter.isalnum() else "_" for letter in key)
        flat |= _flat(f"{name}.", value) if isinstance(value, dict) else {name: value}
    return flat


def _as_text(values: dict[str, Any]) -> dict[str, str]:
    return {key: cell_text(value)[:500] for key, value in values.items() if value is not None}


def _parameters(plan: Plan, curve: Curve) -> dict[str, str]:
    recipe, channel = curve.recipe, dict(curve.ensemble.recipe)
    del channel["code"]
    values = {
        "algorithm": recipe["algorithm"],
        "label": curve.label,
        "experiment": plan.config.experiment,
        "snapshots": curve.ensemble.snapshots,
        f"focus_{plan.config.level_key}": plan.config.focus,
        "noise_dbm": plan.config.noise_dbm,
        "code_version": f"{__version__}+{recipe['code']}",
        "channels": recipe["channels"],
        **recipe["settings"],
        "scheme_code": recipe.get("scheme_code"),
        **_flat("network.", channel.pop("network", {})),
        **_flat("channel.", channel.pop("model", {}) | channel.pop("scene", {}) | channel),
        "reads": digest(sorted(plan.read_files(curve).values())) if curve.functions else None,
    }
    if curve.kind == "bounds":
        values |= {key: recipe.get(key) for key in ("tolerance", "max_boxes")}
        return _as_text(values | _flat("options.", recipe.get("options", {})))
    values |= {"start_code": recipe["start_code"], "error_as_noise": bool(recipe["error_as_noise"])}
    return _as_text(values | _flat("options.", recipe["options"]))


def _arrays(plan: Plan, outputs: Outputs, files: FinishedFiles) -> dict[Curve, dict[str, str]]:
    found: dict[Curve, dict[str, str]] = defaultdict(dict)
    paths = [path for path in outputs.arrays if not path.startswith("variables/")]
    for case, stored in zip(plan.cases, files.cases, strict=True):
        for path in paths if case.level == plan.config.focus else ():
            columns, rows = array_table(plan.config, [stored], path, None)
            found[case.curve] |= {path.partition("/")[2]: csv_text(columns, rows)} if rows else {}
    return found


def _measure_codes(plan: Plan) -> dict[Curve, dict[str, str]]:
    """Parameters that tell an edited measure, whose metrics cannot be changed, from a new one."""
    return {
        case.curve: {
            f"measure.{name}": digest([each.recipe["code"], each.recipe["options"], each.revision])
            for name, each in own.items()
        }
        for case, own in plan.measures_of.items()
        if case.level == plan.config.focus
    }


def run_contents(plan: Plan, outputs: Outputs, files: FinishedFiles) -> list[RunContent]:
    """One run per algorithm or bound and sweep point, from the study's tables."""
    config = plan.config
    key, names = config.level_key, ["algorithm", *plan.curves[0].point]
    tables: list[dict[tuple[str, ...], Rows]] = [{}, {}, {}, {}]
    paths = (outputs.summary, outputs.timing, outputs.figure("convergence", "csv"))
    for table, path in zip(tables, paths, strict=False):
        for row in read_csv(path):
            table.setdefault(tuple(row[name] for name in names), []).append(row)
    for row in read_csv(outputs.bounds) if config.bounds else ():
        tables[3].setdefault((row["bound"], *(row[name] for name in names[1:])), []).append(row)
    axis, headline = level_axis(config), headline_measure(config, outputs.measures)
    scale = 1000 if axis.endswith("_x1000") else 1

    def by_level(rows: Rows, column: str) -> Series:
        return {round(scale * float(row[key])): float(row[column]) for row in rows if row[column]}

    def of_algorithm(summary: Rows, convergence: Rows) -> dict[str, Series]:
        focus = next(row for row in summary if float(row[key]) == config.focus)
        paired = {
            f"{metric_name(name)}_difference": f"{name}_difference" for name in outputs.measures
        }
        # Means over different snapshots need their shares, and the paired differences. Others have
        # only the tag: a metric cannot be changed, so a new baseline would start every run anew.
        if "infeasible" in focus or any(float(row["solved_share"]) < 1 for row in summary):
            paired |= {
                f"{metric_name(name)}_difference": difference_columns(name)[0]
                for name in ("mean", headline)
            }
            paired["solved_share"] = "solved_share"
        further = {metric_name(name): name for name in (*outputs.measures, headline)} | paired
        further |= {
            name: name for name in ("infeasible", "stalled", "largest_residual") if name in focus
        }
        return {
            **{f"{name}_vs_{axis}": by_level(summary, column) for name, column in further.items()},
            f"sum_rate_vs_{axis}": by_level(summary, "mean"),
            f"failed_vs_{axis}": by_level(summary, "failed"),
            "convergence": {int(row["iteration"]): float(row["mean"]) for row in convergence},
            **{
                f"focus/{name}": {0: float(focus[column])}
                for name, column in (AT_FOCUS | further).items()
                if focus[column]
            },
        }

    # Under the algorithms' name a bound shares their chart.
    bounded = f"{metric_name(outputs.bounded)}_vs_{axis}"
    side = "lower" if outputs.is_lower_better(outputs.bounded) else "upper"
    contents, arrays, codes = [], _arrays(plan, outputs, files), _measure_codes(plan)
    colours = {label: style["color"] for label, style in styles(config).items()}
    for curve in (*plan.curves, *plan.bound_curves):
        identity = (curve.label, *map(cell_text, curve.point.values()))
        summary, timing, convergence, bounds = (table.get(identity, []) for table in tables)
        metrics = (
            {bounded: by_level(bounds, side)} if bounds else of_algorithm(summary, convergence)
        )
        metrics[f"cpu_seconds_vs_{axis}"] = by_level(timing, "cpu_seconds")
        seconds = math.fsum(metrics[f"cpu_seconds_vs_{axis}"].values())
        own, levels = _parameters(plan, curve), f"{key}={cell_text(config.levels)}"[:500]
        parameters = own | _as_text(curve.point) | codes.get(curve, {})
        gain = _gain(config, outputs, summary)
        colour = colours.get(curve.label, _BOUND_COLOUR)
        contents.append(
            RunContent(
                curve.name,
                digest(own),
                levels,
                parameters,
                metrics,
                seconds,
                gain,
                colour,
                arrays[curve],
            )
        )
    if len({each.name[:_SHOWN_LETTERS] for each in contents}) == len(contents):
        return contents
    return [replace(each, prefix=f"{number}. ") for number, each in enumerate(contents, 1)]
