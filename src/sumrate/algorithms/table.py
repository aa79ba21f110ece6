"""The algorithms by name. Each is the module of that name here.

One that iterates has `run(task) -> Outcome`, and a closed form has `design(problem) -> Design`.
A baseline for a scheme has `variables(channels, budgets, shapes, options) -> dict`.
A rival, which is a usual baseline for any scheme, has `search(run) -> Outcome`.
"""

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from types import ModuleType
from typing import Any

from sumrate.engine.closed_forms.water_filling import water_filling_obstacle
from sumrate.engine.reductions.large_arrays import is_on_users, reduced_system
from sumrate.engine.settings import MAX_ITERATIONS
from sumrate.kernels.workspace import alignment_entries, working_entries
from sumrate.model.checks import one_of
from sumrate.model.system import System
from sumrate.simd.clock import loading

_imported = cache(loading()(importlib.import_module))


@dataclass(frozen=True)
class Algorithm:
    """An algorithm's defaults and abilities. It is closed-form if `max_iterations` is 0."""

    name: str
    max_iterations: int = 0
    tolerance: float = 0.0
    starts: int = 1
    is_alternating: bool = False  # whether it takes the paper's block steps, on either engine
    needs_cvxpy: bool = False
    optimises_phases: bool = False
    takes_any_objective: bool = False  # and schemes, and `min_rate`
    scheme: str | None = None  # the default, for an algorithm that needs one
    options: tuple[str, ...] = ()  # the names of a rival's
    ignores: tuple[str, ...] = ()  # the keywords on starts and stopping that a rival has no use for
    scratch: Callable[[System], int] = working_entries  # complex temporaries per snapshot
    gains_by_subspace: Callable[[System], bool] = lambda system: True  # see `large_arrays`
    obstacle: Callable[[System], str | None] = lambda system: None  # what it cannot serve

    @property
    def module(self) -> str:
        """Where the algorithm is written."""
        return f"sumrate.algorithms.{self.name}"

    @property
    def takes_starts(self) -> bool:
        """Whether it is built in, and iterates."""
        return self.name in ALGORITHMS and self.max_iterations > 0

    @property
    def is_rival(self) -> bool:
        """Whether it searches the variables of any scheme, in the place of `graduated`."""
        return bool(self.options)

    def load(self) -> ModuleType:
        """That module. It is imported only now, since Numba is slow to import."""
        return _imported(self.module)


def _padding_obstacle(system: System) -> str | None:
    """An antenna that does not exist leaks nothing, and would pass for perfect alignment."""
    if not system.topology.has_equal_nodes:
        return "nodes with unequal numbers of antennas"
    if not system.is_used.all():
        return "unequal streams per user"
    return "clusters of unequal size" if system.has_padding else None


def _single_hop_obstacle(system: System) -> str | None:
    return "relays" if system.relays else None


def _covariance_entries(system: System) -> int:
    """An interior-point method holds a dense matrix over the entries of each covariance."""
    return (
        working_entries(system) + 8 * system.users * reduced_system(system).transmit_antennas ** 4
    )


def _bd_obstacle(system: System) -> str | None:
    if obstacle := water_filling_obstacle(system):
        return obstacle
    if not system.topology.has_equal_nodes:
        return _padding_obstacle(system)
    streams = system.streams_per_user
    users = max(map(len, system.streams_by_transmitter().values())) // streams
    if (needed := (users - 1) * system.receive_antennas + streams) > system.transmit_antennas:
        return (
            f"{users} users of {system.receive_antennas} antennas from a BS of "
            f"{system.transmit_antennas}: it needs {needed} antennas, while zf_greedy selects users"
        )
    return None


def _rival(name: str, *options: str, **fields: Any) -> Algorithm:
    limits: dict[str, Any] = {
        "max_iterations": 1000,
        "ignores": ("max_iterations", "tolerance", "starts"),
    }
    abilities = {"optimises_phases": True, "takes_any_objective": True, "scheme": "linear"}
    given: dict[str, Any] = {**limits, **abilities, **fields}
    return Algorithm(name, options=options, **given)


ALGORITHMS = {
    algorithm.name: algorithm
    for algorithm in (
        Algorithm(
            "graduated", 100, 1e-5, starts=24, takes_any_objective=True, optimises_phases=True
        ),
        Algorithm("multiconvex", 500, 1e-6, is_alternating=True, optimises_phases=True),
        Algorithm("sum_mse", 500, 1e-6, is_alternating=True, optimises_phases=True),
        Algorithm(
            "wmmse",
            500,
            1e-6,
            is_alternating=True,
            optimises_phases=True,
            gains_by_subspace=lambda system: not is_on_users(system),
        ),
        Algorithm(
            "dc",
            100,
            1e-4,
            needs_cvxpy=True,
            scratch=_covariance_entries,
            obstacle=_single_hop_obstacle,
        ),
        Algorithm("gp", 100, 1e-4, needs_cvxpy=True, obstacle=_single_hop_obstacle),
        Algorithm("ia", 500, 1e-6, obstacle=_padding_obstacle),
        Algorithm(
            "ia_exact", 200, 1e-16, starts=4, scratch=alignment_entries, obstacle=_padding_obstacle
        ),
        Algorithm("max_sinr", 500, 1e-6, obstacle=_padding_obstacle),
        Algorithm("mrt", gains_by_subspace=lambda system: False),
        Algorithm("zf", gains_by_subspace=lambda system: False),
        Algorithm("rzf", gains_by_subspace=lambda system: False),
        Algorithm("zf_greedy", obstacle=water_filling_obstacle),
        Algorithm("bd", obstacle=_bd_obstacle),
        Algorithm("hybrid_omp", scheme="hybrid"),
        Algorithm("hybrid_zf", scheme="hybrid"),
        _rival("alternating", "blocks", max_iterations=200, tolerance=1e-6, ignores=()),
        _rival("particle_swarm", "variables", "evaluations"),
        _rival("evolution", "variables", "evaluations"),
        _rival("random_search", "variables", "evaluations"),
        _rival("greedy", "variables", ignores=("tolerance",)),
        _rival("exhaustive", "variables"),
    )
}
CLOSED_FORMS = [
    name for name, each in ALGORITHMS.items() if not (each.max_iterations or each.scheme)
]
USER_ALGORITHM = Algorithm(
    "a user-written algorithm", MAX_ITERATIONS, takes_any_objective=True, optimises_phases=True
)


def find_algorithm(name: object) -> Algorithm:
    """The table's entry for a name, however it is typed."""
    return ALGORITHMS[one_of("algorithm", name, ALGORITHMS)]


def find_start(start: object) -> Algorithm | None:
    """The closed form that `start` names, if it is neither random nor given filters."""
    if not isinstance(start, str):
        return None
    name = one_of("start", start, ("random", "matched", *CLOSED_FORMS))
    return ALGORITHMS.get("mrt" if name == "matched" else name)
