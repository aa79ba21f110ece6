"""Filters that maximise the sum rate of a MIMO cellular network."""

from sumrate.engine.status import Status
from sumrate.ensembles.fading import rayleigh
from sumrate.ensembles.files.load import load_channels
from sumrate.model.budgets import Budgets
from sumrate.model.channels import Channels
from sumrate.model.filters import Filters
from sumrate.model.network import Network
from sumrate.model.rates import evaluate
from sumrate.solver.result import Result
from sumrate.solver.solve import solve

__version__ = "0.1.0"
__all__ = [
    "Budgets",
    "Channels",
    "Filters",
    "Network",
    "Result",
    "Status",
    "evaluate",
    "load_channels",
    "rayleigh",
    "solve",
]
