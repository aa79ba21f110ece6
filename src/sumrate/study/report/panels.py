"""One function per kind of figure. Each draws one panel from its rows of the figure's CSV."""

import textwrap
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from sumrate.model.checks import Array
from sumrate.model.objectives import OBJECTIVES, RATE_OBJECTIVES
from sumrate.study.imports import without_garbage_collection
from sumrate.study.plan.outputs import OF_OBJECTIVE
from sumrate.study.plan.subjects import USER_RATE, Subject
from sumrate.study.report.axes import LEAST_SPAN, widen
from sumrate.study.report.labels import for_matplotlib, setting_label
from sumrate.study.report.lines import Style
from sumrate.study.report.measures import RATE_NAMES, columns_of, difference_columns

BOUND = "bound"
RATE_UNIT = "bit/channel use"
_OF_CASES = {  # the labels of the columns that are no means over the drops
    "cpu_seconds": "CPU time per drop (s)",
    "mean_iterations": "Mean iterations",
    "user_rate_p5": f"5% user rate ({RATE_UNIT})",
    "jain_index": "Jain's index",
    "std": f"Deviation of the sum rate ({RATE_UNIT})",
}
_SPACING = 0.14  # of the markers along a line, as a share of the panel
_NO_SUBJECT = Subject("")
Rows = list[dict[str, str]]


@dataclass(frozen=True)
class Context:
    """What a panel needs to know besides its rows."""

    styles: dict[str, Style]
    level_key: str
    level_label: str
    weighted: str  # "weighted " if there are weights
    estimated: str  # " on the estimate" if that is what a history holds
    baseline: str
    intervals: bool = True
    is_for_print: bool = False  # then nothing is transparent, and no text is small
    subject: Subject = _NO_SUBJECT
    units: dict[str, str] = field(default_factory=dict)  # of the measures that have one
    bounds_cost: bool = False  # whether a bound is a lower one

    @property
    def small(self) -> str:
        """The size of lesser text."""
        return "medium" if self.is_for_print else "small"


def column(rows: Rows, name: str) -> Array:
    """Its numbers; NaN for an empty cell, and for all if the rows do not have it."""
    return np.array([float(row.get(name) or "nan") for row in rows])


def by_algorithm(rows: Rows, context: Context) -> Iterator[tuple[Rows, Style]]:
    """The rows and the style of each curve."""
    for label, style in context.styles.items():
        if own := [row for row in rows if row["algorithm"] == label]:
            yield own, style


def line(axes: Axes, x: Array, y: Array, style: Style, spaced: bool = True) -> None:
    """A line, with markers at even distances along it unless it has only a few points."""
    spacing, is_known = (
        _SPACING if spaced and len(x) > 15 else None,
        np.isfinite(x) & np.isfinite(y),
    )
    axes.plot(x[is_known], y[is_known], markevery=spacing, **style)


def _curve(
    axes: Axes, x: Array, rows: Rows, style: Style, columns: tuple[str, ...], context: Context
) -> None:
    """Against another column, the points stay in the order of the sweep."""
    order = np.arange(len(x)) if context.subject.x else np.argsort(x)
    mean, low, high = (column(rows, name)[order] for name in columns)
    line(axes, x[order], mean, style)
    if not context.intervals:
        return
    axes.vlines(x[order], low, high, color=style["color"], linewidth=0.8)
    if context.subject.x:
        left, right = (column(rows, name) for name in columns_of(context.subject.x)[1:])
        axes.hlines(mean, left, right, color=style["color"], linewidth=0.8)
    elif not context.is_for_print:
        axes.fill_between(x[order], low, high, color=style["color"], alpha=0.2, linewidth=0)


def _bound(axes: Axes, x: Array, rows: Rows, context: Context) -> None:
    """The one that holds for all these rows. `figures` shades beyond it once the axes are set."""
    if rows and "bound" in rows[0] and (is_known := ~np.isnan(column(rows, "bound"))).any():
        x, bounds = x[is_known], column(rows, "bound")[is_known]
        places, loosest = np.unique(x), np.min if context.bounds_cost else np.max
        line = places, [loosest(bounds[x == place]) for place in places]
        marker = "_" if len(places) == 1 else ""
        axes.plot(*line, gid=BOUND, marker=marker, markersize=30, color="0.4", linewidth=0.8)


