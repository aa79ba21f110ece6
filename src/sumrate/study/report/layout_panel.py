"""Draw a layout from its rows, seen from above."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.markers import MarkerStyle
from matplotlib.patches import Patch, Rectangle, RegularPolygon, Wedge

from sumrate.study.report.layout import COLUMNS
from sumrate.study.report.lines import Style

_KINDS = {
    "bs": ("BS", "^", "#000000", 45),
    "relay": ("Relay", "s", "#d55e00", 22),
    "ris": ("Surface", "D", "#009e73", 22),
    "user": ("User", "o", "#0072b2", 12),
}
_FURTHER = (("X", "#b2182b"), ("*", "#6a3d9a"), ("P", "#e69f00"), ("v", "#8c564b"))


def _outline(row: dict[str, float], kind: str) -> Patch | None:
    corner = row["x_m"], row["y_m"]
    style: dict[str, Any] = {"fill": False, "edgecolor": "0.5", "linewidth": 0.7}
    if kind == "bs" and row["cell_radius_m"] > 0:
        return RegularPolygon(
            corner, 6, radius=row["cell_radius_m"], orientation=np.pi / 6, **style
        )
    if kind == "region" and row["radius_m"] > 0:
        # A study of an earlier release has only the radius.
        first, last = np.nan_to_num(row["from_deg"]), np.nan_to_num(row["to_deg"], nan=360)
        width = row["radius_m"] - row["inner_radius_m"] if row["inner_radius_m"] > 0 else None
        return Wedge(corner, row["radius_m"], first, last, width=width, linestyle="--", **style)
    if kind == "region":
        return Rectangle(
            corner, row["to_x_m"] - corner[0], row["to_y_m"] - corner[1], linestyle="--", **style
        )
    return None


def draw_layout(axes: Axes, rows: list[dict[str, str]], has_links: bool = True) -> None:
    """The nodes with their heights, their cells or regions, their arrays' axes, and the links."""
    by_kind: dict[str, list[dict[str, float]]] = {}
    for row in rows:
        numbers = {name: float(row.get(name) or "nan") for name in COLUMNS}
        by_kind.setdefault(row["node"], []).append(numbers)
        if outline := _outline(numbers, row["node"]):
            axes.add_patch(outline)
    further = cycle(_FURTHER)
    has_heights = any(row.get("z_m") not in (None, "", "0") for row in rows)
    for kind, own in by_kind.items():
        x, y, to_x, to_y, z = (
            np.array([row[name] for row in own])
            for name in ("x_m", "y_m", "to_x_m", "to_y_m", "z_m")
        )
        if kind == "link":
            axes.plot(
                [x, to_x], [y, to_y], color="#b3d5e8", linewidth=0.5, zorder=0, visible=has_links
            )
        elif kind == "array":
            angles = np.degrees(np.arctan2(to_y, to_x)).round()
            for angle in np.unique(angles):
                dash, chosen = MarkerStyle("_").rotated(deg=angle), angles == angle
                axes.scatter(x[chosen], y[chosen], 260, "0.3", marker=dash, linewidths=1.2)
        elif kind != "region":
            label, marker, colour, size = _KINDS.get(kind) or (
                kind.capitalize(),
                *next(further),
                30,
            )
            heights = " to ".join(dict.fromkeys(f"{each:.3g}" for each in (z.min(), z.max())))
            if has_heights:
                label += f", z = {heights} m"
            axes.scatter(x, y, size, colour, marker=marker, label=label, linewidths=0, zorder=3)
    if rows and rows[0]["side_m"]:
        half = float(rows[0]["side_m"]) / 2
        axes.add_patch(Rectangle((-half, -half), 2 * half, 2 * half, fill=False, edgecolor="0.5"))
        nodes = [row for kind, own in by_kind.items() if kind != "link" for row in own]
        for name, limit in (("x_m", axes.set_xlim), ("y_m", axes.set_ylim)):
            places = [-half, half, *(row[name] for row in nodes)]
            limit(min(places) - half / 10, max(places) + half / 10)
        axes.set_aspect("equal")
    else:
        axes.margins(0.08)
        axes.set_aspect("equal", adjustable="datalim")
    axes.grid(visible=False)
    axes.set(xlabel="x (m)", ylabel="y (m)")


def draw_design(axes: Axes, rows: list[dict[str, str]], style: Style) -> None:
    """The paths and the places of one algorithm."""
    for kind in dict.fromkeys(row["node"] for row in rows):
        x, y = np.array(
            [
                [float(row[key] or "nan") for key in ("x_m", "y_m")]
                for row in rows
                if row["node"] == kind
            ]
        ).T
        own = {"linestyle": "none", "zorder": 4} if kind == "places" else {"markevery": 0.14}
        axes.plot(x, y, **style | own)


def mark_nodes(axes: Axes, rows: list[dict[str, Any]]) -> None:
    """On a heat map, whose limits stay."""
    further, limits = cycle(_FURTHER), {"xlim": axes.get_xlim(), "ylim": axes.get_ylim()}
    for kind in dict.fromkeys(row["node"] for row in rows):
        label, marker = (_KINDS.get(kind) or (kind.capitalize(), *next(further)))[:2]
        x, y = np.array([(row["x_m"], row["y_m"]) for row in rows if row["node"] == kind]).T
        axes.scatter(
            x, y, 18, "white", marker=marker, label=label, edgecolors="black", linewidths=0.6
        )
    axes.set(**limits)
