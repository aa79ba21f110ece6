"""One function per kind of figure. Each draws one panel from its rows of the figure's CSV."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import seaborn
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle, RegularPolygon
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from sumrate.model.checks import Array
from sumrate.model.objectives import OBJECTIVES, RATE_OBJECTIVES
from sumrate.study.report.figure_data import FAIR_COLUMNS
from sumrate.study.report.measures import OF_OBJECTIVE, columns_of
from sumrate.study.report.style import Style

CEILING = "ceiling"
RATE_UNIT = "bit/channel use"
_RATE = ("mean", "ci_low", "ci_high")
_UNITS = {"_db": "dB", "_m": "m"}
Rows = list[dict[str, str]]


@dataclass(frozen=True)
class Context:
    """What a panel needs to know besides its rows."""

    styles: dict[str, Style]
    level_key: str
    level_label: str
    weighted: str  # "weighted " if there are weights
    estimated: str  # " on the estimate" if that is what a history holds
    swept: str = ""  # the setting on the x axis of a sweep figure
    measure: str = ""  # what a figure of that kind shows
    units: dict[str, str] = field(default_factory=dict)  # of the measures that have one


def _column(rows: Rows, name: str) -> Array:
    return np.array([float(row[name] or "nan") for row in rows])


def _by_algorithm(rows: Rows, context: Context) -> Iterator[tuple[Rows, Style]]:
    for label, style in context.styles.items():
        if own := [row for row in rows if row["algorithm"] == label]:
            yield own, style


def _line(axes: Axes, x: Array, y: Array, style: Style, spaced: bool = True) -> None:
    """A line, with markers at even distances along it unless it has only a few points."""
    spacing = 0.14 if spaced and len(x) > 15 else None
    seaborn.lineplot(x=x, y=y, ax=axes, estimator=None, sort=False, markevery=spacing, **style)


def _logarithmic(axes: Axes, side: str = "x") -> None:
    axes.set(**{f"{side}scale": "log"})
    axis = axes.xaxis if side == "x" else axes.yaxis
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def _means(
    axes: Axes, x: Array, rows: Rows, style: Style, columns: tuple[str, ...] = _RATE
) -> None:
    order = np.argsort(x)
    mean, low, high = (_column(rows, name)[order] for name in columns)
    _line(axes, x[order], mean, style)
    axes.fill_between(x[order], low, high, color=style["color"], alpha=0.2, linewidth=0)
    axes.vlines(x[order], low, high, color=style["color"], linewidth=0.8)


def _ceiling(axes: Axes, x: Array, rows: Rows) -> None:
    """The bound that holds for all these rows. `figures` shades above it once the axes are set."""
    if rows and "bound" in rows[0]:
        places, bounds = np.unique(x), _column(rows, "bound")
        highest = [bounds[x == place].max() for place in places]
        marker = "_" if len(places) == 1 else ""
        axes.plot(
            places, highest, gid=CEILING, marker=marker, markersize=30, color="0.4", linewidth=0.8
        )


def _rate_label(quantity: str) -> str:
    separator = "\n" if len(quantity) > 15 else " "
    return f"Mean {quantity}{separator}({RATE_UNIT})"


def _measure_label(measure: str, context: Context, more: str = "") -> str:
    unit = context.units.get(measure)
    return f"Mean {measure.replace('_', ' ')}{more}" + f" ({unit})" * bool(unit)


def _history_label(rows: Rows, context: Context) -> str:
    """What the histories in a panel hold. If that differs, the legend says which is which."""
    objectives = {row["objective"] for row in rows} or {"sum_rate"}
    if objectives - set(RATE_OBJECTIVES):
        name = (
            OF_OBJECTIVE.get(objectives.pop(), "objective") if len(objectives) == 1 else "objective"
        )
        return _measure_label(name, context, context.estimated)
    quantity = (
        "objective" if len(objectives) > 1 else context.weighted + OBJECTIVES[objectives.pop()]
    )
    return _rate_label(quantity + context.estimated)


def _against_level(
    axes: Axes, rows: Rows, context: Context, columns: tuple[str, ...], quantity: str
) -> None:
    for own, style in _by_algorithm(rows, context):
        _means(axes, _column(own, context.level_key), own, style, columns)
    _ceiling(axes, _column(rows, context.level_key), rows)
    axes.set(xlabel=context.level_label, ylabel=_rate_label(quantity))


def sum_rate_vs_snr(axes: Axes, rows: Rows, context: Context) -> None:
    """The mean with its 95% interval, against SNR or power."""
    _against_level(axes, rows, context, _RATE, "sum rate")


def weighted_sum_rate_vs_snr(axes: Axes, rows: Rows, context: Context) -> None:
    """The same for the weighted sum rate."""
    _against_level(
        axes, rows, context, tuple(f"weighted_{name}" for name in _RATE), "weighted sum rate"
    )


def least_user_rate_vs_snr(axes: Axes, rows: Rows, context: Context) -> None:
    """The same for each snapshot's least user rate."""
    _against_level(
        axes, rows, context, FAIR_COLUMNS["least_user_rate_vs_snr"], OBJECTIVES["max_min"]
    )


