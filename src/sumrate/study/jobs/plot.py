"""The job that draws a study's figures."""

import io
from importlib.metadata import version
from pathlib import Path
from typing import Any

from sumrate.study.config.schema import Config
from sumrate.study.imports import without_garbage_collection
from sumrate.study.plan.outputs import Outputs
from sumrate.study.report.finished_files import FinishedFiles
from sumrate.study.report.pages import edit_page, with_pictures
from sumrate.study.store.digests import digest, file_digest
from sumrate.study.store.disk import STATE, clear_stamps, write_atomically

_METADATA: dict[str, dict[str, Any]] = {"png": {}, "pdf": {"CreationDate": None}}


def _remove_outdated(outputs: Outputs) -> None:
    """Remove figures of an earlier config, which would pass for current ones."""
    record = outputs.folder / STATE / "drawn"
    earlier = record.read_text("utf-8").split() if record.exists() else []
    for name in set(earlier) - set(outputs.figures):
        for suffix in ("png", "pdf", "csv"):
            outputs.figure(name, suffix).unlink(missing_ok=True)
    write_atomically(record, "\n".join(outputs.figures))


def _keys(files: FinishedFiles, config: Config, outputs: Outputs, code: str) -> dict[str, str]:
    """By name, a digest of all that each figure is drawn from."""
    figures, study = config.figures, files.record | {"config": config.given() | {"figures": None}}
    libraries = [version(each) for each in ("matplotlib", "seaborn")]
    shared = digest(
        [study, file_digest(outputs.summary), figures.style, figures.intervals, code, libraries]
    )
    options = {name: each.given() for name, each in figures.by_name.items()}
    return {
        name: digest([shared, name, options.get(name), file_digest(outputs.figure(name, "csv"))])
        for name in outputs.figures
    }


def _draw(files: FinishedFiles, config: Config, outputs: Outputs, name: str, stem: Path) -> None:
    with without_garbage_collection():  # Matplotlib is slow to import
        from sumrate.study.report.figures import draw_figure

    figure = draw_figure(config, outputs, files, name)
    for suffix, metadata in _METADATA.items():
        buffer, dots = io.BytesIO(), 300 if figure.style == "ieee" else 200
        figure.savefig(buffer, format=suffix, dpi=dots, metadata=metadata)
        write_atomically(stem.with_suffix(f".{suffix}"), buffer.getvalue())
        figure.set_layout_engine("none")  # the layout is found once


def draw_study(job: dict[str, Any]) -> None:
    """Write every figure as PNG and PDF, and draw those that have changed.

    Snakemake removes a rule's files before it runs, so the others come from copies.
    """
    clear_stamps(stamp := Path(job["stamp"]))
    files, copies = FinishedFiles(stamp.parents[1]), stamp.parent / "figures"
    config, outputs = files.outputs()
    _remove_outdated(outputs)
    keys = _keys(files, config, outputs, job["drawing"])
    for path in [path for path in copies.glob("*") if path.stem not in keys.values()]:
        path.unlink()
    for name, key in keys.items():
        if not all((copies / f"{key}.{suffix}").exists() for suffix in _METADATA):
            _draw(files, config, outputs, name, copies / key)
        for suffix in _METADATA:
            write_atomically(
                outputs.figure(name, suffix), (copies / f"{key}.{suffix}").read_bytes()
            )
    edit_page(outputs.page, lambda text: with_pictures(text, outputs.folder))
