"""What the plan learns of each scheme by tracing it, which also finds its mistakes."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from sumrate.model.checks import InputError
from sumrate.solver.request import make_request, require_jax
from sumrate.solver.solve import search_of
from sumrate.study.plan.algorithms import Curve
from sumrate.study.plan.cases import Case, Plan
from sumrate.study.plan.drawing import make_channels
from sumrate.study.store.digests import digest
from sumrate.study.store.sources import code_digest


class TracedScheme(NamedTuple):
    """That of one curve."""

    has_rates: bool
    own_sign: int  # 1 for an objective of its own, -1 for a cost, and 0 for neither
    reports: list[str]  # those that are numbers
    arrays: dict[str, tuple[int, ...]]  # the shapes, by `reports/<name>` and `variables/<name>`
    unread_data: list[str]
    phases_per: str | None


def _traced(case: Case, is_thorough: bool) -> TracedScheme:
    curve, ensemble = case.curve, case.curve.ensemble
    truth, weights = make_channels(
        ensemble.recipe, ensemble.place, range(ensemble.samples_per_drop)
    )
    keywords: dict[str, Any] = curve.recipe["settings"] | {
        "noise_dbm": curve.recipe.get("noise_dbm")
    }
    if weights is not None:
        keywords["weights"] = weights
    algorithm = "graduated"
    if curve.algorithm.is_rival:
        algorithm, keywords["options"] = curve.algorithm.name, curve.recipe["options"]
    request = make_request(truth, algorithm, case.snr_db, keywords)
    estimate = request.channels.estimate
    scheme = search_of(request.on(estimate) if estimate else request)
    if curve.algorithm.is_rival:  # its limits depend on the sweep point
        scheme.check()
    if is_thorough:
        scheme.check(is_thorough=True)
        if estimate and scheme.is_blind_to(request.channels):
            raise InputError(
                "an estimate or estimation_error cannot act: the scheme does not read the links"
            )
    program, axes = scheme.program, scheme.program.trace.report_axes
    return TracedScheme(
        program.goal.has_rates,
        program.goal.sign if program.goal.is_own else 0,
        [name for name in program.reports if name not in axes],
        {f"reports/{name}": tuple(map(len, each.values())) for name, each in axes.items()}
        | {f"variables/{name}": each.shape for name, each in program.variables.items()},
        sorted(request.channels.data.keys() - program.data_reads),
        scheme.phases_per,
    )


def trace_key(plan: Plan, case: Case) -> str:
    """Of all that a case's trace depends on, with the files that it was last solved from."""
    files = sorted(
        {each for record in plan.records.get(case, ()) for each in record["files"].items()}
    )
    is_watched = bool(plan.records.get(case))
    return digest([case.key, files, is_watched, code_digest("sumrate.study.plan.schemes")])


def traces_to_keep(plan: Plan, by_curve: list[Any]) -> dict[str, Any]:
    """For the next plan, once all is solved. `by_curve` has the trace of each curve, or None."""
    traces = dict(zip(plan.curves, by_curve, strict=True))
    cases = (case for case in plan.cases if case.level == plan.config.focus and traces[case.curve])
    return {trace_key(plan, case): traces[case.curve] for case in cases}


def trace_schemes(
    plan: Plan, unsolved: set[Case], kept: dict[str, Any]
) -> dict[Curve, TracedScheme]:
    """By curve, from `traces_to_keep` if it can. One with work to do is checked for mistakes."""
    traced, checked, to_solve = {}, set(), {case.curve for case in unsolved}
    for case in (case for case in plan.cases if case.level == plan.config.focus):
        curve = case.curve
        try:
            if curve.runs_jax:
                require_jax()
            if curve.settings.scheme and (known := kept.get(trace_key(plan, case))):
                traced[curve] = TracedScheme(*known)
            elif curve.settings.scheme:
                is_thorough = curve in to_solve and not curve.file and curve.label not in checked
                if is_thorough:
                    checked.add(curve.label)
                traced[curve] = _traced(case, is_thorough)
        except InputError as error:
            raise InputError(f"{curve.name}: {error}") from None
    return traced


def phase_notes(plan: Plan, traced: dict[Curve, TracedScheme]) -> Iterator[str]:
    """Of methods that set a surface for each sample, beside others that set it once for a drop."""
    labels: dict[str | None, dict[str, None]] = {"sample": {}, "drop": {}, None: {}}
    for curve in plan.curves:
        settings = curve.settings
        has_choice = curve.system.has_surface and settings.phases == "optimised"
        if has_choice and curve.ensemble.samples_per_drop > 1:
            unit = traced[curve].phases_per if curve in traced else settings.phases_per or "sample"
            labels[unit][curve.label] = None
    if labels["sample"] and labels["drop"] and "solver.phases_per" not in plan.config.sweep:
        yield (
            f"The surface gets new phases in each sample, such as a subcarrier, for "
            f"{', '.join(labels['sample'])}, but one set for the whole drop for "
            f"{', '.join(labels['drop'])}, which is harder. To compare them, set "
            "solver.phases_per to drop or to sample."
        )
