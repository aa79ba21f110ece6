"""How kernels are compiled: once per version of their source, and then cached."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
from filelock import FileLock

from sumrate.simd.clock import loading
from sumrate.simd.disk_cache import cache_folder
from sumrate.simd.notices import announce
from sumrate.simd.numba_internals import (
    blaming_numba,
    get_host_cpu_features,
    keep_in_folder,
)
from sumrate.simd.pipelines import KernelCompiler, RoutineCompiler

HAS_WIDE_REGISTERS = "+avx512f" in get_host_cpu_features()  # one holds all eight lanes
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


@cache
def _source_digest(folder: Path) -> str:
    """Of the kernels in a folder, of those that its family shares, and of this toolkit."""
    # Numba checks only a function's own file, and would keep stale copies of what it calls.
    digest = hashlib.sha256(f"{numba.__version__} {llvmlite.binding.get_host_cpu_name()}".encode())
    folders = {
        Path(__file__).parent,
        folder,
        *([folder.parent] if folder.parent.name == "kernels" else []),
    }
    for path in sorted(path for each in folders for path in each.glob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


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
        folder = cache_folder(_source_digest(self.source))
        with FileLock(folder / f"{self.name}.lock"), blaming_numba():
            keep_in_folder(self.dispatcher, folder, _source_digest(self.source), announce)
            self.dispatcher.compile(tuple(numba.typeof(argument) for argument in arguments))
        self._loaded = True


_ROUTINE_OPTIONS = _OPTIONS | {"no_cpython_wrapper": True, "pipeline_class": RoutineCompiler}


def routine(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call."""
    return numba.njit(**_ROUTINE_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a short function into each routine that calls it."""
    return numba.njit(forceinline=True, **_ROUTINE_OPTIONS)(function)
