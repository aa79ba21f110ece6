"""A function as bytes, with all that it reads of the user's own code; and a digest of that."""

import dis
import functools
import hashlib
import importlib
import io
import linecache
import pickle
import re
import site
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec, module_from_spec, resolve_name
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple, TypeVar

import cloudpickle

from sumrate.study.store.sources import PACKAGE

_UNSEEN = frozenset(("globals", "eval", "exec", "get_ipython", "__main__"))
_LOOKUPS = ("LOAD_GLOBAL", "LOAD_NAME", "IMPORT_NAME")
_IMPORTS_BY_TEXT = frozenset(("import_module", "__import__"))
_OF_CODE = """
    argcount posonlyargcount kwonlyargcount flags code consts names varnames freevars cellvars name
    exceptiontable
"""
_OF_LOADING = ("__builtins__", "__spec__", "__loader__", "__cached__")  # of a module
# Members of a class that do not change what it does. It gains the first when it is copied.
_INCIDENTAL = ("__slotnames__", "__firstlineno__", "__classdictcell__")
_PLACE_OF_CODE = re.compile(r" at (<.*>|.*\.py):\d+$")  # as `jax.jit` notes it for its messages
_CachedFunction = type(functools.cache(len))


@functools.cache
def _installed_folders() -> list[Path]:
    folders = *site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib")
    return [*map(Path, folders), PACKAGE]


def _is_own_path(path: Path) -> bool:
    return "site-packages" not in path.parts and not any(
        map(path.is_relative_to, _installed_folders())
    )


def _is_own(module: Any) -> bool:
    """Whether it is a Python file of the user's, or a folder of some."""
    members = getattr(module, "__dict__", {})
    if file := members.get("__file__"):
        return Path(str(file)).suffix == ".py" and _is_own_path(Path(str(file)))
    is_folder = type(members.get("__loader__")).__name__.endswith("NamespaceLoader")
    return is_folder and all(_is_own_path(Path(each)) for each in members["__path__"])


def _own_modules() -> dict[str, ModuleType]:
    return {
        name: module
        for name, module in list(sys.modules.items())
        if name != "__main__" and _is_own(module) and module.__name__ == name
    }


@contextmanager
def _own_modules_by_value() -> Iterator[None]:
    """A job would import them afresh, and miss what the notebook has changed in them."""
    before = cloudpickle.list_registry_pickle_by_value()
    added = [module for name, module in _own_modules().items() if name not in before]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


