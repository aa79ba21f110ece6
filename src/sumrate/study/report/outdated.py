"""Mark the experiments whose results are outdated, for programs and on their pages."""

from collections.abc import Mapping
from pathlib import Path

from sumrate.study.report.pages import edit_page, with_warnings
from sumrate.study.store.disk import write_atomically
from sumrate.study.store.outdated import MARK, REMOVED, finished_experiments, outdated_note


def _show(page: Path, notes: list[str]) -> None:
    edit_page(page, lambda text: with_warnings(text, notes))


def mark_experiments(study: Path, reasons: Mapping[str, str]) -> None:
    """Give those a mark that have a reason, and take it from the others."""
    every = []
    for folder in finished_experiments(study):
        notes = []
        if reason := reasons.get(folder.name):
            write_atomically(folder / MARK, reason)
            notes = [outdated_note(folder.name, reason)]
        else:
            (folder / MARK).unlink(missing_ok=True)
        _show(folder / "summary.html", notes)
        every += notes if reason != REMOVED else []
    _show(study / "summary.html", every)
