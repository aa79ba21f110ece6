"""Tables as CSV and HTML, with labels as plain text in each."""

import csv
import io
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sumrate.study.config.schema import Config
from sumrate.study.config.sweep import swept_names
from sumrate.study.config.values import cell_text
from sumrate.study.plan.outputs import Outputs
from sumrate.study.report.measures import unit_of
from sumrate.study.store.disk import write_atomically

Row = dict[str, Any]
BREAKS = "breaks a constraint"  # the mark of a baseline whose held variables do
# A spreadsheet would run a cell that begins with one of these; an apostrophe keeps it text.
_GUARDED = ("=", "+", "-", "@", "'")


def csv_text(columns: Sequence[str], rows: Sequence[Row]) -> str:
    """Of the listed columns."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    for values in ([row[column] for column in columns] for row in rows):
        writer.writerow(
            f"'{value}"
            if isinstance(value, str) and value.startswith(_GUARDED)
            else cell_text(value)
            for value in values
        )
    return text.getvalue()


def write_csv(path: Path, columns: Sequence[str], rows: Sequence[Row]) -> None:
    """The same as a file."""
    write_atomically(path, csv_text(columns, rows))


def parse_csv(content: bytes) -> list[dict[str, str]]:
    """The rows of a file from `write_csv`, as `cell_text` gives them."""
    rows = csv.DictReader(io.StringIO(content.decode(), newline=""))
    return [{column: text.removeprefix("'") for column, text in row.items()} for row in rows]


def read_csv(path: Path) -> list[dict[str, str]]:
    """The same from its path."""
    return parse_csv(path.read_bytes())


def _number(value: float, digits: int = 2, sign: str = "") -> str:
    return "n/a" if math.isnan(value) else f"{value:{sign}z.{digits}f}"


def _share(value: float, digits: int = 0) -> str:
    return "n/a" if math.isnan(value) else f"{value:.{digits}%}"


def _significant(value: float) -> str:
    return "n/a" if math.isnan(value) else f"{value:.4g}"


def _with_margin(value: float, high: float, sign: str = "") -> str:
    digits = 2 if not 0 < abs(value) < 0.1 or sign else 1 - math.floor(math.log10(abs(value)))
    margin = "" if math.isnan(high) else f" ± {_number(high - value, digits)}"
    return _number(value, digits, sign) + margin


def _difference(row: Row, measure: str) -> str:
    """With its 95% margin. The row may hold numbers or text."""
    value, high = (
        float(str(row[f"{measure}_difference{end}"]) or "nan") for end in ("", "_ci_high")
    )
    if math.isnan(value):
        return "n/a"
    return f"{value:+z.3g}" + ("" if math.isnan(high) else f" ± {high - value:.2g}")


def _in_unit(measure: str, config: Config, template: str) -> str:
    unit = unit_of(measure, config)[1]
    return template.format(unit) if unit else ""


def readable(rows: Sequence[Row], config: Config, outputs: Outputs) -> list[list[str]]:
    """The summary for people: a header, then rounded rows."""
    swept, level_key, baseline = swept_names(config), config.level_key, config.baseline
    measures = outputs.compared
    level = "SNR (dB)" if level_key == "snr_db" else "Power (dBm)"
    header = [
        "Algorithm",
        *swept,
        level,
        "Sum rate (bit)",
        f"Gain over {baseline}",
        "5% user rate",
        "Least user rate",
    ]
    bounded = ["bound_share"] if "bound_share" in rows[0] else []
    header += ["Jain", "Power used", "Converged", "Failed", *["Of the bound"] * len(bounded)]
    counted = [name for name in ("infeasible", "stalled") if name in rows[0]]
    is_partial = any(row["solved_share"] < 1 for row in rows)
    header += [name.capitalize() for name in counted] + (["Solved", "Paired"] if is_partial else [])
    shown = [name for name in measures if name != "least_user_rate"]
    header += [
        name.replace("_", " ").capitalize() + _in_unit(name, config, " ({})") for name in shown
    ]
    paired = measures if len({row["algorithm"] for row in rows}) > 1 else ()
    header += [f"{name.replace('_', ' ').capitalize()} minus {baseline}" for name in paired]
    if "power_used" in measures:
        header[header.index("Power used")] = "Budget used"
    cells = [header] + [
        [
            row["algorithm"] + (f" ({BREAKS})" if row.get("held_violations") else ""),
            *(cell_text(row[column]) for column in swept),
            f"{row[level_key]:g}",
            _with_margin(row["mean"], row["ci_high"]),
            _with_margin(row["difference"], row["difference_ci_high"], "+"),
            _number(row["user_rate_p5"]),
            _number(row["least_user_rate"]),
            _number(row["jain_index"]),
            _share(row["budget_used_share"]),
            _share(row["converged_share"]),
            str(row["failed"]),
            *(_share(row[column], 1) for column in bounded),
            *(str(row[column]) for column in counted),
            *([_share(row["solved_share"], 1), str(row["paired_snapshots"])] if is_partial else []),
            *(_significant(row[name]) for name in shown),
            *(_difference(row, name) for name in paired),
        ]
        for row in rows
    ]
    # Without rates, several columns would say nothing.
    columns = [
        each for each in zip(*cells, strict=True) if outputs.has_rates or set(each[1:]) != {"n/a"}
    ]
    return [list(row) for row in zip(*columns, strict=True)]


def focus_table(rows: Sequence[dict[str, str]], config: Config, outputs: Outputs) -> list[str]:
    """Aligned lines for a terminal, from the rows of `summary.csv` at the SNR in focus."""
    cells = []
    for row in rows:
        if float(row[config.level_key]) == config.focus:
            mean, high, gain, gain_high = (
                float(row[column] or "nan")
                for column in ("mean", "ci_high", "difference", "difference_ci_high")
            )
            name = ", ".join(
                [row["algorithm"], *(f"{key}={row[key]}" for key in swept_names(config))]
            )
            is_other, solved = row["algorithm"] != config.baseline, float(row["solved_share"])
            more = [f"{solved:.1%} solved"] if solved < 1 else []
            more += [BREAKS] if int(row.get("held_violations", 0)) else []
            if int(row.get("stalled", 0)):
                more.append(f"{row.get('stalled')} stalled")
            more += [
                f"{each} {float(row[each]):.4g}{_in_unit(each, config, ' {}')}"
                + (f" ({_difference(row, each)})" if is_other and row[f"{each}_difference"] else "")
                for each in outputs.compared
                if row[each]
            ]
            if row.get("bound_share"):
                more.append(f"{_share(float(row['bound_share']), 1)} of the bound")
            if is_other and row["mean"]:
                more.insert(0, f"{_with_margin(gain, gain_high, '+')} over {config.baseline}")
            cells.append(
                (
                    name,
                    f"{_with_margin(mean, high)} bit  " if row["mean"] else "",
                    "  ".join(more),
                )
            )
    names, rates = (max(len(cell[column]) for cell in cells) for column in (0, 1))
    return [f"{name:{names}}  {rate:>{rates}}{over}".rstrip() for name, rate, over in cells]


def spells(cell: str, value: Any) -> bool:
    """Whether a table's cell holds a swept value. A spreadsheet may have saved 2 as 2.0."""
    return cell_text(value) in (
        cell,
        cell.removesuffix(".0"),
        {"TRUE": "True", "FALSE": "False"}.get(cell),
    )
