"""CPU clocks that stand still while code is loaded or compiled, which is no algorithm's work."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

# Windows counts CPU time in ticks of 16 ms, which is longer than many a solve.
_thread_time = time.perf_counter if sys.platform == "win32" else time.thread_time
_process_time = time.perf_counter if sys.platform == "win32" else time.process_time


class _Loading:
    """The seconds of one clock in which something was loaded. Such spans may be nested."""

    depth = 0
    began = seconds = 0.0

    def begin(self, now: float) -> None:
        self.began = self.began if self.depth else now
        self.depth += 1

    def end(self, now: float) -> None:
        self.depth -= 1
        if not self.depth:
            self.seconds += now - self.began

    def without(self, now: float) -> float:
        return (self.began if self.depth else now) - self.seconds


class _ThreadLoading(_Loading, threading.local):
    pass


_of_thread, _of_process, _lock = _ThreadLoading(), _Loading(), threading.Lock()


def begin_loading() -> None:
    """Stop both clocks, until `end_loading`."""
    _of_thread.begin(_thread_time())
    with _lock:
        _of_process.begin(_process_time())


def end_loading() -> None:
    """Let them run again."""
    _of_thread.end(_thread_time())
    with _lock:
        _of_process.end(_process_time())


@contextmanager
def loading() -> Iterator[None]:
    """Around an import, a tracing or a compilation. It also serves as a decorator."""
    begin_loading()
    try:
        yield
    finally:
        end_loading()


def cpu_clock() -> float:
    """This thread's CPU seconds."""
    return _of_thread.without(_thread_time())


def process_clock() -> float:
    """The CPU seconds of all threads, for libraries that work in threads of their own."""
    with _lock:
        return _of_process.without(_process_time())
