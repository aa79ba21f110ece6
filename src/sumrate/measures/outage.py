"""The share of a drop's users and samples whose rate is below a threshold.

Every user of a snapshot that has no solution is in outage.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from sumrate.measures.design import CannotServe, Solve
from sumrate.model.channels import Channels
from sumrate.model.checks import InputError, real_number
from sumrate.solver.result import Result

_TOLERANCE = 1e-5  # a design meets `min_rate` only to rounding


def outage(channels: Channels, solve: Solve, rate: Any = None) -> Callable[[Result], Any]:
    """rate: in bits; by default the solve's `min_rate`. A list gives the outage at each."""
    if rate is None and solve.settings["min_rate"] is None:
        raise InputError("it needs the option rate, in bits, or a min_rate")
    if solve.settings["scheme"] and not solve.scheme.program.goal.has_rates:
        raise CannotServe("the scheme has no rates")
    if rate is None:
        thresholds = np.reshape(solve.settings["min_rate"], (-1, 1))
    else:
        thresholds = np.array(
            [real_number("rate", each, 0, 1000) for each in np.ravel(rate).tolist()]
        )

    def measure(result: Result) -> Any:
        rates = result.user_rates.reshape(
            len(channels.drop_range), -1, len(channels.user_antennas), 1
        )
        shares = 1 - np.mean(rates >= thresholds * (1 - _TOLERANCE), axis=(1, 2))
        return (shares, {"rate": thresholds}) if np.ndim(rate) else shares[:, 0]

    return measure
