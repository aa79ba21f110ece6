"""The answer of a study: its algorithms in the order of its objective, at the level in focus."""

import math

import numpy as np

from sumrate.study.config.schema import Config
from sumrate.study.config.sweep import swept_names
from sumrate.study.config.values import cell_text
from sumrate.study.plan.outputs import COST, Outputs, headline_measure
from sumrate.study.report.measures import RATE_NAMES, columns_of, difference_columns, unit_of
from sumrate.study.report.tables import BREAKS, Row

_MOST_POINTS = 6  # of a sweep, which fit side by side


def _with_interval(row: Row, columns: tuple[str, str, str], sign: str = "") -> str:
    mean, _, high = (row[each] for each in columns)
    if math.isnan(mean):
        return "n/a"
    return f"{mean:{sign}z.4g}" + (f" ± {high - mean:.2g}" if high >= mean else "")


def ranking(rows: list[Row], config: Config, outputs: Outputs) -> tuple[str, list[list[str]]]:
    """A caption, and a header with a row for each algorithm. Over a sweep, the mean rank counts."""
    column, swept = headline_measure(config, outputs.measures), swept_names(config)
    points: dict[str, dict[str, Row]] = {}
    for row in (row for row in rows if row[config.level_key] == config.focus):
        title = ", ".join(f"{name} = {cell_text(row[name])}" for name in swept)
        points.setdefault(title, {})[row["algorithm"]] = row
    labels, is_cost = list(config.objectives), outputs.is_lower_better(column)
    values = np.array([[own[label][column] for label in labels] for own in points.values()])
    values = np.nan_to_num(values if is_cost else -values, nan=np.inf)
    ranks = (values[:, :, None] > values[:, None]).sum(axis=2).mean(axis=0)
    chosen = np.unique(np.linspace(0, len(points) - 1, _MOST_POINTS).round()).astype(int)
    titles = [list(points)[each] for each in chosen]

    def cell(row: Row) -> str:
        marks = [f"{row['solved_share']:.0%} solved"] if row["solved_share"] < 1 else []
        marks += [BREAKS] if row.get("held_violations") else []
        return _with_interval(row, columns_of(column)) + (f" ({', '.join(marks)})" if marks else "")

    name = "cost" if outputs.measures.get(column) == COST else RATE_NAMES.get(column, column)
    name, unit = (
        name.replace("_", " "),
        "bit" if column in RATE_NAMES else unit_of(column, config)[1],
    )
    is_paired = len(titles) == 1 < len(labels)
    cells = [
        [
            "Algorithm",
            *(title or name.capitalize() for title in titles),
            *([f"Minus {config.baseline}, paired by drop"] if is_paired else []),
        ]
    ]
    for label in (labels[each] for each in np.argsort(ranks, kind="stable")):
        own = [points[title][label] for title in titles]
        paired = (
            ""
            if label == config.baseline
            else _with_interval(own[0], difference_columns(column), "+")
        )
        cells.append([label, *map(cell, own), *([paired] if is_paired else [])])
    caption = f"Mean {name}{f' ({unit})' if unit else ''} at {config.focus:g} {config.level_unit}"
    caption += f", with 95% intervals; the {'lowest' if is_cost else 'highest'} first"
    caption += f", by the mean rank over {len(points)} sweep points." if len(points) > 1 else "."
    if any(row["solved_share"] < 1 for own in points.values() for row in own.values()):
        caption += " Means over different drops do not compare; the paired differences do."
    return caption, cells
