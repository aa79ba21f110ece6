"""Means that are not over the same snapshots, or not of the same quantity."""

from collections.abc import Iterator, Mapping

import numpy as np

from sumrate.study.notes.algorithms import stalled_note, violation_note
from sumrate.study.plan.cases import Plan
from sumrate.study.plan.ensembles import has_estimate
from sumrate.study.report.measures import counts_drops
from sumrate.study.report.tables import Row


def unsolved_notes(rows: list[Row]) -> Iterator[str]:
    """Of the snapshots that are in no mean."""
    if failed := sum(row["failed"] for row in rows):
        yield f"{failed} solutions failed and are in no mean; see the summary's column `failed`."
    if infeasible := sum(row.get("infeasible", 0) for row in rows):
        yield (
            f"{infeasible} solutions miss a constraint and are in no mean, so means are over "
            "different snapshots; see `solved_share`. Compare the differences, which use the "
            "snapshots that both solved."
        )


def search_notes(label: str, rows: list[Row]) -> Iterator[str]:
    """Of one algorithm's constraints that were missed, and of its searches that stalled."""
    for name in dict.fromkeys(name for row in rows for name in row["missed by"]):
        shares = np.concatenate([row["missed by"].get(name, []) for row in rows])
        if len(shares):
            yield violation_note(label, name, shares)
    if stalled := sum(row.get("stalled", 0) for row in rows):
        yield stalled_note(label, stalled)


def report_notes(rows: list[Row], measures: Mapping[str, str]) -> Iterator[str]:
    """Of reports that are not finite somewhere, or whose column has another name."""
    for column, measure in measures.items():
        group, _, name = measure.rpartition("/")
        if group and name != column:
            yield f"The report {name} is shown as {column}, since its name could be another's."
        if missing := sum(row.get(f"{column}_missing", 0) for row in rows):
            yield (
                f"The {group[:-1]} {name} is NaN or infinite in {missing} solutions, which its "
                f"means leave out; see `{column}_missing`."
            )


def mixed_counting_notes(plan: Plan) -> Iterator[str]:
    """Of algorithms that count a drop's means beside others that count each sample."""
    by_drop = {case.curve.label for case in plan.cases if counts_drops(plan.config, case)}
    by_sample = {curve.label for curve in plan.curves if curve.settings.counts_samples} - by_drop
    if by_drop and by_sample:
        yield (
            f"The objective and min_rate count each sample for {', '.join(sorted(by_sample))}, but "
            f"the drop's means for {', '.join(sorted(by_drop))}, which is easier. The tables show "
            "what each counts. To compare them, set solver.rates_per to sample or to drop."
        )


def receiver_notes(plan: Plan) -> Iterator[str]:
    """Of schemes beside linear filters, whose receivers differ in what they know."""
    uncertain = [
        curve
        for curve in plan.curves
        if has_estimate(curve.ensemble.recipe) and max(curve.ensemble.topology.user_antennas) > 1
    ]
    if len({bool(curve.settings.scheme) for curve in uncertain}) > 1:
        yield (
            "With an estimate, receive filters are designed on the estimate too, but "
            "sumrate.rates in a scheme has MMSE receivers for the true channels, which is easier."
        )
