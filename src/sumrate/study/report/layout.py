"""The figure `layout`: where the nodes stand in the first drop, seen from above."""

import math
from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.markers import MarkerStyle
from matplotlib.patches import Patch, Rectangle, RegularPolygon, Wedge

from sumrate.ensembles.models import ChannelModel
from sumrate.ensembles.scene import Scene, ends_of
from sumrate.model.network import Network
from sumrate.study.plan.algorithms import Curve
from sumrate.study.plan.cases import Plan
from sumrate.study.report.tables import Row

# A row is a node; a "link"; an "array", whose direction is to_x_m and to_y_m; or a "region".
COLUMNS: tuple[str, ...] = (
    "x_m",
    "y_m",
    "cell_radius_m",
    "side_m",
    "to_x_m",
    "to_y_m",
    "z_m",
    "radius_m",
)
COLUMNS += ("inner_radius_m", "from_deg", "to_deg")
_MOST_LINKS = 300
_KINDS = {
    "bs": ("BS", "^", "#000000", 45),
    "relay": ("Relay", "s", "#d55e00", 22),
    "ris": ("Surface", "D", "#009e73", 22),
    "user": ("User", "o", "#0072b2", 12),
}
_FURTHER = (("X", "#b2182b"), ("*", "#6a3d9a"), ("P", "#e69f00"), ("v", "#8c564b"))


def _line(kind: str, start: Any, end: Any) -> Row:
    return {"node": kind, "x_m": start[0], "y_m": start[1], "to_x_m": end[0], "to_y_m": end[1]}


def _scene_rows(scene: Scene, seed: int) -> Iterator[Row]:
    places = {name: each[0] for name, each in scene.positions(range(1), seed).items()}
    for name, node in scene.nodes.items():
        for place, offsets in zip(places[name], node.offsets(), strict=True):
            yield {"node": name, "x_m": place[0], "y_m": place[1], "z_m": place[2]}
            level = offsets[:, :2]
            if np.linalg.matrix_rank(level - level[0]) == 1:  # a line, seen from above
                yield _line("array", place, level[-1] - level[0])
        if not (node.radius_m or any(node.box_m[:2])):
            continue
        first, last = node.sector_deg or (0, 360)
        ring = {"radius_m": node.radius_m, "inner_radius_m": node.inner_radius_m}
        for centre in np.unique(scene.centres(name, range(1), seed)[0], axis=0):
            half = np.array(node.box_m) / 2
            yield (
                _line("region", centre - half, centre + half)
                | ring
                | {"from_deg": first, "to_deg": last}
            )
    for link in scene.links:
        ends, starts = (places[name] for name in ends_of(link))
        if len(ends) * len(starts) <= _MOST_LINKS:
            yield from (_line("link", start, end) for start in starts for end in ends)


def _model_rows(curve: Curve) -> Iterator[Row]:
    recipe = curve.ensemble.recipe
    model = ChannelModel.from_dict(recipe["model"])
    if (layout := model.layout) is None:
        return
    network, seed, rule = Network(**recipe["network"]), recipe["seed"], recipe["serving_bs"]
    shared = {name: getattr(layout, name, math.nan) for name in ("cell_radius_m", "side_m")}
    places = {node: at[0] for node, at in layout.positions(network, range(1), seed, rule).items()}
    for node, own in places.items():
        yield from (shared | {"node": node, "x_m": place.real, "y_m": place.imag} for place in own)
    if curve.system.has_clusters:
        first = model.draw(
            network, range(1), seed, rule, recipe["cluster_size"], recipe["samples_per_drop"]
        )
        users, bss = np.nonzero(first.serving_mask[0])
        starts = places["user"][users]
        for start, end in zip(
            starts, starts + layout.shortest(places["bs"][bss] - starts), strict=True
        ):
            yield shared | _line("link", (start.real, start.imag), (end.real, end.imag))


def layout_rows(plan: Plan) -> Iterator[Row]:
    """Those of each sweep point."""
    for curve in {id(curve.point): curve for curve in plan.curves}.values():
        recipe, rows = curve.ensemble.recipe, iter(list[Row]())
        if "scene" in recipe:
            rows = _scene_rows(Scene.from_dict(recipe["scene"]), recipe["seed"])
        elif "model" in recipe:
            rows = _model_rows(curve)
        yield from (dict.fromkeys(COLUMNS, math.nan) | curve.point | row for row in rows)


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


def draw_layout(axes: Axes, rows: list[dict[str, str]]) -> None:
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
            axes.plot([x, to_x], [y, to_y], color="#b3d5e8", linewidth=0.5, zorder=0)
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
