"""Filters that maximise the sum rate of a MIMO cellular network."""

import importlib
from typing import TYPE_CHECKING, Any

from sumrate import parts
from sumrate.ensembles.fading import rayleigh
from sumrate.ensembles.files.load import load_channels
from sumrate.model.array_rates import rates
from sumrate.model.budgets import Budgets
from sumrate.model.channels import Channels
from sumrate.model.filters import Filters
from sumrate.model.network import Network
from sumrate.modelling.choose import Choose
from sumrate.modelling.drop import Drop
from sumrate.modelling.score import Score
from sumrate.solver.bound import Bound, bound
from sumrate.solver.evaluate import evaluate
from sumrate.solver.result import Result
from sumrate.solver.solve import solve
from sumrate.status import Status
from sumrate.version import __version__ as __version__

if TYPE_CHECKING:
    from sumrate.study.finished import load_study
    from sumrate.study.notebook.channels import draw_channels
    from sumrate.study.notebook.run import run_study

__all__ = [
    "Bound",
    "Budgets",
    "Channels",
    "Choose",
    "Drop",
    "Filters",
    "Network",
    "Result",
    "Score",
    "Status",
    "bound",
    "draw_channels",
    "evaluate",
    "load_channels",
    "load_study",
    "parts",
    "rates",
    "rayleigh",
    "run_study",
    "solve",
]


# These need pandas or pydantic, which are slow to import.
_OF_STUDIES = {
    "load_study": "finished",
    "draw_channels": "notebook.channels",
    "run_study": "notebook.run",
}


def __getattr__(name: str) -> Any:
    if name not in _OF_STUDIES:
        raise AttributeError(f"module 'sumrate' has no attribute {name!r}")
    return getattr(importlib.import_module(f"sumrate.study.{_OF_STUDIES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
