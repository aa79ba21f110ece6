"""From one entry of `algorithms` to recipes for its solutions."""

import ast
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from sumrate.algorithms.table import ALGORITHMS, USER_ALGORITHM, Algorithm
from sumrate.engine.settings import KEYWORDS
from sumrate.kernels.workspace import working_entries
from sumrate.model.checks import InputError, suggestion
from sumrate.model.system import System
from sumrate.simd.layout import LANES
from sumrate.solver.checks import check_settings, check_system
from sumrate.solver.user_code import split_name
from sumrate.study.config.schema import AlgorithmEntry, Config
from sumrate.study.config.sweep import Point
from sumrate.study.config.values import cell_text
from sumrate.study.plan.ensembles import Ensemble
from sumrate.study.plan.keys import solver_code, start_code
from sumrate.study.plan.reads import find_revision

_ITERATION_KEYS = [name for name, keyword in KEYWORDS.items() if keyword.for_iterating]


@dataclass(frozen=True, eq=False)
class Curve:
    """One algorithm at one sweep point, over all SNRs: a line in a figure, and an MLflow run."""

    label: str
    algorithm: Algorithm
    point: Point
    ensemble: Ensemble
    system: System
    recipe: dict[str, Any]  # all that determines a solution, except the SNR
    file: Path | None  # of a user-written algorithm
    threads: int
    has_default_limit: bool  # whether the config leaves `max_iterations` to the algorithm
    kind: ClassVar[str] = "solutions"  # its folder in the store

    @property
    def name(self) -> str:
        """The label with the sweep point, for people."""
        return ", ".join(
            [self.label, *(f"{key}={cell_text(each)}" for key, each in self.point.items())]
        )

    @property
    def snapshot_bytes(self) -> int:
        """An upper bound on the channels and results of one snapshot in memory."""
        shapes = [*self.ensemble.topology.shapes.values(), *self.system.filter_shapes().values()]
        history: int = self.recipe["settings"]["max_iterations"] + 1
        return 16 * sum(map(math.prod, shapes)) + 8 * history

    @property
    def working_bytes(self) -> int:
        """An upper bound on what one thread needs to solve a group of snapshots."""
        entries = self.algorithm.scratch(self.system)
        starts: int = self.recipe["settings"]["starts"]
        return LANES * (16 * entries + 8 * 16 * starts * self.system.channel_entries)

    @property
    def snapshot_seconds(self) -> float:
        """A generous guess at the CPU time of one snapshot, for a scheduler."""
        settings = self.recipe["settings"]
        iterations = max(settings["max_iterations"], 20) * settings["starts"]
        seconds = 2e-10 * working_entries(self.system) ** 1.25 * iterations
        return float(seconds * (3000 if settings["engine"] == "cvxpy" or self.file else 1))


def _check_function(path: Path, function: str) -> None:
    """Find a misspelt function before any job starts, without running the user's code."""
    nodes = list(ast.walk(ast.parse(path.read_bytes())))
    functions = [node.name for node in nodes if isinstance(node, ast.FunctionDef)]
    bound = {getattr(node, field, None) for node in nodes for field in ("id", "name", "asname")}
    if not bound & {function, "*"}:
        raise InputError(f"{path} has no function {function!r}{suggestion(function, functions)}")


def plan_curve(config: Config, entry: AlgorithmEntry, point: Point, ensemble: Ensemble) -> Curve:
    """Check that the algorithm can serve the system, and fill in its defaults."""
    file, name = split_name(entry.name) or (None, entry.name)
    algorithm = USER_ALGORITHM if file else ALGORITHMS[name]
    shared = {"seed": config.seed} | config.solver.given()
    own = entry.model_dump(exclude_unset=True, exclude={"name", "label", "options"})
    if not algorithm.max_iterations:
        draws_phases = (shared | own).get("phases") == "random"
        unused = set(_ITERATION_KEYS) - ({"seed"} if draws_phases else set())
        shared = {key: value for key, value in shared.items() if key not in unused}
    keywords = shared | own
    as_noise = keywords.get("error_as_noise", False)
    settings = check_settings(algorithm, keywords)
    system = check_system(algorithm, settings, ensemble.topology, range(ensemble.snapshots))
    if settings.weights is not None and config.channel.weights:
        raise InputError("weights come from channel.weights already; give them once")
    recipe = {
        "algorithm": name,
        "settings": settings.determining() | ({} if system.relays else {"bs_power_share": 0.5}),
        "options": entry.options or {},
        "error_as_noise": config.channel.estimation_error if as_noise else 0.0,
        "channels": ensemble.key,
        "store": config.store.model_dump(),
        "code": solver_code(name, file),
        "start_code": start_code(settings.start),
    }
    if file:
        _check_function(file, name)
        recipe["revision"] = find_revision(recipe, file)
    return Curve(
        entry.label or name,
        algorithm,
        point,
        ensemble,
        system,
        recipe,
        file,
        settings.threads,
        has_default_limit=keywords.get("max_iterations") is None,
    )
