"""One colour, marker and dash pattern per algorithm, so that figures also read in grey."""

from collections.abc import Sequence
from itertools import count
from typing import Any

from sumrate.algorithms.table import ALGORITHMS
from sumrate.study.config.schema import Config

_COLOURS = (
    *("#000000", "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00"),
    *("#56b4e9", "#999999", "#8c564b", "#6a3d9a", "#b2182b", "#7f7f00", "#17becf"),
)
_MARKERS = "os^DvPX<>hpd*"
DASHES: tuple[Any, ...] = (
    "-",
    (0, (5, 1.5)),
    (0, (1.2, 1.2)),
    (0, (6, 1.5, 1.2, 1.5)),
    (0, (2.5, 2.5)),
)
Style = dict[str, Any]
# In order of how far apart their greys are.
_PRINT_COLOURS = ("#000000", "#d55e00", "#0050a0", "#8c8c8c", "#007a4d", "#b05090")


def _line(index: int, colours: Sequence[Any]) -> Style:
    return {
        "color": colours[index % len(colours)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "linestyle": DASHES[index % len(DASHES)],
    }


def _print_style(index: int) -> Style:
    """Open markers and dashes tell curves apart in grey, also where they coincide."""
    line = _line(index, _PRINT_COLOURS)
    return line | {
        "linewidth": 1.0,
        "markersize": 4.5,
        "markerfacecolor": "none",
        "markeredgecolor": line["color"],
        "markeredgewidth": 0.8,
    }


def nth_style(index: int, is_for_print: bool) -> Style:
    """Of the curve of this number."""
    if is_for_print:
        return _print_style(index)
    edges = {"markeredgecolor": "white", "markeredgewidth": 0.4}
    return _line(index, _COLOURS) | {"linewidth": 1.3, "markersize": 5.5} | edges


def styles(config: Config) -> dict[str, Style]:
    """Line styles by label. Most built-in algorithms keep theirs from study to study."""
    if config.figures.style == "ieee":
        return {label: _print_style(index) for index, label in enumerate(config.objectives)}
    names = list(ALGORITHMS)[: len(_COLOURS)]  # the others would repeat a colour
    chosen: dict[str, int] = {}
    taken = {names.index(entry.name) for entry in config.algorithms if entry.name in names}
    spare = (index for index in count() if index not in taken)
    for entry in config.algorithms:
        index = names.index(entry.name) if entry.name in names else None
        chosen[str(entry.label)] = (
            next(spare) if index is None or index in chosen.values() else index
        )
    return {label: nth_style(index, False) for label, index in chosen.items()}
