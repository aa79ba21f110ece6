"""What a study shows besides rates. Asking a scheme runs it, and so finds its mistakes."""

from typing import Any

from sumrate.model.checks import InputError
from sumrate.model.objectives import RATE_OBJECTIVES
from sumrate.model.problem import split_power
from sumrate.solver.checks import check_settings, check_system
from sumrate.solver.solve import require_jax, scheme_run
from sumrate.study.config.sweep import swept_names
from sumrate.study.plan.cases import Case, Plan
from sumrate.study.plan.drawing import make_channels

# The summary has these columns already, or their stems.
_TAKEN = """
    algorithm baseline bound bound_share budget_used budget_used_share ci_high ci_low
    converged_share cpu_seconds difference drop drops energy_efficiency failed geometric
    geometric_mean geometric_mean_rate infeasible iterations jain_index least least_user_rate mean
    mean_iterations objective power_dbm power_used snapshot snapshots snr_db status std sum_rate
    switched_off_share user_rate_p5 weighted weighted_mean weighted_sum_rate
"""


def _scheme_measures(case: Case, is_thorough: bool) -> list[str]:
    curve, ensemble = case.curve, case.curve.ensemble
    drop = range(ensemble.samples_per_drop)
    truth, estimate, weights = make_channels(ensemble.recipe, ensemble.place, drop)
    keywords: dict[str, Any] = curve.recipe["settings"] | (
        {} if weights is None else {"weights": weights}
    )
    settings = check_settings(curve.algorithm, keywords)
    system = check_system(curve.algorithm, settings, ensemble.topology, drop)
    run = scheme_run(
        estimate or truth,
        settings,
        system,
        split_power(system, case.snr_db, settings.bs_power_share),
    )
    if is_thorough:
        run.check()
        if estimate and run.is_blind_to(truth):
            raise InputError(
                "estimation_error cannot act, since the scheme does not read the links"
            )
    for name in set(run.program.reports) & {*_TAKEN.split(), *curve.point}:
        raise InputError(f"the report {name!r} has the name of a column of the summary; rename it")
    return run.program.reports + ["objective"] * run.program.has_own_objective


def find_measures(plan: Plan, unsolved: set[Case]) -> list[str]:
    """Their names. NaN and idle variables are looked for once per algorithm with work to do."""
    config, measures, checked = plan.config, [], set()
    for name in (
        name
        for key, name in zip(config.sweep, swept_names(config), strict=True)
        if key.count(".") > 1
    ):
        if name in _TAKEN.split():
            raise InputError(
                f"sweep: {name} is a column of the summary already; rename that option"
            )
    if set(config.values_of("objective")) - set(RATE_OBJECTIVES):
        measures.append("power_used")
    if any(curve.recipe["settings"]["circuit_power"] for curve in plan.curves):
        measures.append("energy_efficiency")
    to_solve = {case.curve for case in unsolved}
    for curve, case in {
        case.curve: case for case in plan.cases if case.level == config.focus
    }.items():
        try:
            if curve.runs_jax:
                require_jax()
            if curve.recipe["settings"]["scheme"]:
                is_thorough = curve in to_solve and not curve.file and curve.label not in checked
                checked |= {curve.label} if is_thorough else set()
                measures += _scheme_measures(case, is_thorough)
        except InputError as error:
            raise InputError(f"{curve.name}: {error}") from None
    return list(dict.fromkeys(measures))
