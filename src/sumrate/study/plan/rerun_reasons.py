"""Why each curve has blocks to solve, against the study as it was last finished."""

from collections import defaultdict
from typing import Any

from sumrate.model.description import counted
from sumrate.study.config.values import cell_text
from sumrate.study.plan.algorithms import Curve
from sumrate.study.plan.batches import Piece
from sumrate.study.plan.cases import Plan
from sumrate.study.store.digests import digest
from sumrate.study.store.inputs import shown

_DERIVED = (
    "code",
    "start_code",
    "scheme_code",
    "revision",
    "channels",
    "samples_per_drop",
    "cluster_sizes",
)
_NAMES = {
    "reads": "the channel model's files",
    "sha256": "the channel file",
    "links": "the channel strings",
    "mean_gains": "mean_gain",
}


def _changed(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    """The keys whose values differ. One that an earlier release did not have is no change."""
    names = []
    for key in sorted(old.keys() & new.keys() - set(_DERIVED)):
        if key not in (*_NAMES, "options", "pick") and all(
            isinstance(each[key], dict) for each in (old, new)
        ):
            names += _changed(old[key], new[key])
        elif digest(old[key]) != digest(new[key]):
            names.append(_NAMES.get(key, key))
    return names


def _reason(curve: Curve, earlier: list[dict[str, Any]]) -> str:
    if curve.kind == "bounds":  # the index holds none
        return "not in the store"
    channels = curve.ensemble.recipe
    point = {key: cell_text(value) for key, value in curve.point.items()}
    same = [
        each
        for each in earlier
        if each["label"] == curve.label
        and all(point.get(key) in (None, cell_text(value)) for key, value in each["point"].items())
    ]
    if not same:
        return "new"
    recipe, old_channels = same[0]["recipe"], same[0]["channels"]
    changed = _changed(recipe, curve.recipe) + _changed(old_channels, channels)
    if any((key in old_channels) != (key in channels) for key in ("links", "function")):
        changed = ["channel"]
    if changed := [name for name in changed if name != "serving_bs" or len(changed) == 1]:
        return "new" if set(changed) <= set(point) else f"changed setting ({', '.join(changed)})"
    is_same = all(
        recipe.get(key) == curve.recipe[key] for key in ("code", "start_code", "scheme_code")
    )
    if not is_same or old_channels["code"] != channels["code"]:
        return "changed code"
    return "new"


def plan_lines(plan: Plan, pieces: list[Piece], earlier: list[dict[str, Any]]) -> list[str]:
    """One line for each algorithm and reason. `earlier` is from `report.index`."""
    reasons = {curve: _reason(curve, earlier) for curve in {piece.source.curve for piece in pieces}}
    groups, unit = defaultdict(list), plan.config.level_unit
    for case in (piece.source for piece in pieces):
        files = ", ".join(map(shown, plan.changed_files(case)[:3]))
        groups[
            case.curve.label, f"changed file ({files})" if files else reasons[case.curve]
        ].append(case)
    lines = []
    for (label, reason), cases in groups.items():
        curves, levels = {case.curve for case in cases}, sorted({case.level for case in cases})
        is_shared = (
            sum(each.key == cases[0].key and each.curve.label == label for each in plan.cases) > 1
        )
        name = (
            (label if is_shared else cases[0].curve.name)
            if len(curves) == 1
            else f"{label}, {counted(len(curves), 'sweep point')},"
        )
        listed = ", ".join(f"{level:g}" for level in levels)
        if len(levels) > 4:
            listed = f"{len(levels)} levels from {levels[0]:g} to {levels[-1]:g}"
        lines.append(f"{name} at {listed} {unit}: {reason}")
    return lines
