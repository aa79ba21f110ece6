"""One colour, marker and dash pattern per algorithm, so that figures also read in grey."""

from itertools import count
from typing import Any

import matplotlib
import seaborn

from sumrate.algorithms.table import ALGORITHMS
from sumrate.study.config.schema import Config

_COLOURS = (
    *("#000000", "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00"),
    *("#56b4e9", "#999999", "#8c564b", "#6a3d9a", "#b2182b", "#7f7f00", "#17becf"),
)
_MARKERS = "os^DvPX<>hpd*"
_DASHES: tuple[Any, ...] = (
    "-",
    (0, (5, 1.5)),
    (0, (1.2, 1.2)),
    (0, (6, 1.5, 1.2, 1.5)),
    (0, (2.5, 2.5)),
)
Style = dict[str, Any]


def use_theme() -> None:
    """Seaborn's paper style. Labels are never read as mathematics, and PDF fonts are TrueType."""
    matplotlib.rcdefaults()  # a user's own, such as mathematics in the ticks, may not fit these
    settings = {
        "text.parse_math": False,
        "pdf.fonttype": 42,
        "grid.linewidth": 0.5,
        "grid.color": "0.88",
    }
    seaborn.set_theme(context="paper", style="whitegrid", font="DejaVu Sans", rc=settings)


def styles(config: Config) -> dict[str, Style]:
    """Line styles by label. Most built-in algorithms keep theirs from study to study."""
    names = list(ALGORITHMS)[: len(_COLOURS)]  # the others would repeat a colour
    chosen: dict[str, int] = {}
    taken = {names.index(entry.name) for entry in config.algorithms if entry.name in names}
    spare = (index for index in count() if index not in taken)
    for entry in config.algorithms:
        index = names.index(entry.name) if entry.name in names else None
        chosen[str(entry.label)] = (
            next(spare) if index is None or index in chosen.values() else index
        )
    return {
        label: {
            "color": _COLOURS[index % len(_COLOURS)],
            "marker": _MARKERS[index % len(_MARKERS)],
            "linestyle": _DASHES[index % len(_DASHES)],
            "linewidth": 1.3,
            "markersize": 5.5,
            "markeredgecolor": "white",
            "markeredgewidth": 0.4,
        }
        for label, index in chosen.items()
    }
