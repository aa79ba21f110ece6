"""The rows of a layout: where the nodes stand in one drop, and the designs to draw on that."""

import math
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from sumrate.ensembles.models import ChannelModel
from sumrate.ensembles.scene import Scene, ends_of
from sumrate.model.checks import Array, InputError
from sumrate.model.network import Network
from sumrate.model.topology import network_topology
from sumrate.study.plan.subjects import Subject
from sumrate.study.report.stored import StoredCase
from sumrate.study.report.tables import Row

# A row is a node; a "link"; an "array", whose direction is to_x_m and to_y_m; or a "region".
# The points of a design are a "path <number>" or "places", and have an algorithm.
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
_LEAST_PATH, _LONGEST_STEP = 5, 0.55  # its points; and as a share of its extent


def _line(kind: str, start: Any, end: Any) -> Row:
    return {"node": kind, "x_m": start[0], "y_m": start[1], "to_x_m": end[0], "to_y_m": end[1]}


def scene_rows(scene: Scene, seed: int, drops: range) -> Iterator[Row]:
    """For a range of one drop."""
    places = {name: each[0] for name, each in scene.positions(drops, seed).items()}
    for name, node in scene.nodes.items():
        for place, offsets in zip(places[name], node.offsets(), strict=True):
            yield {"node": name, "x_m": place[0], "y_m": place[1], "z_m": place[2]}
            level = offsets[:, :2]
            if np.linalg.matrix_rank(level - level[0]) == 1:  # a line, seen from above
                along = level[-1] - level[0]
                yield _line("array", place, (along / np.linalg.norm(along)).round(9) + 0.0)
        if not (node.radius_m or any(node.box_m[:2])):
            continue
        first, last = node.sector_deg or (0, 360)
        ring = {"radius_m": node.radius_m, "inner_radius_m": node.inner_radius_m}
        for centre in np.unique(scene.centres(name, drops, seed)[0], axis=0):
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


def _model_rows(recipe: dict[str, Any], drops: range) -> Iterator[Row]:
    model = ChannelModel.from_dict(recipe["model"])
    if (layout := model.layout) is None:
        return
    network, seed, rule = Network(**recipe["network"]), recipe["seed"], recipe["serving_bs"]
    shared = {name: getattr(layout, name, math.nan) for name in ("cell_radius_m", "side_m")}
    places = {node: at[0] for node, at in layout.positions(network, drops, seed, rule).items()}
    for node, own in places.items():
        yield from (shared | {"node": node, "x_m": place.real, "y_m": place.imag} for place in own)
    serving, samples = (
        network_topology(network, rule, recipe["cluster_size"]).serving,
        recipe["samples_per_drop"],
    )
    if serving.fixed is None and serving.least < network.cells:
        snapshots = range(drops.start * samples, drops.start * samples + 1)
        first = model.draw(network, snapshots, seed, rule, recipe["cluster_size"], samples)
        users, bss = np.nonzero(first.serving_mask[0])
        starts = places["user"][users]
        for start, end in zip(
            starts, starts + layout.shortest(places["bs"][bss] - starts), strict=True
        ):
            yield shared | _line("link", (start.real, start.imag), (end.real, end.imag))


def _design_rows(values: Array) -> Iterator[Row]:
    """Of (..., 2 or 3) metres. They are paths along their longest axis, if its steps are short."""
    points = values.reshape(*values.shape[:-1] or (1,), -1)[..., :2]
    points = np.moveaxis(points, int(np.argmax(points.shape[:-1])), -2)
    points = points.reshape(-1, *points.shape[-2:])
    steps, extent = np.linalg.norm(np.diff(points, axis=1), axis=-1), np.ptp(points, axis=1).max()
    is_path = points.shape[1] >= _LEAST_PATH and 0 < steps.max() <= _LONGEST_STEP * extent
    for number, own in enumerate(points):
        for x, y in own.tolist():
            yield {"node": f"path {number}" if is_path else "places", "x_m": x, "y_m": y}


def layout_rows(cases: list[StoredCase], subject: Subject, level_key: str) -> Iterator[Row]:
    """The nodes of each sweep point, and what each case has of the arrays to draw."""
    drop, blank = subject.drop or 0, dict.fromkeys((*COLUMNS, "algorithm", level_key), math.nan)
    for curve in {repr(case.curve["point"]): case.curve for case in cases}.values():
        recipe, drops = curve["channels"], range(drop, drop + 1)
        if "scene" in recipe:
            rows = scene_rows(Scene.from_dict(recipe["scene"]), recipe["seed"], drops)
        else:
            rows = _model_rows(recipe, drops) if "model" in recipe else iter([])
        yield from (blank | curve["point"] | row for row in rows)
    for case, path in product(cases, subject.draw):
        identity = case.curve["point"] | {"algorithm": case.curve["label"], level_key: case.level}
        for (values,), _ in case.parts(path, drop):
            if values.shape[-1:] not in ((2,), (3,)) or np.iscomplexobj(values):
                raise InputError(f"draw: {path} must end in x and y, but is {values.shape}")
            yield from (blank | identity | row for row in _design_rows(values))
