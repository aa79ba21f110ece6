"""A figure from its CSV file, with one panel per sweep point."""

import math
from collections import Counter, defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from sumrate.model.checks import InputError, plain_name
from sumrate.study.config.figure_keys import FigureSection, figure_name
from sumrate.study.config.schema import Config, parse_config
from sumrate.study.config.sweep import swept_names
from sumrate.study.plan.ensembles import has_estimate
from sumrate.study.plan.figure_names import check_curves
from sumrate.study.plan.outputs import OF_OBJECTIVE, Outputs
from sumrate.study.report import panels
from sumrate.study.report.axes import finish_axes
from sumrate.study.report.finished_files import FinishedFiles
from sumrate.study.report.labels import for_matplotlib
from sumrate.study.report.layout import draw_layout
from sumrate.study.report.legend import add_legend
from sumrate.study.report.measures import unit_of
from sumrate.study.report.panels import Context, Rows
from sumrate.study.report.style import COLUMN_INCHES, StyledFigure, styles, theme
from sumrate.study.report.tables import BREAKS

MAX_PANELS, _PRINTED_PANELS = 16, 4
_UNSOLVED = ("failed", "infeasible")
_SHADE: dict[str, Any] = {"color": "0.9", "zorder": 0.4}


def _context(
    config: Config, outputs: Outputs, files: FinishedFiles, options: FigureSection
) -> Context:
    weighted = "weighted " if "weighted_sum_rate_vs_snr" in outputs.figures else ""
    estimated = any(has_estimate(curve["channels"]) for curve in files.curves)
    every = styles(config)
    level = "SNR (dB)" if config.level_key == "snr_db" else "Total transmit power (dBm)"
    return Context(
        {label: every[label] for label in options.curves or every if label in every},
        config.level_key,
        level,
        weighted,
        " on the estimate" if estimated else "",
        str(config.baseline),
        config.figures.intervals,
        config.figures.style == "ieee",
        units={name: unit_of(name, config)[1] for name in OF_OBJECTIVE.values()},
    )


def _split(rows: Rows, names: list[str]) -> dict[str, Rows]:
    """The rows of each panel, by its title."""
    groups: dict[str, Rows] = defaultdict(list)
    for row in rows:
        groups["\n".join(f"{name} = {row[name]}" for name in names)].append(row)
    return groups or {"": []}


def _legend_labels(config: Config, summary: Rows, context: Context, at_focus: bool) -> list[str]:
    """Each label with its failures, and with its objective where that tells it from the others."""
    failed: Counter[tuple[str, str]] = Counter()
    for row in summary:
        if not at_focus or float(row[config.level_key]) == config.focus:
            failed.update({(row["algorithm"], why): int(row.get(why, 0)) for why in _UNSOLVED})
    labels, objectives = [], config.objectives
    breaking = {row["algorithm"] for row in summary if int(row.get("held_violations", 0))}
    is_shared = context.is_for_print and len(set(objectives.values())) == 1
    for label in context.styles:
        objective = objectives[label]
        is_named = objective in plain_name(label) or "solver.objective" in config.sweep or is_shared
        notes = [objective.replace("_", " ")] if objective != "sum_rate" and not is_named else []
        notes += [f"{failed[label, why]} {why}" for why in _UNSOLVED if failed[label, why]]
        notes += [BREAKS] if label in breaking else []
        labels.append(f"{label} ({', '.join(notes)})" if notes else label)
    return labels


def _shade_ceilings(figure: Figure) -> bool:
    """Grey out what lies above a bound. Returns whether there is one."""
    lines = [
        (axes, line)
        for axes in figure.axes
        for line in axes.lines
        if line.get_gid() == panels.CEILING
    ]
    for axes, line in lines:
        axes.fill_between(*line.get_data(), axes.get_ylim()[1], linewidth=0, **_SHADE)
    return bool(lines)


def _grid(
    kind: str, count: int, is_paired: bool, is_for_print: bool
) -> tuple[StyledFigure, Any, Any]:
    """A figure, the axes of its panels, and those of the paired differences below them."""
    columns = 1 if is_for_print else count if count <= 3 else math.ceil(math.sqrt(count))
    lines = math.ceil(count / columns)
    width, height = (5.0, 3.9) if count == 1 else (3.2 * columns, 2.8 * lines + 0.7)
    if is_for_print:
        width, height = COLUMN_INCHES, 0.6 + (2.05 if count == 1 else 1.9) * lines
    height += (1.2 if is_for_print else 1.7) * lines * is_paired
    figure = StyledFigure(figsize=(width, height), layout="constrained")
    cells = figure.subplots(
        lines * (1 + is_paired),
        columns,
        squeeze=False,
        sharex="col" if is_paired else kind == "density",
        sharey="row" if is_paired else kind not in ("density", "layout"),
        height_ratios=[5, 3] * lines if is_paired else None,
    )
    grid, below = cells[:: 1 + is_paired].ravel(), cells[1::2].ravel() if is_paired else cells[:0]
    for axes in (*grid[count:], *below[count:]):
        axes.remove()
    return figure, grid[:count], below[:count]


