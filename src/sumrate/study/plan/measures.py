"""What a study shows besides rates: its further columns, and its arrays."""

from sumrate.model.checks import InputError
from sumrate.model.objectives import RATE_OBJECTIVES
from sumrate.study.config.sweep import swept_names
from sumrate.study.plan.algorithms import Curve
from sumrate.study.plan.cases import Plan
from sumrate.study.plan.outputs import COST, PRESETS, RATES
from sumrate.study.plan.schemes import TracedScheme

# The summary has these columns already, or their stems.
_TAKEN = """
    algorithm baseline bound bound_share budget_used budget_used_share ci_high ci_low
    converged_share cpu_seconds difference drop drops energy_efficiency failed geometric
    geometric_mean geometric_mean_rate infeasible iterations jain_index least least_user_rate mean
    mean_iterations objective power_dbm power_used snapshot snapshots snr_db status std sum_rate
    switched_off_share user_rate_p5 weighted weighted_mean weighted_sum_rate
"""
_NEWER = (
    "solved_share",
    "paired_snapshots",
    "stalled",
    "residual",
    "largest_residual",
    "objective_value",
    "held_violations",
)
_SHIPPED_SHAPES = {"beampattern": (9,), "outage": (9,), "power_map": (9, 9)}  # any sizes will do
_ENDINGS = ("_ci_low", "_ci_high", "_difference", "_missing")


def _column_of(report: str, taken: set[str]) -> str:
    """Its own name, unless a column or a figure's file could have that too, in any case."""
    name = report
    while name.lower() in taken or name.endswith(_ENDINGS) or "_vs_" in f"{name}_":
        name = f"{name.replace('_vs', 'vs')}_report"
    return name


def _scheme_measures(curve: Curve, scheme: TracedScheme) -> list[str]:
    for name in set(scheme.reports) & {*_TAKEN.split(), *curve.point}:
        raise InputError(
            f"{curve.name}: the report {name!r} has the name of a column of the summary; rename it"
        )
    measures = [RATES] if scheme.has_rates else []
    measures += [f"reports/{name}" for name in scheme.reports]
    if scheme.own_sign:
        measures.append("objective" if scheme.own_sign > 0 else COST)
    return measures


def find_measures(plan: Plan, traced: dict[Curve, TracedScheme]) -> dict[str, str]:
    """What each holds, by its column; and the arrays, as `Outputs` takes them."""
    config, measures = plan.config, []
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
    for curve in plan.curves:
        measures += _scheme_measures(curve, traced[curve]) if curve in traced else [RATES]
    columns: dict[str, str] = {}
    for measure in dict.fromkeys(measures):
        taken = {
            each.lower() for each in (*_TAKEN.split(), *_NEWER, *swept_names(config), *columns)
        }
        if measure.startswith("reports/"):
            columns[_column_of(measure.removeprefix("reports/"), taken)] = measure
        else:
            columns["objective" if measure == COST else measure] = measure
    arrays = {path: shape for each in traced.values() for path, shape in each.arrays.items()}
    reported = {path.removeprefix("reports/") for path in arrays}
    for name in reported & {each.removeprefix("reports/") for each in measures if "/" in each}:
        raise InputError(f"the report {name!r} is a number in one scheme, and an array in another")
    for name, entry in config.measures.items():
        taken = {*_TAKEN.split(), *_NEWER, *swept_names(config), *columns, *reported, *PRESETS}
        if _column_of(name, {each.lower() for each in taken}) != name:
            raise InputError(
                f"measures.{name}: a column, a report or a figure has this name; take another"
            )
        reported.add(name)
        if entry["name"] == "outage" and not isinstance(entry.get("rate"), list):
            columns[name] = f"measures/{name}"
        else:
            arrays[f"measures/{name}"] = _SHIPPED_SHAPES.get(entry["name"], ())
    return columns | {path: " ".join(map(str, shape)) for path, shape in arrays.items()}
