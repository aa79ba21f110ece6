"""The modules beside a user's file. Python would keep the first of each name for good."""

import importlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from types import ModuleType
from typing import NamedTuple
from weakref import WeakKeyDictionary

_INSTALLED = {"site-packages", "dist-packages"}
_STANDARD = {*sys.stdlib_module_names, "__main__", "sumrate"}


class _Seen(NamedTuple):
    source: bytes
    members: dict[str, int] | None  # their identities, if it was a user's file that imported it


_seen: WeakKeyDictionary[ModuleType, _Seen] = WeakKeyDictionary()


is_reading = ContextVar("is_reading", default=False)


@contextmanager
def own_reading() -> Iterator[None]:
    """Within the block it is sumrate that opens a user's file, and not the user's function."""
    token = is_reading.set(True)
    try:
        yield
    finally:
        is_reading.reset(token)


def _members(module: ModuleType) -> dict[str, int]:
    return {name: id(each) for name, each in vars(module).items() if not name.startswith("__")}


def _source(file: Path) -> bytes:
    return file.read_bytes() if file.is_file() else b""


def _own_modules(folder: Path) -> Iterator[tuple[str, ModuleType, Path | None]]:
    """The loaded modules that are not installed, and whose name the folder has too."""
    names = {each.name.removesuffix(".py") for each in folder.iterdir()} - _STANDARD
    for name, module in list(sys.modules.items()):
        if name.partition(".")[0] in names and isinstance(module, ModuleType):
            file = (given := vars(module).get("__file__")) and Path(given).resolve()
            if not file or not _INSTALLED & set(file.parts):
                yield name, module, file


def forget_stale_modules(folder: Path, rereads: bool) -> None:
    """Unload those of another folder, and those that were edited.

    rereads: whether to unload all that a user's file imported, since they may have read data.
        A module that the calling program has changed, or imported itself, stays until it is edited.
    """
    own, is_stale = list(_own_modules(folder)), False
    for name, module, file in own:
        place = folder.joinpath(*name.split("."))
        here = [
            each for each in (place / "__init__.py", place.with_suffix(".py")) if each.is_file()
        ]
        if file and here:
            seen = _seen.setdefault(module, _Seen(_source(file), None))
            is_stale |= file != here[0].resolve() or seen.source != _source(file)
    untouched = [_seen[each].members == _members(each) for _, each, file in own if each in _seen]
    # All go together, since each may hold names of the others.
    for name, module, _ in own if is_stale or (rereads and all(untouched)) else ():
        if module in _seen or "__path__" in vars(module):
            del sys.modules[name]
    importlib.invalidate_caches()


@contextmanager
def importing_from(folder: Path, rereads: bool = False) -> Iterator[None]:
    """Within the block, `import` finds the present content of the files in this folder."""
    sys.path[:] = [str(folder), *(each for each in sys.path if each != str(folder))]
    # Python's bytecode cache misses an edit within the same second, which would run stale code.
    sys.dont_write_bytecode = True
    forget_stale_modules(folder, rereads)
    before = set(sys.modules)
    try:
        yield
    finally:
        for name, module, file in _own_modules(folder):
            if file and name not in before:
                _seen[module] = _Seen(_source(file), _members(module))