def _draw(
    config: Config, outputs: Outputs, files: FinishedFiles, name: str, options: FigureSection
) -> StyledFigure:
    kind, context = outputs.figures[name], _context(config, outputs, files, options)
    if name in outputs.subjects:
        kind, (measure, swept) = "means", outputs.subjects[name]
        context = replace(context, measure=measure, swept=swept)
    table = files.figure_rows(name)
    table = [row for row in table if kind == "layout" or row["algorithm"] in context.styles]
    groups = list(
        _split(table, [each for each in swept_names(config) if each != context.swept]).items()
    )
    # Means over different snapshots cannot be compared, so each panel gets a paired one below it.
    is_partial = kind == "means" and any(float(row["solved_share"]) < 1 for row in table)
    is_paired = is_partial and len(context.styles) > 1
    count = min(
        len(groups), _PRINTED_PANELS // (1 + is_paired) if context.is_for_print else MAX_PANELS
    )
    notes = [f"{count} of {len(groups)} sweep points"] if count < len(groups) else []
    if is_partial:
        notes.append("percentages: the share that is solved")
    groups = [groups[index] for index in np.linspace(0, len(groups) - 1, count).round().astype(int)]
    figure, grid, below = _grid(kind, count, is_paired, context.is_for_print)
    for axes, (title, rows) in zip(grid, groups, strict=True):
        if kind == "layout":
            draw_layout(axes, rows)
        else:
            getattr(panels, kind)(axes, rows, context)
        axes.set_title(for_matplotlib(title))
    for axes, (_, rows) in zip(below, groups, strict=False):
        panels.differences(axes, rows, context)
        finish_axes(axes, options, False, "x")
    for axes in grid:
        finish_axes(axes, options, starts_at_zero=kind != "layout")
        axes.set_xlabel("" if is_paired else axes.get_xlabel())

    is_inside = context.is_for_print and count == 1 and kind not in ("layout", "user_rates")
    place = options.legend or ("free" if is_inside and len(context.styles) <= 6 else "below")
    if kind == "layout":
        kinds = {
            label: handle
            for axes in grid
            for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
        }
        add_legend(figure, list(kinds.values()), list(kinds), place)
    else:
        at_focus = not name.endswith("_vs_snr")
        handles: list[Artist] = [Line2D([], [], **style) for style in context.styles.values()]
        labels = _legend_labels(config, files.summary, context, at_focus)
        if _shade_ceilings(figure):
            handles, labels = [*handles, Patch(**_SHADE)], [*labels, "above the bound"]
        add_legend(figure, handles, labels, place)
        if at_focus and not (context.is_for_print and len(config.levels) == 1):
            template = "SNR {:g} dB" if config.level_key == "snr_db" else "Total power {:.4g} dBm"
            notes.insert(0, template.format(config.focus))
    if title := ", ".join(notes):
        figure.suptitle(title[0].upper() + title[1:], fontsize="medium", wrap=True)
    return figure


def draw_figure(config: Config, outputs: Outputs, files: FinishedFiles, name: str) -> StyledFigure:
    """One figure, from its CSV, as the config's `figures` has it."""
    with theme(config.figures.style):
        figure = _draw(
            config, outputs, files, name, config.figures.by_name.get(name, FigureSection())
        )
    figure.style = config.figures.style
    return figure


def redrawn(files: FinishedFiles, name: str | None, options: dict[str, Any]) -> StyledFigure:
    """A figure of a finished study, with keys that replace those of its config."""
    config, outputs = files.outputs()
    name = figure_name(name) if name else outputs.main_figures(config)[0]
    if name not in outputs.figures:
        raise InputError(f"the figure must be one of {', '.join(outputs.figures)}, got {name!r}")
    shared = {key: options.pop(key, getattr(config.figures, key)) for key in ("style", "intervals")}
    own = config.figures.by_name.get(name, FigureSection()).given() | options
    config = parse_config(config.given() | {"figures": shared | {name: own}})
    check_curves([config] if "curves" in options else [])
    return draw_figure(config, outputs, files, name)