def _rate_label(quantity: str) -> str:
    separator = "\n" if len(quantity) > 15 else " "
    return f"Mean {quantity}{separator}({RATE_UNIT})"


def _measure_label(measure: str, context: Context, more: str = "") -> str:
    unit = context.units.get(measure)
    return f"Mean {measure.replace('_', ' ')}{more}" + (f" ({unit})" if unit else "")


def _column_label(name: str, context: Context, is_mean: bool = True) -> str:
    if name in _OF_CASES or name.endswith(("_share", "_difference", "difference")):
        return _OF_CASES.get(name, setting_label(name))
    label = _rate_label(RATE_NAMES[name]) if name in RATE_NAMES else _measure_label(name, context)
    plain = label.removeprefix("Mean ")
    return label if is_mean and context.subject.drop is None else plain[0].upper() + plain[1:]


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


def _x_axis(axes: Axes, rows: Rows, context: Context) -> Callable[[Rows], Array]:
    """Set it up for the SNR or the swept setting. Returns what gives some rows' places on it."""
    name, swept = context.subject.x, context.subject.along
    if name or swept == context.level_key:
        axes.set(xlabel=_column_label(name, context) if name else context.level_label)
        return lambda own: column(own, name or swept)
    texts = list(dict.fromkeys(row[swept] for row in rows))
    try:
        places = {text: float(text) for text in texts}
        values = np.sort(list(places.values()))
        if not np.isfinite(values).all():
            raise ValueError
        if values[0] > 0 and values[-1] >= 30 * values[0] and np.ptp(np.diff(values)) > values[0]:
            axes.set_xscale("log")
        if len(values) <= 8 and (
            axes.get_xscale() == "log" or np.all(np.diff(values) > np.ptp(values) / 15)
        ):
            axes.set_xticks(values, [f"{value:g}" for value in values])
    except ValueError:
        places = {text: float(index) for index, text in enumerate(texts)}
        axes.set_xticks(range(len(texts)), [for_matplotlib(Path(text).name) for text in texts])
    axes.set(xlabel=setting_label(swept))
    return lambda own: np.array([places[row[swept]] for row in own])


def means(axes: Axes, rows: Rows, context: Context) -> None:
    """A mean with its 95% interval. One that leaves snapshots out says how many it has."""
    places, measure = _x_axis(axes, rows, context), context.subject.y
    for number, (own, style) in enumerate(by_algorithm(rows, context)):
        _curve(axes, places(own), own, style, columns_of(measure), context)
        for x, y, share in zip(
            places(own), column(own, measure), column(own, "solved_share"), strict=True
        ):
            if 0 < share < 1:
                offset = (4, -9) if number % 2 else (-4, 4)
                side = "left" if number % 2 else "right"
                axes.annotate(
                    f"{min(share, 0.99):.0%}",
                    (x, y),
                    offset,
                    textcoords="offset points",
                    color=style["color"],
                    fontsize=context.small,
                    ha=side,
                )
    _bound(axes, places(rows), rows, context)
    values = column(rows, measure)
    if len(values := values[np.isfinite(values)]) and 0 < 100 * values.min() < values.max():
        axes.set_yscale("linear" if measure in RATE_NAMES else "log")
    axes.set(ylabel=_column_label(measure, context))


def cdf(axes: Axes, rows: Rows, context: Context) -> None:
    """The empirical distribution of a column."""
    name = context.subject.y
    for own, style in by_algorithm(rows, context):
        line(
            axes, column(own, name), column(own, "share_below"), style | {"drawstyle": "steps-post"}
        )
    _spread_out(axes, column(rows, name))
    label = f"User rate ({RATE_UNIT})" if name == USER_RATE else _column_label(name, context, False)
    counted = "users" if name == USER_RATE else "drops"
    axes.set(
        xlabel=label.replace("\n", " "), ylabel=f"Share of {counted} at or below", ylim=(0, 1.02)
    )


