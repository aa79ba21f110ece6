"""Load `file.py:function`."""

import copy
import importlib.util
import sys
import traceback
from collections.abc import Callable, Generator, Iterator, Mapping
from functools import wraps
from pathlib import Path
from types import CodeType
from typing import Any, cast

from sumrate.model.checks import InputError
from sumrate.solver.user_code.modules import importing_from, own_reading

_LOADED: dict[Path, CodeType] = {}


def is_loaded_here(code: object) -> bool:
    """Whether it is that of a file as `find_function` runs it, and not as the user's code does."""
    return any(code is each for each in _LOADED.values())


def split_name(name: str) -> tuple[Path, str] | None:
    """The file and the function, or None for a built-in algorithm."""
    file, _, function = name.rpartition(":")
    return (Path(file), function) if file else None


def _failure(path: Path, error: Exception) -> InputError:
    """The user's own part of the traceback, which is what they need."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if Path(frame.filename).is_relative_to(path.parent)]
    lines = "".join(traceback.format_list([frame for frame in own if frame.filename != __file__]))
    return InputError(f"{path} raised {type(error).__name__}: {error}\n{lines}".rstrip())


def find_function(path: Path, name: str) -> Callable[..., Any]:
    """Run the file, and return its function. Files beside it can be imported."""
    path = path.resolve()
    specification = importlib.util.spec_from_file_location(f"sumrate_user_{path.stem}", path)
    if specification is None or not path.is_file():
        raise InputError(f"there is no Python file {path}")
    module = sys.modules[specification.name] = importlib.util.module_from_spec(specification)
    try:
        with importing_from(path.parent, rereads=True):
            with own_reading():
                code = _LOADED[path] = compile(path.read_bytes(), str(path), "exec")
            exec(code, vars(module))
    except Exception as error:
        raise _failure(path, error) from None
    function = getattr(module, name, None)
    if not callable(function):
        raise InputError(f"{path} has no function {name!r}")

    @wraps(function)
    def call(*arguments: Any, **options: Any) -> Any:
        with importing_from(path.parent):  # for the imports within the function
            return function(*arguments, **options)

    return call


def load_function(path: Path, name: str, options: Mapping[str, Any]) -> Callable[..., Any]:
    """The same with its keyword options bound, and with errors that show the user's own lines."""
    function, path = find_function(path, name), path.resolve()

    def guarded(iterates: Iterator[Any]) -> Generator[Any, None, Any]:
        try:
            return (yield from cast(Generator[Any, None, Any], iterates))
        except Exception as error:
            raise _failure(path, error) from None

    @wraps(function)
    def call(*arguments: Any) -> Any:
        try:
            returned = function(*arguments, **copy.deepcopy(options))
        except Exception as error:
            raise _failure(path, error) from None
        return guarded(returned) if isinstance(returned, Iterator) else returned

    return call
