"""From the entries of `measures` to recipes: one for each algorithm and sweep point."""

import ast
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, ClassVar

from sumrate.model.checks import InputError
from sumrate.solver.user_code.functions import split_name
from sumrate.study.config.schema import Config
from sumrate.study.plan.algorithms import Curve, check_function
from sumrate.study.plan.keys import measure_code
from sumrate.study.plan.watched_files import from_here

BLOCK_DROPS = 500  # whose arrays, at their limit, take 400 MB


@dataclass(frozen=True, eq=False)
class MeasureCurve(Curve):
    """A measure of one algorithm at one sweep point, over all SNRs. `file` is the measure's."""

    kind: ClassVar[str] = "measures"

    @property
    def functions(self) -> list[tuple[dict[str, Any], Path]]:
        return [(self.recipe["options"], self.file)] if self.file else []


def _reads_design(function: str, file: Path | None) -> bool:
    if file is None:
        return function != "outage"
    nodes = ast.walk(ast.parse(file.read_bytes()))
    return any(getattr(node, "attr", None) in ("filters", "variables") for node in nodes)


def plan_measures(config: Config, curve: Curve) -> dict[str, MeasureCurve]:
    """By name. A case adds the key of its solutions, so that a new design is measured again."""
    found = {}
    for name, entry in config.measures.items():
        options = {key: each for key, each in entry.items() if key != "name"}
        file, function = split_name(entry["name"]) or (None, entry["name"])
        try:
            recipe = {"measure": function, "options": options, "code": measure_code(function, file)}
            if file:
                check_function(file, function)
                recipe["folder"] = str(from_here(file).parent)
            if not config.store.filters and _reads_design(function, file):
                raise InputError("it needs the designs, so it cannot go with store.filters: false")
        except InputError as error:
            raise InputError(f"measures.{name}: {error}") from None
        recipe |= {key: curve.recipe[key] for key in ("channels", "settings")}
        changes: dict[str, Any] = {"recipe": recipe | {"noise_dbm": config.noise_dbm}, "file": file}
        changes |= {"label": f"{name} of {curve.label}", "threads": 1}
        own = {each.name: getattr(curve, each.name) for each in fields(curve)}
        found[name] = MeasureCurve(**own | changes)
    return found