def _spread_out(axes: Axes, values: Array) -> None:
    """Equal values, as rates under `min_rate` are, would show their rounding as a distribution."""
    if len(values):
        middle = np.median(values)
        axes.update_datalim([(middle * (1 + side * LEAST_SPAN / 2), 0) for side in (-1, 1)])
        axes.autoscale_view()


def differences(axes: Axes, rows: Rows, context: Context) -> None:
    """The paired difference from the baseline, on the snapshots that both have solved."""
    places = _x_axis(axes, rows, context)
    for own, style in by_algorithm(rows, context):
        _curve(axes, places(own), own, style, difference_columns(context.subject.y), context)
    baseline = textwrap.shorten(context.baseline, 22, placeholder="…")
    axes.set(ylabel=f"Minus {for_matplotlib(baseline)},\nwhere both solved")
    widen(axes, np.fmax.reduce(abs(column(rows, context.subject.y))))


def density(axes: Axes, rows: Rows, context: Context) -> None:
    """The probability density of the sum rate."""
    with without_garbage_collection():  # it takes longer than to draw four figures
        import seaborn

    for own, style in by_algorithm(rows, context):
        rates, heights = column(own, "sum_rate"), column(own, "density")
        if np.isinf(heights).all():  # all snapshots have this rate
            axes.axvline(rates[0], 0, 0.95, markevery=[1], **style)
            axes.update_datalim([(0, 0), (1.1 * rates[0], 0)])
            axes.autoscale_view()
            continue
        seaborn.lineplot(x=rates, y=heights, ax=axes, estimator=None, markevery=_SPACING, **style)
        if not context.is_for_print:
            axes.fill_between(rates, heights, color=style["color"], alpha=0.07, linewidth=0)
    axes.set(xlabel=f"Sum rate ({RATE_UNIT})", ylabel="Probability density (1/bit)")


def convergence(axes: Axes, rows: Rows, context: Context) -> None:
    """The mean history. An algorithm that does not iterate is a level line."""
    last = max(column(rows, "iteration").max(initial=0), 1)
    if last > 200:
        axes.set_xscale("symlog", linthresh=1, linscale=0.3)
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    else:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    for own, style in by_algorithm(rows, context):
        iterations, means = column(own, "iteration"), column(own, "mean")
        if len(own) == 1:
            iterations, means = np.linspace(0, last, 50), np.repeat(means, 50)
        line(axes, iterations, means, style)
    axes.set(xlabel="Iteration", ylabel=_history_label(rows, context), xlim=(0, last))


def sum_rate_vs_cpu_time(axes: Axes, rows: Rows, context: Context) -> None:
    """The mean history against the CPU time that it took."""
    for own, style in by_algorithm(rows, context):
        milliseconds = np.maximum(column(own, "cpu_ms_per_snapshot"), 1e-6)
        means = column(own, "mean")
        line(axes, milliseconds, means, style)
        line(axes, milliseconds[-1:], means[-1:], style | {"markersize": 8})
    axes.set_xscale("log")
    axes.set(xlabel="CPU time per snapshot (ms)", ylabel=_history_label(rows, context))


def user_rates(axes: Axes, rows: Rows, context: Context) -> None:
    """The distribution of the users' rates, with the share of them that is switched off."""
    for own, style in by_algorithm(rows, context):
        line(axes, column(own, "user_rate"), column(own, "share_below"), style)
        axes.plot([], [], label=f"{float(own[0]['switched_off_share']):.0%}", **style)
    if rows:
        _spread_out(axes, column(rows, "user_rate"))
        sizes = {"fontsize": context.small, "title_fontsize": context.small}
        axes.add_artist(axes.legend(title="Switched off", loc="lower right", **sizes))
    axes.set(xlabel=f"User rate ({RATE_UNIT})", ylabel="Share of users at or below", ylim=(0, 1.02))
