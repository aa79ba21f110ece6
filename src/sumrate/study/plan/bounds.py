"""From the entries of `bounds` to recipes: one for each system that some algorithm solves."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

from sumrate.bounds.capacity import unknowns
from sumrate.bounds.optimum import MAX_BYTES
from sumrate.model.checks import InputError
from sumrate.solver.bound import SURFACE_KEYWORDS, SYSTEM_KEYWORDS, check_request
from sumrate.study.config.schema import BoundEntry, Config
from sumrate.study.plan.algorithms import Curve
from sumrate.study.plan.keys import bound_code
from sumrate.study.store.digests import digest


@dataclass(frozen=True, eq=False)
class BoundCurve(Curve):
    """A bound at one sweep point, over all SNRs."""

    kind: ClassVar[str] = "bounds"

    @property
    def snapshot_bytes(self) -> int:
        return 32 * self.system.channel_entries

    @property
    def working_bytes(self) -> int:
        return MAX_BYTES + 100 * unknowns(self.system) ** 2

    @property
    def snapshot_seconds(self) -> float:
        if self.recipe["algorithm"] == "optimum":
            boxes = min(self.recipe["max_boxes"], 3.0 ** min(self.system.streams, 30))
            return float(0.02 + 3e-5 * boxes)
        is_plain = self.system.relays and self.system.power == "sum"
        return 1e-3 if is_plain else 0.01 + 2e-7 * unknowns(self.system) ** 3


def _plan_bound(config: Config, entry: BoundEntry, curve: Curve) -> BoundCurve:
    ensemble, keys = (
        curve.ensemble,
        SYSTEM_KEYWORDS + SURFACE_KEYWORDS * curve.system.has_surface,
    )
    if curve.recipe["settings"]["scheme"]:
        raise InputError(f"the bound {entry.name!r} cannot serve a scheme")
    keywords = {key: curve.recipe["settings"][key] for key in keys}
    request = check_request(
        entry.name,
        entry.tolerance,
        entry.max_boxes,
        keywords,
        ensemble.topology,
        range(ensemble.snapshots),
    )
    recipe = {
        "algorithm": request.name,
        "settings": keywords,
        "tolerance": request.tolerance,
        "max_boxes": request.max_boxes if request.name == "optimum" else None,
        "channels": ensemble.key,
        "store": {"filters": config.store.filters and request.name == "optimum", "history": True},
        "code": bound_code(request.name),
    }
    changes: dict[str, Any] = {
        "label": f"{request.name} bound",
        "recipe": recipe,
        "file": None,
        "threads": 1,
    }
    return BoundCurve(**vars(curve) | changes)


def plan_bounds(config: Config, curves: list[Curve]) -> dict[Curve, list[BoundCurve]]:
    """The bounds above each curve of one sweep point. Curves of one system share them."""
    above: dict[Curve, list[BoundCurve]] = {curve: [] for curve in curves}
    labels = {curve.label for curve in curves}
    for index, entry in enumerate(config.bounds):
        shared: dict[str, BoundCurve] = {}
        for curve in curves:
            try:
                bound = _plan_bound(config, entry, curve)
            except InputError as error:
                raise InputError(f"bounds[{index}], for {curve.name}: {error}") from None
            if shared:
                bound = replace(bound, label=f"{bound.label} for {curve.label}")
            above[curve].append(shared.setdefault(digest(bound.recipe), bound))
        for bound in shared.values():
            if bound.label in labels:
                raise InputError(f"bounds[{index}]: {bound.label!r} appears twice")
            labels.add(bound.label)
    return above
