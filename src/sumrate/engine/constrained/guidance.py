"""What the optimiser is told of a radio problem: `graduated`'s routes, and the objective's form."""

import math

from sumrate.compiler.program import Program
from sumrate.engine.multistart import schedule
from sumrate.engine.settings import Settings
from sumrate.optimiser.guidance import Guidance, Route, Stage
from sumrate.optimiser.lagrangian import Surrogate
from sumrate.optimiser.search import Effort

# Down to this share of its typical value, an objective counts by its logarithm. A fair one and a
# least power may lie many decades below what random designs give.
_LEAST_SHARES = {"max_min": 1e-30, "proportional_fair": 1e-30, "least_power": 1e-9}
_MSE_EXPONENTS = 1.0, 10.0  # the second comes close to the highest least rate


def _surrogate(stage: schedule.Stage, snr: float) -> Surrogate:
    kind = Surrogate().kind if stage.kind is None else stage.kind
    return Surrogate(kind, stage.knee, min(10 ** (stage.snr_cap_db / 10) / snr, 1))


def guidance_for(program: Program, snr: float = 1.0) -> Guidance:
    """`snr` is that of a typical receiver, which the stages cap."""

    def stage_of(stage: schedule.Stage, kept_share: float = 1.0) -> Stage:
        return Stage(_surrogate(stage, snr), stage.rounds, kept_share, stage.sharpness)

    objective, goal, fairer = program.system.objective, program.goal, schedule.sum_mse(math.inf, 1)
    feasibility = [_surrogate(fairer._replace(knee=each), snr) for each in _MSE_EXPONENTS]
    return Guidance(
        routes=tuple(
            Route(tuple(stage_of(*each) for each in route), route is schedule.SELECT)
            for route in schedule.ROUTE_CYCLE
        ),
        screening=_surrogate(schedule.log_sinr(math.inf, 1), snr),
        elimination=tuple(map(stage_of, schedule.ELIMINATION)),
        feasibility=tuple(feasibility) if goal.has_rates else (),
        is_linear=objective == "sum_rate" and not goal.is_own,
        may_be_constant=goal.is_own,
        least_share=_LEAST_SHARES.get(objective, Guidance().least_share),
    )


def effort_of(settings: Settings, explores: bool = True) -> Effort:
    """Without exploring, the starts only converge."""
    return Effort(
        settings.max_iterations, settings.tolerance, explores, settings.has_default_starts
    )
