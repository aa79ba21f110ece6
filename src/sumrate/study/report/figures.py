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

from sumrate.model.checks import plain_name
from sumrate.study.config.schema import Config
from sumrate.study.config.sweep import swept_names
from sumrate.study.plan.outputs import Outputs
from sumrate.study.report import panels
from sumrate.study.report.measures import OF_OBJECTIVE, unit_of
from sumrate.study.report.panels import Context, Rows
from sumrate.study.report.style import styles
from sumrate.study.report.tables import read_csv

MAX_PANELS = 16
_UNSOLVED = ("failed", "infeasible")
_SHADE: dict[str, Any] = {"color": "0.5", "alpha": 0.2}


def _context(config: Config, outputs: Outputs) -> Context:
    weighted = "weighted " * ("weighted_sum_rate_vs_snr" in outputs.figures)
    estimated = config.channel.estimation_error or "channel.estimation_error" in config.sweep
    level = "SNR (dB)" if config.level_key == "snr_db" else "Total transmit power (dBm)"
    return Context(
        styles(config),
        config.level_key,
        level,
        weighted,
        " on the estimate" * bool(estimated),
        units={name: unit_of(name, config)[1] for name in OF_OBJECTIVE.values()}
        | {"least_user_rate": panels.RATE_UNIT},
    )


def _split(rows: Rows, names: list[str]) -> dict[str, Rows]:
    """The rows of each panel, by its title."""
    groups: dict[str, Rows] = defaultdict(list)
    for row in rows:
        groups["\n".join(f"{name} = {row[name]}" for name in names)].append(row)
    return groups or {"": []}


def _legend_labels(config: Config, failed: Counter[tuple[str, str]]) -> list[str]:
    """Each label, with its fair objective unless it names that already, and its failures."""
    labels = []
    for label, objective in config.objectives.items():
        is_named = objective in plain_name(label) or "solver.objective" in config.sweep
        notes = [objective.replace("_", " ")] * (objective != "sum_rate" and not is_named)
        notes += [f"{failed[label, why]} {why}" for why in _UNSOLVED if failed[label, why]]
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


def _add_legend(figure: Figure, context: Context, labels: list[str]) -> None:
    handles: list[Artist] = [Line2D([], [], **style) for style in context.styles.values()]
    if _shade_ceilings(figure):
        handles, labels = [*handles, Patch(**_SHADE)], [*labels, "above the bound"]
    inches = 0.58 + 0.07 * np.sort([len(label) for label in labels])[::-1]
    fitting = max(1, int(np.sum(np.cumsum(inches) < figure.get_figwidth())))
    columns = math.ceil(len(labels) / math.ceil(len(labels) / fitting))
    legend = figure.legend(
        handles,
        ["-"] * len(labels),
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        handlelength=3,
        columnspacing=1.2,
    )
    # Matplotlib would hide a label that begins with an underscore.
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)


def draw_figure(config: Config, outputs: Outputs, name: str) -> Figure:
    """One figure, from its CSV."""
    kind, context = outputs.figures[name], _context(config, outputs)
    if kind == "sweep":
        context = replace(context, swept=name.removeprefix("sum_rate_vs_"))
    if kind == "measure":
        context = replace(
            context, measure=outputs.subjects[name][0], swept=outputs.subjects[name][1]
        )
    others = [setting for setting in swept_names(config) if setting != context.swept]
    groups = list(_split(read_csv(outputs.figure(name, "csv")), others).items())
    count = min(len(groups), MAX_PANELS)
    columns = count if count <= 3 else math.ceil(math.sqrt(count))
    lines = math.ceil(count / columns)
    size = (5.0, 3.9) if count == 1 else (3.2 * columns, 2.8 * lines + 0.7)
    figure = Figure(figsize=size, layout="constrained")
    grid = figure.subplots(
        lines,
        columns,
        squeeze=False,
        sharex=kind == "density",
        sharey=kind not in ("density", "layout"),
    ).ravel()
    chosen = np.linspace(0, len(groups) - 1, count).round().astype(int)
    for axes, (title, rows) in zip(grid, (groups[index] for index in chosen), strict=False):
        getattr(panels, kind)(axes, rows, context)
        axes.set_title(title)
    for axes in grid[count:]:
        axes.remove()
    notes = [f"{count} of {len(groups)} sweep points"] if count < len(groups) else []
    if kind == "layout":
        kinds = {
            label: handle
            for axes in grid[:count]
            for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
        }
        figure.legend(kinds.values(), kinds, loc="outside lower center", ncols=4, frameon=False)
    else:
        for axes in grid[:count]:
            if axes.get_yscale() == "linear" and not axes.dataLim.ymin < -1e-9:
                axes.set_ylim(bottom=0)
        at_focus = not name.endswith("_vs_snr")
        failed: Counter[tuple[str, str]] = Counter()
        for row in read_csv(outputs.summary):
            if not at_focus or float(row[config.level_key]) == config.focus:
                for why in _UNSOLVED:
                    failed[row["algorithm"], why] += int(row.get(why, 0))
        _add_legend(figure, context, _legend_labels(config, failed))
        if at_focus:
            template = "SNR {:g} dB" if config.level_key == "snr_db" else "Total power {:.4g} dBm"
            notes.insert(0, template.format(config.focus))
    if notes:
        figure.suptitle(", ".join(notes), fontsize="medium")
    return figure
