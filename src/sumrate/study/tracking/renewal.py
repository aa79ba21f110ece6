"""After an edit of the figures alone, renew the files of the runs without starting MLflow."""

import json
from pathlib import Path
from typing import Any

from sumrate.study.store.disk import write_atomically
from sumrate.study.tracking import backend


def renewed_files(receipt: Path, content: str, experiment: str) -> dict[str, Any] | None:
    """The runs of this earlier receipt, or None if more than their files may differ.

    content: a digest of all else that the runs are to hold.
    """
    if backend.configured_uri() or not backend.is_current(receipt, experiment):
        return None
    runs, folder = json.loads(receipt.read_text()), receipt.parents[1]
    if runs.get("content") != content or not runs["places"]:
        return None
    pairs = [
        (folder / name, Path(place, name)) for place in runs["places"] for name in runs["files"]
    ]
    if not all(copy.is_file() for _, copy in pairs):
        return None
    receipt.unlink()  # so that a killed job leaves no claim that its files are logged
    for file, copy in pairs:
        if (now := file.read_bytes()) != copy.read_bytes():
            write_atomically(copy, now)
    return dict(runs)
