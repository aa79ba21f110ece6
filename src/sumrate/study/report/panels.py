"""One function per kind of figure. Each draws one panel from its rows of the figure's CSV."""

import textwrap
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import seaborn
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from sumrate.model.checks import Array
from sumrate.model.objectives import OBJECTIVES, RATE_OBJECTIVES
from sumrate.study.plan.outputs import OF_OBJECTIVE
from sumrate.study.report.axes import LEAST_SPAN, widen
from sumrate.study.report.labels import for_matplotlib, setting_label
from sumrate.study.report.measures import columns_of, difference_columns
from sumrate.study.report.style import Style

CEILING = "ceiling"
RATE_UNIT = "bit/channel use"
_RATE_NAMES = {
    "mean": "sum rate",
    "weighted_mean": "weighted sum rate",
    "least_user_rate": OBJECTIVES["max_min"],
    "geometric_mean_rate": OBJECTIVES["proportional_fair"],
}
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
    swept: str = ""  # the setting on the x axis of a figure of means, if that is not the SNR
    measure: str = ""  # the column that such a figure shows
    units: dict[str, str] = field(default_factory=dict)  # of the measures that have one

    @property
    def small(self) -> str:
        """The size of lesser text."""
        return "medium" if self.is_for_print else "small"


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


def _curve(
    axes: Axes, x: Array, rows: Rows, style: Style, columns: tuple[str, ...], context: Context
) -> None:
    order = np.argsort(x)
    mean, low, high = (_column(rows, name)[order] for name in columns)
    _line(axes, x[order], mean, style)
    if context.intervals:
        axes.vlines(x[order], low, high, color=style["color"], linewidth=0.8)
    if context.intervals and not context.is_for_print:
        axes.fill_between(x[order], low, high, color=style["color"], alpha=0.2, linewidth=0)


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
    return f"Mean {measure.replace('_', ' ')}{more}" + (f" ({unit})" if unit else "")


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
    if not context.swept:
        axes.set(xlabel=context.level_label)
        return lambda own: _column(own, context.level_key)
    texts = list(dict.fromkeys(row[context.swept] for row in rows))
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
    axes.set(xlabel=setting_label(context.swept))
    return lambda own: np.array([places[row[context.swept]] for row in own])


def means(axes: Axes, rows: Rows, context: Context) -> None:
    """A mean with its 95% interval. One that leaves snapshots out says how many it has."""
    places, measure = _x_axis(axes, rows, context), context.measure
    for number, (own, style) in enumerate(_by_algorithm(rows, context)):
        _curve(axes, places(own), own, style, columns_of(measure), context)
        for x, y, share in zip(
            places(own), _column(own, measure), _column(own, "solved_share"), strict=True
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
    _ceiling(axes, places(rows), rows)
    if measure in _RATE_NAMES:
        axes.set(ylabel=_rate_label(_RATE_NAMES[measure]))
        return
    values = _column(rows, measure)
    if len(values := values[np.isfinite(values)]) and 0 < 100 * values.min() < values.max():
        axes.set_yscale("log")
    axes.set(ylabel=_measure_label(measure, context))


def differences(axes: Axes, rows: Rows, context: Context) -> None:
    """The paired difference from the baseline, on the snapshots that both have solved."""
    places = _x_axis(axes, rows, context)
    for own, style in _by_algorithm(rows, context):
        _curve(axes, places(own), own, style, difference_columns(context.measure), context)
    baseline = textwrap.shorten(context.baseline, 22, placeholder="…")
    axes.set(ylabel=f"Minus {for_matplotlib(baseline)},\nwhere both solved")
    widen(axes, np.fmax.reduce(abs(_column(rows, context.measure))))


def density(axes: Axes, rows: Rows, context: Context) -> None:
    """The probability density of the sum rate."""
    for own, style in _by_algorithm(rows, context):
        rates, heights = _column(own, "sum_rate"), _column(own, "density")
        if np.isinf(heights).all():  # all snapshots have this rate
            axes.axvline(rates[0], 0, 0.95, markevery=[1], **style)
            axes.update_datalim([(0, 0), (1.1 * rates[0], 0)])
            axes.autoscale_view()
            continue
        _line(axes, rates, heights, style)
        if not context.is_for_print:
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
        milliseconds = np.maximum(_column(own, "cpu_ms_per_snapshot"), 1e-6)
        means = _column(own, "mean")
        _line(axes, milliseconds, means, style)
        _line(axes, milliseconds[-1:], means[-1:], style | {"markersize": 8})
    axes.set_xscale("log")
    axes.set(xlabel="CPU time per snapshot (ms)", ylabel=_history_label(rows, context))


def user_rates(axes: Axes, rows: Rows, context: Context) -> None:
    """The distribution of the users' rates, with the share of them that is switched off."""
    for own, style in _by_algorithm(rows, context):
        _line(axes, _column(own, "user_rate"), _column(own, "share_below"), style)
        axes.plot([], [], label=f"{float(own[0]['switched_off_share']):.0%}", **style)
    if rows:
        # Equal rates, as under `min_rate`, would show their rounding as a distribution.
        middle = np.median(_column(rows, "user_rate"))
        axes.update_datalim([(middle * (1 + side * LEAST_SPAN / 2), 0) for side in (-1, 1)])
        axes.autoscale_view()
        sizes = {"fontsize": context.small, "title_fontsize": context.small}
        axes.add_artist(axes.legend(title="Switched off", loc="lower right", **sizes))
    axes.set(xlabel=f"User rate ({RATE_UNIT})", ylabel="Share of users at or below", ylim=(0, 1.02))
