"""The files that a block was solved from, which the block itself records.

A record maps each path to a digest of what it held before the solve. The block is current only
while all of them still hold that.
"""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sumrate.model.checks import InputError
from sumrate.study.store.digests import digest, file_digest, file_state
from sumrate.study.store.disk import LOGS, STATE, STORE
from sumrate.study.store.sources import PACKAGE, source_digest

MISSING = "missing"
UNSTEADY = "unsteady"  # it changes whenever the function runs, so no result is known to hold
_MAX_FILES = 20_000  # of a folder that is watched
_IN_PACKAGE = "sumrate:"

Record = dict[str, Any]  # "folder": where the study ran; "files": the contents by path


def _folder_content(folder: Path) -> str:
    if any(own.resolve().is_relative_to(folder.resolve()) for own in (STORE, LOGS)):
        return UNSTEADY
    states, seen = [], set()
    for place, folders, files in os.walk(folder, followlinks=True):
        is_new = (real := os.path.realpath(place)) not in seen  # links may lead in a circle
        seen.add(real)
        folders[:] = sorted(set(folders) - {STATE, "__pycache__"}) if is_new else []
        paths = (Path(place, name) for name in files)
        states += [
            (str(each.relative_to(folder)), file_state(each)) for each in paths if each.is_file()
        ]
        if len(states) > _MAX_FILES:
            return UNSTEADY
    return digest(sorted(states))


def content(path: Path) -> str:
    """Of a file by its bytes, of code by its syntax, and of a folder by its sizes and times."""
    try:
        if not os.path.exists(path):  # noqa: PTH110 (never raises, and most text is no path)
            return MISSING
        if not path.is_file():
            return _folder_content(path) if path.is_dir() else MISSING
        return source_digest(path) if path.suffix == ".py" else file_digest(path)
    except InputError:
        return file_digest(path)
    except OSError:
        return UNSTEADY


def make_record(contents: dict[Path, str]) -> Record:
    """From absolute paths. sumrate's own files count wherever it is installed."""

    def name(path: Path) -> str:
        is_own = path.is_relative_to(PACKAGE)
        return f"{_IN_PACKAGE}{path.relative_to(PACKAGE)}" if is_own else str(path)

    return {
        "folder": str(Path.cwd()),
        "files": {name(path): each for path, each in contents.items()},
    }


def places(record: Record, name: str) -> list[Path]:
    """Where a recorded file may be now. After a copy or a move, the function may read either."""
    if name.startswith(_IN_PACKAGE):
        return [PACKAGE / name.removeprefix(_IN_PACKAGE)]
    path = Path(name)
    if not path.is_relative_to(record["folder"]):
        return [path]
    return list(dict.fromkeys([Path.cwd() / path.relative_to(record["folder"]), path]))


def own_files(record: Record) -> dict[Path, str]:
    """The recorded contents of what exists and is the user's, by its present path."""
    return {
        places(record, name)[0]: held
        for name, held in record["files"].items()
        if held != MISSING and not name.startswith(_IN_PACKAGE)
    }


class Present:
    """What the files hold now. Each is looked at once."""

    def __init__(self) -> None:
        self.contents: dict[Path, str] = {}

    def _content(self, path: Path) -> str:
        if path not in self.contents:
            self.contents[path] = content(path)
        return self.contents[path]

    def changed(self, record: Record) -> list[Path]:
        """The files that may no longer hold what a block was solved from."""
        found = []
        for name, held in record["files"].items():
            here, *there = paths = places(record, name)
            # The first place is gone if only the results were moved away from the files.
            now = set(map(self._content, paths)) - {MISSING} if there else {self._content(here)}
            if held == UNSTEADY or (now or {MISSING}) != {held}:
                found.append(here)
        return found


def shown(path: Path) -> str:
    """A path for people: from the working folder, if it lies within."""
    is_here = path.is_relative_to(Path.cwd())
    return f"{path.relative_to(Path.cwd()) if is_here else path}{'/' if path.is_dir() else ''}"


def texts(value: Any) -> Iterator[str]:
    """The strings within nested values that could be paths."""
    if isinstance(value, dict | list):
        for each in value.values() if isinstance(value, dict) else value:
            yield from texts(each)
    elif isinstance(value, str) and value and "\0" not in value and len(value) < 4096:
        yield value
