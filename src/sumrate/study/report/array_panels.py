"""An array of one axis as a curve for each algorithm, and one of two as heat maps."""

from typing import Any, NamedTuple, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator

from sumrate.model.checks import Array
from sumrate.study.config.figure_keys import FigureSection
from sumrate.study.config.schema import Config
from sumrate.study.plan.subjects import Subject
from sumrate.study.report.labels import for_matplotlib, setting_label
from sumrate.study.report.panels import Context, Rows, by_algorithm, column, line

_COLOURS = "viridis"  # its lightness rises evenly, so it reads in grey
_RANGE_DB = 60  # below the peak; nulls would stretch a scale in decibels without end
_POWERS = {"beampattern": "Radiated power", "power_map": "Received power"}


class Scale(NamedTuple):
    """How the values of an array are shown."""

    label: str
    offset_db: float | None  # None if they are not shown in decibels

    def values(self, rows: Rows, name: str = "mean") -> Array:
        """Those of a column."""
        values = column(rows, name)
        if self.offset_db is None:
            return values
        return np.asarray(10 * np.log10(np.maximum(values, 1e-300)) + self.offset_db)

    def limits(self, rows: Rows) -> tuple[float, float]:
        """Of all that is worth showing."""
        values = self.values(rows)
        if not len(values := values[np.isfinite(values)]):
            return 0, 1
        return values.min() if self.offset_db is None else max(
            values.min(), values.max() - _RANGE_DB
        ), values.max()


def scale_of(config: Config, subject: Subject, options: FigureSection) -> Scale:
    """The shipped measures of power are in decibels by default."""
    group, _, name = subject.y.partition("/")
    power = _POWERS.get(config.measures[name]["name"]) if group == "measures" else None
    is_in_decibels = bool(power) if options.decibels is None else options.decibels
    if not power:
        return Scale(
            setting_label(name) + (" (dB)" if is_in_decibels else ""), 0 if is_in_decibels else None
        )
    has_watts = config.noise_dbm is not None
    if is_in_decibels:
        return Scale(
            f"{power} ({'dBm' if has_watts else 'dB over the noise'})", 30 if has_watts else 0
        )
    return Scale(f"{power} ({'W' if has_watts else 'over the noise'})", None)


def axis_names(rows: Rows, level_key: str) -> list[str]:
    """Their columns lie between the level and the mean."""
    names = list(rows[0]) if rows else [level_key, "mean"]
    return names[names.index(level_key) + 1 : names.index("mean")]


def curves(axes: Axes, rows: Rows, context: Context, scale: Scale) -> None:
    """Of an array with one axis."""
    (name,) = axis_names(rows, context.level_key) or ["index"]
    for own, style in by_algorithm(rows, context):
        line(axes, x := column(own, name), scale.values(own), style)
        if context.intervals and not context.is_for_print:
            low, high = (scale.values(own, each) for each in ("ci_low", "ci_high"))
            axes.fill_between(x, low, high, color=style["color"], alpha=0.2, linewidth=0)
    if scale.offset_db is not None:
        least, most = scale.limits(rows)
        axes.set_ylim(least - 1, most + 1 + (most - least) / 25)
    axes.margins(x=0)
    axes.set(xlabel=setting_label(name), ylabel=scale.label)


def colour_scale(rows: Rows, scale: Scale, options: FigureSection) -> ScalarMappable:
    """The one that all heat maps of a figure share."""
    given = options.colour_limits or (None, None)
    low, high = (
        own if each is None else each for own, each in zip(scale.limits(rows), given, strict=True)
    )
    return ScalarMappable(Normalize(min(low, high), high), _COLOURS)


def heat_map(axes: Axes, rows: Rows, level_key: str, scale: Scale, colours: ScalarMappable) -> None:
    """Of an array with two axes, the first of which runs along x."""
    names = axis_names(rows, level_key)
    (x, across), (y, upward) = (
        np.unique(column(rows, each), return_inverse=True) for each in names
    )
    values = np.full((len(y), len(x)), np.nan)
    values[upward, across] = scale.values(rows)
    axes.pcolormesh(
        x,
        y,
        values,
        norm=cast(Normalize, colours.norm),
        cmap=colours.cmap,
        shading="nearest",
        rasterized=True,
    )
    for axis, places in ((axes.xaxis, x), (axes.yaxis, y)):
        axis.set_major_locator(
            MaxNLocator("auto", integer=bool(np.all(places % 1 == 0)), steps=[1, 2, 5, 10])
        )
    if all(name.endswith("_m") for name in names):
        axes.set_aspect("equal")
    axes.grid(visible=False)
    axes.set(xlabel=setting_label(names[0]), ylabel=setting_label(names[1]))


def add_colour_bar(
    grid: Any, colours: ScalarMappable, scale: Scale, options: FigureSection
) -> None:
    """Below the heat maps, where it costs no width."""
    label = scale.label if options.colour_label is None else for_matplotlib(options.colour_label)
    figure = grid[0].figure
    rows = grid[0].get_gridspec().nrows
    figure.colorbar(
        colours,
        ax=list(grid),
        location="bottom",
        label=label,
        aspect=35,
        fraction=0.07 / rows,
        pad=0.03 / rows,
    )