class _Pickler(cloudpickle.Pickler):
    """Sends nothing of the user's own by its name, under which a job finds nothing, or a file."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, ModuleType) and _is_own(value):
            members = {name: each for name, each in vars(value).items() if name not in _OF_LOADING}
            if "__path__" in members:
                members["__path__"] = list(members["__path__"])
            return ModuleType, (value.__name__,), dict(sorted(members.items()))
        if callable(value) and not isinstance(value, type | FunctionType):
            home = getattr(value, "__module__", None)
            if home == "__main__" or _is_own(sys.modules.get(str(home))):
                if isinstance(value, _CachedFunction):
                    return _cached, (value.__wrapped__, value.cache_parameters())
                if type(value) not in self.dispatch_table and isinstance(
                    value.__reduce_ex__(4), str
                ):
                    raise pickle.PicklingError(f"{value!r} is known by its name alone")
        return super().reducer_override(value)


class _Digester(_Pickler):
    """Leaves out what differs between two runs of one notebook, such as a cell's file name."""

    def __init__(self, stream: io.BytesIO) -> None:
        super().__init__(stream)
        self.files: set[str] = set()
        self.unseen: set[str] = set()
        self.imports: set[str] = set()  # the modules that some function imports as it runs
        self.texts: set[str] = set()
        self.imports_by_text = False

    def reducer_override(self, value: Any) -> Any:
        reduced = super().reducer_override(value)
        if isinstance(value, TypeVar):
            return str, (value.__name__,)
        if type(value).__module__.startswith("numba.") and hasattr(value, "py_func"):
            return tuple, ([value.py_func, value.targetoptions],)  # without its random number
        if reduced is NotImplemented or not isinstance(value, type) or len(reduced) < 3:
            return reduced
        # cloudpickle gives each class a random number, by which it knows it again.
        make, arguments, (members, *slots), *rest = reduced
        arguments = tuple(each for each in arguments if not _is_random_number(each))
        members = {name: members[name] for name in sorted(members) if name not in _INCIDENTAL}
        return make, arguments, (members, *slots), *rest

    def persistent_id(self, value: Any) -> Any:
        if type(value) is str:  # equal strings may or may not be one object
            self.texts.add(value)
            return _PLACE_OF_CODE.sub("", value).encode(errors="surrogatepass")
        if type(value) in (set, frozenset):  # their order follows the hashes of this process
            return type(value).__name__, sorted(value, key=_spelt)
        # Since Python 3.14, a class's annotations are a function that holds the class's members.
        if type(value) is dict and "__firstlineno__" in value:
            return {name: each for name, each in value.items() if name not in _INCIDENTAL}
        if isinstance(value, CodeType):
            self._read(value)
            return [getattr(value, f"co_{name}") for name in _OF_CODE.split()]
        return None

    def _read(self, code: CodeType) -> None:
        self.files.add(code.co_filename)
        steps = [each for each in dis.get_instructions(code) if each.opname != "EXTENDED_ARG"]
        self.unseen |= _UNSEEN & {each.argval for each in steps if each.opname in _LOOKUPS}
        self.imports_by_text |= bool(_IMPORTS_BY_TEXT.intersection(code.co_names))
        self.imports_by_text |= {"sys", "modules"}.issubset(code.co_names)
        for at, step in enumerate(steps):
            if step.opname == "IMPORT_NAME":
                level, members = (each.argval for each in steps[at - 2 : at])
                name = _absolute("." * level + step.argval, code.co_filename)
                self.imports |= {name, *(f"{name}.{each}" for each in members or ())}


def _is_random_number(value: Any) -> bool:
    return isinstance(value, str) and bool(re.fullmatch("[0-9a-f]{32}", value))


def _spelt(value: Any) -> str:
    return re.sub(r" at 0x\w+", "", repr(value))


def _absolute(name: str, file: str) -> str:
    """The name of a module that this file imports."""
    modules = _own_modules().values() if name.startswith(".") else ()
    package = next((each.__package__ for each in modules if each.__file__ == file), None)
    return resolve_name(name, package) if package else name


def _would_be_own(name: str) -> bool:
    """Whether a module without a package is the user's, if it is imported or not."""
    if name in sys.modules:
        return name != "__main__" and _is_own(sys.modules[name])
    specification = find_spec(name)
    return specification is not None and _is_own(module_from_spec(specification))


def _imported_modules(names: set[str]) -> dict[str, ModuleType]:
    """The user's own among them, with their packages, as this process has or would get them."""
    roots = set()
    for name in sorted(names):
        with suppress(ImportError, ValueError):  # the function may allow for that
            if _would_be_own(root := name.partition(".")[0]):
                roots.add(root)
                importlib.import_module(name)
    return {
        name: module
        for name, module in sorted(_own_modules().items())
        if name.partition(".")[0] in roots
    }


class Pickled(NamedTuple):
    """`content` loads as the lines of the cells, the modules that it imports, and the function."""

    content: bytes
    digest: str
    unseen: set[str]  # the names by which it may read what is not in the content


def pickled(function: Any) -> Pickled:
    """With the user's own modules as they are in memory, also those that it imports as it runs."""
    modules: dict[str, ModuleType] = {}
    while True:
        with _own_modules_by_value():
            (digester := _Digester(stream := io.BytesIO())).dump((modules, function))
        named = digester.texts & _own_modules().keys() if digester.imports_by_text else set()
        found = _imported_modules(digester.imports | named)
        if found.keys() <= modules.keys():
            break
        modules = dict(sorted((modules | found).items()))
    # For the lines in error messages, since a cell is no file.
    sources = {file: (0, None, linecache.getlines(file), file) for file in digester.files}
    with _own_modules_by_value():
        _Pickler(content := io.BytesIO()).dump((sources, modules, function))
    digest = hashlib.sha256(sys.version.encode() + stream.getbuffer()).hexdigest()
    return Pickled(content.getvalue(), digest, digester.unseen)
