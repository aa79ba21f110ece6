"""The tuning constants that the rivals share."""

from dataclasses import dataclass

from sumrate.optimiser.search import Effort


@dataclass(frozen=True)
class Rivals:
    """How much a rival does by default, and how the variables that it leaves are optimised."""

    evaluations_per_number: int = 2000  # that it searches; a swarm has mostly settled by then
    evaluations: tuple[int, int] = 1000, 200_000  # the default lies between these
    flops: float = 1e10  # and costs at most this, which takes a few seconds
    least_flops: float = 2e4  # a cheaper score takes as long
    local_scores: int = 200  # a local optimisation costs about this many scores
    most_iterations: int = 1000  # of a history; beyond, an iteration is several generations
    batch_numbers: int = 2**18  # in the candidates that are scored together; they fit the cache
    local_batch: int = 64  # the same for candidates that are optimised, each with its curvature
    local_rounds: int = 3  # the smoothing is narrow enough after these
    local_gain: float = 1e-4  # a candidate whose utility gains less in a round has arrived
    relaxing_steps: int = 40  # before each rounding of the discrete variables that it leaves
    rounded_shares: tuple[float, ...] = 0.5, 0.5, 1.0  # of the entries that are still relaxed
    local_violation: float = 1e-3  # the quasi-Newton method leaves this, and Newton's removes it
    local_effort: Effort = Effort(100, 1e-6, explores=False, may_screen=False)  # noqa: RUF009


RIVALS = Rivals()
