"""From the entries of `bounds` to recipes: one for each system that some algorithm solves."""

from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, ClassVar

from sumrate.bounds.capacity import unknowns
from sumrate.bounds.optimum import MAX_BYTES
from sumrate.model.checks import InputError, real_number
from sumrate.solver.bound import SURFACE_KEYWORDS, SYSTEM_KEYWORDS, check_request
from sumrate.solver.user_code.functions import split_name
from sumrate.study.config.schema import BoundEntry, Config
from sumrate.study.plan.algorithms import Curve, check_function
from sumrate.study.plan.keys import bound_code
from sumrate.study.plan.outputs import bounded_objective
from sumrate.study.plan.watched_files import from_here
from sumrate.study.store.digests import digest

_OWN_TOLERANCE = 1e-4  # a convex solver's optimum is seldom more exact
# The keywords that `Budgets` tells.
_IN_BUDGETS = (
    *SYSTEM_KEYWORDS,
    "streams",
    "objective",
    "phase_bits",
    "phases_per",
    "min_rate",
    "circuit_power",
    "amplifier_efficiency",
)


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


@dataclass(frozen=True, eq=False)
class OwnBoundCurve(BoundCurve):
    """The user's function `(channels, budgets) -> (drop,)`, on the study's objective."""

    tolerance: float = _OWN_TOLERANCE  # by which share of it a design may pass it

    @property
    def functions(self) -> list[tuple[dict[str, Any], Path]]:
        return [(self.recipe["options"], self.file)] if self.file else []

    @property
    def working_bytes(self) -> int:
        return MAX_BYTES

    @property
    def snapshot_seconds(self) -> float:
        return 1 / self.ensemble.samples_per_drop


def _plan_own_bound(
    config: Config, entry: BoundEntry, curve: Curve, file: Path, name: str
) -> BoundCurve:
    check_function(file, name)
    settings = curve.settings
    if entry.max_boxes is not None:
        raise InputError("max_boxes is for optimum; give your function's keywords as options")
    if settings.objective in ("max_min", "proportional_fair") and (
        settings.weights or config.channel.weights
    ):
        raise InputError(
            f"your own bound cannot serve weights with objective={settings.objective!r}"
        )
    keywords = {key: curve.recipe["settings"][key] for key in _IN_BUDGETS}
    keywords["rates_per"] = "sample" if settings.counts_samples else "drop"
    if curve.ensemble.samples_per_drop == 1 or (
        settings.objective == "sum_rate" and not settings.min_rate
    ):
        keywords["rates_per"] = "sample"  # it makes no difference, so more curves share the bound
    recipe = {
        "algorithm": name,
        "settings": keywords,
        "options": entry.options or {},
        "channels": curve.ensemble.key,
        "store": {"filters": False, "history": True},
        "code": bound_code(name, file),
        "folder": str(from_here(file).parent),
    }
    changes: dict[str, Any] = {
        "label": f"{name} bound",
        "recipe": recipe,
        "file": file,
        "threads": 1,
    }
    if entry.tolerance is not None:
        changes["tolerance"] = real_number("tolerance", entry.tolerance, 0, 1)
    return OwnBoundCurve(
        **{each.name: getattr(curve, each.name) for each in fields(curve)} | changes
    )


def _plan_bound(config: Config, entry: BoundEntry, curve: Curve) -> BoundCurve:
    if own := split_name(entry.name):
        return _plan_own_bound(config, entry, curve, *own)
    if entry.options:
        raise InputError("only your own function takes options")
    if config.has_own_bound and bounded_objective(config) != "sum_rate":
        raise InputError(
            f"{entry.name} is on the sum rate, and your own bound on another objective"
        )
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
    return BoundCurve(**{each.name: getattr(curve, each.name) for each in fields(curve)} | changes)


def plan_bounds(config: Config, curves: list[Curve]) -> dict[Curve, list[BoundCurve]]:
    """The bounds above each curve of one sweep point. Curves of one system share them."""
    above: dict[Curve, list[BoundCurve]] = {curve: [] for curve in curves}
    labels = {curve.label for curve in curves}
    for index, entry in enumerate(config.bounds):
        shared: dict[str, BoundCurve] = {}
        for curve in curves:
            if split_name(entry.name) and curve.settings.objective != bounded_objective(config):
                continue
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