def geometric_mean_vs_snr(axes: Axes, rows: Rows, context: Context) -> None:
    """The same for the geometric mean of each snapshot's user rates."""
    _against_level(
        axes, rows, context, FAIR_COLUMNS["geometric_mean_vs_snr"], OBJECTIVES["proportional_fair"]
    )


def sweep(axes: Axes, rows: Rows, context: Context, columns: tuple[str, ...] = _RATE) -> None:
    """The mean with its 95% interval, against a swept setting."""
    texts = list(dict.fromkeys(row[context.swept] for row in rows))
    try:
        places = {text: float(text) for text in texts}
        values = np.sort(list(places.values()))
        if values[0] > 0 and values[-1] >= 30 * values[0]:
            _logarithmic(axes)
        if len(values) <= 8 and (
            axes.get_xscale() == "log" or np.all(np.diff(values) > np.ptp(values) / 15)
        ):
            axes.set_xticks(values, [f"{value:g}" for value in values])
    except ValueError:
        places = {text: float(index) for index, text in enumerate(texts)}
        axes.set_xticks(range(len(texts)), [Path(text).name for text in texts])
    for own, style in _by_algorithm(rows, context):
        _means(axes, np.array([places[row[context.swept]] for row in own]), own, style, columns)
    _ceiling(axes, np.array([places[row[context.swept]] for row in rows]), rows)
    label = context.swept
    for suffix, unit in _UNITS.items():
        label = f"{label.removesuffix(suffix)} ({unit})" if label.endswith(suffix) else label
    label = label.replace("_", " ").replace("bs ", "BS ").replace("ris ", "surface ")
    label = re.sub(r"\brf\b", "RF", label)
    axes.set(xlabel=label[0].upper() + label[1:], ylabel=f"Mean sum rate ({RATE_UNIT})")


def measure(axes: Axes, rows: Rows, context: Context) -> None:
    """The mean of a number besides the rates, against the SNR or a swept setting."""
    columns = columns_of(context.measure)
    if context.swept:
        sweep(axes, rows, context, columns)
    else:
        _against_level(axes, rows, context, columns, "")
    values = _column(rows, context.measure)
    if len(values := values[np.isfinite(values)]) and 0 < 100 * values.min() < values.max():
        _logarithmic(axes, "y")
    elif len(values):  # the axis begins at zero, so a flat line would lie on its upper edge
        axes.update_datalim([(0, 0)], updatex=False)
        axes.autoscale_view()
    axes.set(ylabel=_measure_label(context.measure, context))


def density(axes: Axes, rows: Rows, context: Context) -> None:
    """The probability density of the sum rate."""
    for own, style in _by_algorithm(rows, context):
        rates, heights = _column(own, "sum_rate"), _column(own, "density")
        _line(axes, rates, heights, style)
        axes.fill_between(rates, heights, color=style["color"], alpha=0.07, linewidth=0)
    axes.set(xlabel=f"Sum rate ({RATE_UNIT})", ylabel="Probability density (1/bit)")


