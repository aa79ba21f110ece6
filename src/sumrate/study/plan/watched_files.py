"""Which stored results of a user's function are still current.

The same recipe gives other numbers once a file that the function reads has changed. So its results
come in numbered revisions, and a plan takes the first whose blocks are all current, or a new one.
"""

import glob
import os
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from sumrate.solver.user_code.functions import split_name
from sumrate.study.store.blocks import read_inputs, stored_blocks
from sumrate.study.store.disk import STORE
from sumrate.study.store.inputs import Present, Record, texts

NOT_WATCHED = (
    "installed packages, the environment, and files that a compiled library or another program "
    "opens, unless an option names them"
)


def named_paths(options: dict[str, Any], function_file: Path) -> list[Path]:
    """All that the options could name, from the working folder or from the function's."""
    paths = []
    for text in texts(options):
        for folder in (Path.cwd(), function_file.parent):
            path = Path(os.path.abspath(folder / os.path.expanduser(text)))  # noqa: PTH100, PTH111
            paths.append(path)
            if glob.has_magic(text) and len(Path(text).parts) > 1:  # a new match changes its folder
                plain = next(i for i, part in enumerate(Path(text).parts) if glob.has_magic(part))
                if plain:
                    paths.append(path.parents[len(Path(text).parts) - plain - 1])
    return list(dict.fromkeys(paths))


def scheme_file(scheme: dict[str, Any]) -> Path | None:
    """That of a scheme as a recipe holds it, unless it is shipped."""
    own = split_name(scheme["name"])
    return own[0].absolute() if own else None


def own_functions(recipe: dict[str, Any], file: Path | None) -> list[tuple[dict[str, Any], Path]]:
    """The options and the file of the user's algorithm, and of the scheme, as far as they exist."""
    found = [(recipe["options"], file)] if file else []
    if (scheme := recipe["settings"].get("scheme")) and (path := scheme_file(scheme)):
        found.append((scheme | {"name": None}, path))
    return found


def from_here(path: Path) -> Path:
    """The path from the working folder, if it lies within, so that a move solves nothing."""
    here = Path.cwd().resolve()
    return path.relative_to(here) if path.is_relative_to(here) else path


def revision_key(key: str, revision: int) -> str:
    """The name of a revision's folder in the store."""
    return f"{key}-{revision}"


def records_of(kind: str, key: str) -> list[Record]:
    """What the blocks of one revision were solved from."""
    return [read_inputs(block) for block in stored_blocks(kind, key)]


class Revisions:
    """The revisions in the store, against the files as they are now."""

    def __init__(self) -> None:
        self.present = Present()
        self.stored: dict[str, list[int]] = defaultdict(list)
        for folder in STORE.glob("*/*-*"):
            key, _, number = folder.name.partition("-")
            if number.isdecimal():
                self.stored[key].append(int(number))

    def changed(self, records: Iterable[Record]) -> list[Path]:
        """The files that no longer hold what the records say."""
        return list(dict.fromkeys(path for each in records for path in self.present.changed(each)))

    def choose(self, kind: str, key: str) -> tuple[int, list[Record]]:
        """The revision to use; and its records, or those of the latest if it is new."""
        numbers, records = sorted(self.stored[key]), []
        for number in numbers:
            records = records_of(kind, revision_key(key, number))
            if not self.changed(records):
                return number, records
        return max(numbers, default=-1) + 1, records
