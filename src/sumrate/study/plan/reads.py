"""What a user's function reads besides its own file: modules, and the files that its options name.

Only running it shows which modules those are. So each job records what it read, under the
recipe's `revision`, and a plan takes the first revision whose records all still hold.
"""

import json
import os
import site
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from sumrate.model.checks import InputError
from sumrate.study.plan.digests import digest, file_digest, file_state
from sumrate.study.plan.sources import PACKAGE, read_source
from sumrate.study.store.disk import RESULTS, STORE, StudyError, write_atomically


class Read(NamedTuple):
    """A file that was read. Its folder may have moved since, or not, so both places are checked."""

    anchor: str  # "package", "function" or "work": the folder that `relative` starts from
    relative: str
    absolute: str
    content: str | None  # None if there was no such file


def _anchors(function_file: Path) -> dict[str, Path]:
    return {"package": PACKAGE, "function": function_file.parent, "work": Path.cwd()}


def _state(path: Path) -> Any:
    """What changes whenever a file or folder is written; None if there is none to watch."""
    try:
        if not path.is_dir():
            return file_state(path) if path.is_file() else None
        # A word may name a folder by chance, and `results` changes with every job.
        folder, results = path.resolve(), RESULTS.resolve()
        if results.is_relative_to(folder) or folder.is_relative_to(results):
            return None
        files = sorted(each for each in path.rglob("*") if each.is_file())
        return [(str(each.relative_to(path)), file_state(each)) for each in files]
    except (OSError, ValueError):  # most text is no path
        return None


def _content(path: Path) -> str | None:
    if (state := _state(path)) is None:
        return None
    if path.is_dir():
        return digest(state)
    try:
        return read_source(path).digest if path.suffix == ".py" else file_digest(path)
    except InputError:
        return file_digest(path)


def _holds(read: Read, anchors: dict[str, Path]) -> bool:
    places = {os.path.normpath(anchors[read.anchor] / read.relative)}
    places |= {read.absolute} if read.anchor != "package" else set()
    return {_content(Path(place)) for place in places} - {None} == {read.content} - {None}


def _folder(recipe: dict[str, Any], revision: int) -> Path:
    shared = {key: value for key, value in recipe.items() if key not in ("revision", "snr_db")}
    return STORE / "reads" / digest(shared) / str(revision)


def _recorded(recipe: dict[str, Any], revision: int) -> set[Read]:
    reads = set()
    for path in _folder(recipe, revision).glob("*.json"):
        try:
            reads |= {Read(*each) for each in json.loads(path.read_bytes())}
        except (ValueError, TypeError):
            raise StudyError(
                f"{path} is damaged, so it is unknown what {recipe['algorithm']} read. Change "
                "its code, other than a comment, to solve it again."
            ) from None
    return reads


def find_revision(recipe: dict[str, Any], function_file: Path) -> int:
    """The revision whose solutions were made from what the files hold now, or else a new one."""
    anchors = _anchors(function_file)
    return next(
        revision
        for revision in count()
        if all(_holds(read, anchors) for read in _recorded(recipe, revision))
    )


def reads_digest(recipe: dict[str, Any]) -> str:
    """A digest of the contents behind a recipe's revision, equal in every store."""
    return digest(sorted({read.content or "" for read in _recorded(recipe, recipe["revision"])}))


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, dict | list):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _texts(each)
    elif isinstance(value, str) and value:
        yield value


class Recorder:
    """Sees every module that this process runs from now on. Installed packages are not watched."""

    def __init__(self, function_file: Path) -> None:
        self.anchors = _anchors(function_file)
        folders = [*site.getsitepackages(), site.getusersitepackages()]
        folders += [sysconfig.get_path(name) for name in ("stdlib", "platstdlib")]
        self.installed = [Path(folder).resolve() for folder in folders]
        self.modules: dict[str, Read | None] = {}
        sys.addaudithook(self._hear)

    def _read(self, anchor: str, path: Path) -> Read:
        relative = os.path.relpath(path, self.anchors[anchor])
        return Read(anchor, relative, os.path.abspath(path), _content(path))  # noqa: PTH100

    def _hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event not in ("exec", "import"):  # the second has the file of a compiled extension
            return
        name = arguments[1] if event == "import" else getattr(arguments[0], "co_filename", None)
        if not isinstance(name, str) or name in self.modules:
            return
        self.modules[name], path = None, Path(name).absolute()
        if path.is_relative_to(PACKAGE):
            self.modules[name] = self._read("package", path)
        elif path.is_file() and not (
            {"site-packages", "dist-packages"} & set(path.parts)
            or any(map(path.resolve().is_relative_to, self.installed))
        ):
            self.modules[name] = self._read("function", path)

    def _forget_own_modules(self) -> None:
        """A helper's state must not carry over to the next case, which may be in another job."""
        for name, module in list(sys.modules.items()):
            file = str(getattr(module, "__dict__", {}).get("__file__"))
            if (
                (read := self.modules.get(file))
                and read.anchor == "function"
                and file[-3:] == ".py"
            ):
                del sys.modules[name]

    @contextmanager
    def recording(self, recipe: dict[str, Any]) -> Iterator[None]:
        """Record the reads of the code within. A file that it writes is no input."""
        places = {
            (anchor, self.anchors[anchor] / os.path.expanduser(text))  # noqa: PTH111 (never raises)
            for text in _texts(recipe["options"])
            for anchor in ("work", "function")
        }
        before = {place: (_state(place[1]), self._read(*place)) for place in places}
        yield
        reads = [read for (_, path), (state, read) in before.items() if _state(path) == state]
        reads = sorted([*reads, *filter(None, self.modules.values())], key=str)
        record = _folder(recipe, recipe["revision"]) / f"{digest(reads)}.json"
        if not record.exists():
            write_atomically(record, json.dumps(reads))
        self._forget_own_modules()
