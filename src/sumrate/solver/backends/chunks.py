"""Work through the chunks of a batch on several cores."""

import os
import sys
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import cache
from typing import Any, Protocol, TypeVar

from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from sumrate.simd.clock import loading
from sumrate.solver.result import Result, join

Value = TypeVar("Value")
PROGRESS_DELAY = 2  # seconds


class Backend(Protocol):
    """It is made from a `Request`, and designs for that one's channels."""

    is_ours: bool  # a user's code keeps its own thread, and its own settings of BLAS

    def chunks(self) -> list[slice]:
        """Consecutive runs of the snapshots, each designed at once. No result depends on them."""

    def design(self, chunk: slice, progress: Callable[[float], None]) -> Result:
        """The result of a chunk. `progress` may be told the share of it that is done."""


def design_in_chunks(backend: Backend, name: str, threads: int) -> Result:
    """The result of all chunks, with a progress bar of this name."""
    chunks = backend.chunks()

    def design(chunk: slice) -> Result:
        shown = 0.0

        def progress(share: float) -> None:
            nonlocal shown
            before, shown = shown, (chunk.stop - chunk.start) * min(share, 1)
            bar.update(shown - before)

        result = backend.design(chunk, progress)
        progress(1)
        return result

    with closing(bar := _LateBar(chunks[-1].stop, name)):
        if not backend.is_ours:
            return join([design(chunk) for chunk in chunks])
        return join(map_chunks(design, chunks, threads))


class _LateBar:
    """A progress bar that is made only when it is due, since that takes a small call's time."""

    def __init__(self, total: int, name: str) -> None:
        self.total, self.name, self.began = total, name, time.monotonic()
        self.done, self.lock = 0.0, threading.Lock()
        self.bar: Any = None

    def update(self, count: float) -> None:
        with self.lock:
            self.done += count
            if self.bar is None and time.monotonic() >= self.began + PROGRESS_DELAY:
                self.bar = progress_bar(self.total, self.name, 0)
            if self.bar is not None:
                self.bar.update(self.done - self.bar.n)

    def close(self) -> None:
        if self.bar is not None:
            self.bar.close()


@cache
@loading()
def _blas(has_scipy: bool) -> Any:
    """Of the libraries that are loaded. SciPy brings a BLAS of its own."""
    return ThreadpoolController().lib_controllers


def map_chunks(work: Callable[[slice], Value], parts: Sequence[slice], threads: int) -> list[Value]:
    """The value of each part, in order. An error or Ctrl+C cancels those that have not begun."""
    # BLAS threads would compete with ours, and could change the rounding.
    libraries = [
        (each, count)
        for each in _blas("scipy.linalg" in sys.modules)
        if (count := each.num_threads) != 1
    ]
    try:
        for library, _ in libraries:
            library.set_num_threads(1)
        if threads == 1:
            return list(map(work, parts))
        pool = ThreadPoolExecutor(min(threads, os.cpu_count() or 1))
        try:
            return list(pool.map(work, parts))
        finally:
            pool.shutdown(cancel_futures=True)
    finally:
        for library, count in libraries:
            library.set_num_threads(count)


def progress_bar(total: int, name: str, delay: float | None = None) -> Any:
    """One that shows only if the work takes long on a terminal."""
    return tqdm(
        total=total * (1 + 1e-9),  # room for rounding in a sum of fractions
        desc=name,
        bar_format="{l_bar}{bar}| {elapsed}<{remaining}",
        delay=PROGRESS_DELAY if delay is None else delay,
        disable=None,
        leave=False,
    )
