"""Filters that maximise the sum rate of a MIMO cellular network."""

import importlib
from typing import TYPE_CHECKING, Any

from sumrate.version import __version__ as __version__

if TYPE_CHECKING:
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


# Each is imported when it is first used, since the jobs of a study need few of them.
_HOMES = {
    "Bound": "solver.bound",
    "Budgets": "model.budgets",
    "Channels": "model.channels",
    "Choose": "modelling.choose",
    "Drop": "modelling.drop",
    "Filters": "model.filters",
    "Network": "model.network",
    "Result": "solver.result",
    "Score": "modelling.score",
    "Status": "status",
    "bound": "solver.bound",
    "draw_channels": "study.notebook.channels",
    "evaluate": "solver.evaluate",
    "load_channels": "ensembles.files.load",
    "load_study": "study.finished",
    "rates": "model.array_rates",
    "rayleigh": "ensembles.fading",
    "run_study": "study.notebook.run",
    "solve": "solver.solve",
}


def __getattr__(name: str) -> Any:
    if name == "parts":
        return importlib.import_module("sumrate.parts")
    if name not in _HOMES:
        raise AttributeError(f"module 'sumrate' has no attribute {name!r}")
    found = globals()[name] = getattr(importlib.import_module(f"sumrate.{_HOMES[name]}"), name)
    return found


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
