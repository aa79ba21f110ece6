"""Filters that maximise the sum rate of a MIMO cellular network."""

from typing import TYPE_CHECKING, Any

from sumrate.engine.status import Status
from sumrate.ensembles.fading import rayleigh
from sumrate.ensembles.files.load import load_channels
from sumrate.model.array_rates import rates
from sumrate.model.budgets import Budgets
from sumrate.model.channels import Channels
from sumrate.model.filters import Filters
from sumrate.model.network import Network
from sumrate.model.score import Score
from sumrate.solver.bound import Bound, bound
from sumrate.solver.evaluate import evaluate
from sumrate.solver.result import Result
from sumrate.solver.solve import solve
from sumrate.version import __version__ as __version__

if TYPE_CHECKING:
    from sumrate.study.finished import load_study

__all__ = [
    "Bound",
    "Budgets",
    "Channels",
    "Filters",
    "Network",
    "Result",
    "Score",
    "Status",
    "bound",
    "evaluate",
    "load_channels",
    "load_study",
    "rates",
    "rayleigh",
    "solve",
]


def __getattr__(name: str) -> Any:
    if name != "load_study":
        raise AttributeError(f"module 'sumrate' has no attribute {name!r}")
    from sumrate.study.finished import load_study  # pandas is slow to import

    return load_study
