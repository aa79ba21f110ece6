"""Shorter starts for the processes of a study, which spend most of a small job on imports."""

import gc
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_RARE_COLLECTION = 50_000  # new objects; Python's own 700 costs a tenth of tracing and of drawing


def collect_garbage_rarely() -> None:
    """For a process of a study, which makes many objects and little garbage."""
    gc.freeze()  # what was imported stays
    gc.set_threshold(_RARE_COLLECTION)


@contextmanager
def without_garbage_collection() -> Iterator[None]:
    """Around large imports. They leave next to no garbage, and the search takes a third of them."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    except KeyboardInterrupt:  # the run says that it has stopped; a job's traceback adds nothing
        sys.exit(128 + signal.SIGINT)
    finally:
        if was_enabled:
            gc.enable()
