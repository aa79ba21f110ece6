"""A figure's size and its panels, and what makes their limits and labels fit."""

import math
import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from sumrate.study.report.style import COLUMN_INCHES, StyledFigure

_LEAST_SHARE = 0.4  # of a common axis, that each panel's own must span; less would look flat
_FRAME_INCHES = 0.55  # of a panel's height, for its ticks and labels
_LABEL_LINES = 3


def make_grid(
    count: int, is_paired: bool, is_for_print: bool, are_maps: bool = False
) -> tuple[StyledFigure, Any, Any]:
    """A figure, the axes of its panels, and those of the paired differences below them."""
    columns = count if count <= 3 else math.ceil(math.sqrt(count))
    if is_for_print:
        columns = 2 if are_maps and count > 2 else 1
    lines = math.ceil(count / columns)
    width, height = (5.0, 3.6) if count == 1 else (3.2 * columns, 2.8 * lines + 0.4)
    if is_for_print:
        width, height = (
            COLUMN_INCHES,
            0.6 + (2.05 if count == 1 else 1.9 if columns == 1 else 1.5) * lines,
        )
    height += (1.2 if is_for_print else 1.7) * lines * is_paired + (0.5 if are_maps else 0)
    figure = StyledFigure(figsize=(width, height), layout="constrained")
    cells = figure.subplots(
        lines * (1 + is_paired),
        columns,
        squeeze=False,
        sharex="col" if is_paired else False,
        height_ratios=[5, 3] * lines if is_paired else None,
    )
    grid, below = cells[:: 1 + is_paired].ravel(), cells[1::2].ravel() if is_paired else cells[:0]
    for axes in (*grid[count:], *below[count:]):
        axes.remove()
    return figure, grid[:count], below[:count]


def share_limits(grid: Any, side: str) -> None:
    """Give all panels the same axis, unless that would flatten one."""
    scales = {getattr(axes, f"get_{side}scale")() for axes in grid}
    if len(grid) < 2 or len(scales) > 1:
        return
    limits = np.array([getattr(axes, f"get_{side}lim")() for axes in grid])
    spans = np.log(limits) if scales == {"log"} else limits
    if np.ptp(spans, axis=1).min() >= _LEAST_SHARE * np.ptp(spans):
        for axes in grid:
            axes.set(**{f"{side}lim": (limits.min(), limits.max())})


def wrap_y_label(axes: Axes, panel_inches: float) -> None:
    """Break it into more lines if it is longer than its panel is high."""
    label, figure = axes.yaxis.label, axes.figure
    text, room = label.get_text().replace("\n", " "), (panel_inches - _FRAME_INCHES) * figure.dpi
    for lines in range(2, _LABEL_LINES + 1):
        if label.get_window_extent().height <= room:
            return
        # Mathematics must stay on one line.
        parts = [
            each.replace(" ", "\0") if at % 2 else each for at, each in enumerate(text.split("$"))
        ]
        width = len(text) // lines
        while len(wrapped := textwrap.wrap("$".join(parts), width, break_long_words=False)) > lines:
            width += 1
        label.set_text("\n".join(wrapped).replace("\0", " "))
