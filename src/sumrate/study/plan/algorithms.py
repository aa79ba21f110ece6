"""From one entry of `algorithms` to recipes for its solutions."""

import ast
import math
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

from sumrate.algorithms.table import ALGORITHMS, USER_ALGORITHM, Algorithm
from sumrate.engine.settings import Settings
from sumrate.kernels.workspace import working_entries
from sumrate.model.checks import InputError, suggestion
from sumrate.model.system import System
from sumrate.simd.layout import LANES
from sumrate.solver.checks import check_options, check_settings, check_shared_phases, check_system
from sumrate.solver.decibels import relative_to_noise
from sumrate.solver.request import unused_keywords
from sumrate.solver.user_code.functions import split_name
from sumrate.study.config.schema import AlgorithmEntry, Config
from sumrate.study.config.sweep import Point
from sumrate.study.config.values import cell_text
from sumrate.study.plan.ensembles import Ensemble
from sumrate.study.plan.keys import scheme_code, solver_code, start_code
from sumrate.study.plan.watched_files import from_here, own_functions

_JAX_BYTES = 10**9  # for compiling
_RIVAL_SECONDS = 20.0  # of a drop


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
    unused: dict[str, str]  # the keywords that have no effect on it, each with the reason
    kind: ClassVar[str] = "solutions"  # its folder in the store

    @property
    def name(self) -> str:
        """The label with the sweep point, for people."""
        return ", ".join(
            [self.label, *(f"{key}={cell_text(each)}" for key, each in self.point.items())]
        )

    @property
    def functions(self) -> list[tuple[dict[str, Any], Path]]:
        """The options and the file of each function of the user's that it runs."""
        return own_functions(self.recipe, self.file) if self.kind == "solutions" else []

    @cached_property
    def settings(self) -> Settings:
        """Those of the recipe."""
        return check_settings(self.algorithm, self.recipe["settings"])

    @property
    def runs_jax(self) -> bool:
        """Whether a scheme is solved or scored, the default one included."""
        if self.kind != "solutions":
            return False
        return bool(self.settings.scheme) or not (
            self.file or self.settings.is_unconstrained_rate_problem
        )

    @property
    def snapshot_bytes(self) -> int:
        """An upper bound on the channels and results of one snapshot in memory."""
        filters = sum(map(math.prod, self.system.filter_shapes().values()))
        return 16 * (self.ensemble.entries + filters) + 8 * (self.most_iterations + 1)

    @property
    def most_iterations(self) -> int:
        """The limit; or 0 for a user's function without one, of which nothing is known."""
        limit: int = self.recipe["settings"]["max_iterations"]
        return 0 if self.file and self.has_default_limit else limit

    @property
    def working_bytes(self) -> int:
        """An upper bound on what one thread needs to solve a group of snapshots."""
        entries = self.algorithm.scratch(self.system)
        starts: int = self.recipe["settings"]["starts"] or self.algorithm.starts
        return _JAX_BYTES * self.runs_jax + LANES * (
            16 * entries + 8 * 16 * starts * self.system.channel_entries
        )

    @property
    def snapshot_seconds(self) -> float:
        """A generous guess at the CPU time of one snapshot, for a scheduler."""
        settings = self.recipe["settings"]
        iterations = max(self.most_iterations, 20) * (settings["starts"] or self.algorithm.starts)
        if self.algorithm.is_rival:
            return _RIVAL_SECONDS / self.ensemble.samples_per_drop
        seconds = 2e-10 * working_entries(self.system) ** 1.25 * iterations
        if self.runs_jax:
            drop = self.ensemble.samples_per_drop if settings["scheme"] else 10
            return float(50 * seconds + 1 / drop)
        return float(seconds * (3000 if settings["engine"] == "cvxpy" or self.file else 1))


def check_function(path: Path, function: str) -> None:
    """Find a misspelt function before any job starts, without running the user's code."""
    nodes = list(ast.walk(ast.parse(path.read_bytes())))
    functions = [node.name for node in nodes if isinstance(node, ast.FunctionDef)]
    bound = {getattr(node, field, None) for node in nodes for field in ("id", "name", "asname")}
    if not bound & {function, "*"}:
        raise InputError(f"{path} has no function {function!r}{suggestion(function, functions)}")


def _scheme_of_recipe(scheme: dict[str, Any]) -> dict[str, Any]:
    """With its file from the working folder."""
    for key in (key for key in scheme if key.endswith("power_dbm")):
        raise InputError(f"scheme.{key} needs noise_dbm; with snr_db, give {key[:-4]}")
    own = split_name(scheme["name"])
    return scheme | ({"name": f"{from_here(own[0])}:{own[1]}"} if own else {})


def plan_curve(config: Config, entry: AlgorithmEntry, point: Point, ensemble: Ensemble) -> Curve:
    """Check that the algorithm can serve the system, and fill in its defaults."""
    file, name = split_name(entry.name) or (None, entry.name)
    algorithm = USER_ALGORITHM if file else ALGORITHMS[name]
    shared = {"seed": config.seed} | config.solver.given()
    own = entry.model_dump(exclude_unset=True, exclude={"name", "label", "options"})
    if not algorithm.takes_starts:  # these are for the algorithms that iterate from a start
        shared = {key: each for key, each in shared.items() if key not in ("start", "starts")}
    keywords = relative_to_noise(shared | own, config.noise_dbm)
    as_noise = keywords.get("error_as_noise", False)
    if scheme := keywords.get("scheme"):
        if as_noise:
            raise InputError("error_as_noise cannot serve a scheme; model the error in the scheme")
        keywords["scheme"] = _scheme_of_recipe(scheme)
    settings = check_settings(algorithm, keywords)
    system = check_system(algorithm, settings, ensemble.topology, range(ensemble.snapshots))
    if settings.weights is not None and config.channel.weights:
        raise InputError("weights come from channel.weights already; give them once")
    # What has no effect takes its default, so that a change of it solves nothing.
    unused = unused_keywords(algorithm, settings, system, ensemble.samples_per_drop)
    defaults = check_settings(algorithm, {})
    settings = replace(settings, **{key: getattr(defaults, key) for key in unused})
    check_shared_phases(algorithm, settings)
    recipe = {
        "algorithm": name,
        "settings": settings.determining(),
        "options": (entry.options or {}) if file else check_options(algorithm, entry.options),
        "error_as_noise": config.channel.estimation_error if as_noise else 0.0,
        "channels": ensemble.key,
        "store": config.store.model_dump(),
        "code": solver_code(name, file),
        "start_code": start_code(settings.start),
        "scheme_code": scheme_code(settings.scheme),
    }
    if settings.scheme and config.noise_dbm is not None:
        recipe["noise_dbm"] = config.noise_dbm  # for `drop.noise_watts`
    if file:
        check_function(file, name)
        # Equal code in another folder may find other files beside it.
        recipe["folder"] = str(from_here(file).parent)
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
        unused=unused,
    )
