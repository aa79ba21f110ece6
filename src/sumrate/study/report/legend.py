"""Where a figure's legend stands."""

import math
from typing import Any, cast

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.legend import Legend

from sumrate.study.report.labels import for_matplotlib


def _hides_a_curve(figure: Figure, legend: Legend) -> bool:
    figure.draw_without_rendering()
    axes, box = figure.axes[0], legend.get_window_extent()
    paths = [line.get_path().transformed(line.get_transform()) for line in axes.lines]
    for bars in axes.collections:  # of the intervals
        paths += [path.transformed(bars.get_transform()) for path in bars.get_paths()]
    return any(path.intersects_bbox(box, filled=False) for path in paths)


def add_legend(figure: Figure, handles: list[Artist], labels: list[str], place: str) -> None:
    """place: as the config's `legend`, or "free" for inside if no curve is hidden, else below."""
    if place == "none" or not labels:
        return
    # Matplotlib would hide a label that begins with an underscore, so the texts come afterwards.
    blanks = ["-"] * len(labels)
    if place == "below":
        inches = 0.58 + 0.07 * np.sort([len(label) for label in labels])[::-1]
        fitting = max(1, int(np.sum(np.cumsum(inches) < figure.get_figwidth())))
        columns = math.ceil(len(labels) / math.ceil(len(labels) / fitting))
        spacing = {"ncols": columns, "handlelength": 3, "columnspacing": 1.2}
        legend = figure.legend(
            handles, blanks, loc="outside lower center", frameon=False, **spacing
        )
    else:
        corner = cast(Any, "best" if place == "free" else place)
        legend = figure.axes[0].legend(handles, blanks, loc=corner, handlelength=2.6)
        legend.get_frame().set_linewidth(0.5)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(for_matplotlib(label))
    if place == "below":  # the figure grows, so that the panels keep their height
        figure.set_figheight(
            figure.get_figheight() + legend.get_window_extent().height / figure.dpi
        )
    if place == "free" and _hides_a_curve(figure, legend):
        legend.remove()
        add_legend(figure, handles, labels, "below")
