"""The job that draws a study's figures."""

import io
from pathlib import Path
from typing import Any

from sumrate.study.plan.outputs import Outputs
from sumrate.study.report.figures import draw_figure
from sumrate.study.report.finished_files import FinishedFiles
from sumrate.study.report.pages import edit_page, with_pictures
from sumrate.study.store.disk import STATE, clear_stamps, write_atomically


def _remove_outdated(outputs: Outputs) -> None:
    """Remove figures of an earlier config, which would pass for current ones."""
    record = outputs.folder / STATE / "drawn"
    earlier = record.read_text("utf-8").split() if record.exists() else []
    for name in set(earlier) - set(outputs.figures):
        for suffix in ("png", "pdf", "csv"):
            outputs.figure(name, suffix).unlink(missing_ok=True)
    write_atomically(record, "\n".join(outputs.figures))


def draw_study(job: dict[str, Any]) -> None:
    """Write every figure as PNG and PDF."""
    clear_stamps(stamp := Path(job["stamp"]))
    files = FinishedFiles(stamp.parents[1])
    config, outputs = files.outputs()
    _remove_outdated(outputs)
    for name in outputs.figures:
        figure = draw_figure(config, outputs, files, name)
        for suffix, metadata in (("png", {}), ("pdf", {"CreationDate": None})):
            buffer = io.BytesIO()
            figure.savefig(
                buffer, format=suffix, dpi=300 if figure.style == "ieee" else 200, metadata=metadata
            )
            write_atomically(outputs.figure(name, suffix), buffer.getvalue())
            figure.set_layout_engine("none")  # the layout is found once
    edit_page(outputs.page, lambda text: with_pictures(text, outputs.folder))
