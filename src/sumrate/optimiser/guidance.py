"""What the caller knows of its kind of problem. The defaults suit one of which nothing is known."""

from typing import NamedTuple

from sumrate.optimiser.lagrangian import Surrogate


class Stage(NamedTuple):
    """Rounds of ascent on one objective."""

    surrogate: Surrogate = Surrogate()
    rounds: int = 1
    kept_share: float = 1.0  # of the candidates go on after it, and at least one
    sharpness: int = 2  # smoothing may change the objective by 2 ** -sharpness of its size
    is_final: bool = False


class Route(NamedTuple):
    """Stages that lead a start towards the real problem."""

    stages: tuple[Stage, ...]
    holds_amplitudes: bool = False  # else a start that points the wrong way would shrink to 0


DIRECT = Route((Stage(rounds=3, kept_share=0.6), Stage(rounds=3, kept_share=0.5)))
SHARPENING = tuple(Stage(rounds=2, sharpness=each) for each in (4, 6, 8))


class Guidance(NamedTuple):
    """Easier problems to solve first, and the form of the objective."""

    routes: tuple[Route, ...] = (DIRECT,)  # the starts take them in turn
    screening: Surrogate = Surrogate()  # for the first round of half the screened starts
    elimination: tuple[Stage, ...] = SHARPENING
    feasibility: tuple[Surrogate, ...] = ()  # these have a gradient where a constraint has none
    is_linear: bool = False  # whether the objective is a sum of logarithms already
    may_be_constant: bool = True  # whether a fixed term may be most of the objective
    least_share: float = 1e-4  # of a typical value; above it, the objective counts by its logarithm
