"""What a reader of the summary should be warned of, in a line each."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping

from sumrate.study.config.values import cell_text
from sumrate.study.notes.algorithms import decoding_note, limit_note, rzf_note
from sumrate.study.notes.comparisons import (
    mixed_counting_notes,
    receiver_notes,
    report_notes,
    search_notes,
    unsolved_notes,
)
from sumrate.study.notes.signs import sign_doubts
from sumrate.study.plan.cases import Plan
from sumrate.study.report.tables import Row
from sumrate.study.store.inputs import UNSTEADY, shown


def study_notes(plan: Plan, rows: list[Row], measures: Mapping[str, str]) -> Iterator[str]:
    """From one row of `collect_rows` per case."""
    key, unit = plan.config.level_key, plan.config.level_unit
    yield from sign_doubts(plan.config)
    yield from dict.fromkeys(
        note
        for curve in plan.curves
        if "links" in curve.ensemble.recipe
        for note in curve.ensemble.doubts
    )
    yield from plan.notes
    yield from mixed_counting_notes(plan)
    yield from receiver_notes(plan)
    yield from unsolved_notes(rows)
    yield from report_notes(rows, measures)
    for path in (path for path, held in plan.input_files.items() if held == UNSTEADY):
        yield (
            f"{shown(path)} changes whenever your function runs, so its cases are solved again in "
            "every run. To keep them, write its output to another place than it reads."
        )
    by_label = defaultdict(list)
    for case, row in zip(plan.cases, rows, strict=True):
        by_label[case.curve.label].append(row)
    curves = {curve.label: curve for curve in plan.curves}
    for label, own in by_label.items():
        algorithm, start = curves[label].algorithm, curves[label].recipe["settings"]["start"]
        yield from search_notes(label, own)
        said = [note for row in own for note in row["solver notes"]]
        # Those that differ only in their numbers say the same.
        for note in {re.sub(r"[\d.]+", "", each): each for each in said}.values():
            yield f"{label}: {note}"
        if levels := [row[key] for row in own if row["hit limit"]]:
            span = " to ".join(f"{level:g}" for level in sorted({min(levels), max(levels)}))
            share = f" in {len(levels)} of {len(own)} cases" if len(own) > 1 else ""
            yield limit_note(label, algorithm, start, f"{share} ({span} {unit})")
        if (worst := max(own, key=lambda row: row["rzf lead"]))["rzf lead"]:
            point = "".join(f", {name}={cell_text(worst[name])}" for name in curves[label].point)
            count = sum(row["rzf lead"] > 0 for row in own)
            others = f" (behind in {count} of {len(own)} cases)" if len(own) > 1 else ""
            yield rzf_note(label, worst["rzf lead"], f" at {worst[key]:g} {unit}{point}{others}")
        if (worst := max(own, key=lambda row: row["joint gain"]))["joint gain"]:
            yield decoding_note(label, worst["joint gain"], f" at {worst[key]:g} {unit}")


def bound_notes(rows: list[Row]) -> Iterator[str]:
    """From the rows of `bounds.csv`."""
    for label in dict.fromkeys(row["bound"] for row in rows if row["converged_share"] < 1):
        yield (
            f"The {label} stopped at a limit in some snapshots. It holds, but is looser than its "
            "tolerance; see `converged_share` in bounds.csv."
        )
    for label in dict.fromkeys(row["bound"] for row in rows if row["missing snapshots"]):
        yield f"The {label} is NaN or infinite in some drops, which its means and shares leave out."
