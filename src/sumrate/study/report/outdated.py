"""Mark the experiments whose results are outdated, for programs and on their pages."""

import os
from collections.abc import Mapping
from pathlib import Path

from sumrate.study.report.pages import with_warnings
from sumrate.study.store.disk import write_atomically
from sumrate.study.store.outdated import MARK, REMOVED, finished_experiments, outdated_note


def _show(page: Path, notes: list[str]) -> None:
    if page.exists() and (text := with_warnings(old := page.read_text("utf-8"), notes)) != old:
        before = page.stat()
        write_atomically(page, text)
        os.utime(page, ns=(before.st_atime_ns, before.st_mtime_ns))  # else Snakemake would rerun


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
