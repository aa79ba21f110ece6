"""Which rows of a figure make a curve, which curves a panel, and what the legend calls them."""

from collections import Counter, defaultdict
from dataclasses import replace
from typing import NamedTuple

from sumrate.model.checks import plain_name
from sumrate.study.config.schema import Config
from sumrate.study.report.lines import DASHES, Style, nth_style
from sumrate.study.report.panels import Context, Rows
from sumrate.study.report.tables import BREAKS

_UNSOLVED = ("failed", "infeasible")
_MOST_CURVES = 12  # of a preset's panel; more are hard to tell apart
_MOST_VALUES = 8  # of a second key, if there is one algorithm, so that they can take colours


class Series(NamedTuple):
    """In `panels`, a row's "algorithm" is its curve's key in the context's styles."""

    panels: dict[str, Rows]  # by title
    context: Context
    legend: list[tuple[str, Style]]


def split(rows: Rows, names: list[str], separator: str = "\n") -> dict[str, Rows]:
    """The rows by the values of these settings, as a title."""
    groups: dict[str, Rows] = defaultdict(list)
    for row in rows:
        groups[separator.join(f"{name} = {row[name]}" for name in names)].append(row)
    return groups or {"": []}


def legend_labels(config: Config, summary: Rows, is_for_print: bool) -> dict[str, str]:
    """By each label: with what these rows say against it, and with its objective if that tells."""
    counts: Counter[tuple[str, str]] = Counter()
    for row in summary:
        reasons = (*_UNSOLVED, "held_violations")
        counts.update({(row["algorithm"], why): int(row.get(why, 0)) for why in reasons})
    labels, objectives = {}, config.objectives
    is_shared = is_for_print and len(set(objectives.values())) == 1
    for label, objective in objectives.items():
        is_named = objective in plain_name(label) or "solver.objective" in config.sweep or is_shared
        notes = [objective.replace("_", " ")] if objective != "sum_rate" and not is_named else []
        notes += [f"{counts[label, why]} {why}" for why in _UNSOLVED if counts[label, why]]
        notes += [BREAKS] if counts[label, "held_violations"] else []
        labels[label] = f"{label} ({', '.join(notes)})" if notes else label
    return labels


def arrange(
    rows: Rows, names: list[str], context: Context, labels: dict[str, str], may_merge: bool
) -> Series:
    """The values of the settings in `names` become line styles if that is readable, else panels."""
    drawn = {row["algorithm"] for row in rows}
    styles = {label: style for label, style in context.styles.items() if label in drawn}
    legend, values = (
        [(labels[label], style) for label, style in styles.items()],
        split(rows, names, ", "),
    )
    is_alone, most = len(styles) == 1, float("inf") if context.subject.is_own else _MOST_CURVES
    fits = (
        len(values) <= (_MOST_VALUES if is_alone else len(DASHES))
        and len(values) * len(styles) <= most
    )
    if len(values) == 1 or not (may_merge and fits):
        return Series(split(rows, names), replace(context, styles=styles), legend)
    merged, curves, title = [], dict[str, Style](), legend.pop()[0] if is_alone else ""
    legend = [(label, style | {"linestyle": "none"}) for label, style in legend]
    for number, (value, own) in enumerate(values.items()):
        changes = (
            nth_style(number, context.is_for_print) if is_alone else {"linestyle": DASHES[number]}
        )
        curves |= {f"{label}\n{value}": style | changes for label, style in styles.items()}
        merged += [row | {"algorithm": f"{row['algorithm']}\n{value}"} for row in own]
        legend.append((value, {"color": "0.25", "linewidth": 1.1} | changes))
    return Series({title: merged}, replace(context, styles=curves), legend)
