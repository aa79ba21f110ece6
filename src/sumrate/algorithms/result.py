"""What `solve` returns."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from sumrate.model.checks import Array
from sumrate.model.filters import Filters


class Status(IntEnum):
    """Why a snapshot stopped. The numbers are part of the stored format."""

    CONVERGED = 0
    MAX_ITERATIONS = 1
    CLOSED_FORM = 2
    ALIGNED = 3
    NOT_ALIGNED = 4
    FAILED = 5

    @property
    def message(self) -> str:
        """What the status means, and what to do about it."""
        return _MESSAGES[self]


_MESSAGES = {
    Status.CONVERGED: "The objective changed by no more than the tolerance.",
    Status.MAX_ITERATIONS: "The iterations ran out; raise max_iterations to go on.",
    Status.CLOSED_FORM: "The algorithm does not iterate.",
    Status.ALIGNED: "Interference is below 1e-16 of the signal in every stream.",
    Status.NOT_ALIGNED: "No exact alignment was found; try more starts, antennas or relays.",
    Status.FAILED: "No finite result: the rates are NaN. Check the scale of this snapshot.",
}
FINISHED = (Status.CONVERGED, Status.CLOSED_FORM, Status.ALIGNED)


@dataclass(frozen=True, eq=False)
class Result:
    """The solution of every snapshot. Rates are bits per channel use per time slot.

    sum_rate, weighted_sum_rate, iterations: (snapshot,).
    status: (snapshot,) values of `Status`. A failed snapshot has NaN rates and zero filters.
    user_rates: (snapshot, user).
    history: (snapshot, most iterations + 1) weighted sum rates, beginning with the start's.
        A snapshot that stops early repeats its last value.
    cpu_seconds: (most iterations + 1,) CPU time of all snapshots up to each column of `history`.
    """

    sum_rate: Array
    weighted_sum_rate: Array
    user_rates: Array
    iterations: Array
    status: Array
    history: Array
    filters: Filters
    cpu_seconds: Array


def extend(series: Array, length: int) -> Array:
    """Lengthen the last axis by repeating its final value."""
    if series.shape[-1] == length:
        return series
    return np.asarray(series[..., np.minimum(np.arange(length), series.shape[-1] - 1)])
