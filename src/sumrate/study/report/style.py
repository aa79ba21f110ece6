"""Matplotlib's settings for the screen and for print."""

import io
from contextlib import AbstractContextManager
from typing import Any

import matplotlib
import matplotlib.style
from matplotlib.figure import Figure

COLUMN_INCHES = 3.5  # of IEEE's journals
_SIZES = ["font.size", "axes.labelsize", "axes.titlesize", "figure.titlesize", "xtick.labelsize"]
_SIZES += ["ytick.labelsize", "legend.fontsize", "legend.title_fontsize"]
_PAPER: dict[str, Any] = (
    dict.fromkeys(_SIZES[:3], 9.6)
    | dict.fromkeys(_SIZES[4:7], 8.8)
    | {
        "legend.title_fontsize": 9.6,
        "legend.frameon": True,
        "lines.linewidth": 1.2,
        "lines.markersize": 4.8,
        "patch.edgecolor": "white",
        "patch.force_edgecolor": True,
        "patch.linewidth": 0.8,
        **dict.fromkeys(("xtick.bottom", "ytick.left"), False),
        **dict.fromkeys(("xtick.major.size", "ytick.major.size"), 4.8),
    }
)
_IEEE: dict[str, Any] = dict.fromkeys(_SIZES, 8.5) | {
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "mathtext.fontset": "stix",
    "axes.edgecolor": "black",
    "axes.linewidth": 0.6,
    "legend.fancybox": False,
    "legend.framealpha": 1,
    "legend.labelspacing": 0.3,
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.color", "ytick.color"), "black"),
    **dict.fromkeys(("xtick.bottom", "ytick.left"), True),
    **dict.fromkeys(("xtick.direction", "ytick.direction"), "in"),
    **dict.fromkeys(("xtick.major.size", "ytick.major.size"), 3),
    **dict.fromkeys(("xtick.minor.size", "ytick.minor.size"), 1.5),
    **dict.fromkeys(("xtick.major.width", "ytick.major.width"), 0.6),
}


def theme(style: str) -> AbstractContextManager[None]:
    """Matplotlib's settings for a style, whatever the user's own are. PDF fonts are TrueType."""
    settings: dict[Any, Any] = {
        key: each
        for key, each in matplotlib.rcParamsDefault.items()
        if not key.startswith(("backend", "interactive"))
    }
    # Matplotlib has seaborn's style too, which spares most figures that import.
    settings |= matplotlib.style.library["seaborn-v0_8-whitegrid"] | _PAPER
    settings |= {"font.family": "DejaVu Sans", "pdf.fonttype": 42, "ps.fonttype": 42}
    settings |= {"grid.linewidth": 0.5, "grid.color": "0.88", "axes.formatter.useoffset": False}
    settings |= {"axes.formatter.limits": (-4, 5)}
    settings |= _IEEE if style == "ieee" else {}
    return matplotlib.rc_context(settings)


class StyledFigure(Figure):
    """It keeps its style when it is saved or shown later, as in a notebook."""

    style = "screen"

    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        with theme(self.style):
            super().savefig(*arguments, **keywords)

    def _repr_png_(self) -> bytes:
        self.savefig(picture := io.BytesIO(), format="png", dpi=130)
        return picture.getvalue()
