"""The job that writes the page which leads to a study's experiments."""

import json
from pathlib import Path
from typing import Any

from sumrate.study.report.index import EXPERIMENTS, outputs_of, read_record
from sumrate.study.report.pages import overview_page
from sumrate.study.store.disk import STATE, clear_stamps, write_atomically
from sumrate.study.store.outdated import read_outdated_note


def _remove_own_results(folder: Path) -> None:
    """Those from before the study had experiments, which would pass for current ones."""
    if (folder / "summary.csv").exists():
        for name in ("cpu_time.csv", "bounds.csv", "summary.tex", "notes.txt", "summary.csv"):
            (folder / name).unlink(missing_ok=True)
        drawn = folder / STATE / "drawn"
        for name in drawn.read_text("utf-8").split() if drawn.exists() else ():
            for suffix in ("png", "pdf", "csv"):
                (folder / "figures" / f"{name}.{suffix}").unlink(missing_ok=True)
        for stage in ("summarise", "plot", "track", "uses"):
            clear_stamps(folder / STATE / stage)


def link_experiments(job: dict[str, Any]) -> None:
    """Write `summary.html`, and the list that `load_study` reads."""
    folder, names = Path(job["folder"]), job["experiments"]
    clear_stamps(Path(job["stamp"]))
    _remove_own_results(folder)
    names = [name for name in names if (folder / name / "summary.csv").exists()]
    parts = {name: outputs_of(folder / name, read_record(folder / name)) for name in names}
    figures = {name: outputs.main_figures(config) for name, (config, outputs) in parts.items()}
    write_atomically(folder / EXPERIMENTS, json.dumps(names))
    outdated = {name: note for name in names if (note := read_outdated_note(folder / name))}
    write_atomically(folder / "summary.html", overview_page(folder.name, figures, outdated))