def convergence(axes: Axes, rows: Rows, context: Context) -> None:
    """The mean history. An algorithm that does not iterate is a level line."""
    last = max(_column(rows, "iteration").max(initial=0), 1)
    if last > 200:
        axes.set_xscale("symlog", linthresh=1, linscale=0.3)
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    else:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    for own, style in _by_algorithm(rows, context):
        iterations, means = _column(own, "iteration"), _column(own, "mean")
        if len(own) == 1:
            iterations, means = np.linspace(0, last, 50), np.repeat(means, 50)
        _line(axes, iterations, means, style)
    axes.set(xlabel="Iteration", ylabel=_history_label(rows, context), xlim=(0, last))


def sum_rate_vs_cpu_time(axes: Axes, rows: Rows, context: Context) -> None:
    """The mean history against the CPU time that it took."""
    for own, style in _by_algorithm(rows, context):
        milliseconds, means = (
            np.maximum(_column(own, "cpu_ms_per_snapshot"), 1e-6),
            _column(own, "mean"),
        )
        _line(axes, milliseconds, means, style)
        _line(axes, milliseconds[-1:], means[-1:], style | {"markersize": 8})
    _logarithmic(axes)
    axes.set(xlabel="CPU time per snapshot (ms)", ylabel=_history_label(rows, context))


def user_rates(axes: Axes, rows: Rows, context: Context) -> None:
    """The distribution of the users' rates, with the share of them that is switched off."""
    for own, style in _by_algorithm(rows, context):
        _line(axes, _column(own, "user_rate"), _column(own, "share_below"), style)
        axes.plot([], [], label=f"{float(own[0]['switched_off_share']):.0%}", **style)
    if rows:
        axes.legend(
            title="Switched off", loc="lower right", fontsize="small", title_fontsize="small"
        )
    axes.set(xlabel=f"User rate ({RATE_UNIT})", ylabel="Share of users at or below", ylim=(0, 1.02))


def layout(axes: Axes, rows: Rows, context: Context) -> None:
    """The cells or the square, where the nodes stand in the first snapshot, and who serves whom."""
    kinds = (
        ("bs", "BS", "^", "#000000", 45),
        ("relay", "Relay", "s", "#d55e00", 22),
        ("ris", "Surface", "D", "#009e73", 22),
        ("user", "User", "o", "#0072b2", 12),
    )
    for node, label, marker, colour, size in kinds:
        if own := [row for row in rows if row["node"] == node]:
            x, y = _column(own, "x_m"), _column(own, "y_m")
            seaborn.scatterplot(
                x=x, y=y, ax=axes, label=label, marker=marker, color=colour, s=size, legend=False
            )
    for row in rows:
        if row["node"] == "bs" and row["cell_radius_m"]:
            centre, radius = (float(row["x_m"]), float(row["y_m"])), float(row["cell_radius_m"])
            axes.add_patch(
                RegularPolygon(
                    centre, 6, radius=radius, orientation=np.pi / 6, fill=False, edgecolor="0.5"
                )
            )
    if links := [row for row in rows if row["node"] == "link"]:
        x, y = (
            np.array([_column(links, name), _column(links, f"to_{name}")])
            for name in ("x_m", "y_m")
        )
        axes.plot(x, y, color="#0072b2", alpha=0.3, linewidth=0.5, zorder=0)
    axes.autoscale_view()
    if rows and rows[0]["side_m"]:
        half, nodes = float(rows[0]["side_m"]) / 2, [row for row in rows if row["node"] != "link"]
        axes.add_patch(Rectangle((-half, -half), 2 * half, 2 * half, fill=False, edgecolor="0.5"))
        for name, limit in (("x_m", axes.set_xlim), ("y_m", axes.set_ylim)):
            places = np.append(_column(nodes, name), [-half, half])
            limit(places.min() - half / 10, places.max() + half / 10)
    axes.grid(visible=False)
    axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
