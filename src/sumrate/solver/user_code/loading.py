"""Stop the clock while a user's function imports a module, or has Numba or JAX compile."""

import builtins
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from sumrate.simd.clock import begin_loading, end_loading, loading

_JAX_EVENTS = "/jax/core/compile/"  # tracing, lowering and compiling


@cache
def _listen_to_numba() -> None:
    from numba.core import event

    class Compiling(event.Listener):
        def on_start(self, _: Any) -> None:
            begin_loading()

        def on_end(self, _: Any) -> None:
            end_loading()

    event.register("numba:compiler_lock", Compiling())


@cache
def _listen_to_jax() -> None:
    from jax import monitoring

    def on_start(event: str, *_: Any, **__: Any) -> None:
        if event.startswith(_JAX_EVENTS):
            begin_loading()

    def on_end(event: str, *_: Any, **__: Any) -> None:
        if event.startswith(_JAX_EVENTS):
            end_loading()

    monitoring.register_scalar_listener(on_start)
    monitoring.register_event_duration_secs_listener(on_end)


def _listen_to_compilers() -> None:
    if "numba" in sys.modules:
        _listen_to_numba()
    if "jax" in sys.modules:
        _listen_to_jax()


class _Imports(threading.local):
    is_timed = False  # whether this thread is in a user's function, and not within an import


_imports = _Imports()


@contextmanager
def _timing_imports(is_timed: bool) -> Iterator[None]:
    before, _imports.is_timed = _imports.is_timed, is_timed
    try:
        yield
    finally:
        _imports.is_timed = before


@contextmanager
def without_loading_time() -> Iterator[None]:
    """Around a call of the function. Python has no event for the end of an import."""
    plain_import = builtins.__import__

    def timed_import(*arguments: Any, **keywords: Any) -> Any:
        if not _imports.is_timed:
            return plain_import(*arguments, **keywords)
        with loading(), _timing_imports(False):
            module = plain_import(*arguments, **keywords)
            _listen_to_compilers()
        return module

    _listen_to_compilers()
    builtins.__import__ = timed_import
    try:
        with _timing_imports(True):
            yield
    finally:
        builtins.__import__ = plain_import
