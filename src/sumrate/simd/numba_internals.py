"""All that the kernels use of Numba's private names, which any release of Numba may change."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numba

TESTED = (0, 61), (0, 68)  # the first and the last release


def is_tested() -> bool:
    """Whether the installed Numba is among those releases."""
    return TESTED[0] <= tuple(map(int, numba.__version__.split(".")[:2])) <= TESTED[1]


@contextmanager
def blaming_numba() -> Iterator[None]:
    """With a release that is not tested, turn any error into one that says what to install."""
    try:
        yield
    except Exception as error:
        if is_tested() or isinstance(error, OSError):
            raise
        raise ImportError(
            f"sumrate's kernels do not work with Numba {numba.__version__} ({error!r:.200}). "
            f'Install a tested one: pip install "numba<{TESTED[1][0]}.{TESTED[1][1] + 1}"'
        ) from error


with blaming_numba():
    from numba.core import cgutils
    from numba.core.caching import CompileResultCacheImpl, FunctionCache, _CacheLocator
    from numba.core.codegen import JITCodeLibrary, get_host_cpu_features
    from numba.core.compiler import Compiler
    from numba.core.typing import signature
    from numba.core.typing.templates import (
        AbstractTemplate,
        AttributeTemplate,
        infer_getattr,
        infer_global,
    )


class LinkedOnly(JITCodeLibrary):
    """Code that is optimised and turned into instructions only as part of its caller's."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # keeps a copy for the callers
        for function in self.get_defined_functions():
            function.linkage = "available_externally"
        super()._finalize_final_module()


def keep_in_folder(
    dispatcher: Any, folder: Path, stamp: str, announce: Callable[[bool], None]
) -> None:
    """Cache a function's machine code there, for as long as its source has this stamp.

    announce: told True if it must be compiled, and False when that is done.
    """

    class Locator(_CacheLocator):
        def __init__(self, source_file: str) -> None:
            self._py_file = source_file

        def get_cache_path(self) -> str:
            return str(folder)

        def get_source_stamp(self) -> str:
            return stamp

        def get_disambiguator(self) -> str:
            return "kernel"

        @classmethod
        def from_function(cls, py_func: Callable[..., Any], py_file: str) -> "Locator":
            return cls(py_file)

    class Implementation(CompileResultCacheImpl):
        _locator_classes = (Locator,)

    class Cache(FunctionCache):
        _impl_class = Implementation

        def load_overload(self, signature: Any, context: Any) -> Any:
            if (found := super().load_overload(signature, context)) is None:
                announce(True)
            return found

        def save_overload(self, signature: Any, compiled: Any) -> None:
            announce(False)
            super().save_overload(signature, compiled)

    # Numba's own choice of folder could hold stale code; without a cache it is only slow.
    if Path((stored := Cache(dispatcher.py_func)).cache_path) == folder:
        dispatcher._cache = stored
