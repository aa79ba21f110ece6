"""Rivals that were given too little, so that a gain over them may be false."""

from collections import defaultdict
from collections.abc import Iterator

from sumrate.study.notes.algorithms import more_effort, rising_note
from sumrate.study.plan.algorithms import Curve
from sumrate.study.plan.cases import Case, Plan
from sumrate.study.plan.outputs import OF_OBJECTIVE, Outputs
from sumrate.study.report.tables import Row

_FAR_MORE_TIME = 3  # times; shared cores alone make times differ by a third
_NOTABLE_LEAD = 1e-3  # of the objective


def _problem(curve: Curve) -> str:
    """What two algorithms must share to be rivals."""
    settings = curve.settings
    scheme = settings.scheme or {"name": "linear"}
    return repr((scheme, settings.hold, settings.objective, settings.phases, settings.phase_bits))


def _where(plan: Plan, case: Case) -> str:
    point = case.curve.name.removeprefix(case.curve.label)
    return f" at {case.level:g} {plan.config.level_unit}{point}"


def _hurried(rows: dict[Case, Row], outputs: Outputs) -> Iterator[tuple[float, Case, Case]]:
    """Each rival that another beats, with how many times its CPU time the other took."""
    together = defaultdict(list)
    for case in rows:
        together[id(case.curve.point), case.level, _problem(case.curve)].append(case)
    for cases in together.values():
        column = OF_OBJECTIVE.get(cases[0].curve.settings.objective, "weighted_mean")
        column = "objective" if "objective" in outputs.measures else column
        sign = -1 if outputs.is_lower_better(column) else 1
        for rival in (case for case in cases if case.curve.algorithm.is_rival):
            own = rows[rival]
            for other, row in ((each, rows[each]) for each in cases):
                is_ahead = sign * (row[column] - own[column]) > _NOTABLE_LEAD * abs(own[column])
                if is_ahead or row["solved_share"] > own["solved_share"]:
                    yield row["cpu_seconds"] / max(own["cpu_seconds"], 1e-9), rival, other


def rival_notes(plan: Plan, listed: list[Row], outputs: Outputs) -> Iterator[str]:
    """From one row of `collect_rows` per case. Each rival is named once, at its worst case."""
    rows = dict(zip(plan.cases, listed, strict=True))
    rising = sorted(
        (case for case in rows if rows[case]["late gain"]), key=lambda case: rows[case]["late gain"]
    )
    for label, case in {case.curve.label: case for case in rising}.items():
        yield rising_note(label, case.curve.algorithm, rows[case]["late gain"], _where(plan, case))
    hurried = sorted(_hurried(rows, outputs), key=lambda each: each[0])
    for ratio, rival, winner in {each[1].curve.label: each for each in hurried}.values():
        algorithm = rival.curve.algorithm
        if ratio >= _FAR_MORE_TIME and algorithm.name != "exhaustive":
            setting = more_effort(algorithm) if "starts" in algorithm.ignores else "starts"
            yield (
                f"{rival.curve.label} had far less time than {winner.curve.label}, which beats it"
                f"{_where(plan, rival)} with {ratio:.0f} times its CPU time. Raise its {setting}, "
                "or compare them in the figure sum_rate_vs_cpu_time."
            )
