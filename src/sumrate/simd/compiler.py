"""How kernels are compiled: once per version of their source, and then cached."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
import platformdirs
from filelock import FileLock

from sumrate.simd.clock import loading
from sumrate.simd.notices import announce
from sumrate.simd.numba_internals import (
    CompileResultCacheImpl,
    FunctionCache,
    _CacheLocator,
    blaming_numba,
    get_host_cpu_features,
)
from sumrate.simd.pipelines import KernelCompiler, RoutineCompiler

HAS_WIDE_REGISTERS = "+avx512f" in get_host_cpu_features()  # one holds all eight lanes
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


@cache
def _source_digest(folder: Path) -> str:
    """Of the kernels in a folder, of those that its family shares, and of this toolkit."""
    # Numba checks only a function's own file, and would keep stale copies of what it calls.
    digest = hashlib.sha256(f"{numba.__version__} {llvmlite.binding.get_host_cpu_name()}".encode())
    folders = {Path(__file__).parent, folder, *[folder.parent] * (folder.parent.name == "kernels")}
    for path in sorted(path for each in folders for path in each.glob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


@cache
def cache_folder(source: Path) -> Path:
    """The first writable of NUMBA_CACHE_DIR, the package's own cache and the user's."""
    roots = (
        os.environ.get("NUMBA_CACHE_DIR"),
        str(Path(__file__).parent / "__pycache__"),
        platformdirs.user_cache_dir("sumrate"),
    )
    for root in filter(None, roots):
        folder = Path(root) / f"kernels-{_source_digest(source)}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError:
            continue
        if os.access(folder, os.W_OK):
            return folder
    return Path(tempfile.mkdtemp(prefix="sumrate-kernels-"))


class _Locator(_CacheLocator):
    def __init__(self, source_file: str) -> None:
        self._py_file = source_file

    def get_cache_path(self) -> str:
        return str(cache_folder(Path(self._py_file).parent))

    def get_source_stamp(self) -> str:
        return _source_digest(Path(self._py_file).parent)

    def get_disambiguator(self) -> str:
        return "kernel"

    @classmethod
    def from_function(cls, py_func: Callable[..., Any], py_file: str) -> "_Locator":
        return cls(py_file)


class _CacheImplementation(CompileResultCacheImpl):
    _locator_classes = (_Locator,)


class _Cache(FunctionCache):
    _impl_class = _CacheImplementation

    def load_overload(self, signature: Any, context: Any) -> Any:
        if (found := super().load_overload(signature, context)) is None:
            announce(True)
        return found

    def save_overload(self, signature: Any, compiled: Any) -> None:
        announce(False)
        super().save_overload(signature, compiled)


class Kernel:
    """A compiled function that Python calls, with the GIL released."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.__doc__ = function.__doc__
        self.name = function.__name__
        self.source = Path(function.__code__.co_filename).parent
        self.dispatcher: Any = numba.njit(nogil=True, pipeline_class=KernelCompiler, **_OPTIONS)(
            function
        )
        self._loaded = False

    def __call__(self, *arguments: Any) -> Any:
        if not self._loaded:
            self._load(arguments)
        return self.dispatcher(*arguments)

    @loading()
    def _load(self, arguments: tuple[Any, ...]) -> None:
        # Jobs that start together wait for the first to compile, and then read its cache.
        folder = cache_folder(self.source)
        with FileLock(folder / f"{self.name}.lock"), blaming_numba():
            # Numba's own choice of folder could hold stale code; without a cache it is only slow.
            if Path((stored := _Cache(self.dispatcher.py_func)).cache_path) == folder:
                self.dispatcher._cache = stored
            self.dispatcher.compile(tuple(numba.typeof(argument) for argument in arguments))
        self._loaded = True


_ROUTINE_OPTIONS = _OPTIONS | {"no_cpython_wrapper": True, "pipeline_class": RoutineCompiler}


def routine(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call."""
    return numba.njit(**_ROUTINE_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a short function into each routine that calls it."""
    return numba.njit(forceinline=True, **_ROUTINE_OPTIONS)(function)
