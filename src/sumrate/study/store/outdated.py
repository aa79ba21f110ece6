"""The mark on an experiment whose tables are not those of the study's present config."""

from pathlib import Path

from sumrate.study.store.disk import EXPERIMENT_MARK, STATE

MARK = Path(STATE) / "superseded"  # it holds the reason
CHANGED = "its config, code or input files have changed since it ran; run it again"
REMOVED = "it is no longer in the study's config"


def finished_experiments(study: Path) -> list[Path]:
    """The folders of those that have tables, whether the config still has them or not."""
    folders = (mark.parents[1] for mark in study.glob(f"*/{STATE}/{EXPERIMENT_MARK}"))
    return sorted(folder for folder in folders if (folder / "summary.csv").exists())


def outdated_note(experiment: str, reason: str) -> str:
    """What to say wherever it is shown or loaded."""
    return f"The results of the experiment {experiment} are outdated: {reason}."


def read_outdated_note(folder: Path) -> str | None:
    """The same from an experiment's mark, if it has one."""
    mark = folder / MARK
    return outdated_note(folder.name, mark.read_text("utf-8")) if mark.exists() else None
