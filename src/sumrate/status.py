"""Why a snapshot stopped."""

from enum import IntEnum

CONSTRAINT_TOLERANCE = 1e-6  # a design that misses a constraint by more of its size is infeasible


class Status(IntEnum):
    """Why a snapshot stopped. The numbers are part of the stored format."""

    CONVERGED = 0
    MAX_ITERATIONS = 1
    CLOSED_FORM = 2
    ALIGNED = 3
    NOT_ALIGNED = 4
    FAILED = 5
    INFEASIBLE = 6
    STALLED = 7

    @property
    def message(self) -> str:
        """What the status means, and what to do about it."""
        return _MESSAGES[self]


_MESSAGES = {
    Status.CONVERGED: "The tolerance was met; where there is a residual, it is small.",
    Status.MAX_ITERATIONS: "The iterations ran out; raise max_iterations, or options.evaluations.",
    Status.CLOSED_FORM: "The algorithm does not iterate.",
    Status.ALIGNED: "Interference is below 1e-16 of the signal in every stream.",
    Status.NOT_ALIGNED: "No exact alignment was found; try more starts, antennas or relays.",
    Status.FAILED: "No finite result: the rates are NaN. Check the scale of this snapshot.",
    Status.INFEASIBLE: "No design within the constraints was found: the rates are NaN.",
    Status.STALLED: "A feasible design that is not shown to be a local optimum; see the residual.",
}
FINISHED = (Status.CONVERGED, Status.CLOSED_FORM, Status.ALIGNED)
UNSOLVED = (Status.FAILED, Status.INFEASIBLE)  # these have no rates
