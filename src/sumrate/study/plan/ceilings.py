"""From the entries of `bounds` to recipes: one for each system that some algorithm solves."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

from sumrate.bounds.capacity import unknowns
from sumrate.bounds.optimum import MAX_BYTES
from sumrate.model.checks import InputError
from sumrate.solver.bound import SURFACE_KEYWORDS, SYSTEM_KEYWORDS, check_request
from sumrate.study.config.schema import BoundEntry, Config
from sumrate.study.plan.curves import Curve
from sumrate.study.plan.keys import bound_code
from sumrate.study.store.digests import digest


@dataclass(frozen=True, eq=False)
class Ceiling(Curve):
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


def _plan_ceiling(config: Config, entry: BoundEntry, curve: Curve) -> Ceiling:
    ensemble, keys = (
        curve.ensemble,
        SYSTEM_KEYWORDS + SURFACE_KEYWORDS * bool(curve.system.elements),
    )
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
    return Ceiling(**vars(curve) | changes)


def plan_ceilings(config: Config, curves: list[Curve]) -> dict[Curve, list[Ceiling]]:
    """The bounds above each curve of one sweep point. Curves of one system share them."""
    above: dict[Curve, list[Ceiling]] = {curve: [] for curve in curves}
    labels = {curve.label for curve in curves}
    for index, entry in enumerate(config.bounds):
        shared: dict[str, Ceiling] = {}
        for curve in curves:
            try:
                ceiling = _plan_ceiling(config, entry, curve)
            except InputError as error:
                raise InputError(f"bounds[{index}], for {curve.name}: {error}") from None
            if shared:
                ceiling = replace(ceiling, label=f"{ceiling.label} for {curve.label}")
            above[curve].append(shared.setdefault(digest(ceiling.recipe), ceiling))
        for ceiling in shared.values():
            if ceiling.label in labels:
                raise InputError(f"bounds[{index}]: {ceiling.label!r} appears twice")
            labels.add(ceiling.label)
    return above
