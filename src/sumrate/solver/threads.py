"""Work through the chunks of a batch on several cores."""

import os
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController
from tqdm import tqdm

Value = TypeVar("Value")
PROGRESS_DELAY = 2  # seconds


@cache
def _blas(has_scipy: bool) -> Any:
    """Of the libraries that are loaded. SciPy brings a BLAS of its own."""
    return ThreadpoolController()


def map_chunks(work: Callable[[slice], Value], parts: Sequence[slice], threads: int) -> list[Value]:
    """The value of each part, in order. An error or Ctrl+C cancels those that have not begun."""
    # BLAS threads would compete with ours, and could change the rounding.
    with _blas("scipy.linalg" in sys.modules).limit(limits=1):
        if threads == 1:
            return list(map(work, parts))
        pool = ThreadPoolExecutor(min(threads, os.cpu_count() or 1))
        try:
            return list(pool.map(work, parts))
        finally:
            pool.shutdown(cancel_futures=True)


def progress_bar(total: int, name: str) -> Any:
    """One that shows only if the work takes long on a terminal."""
    return tqdm(
        total=total * (1 + 1e-9),  # room for rounding in a sum of fractions
        desc=name,
        bar_format="{l_bar}{bar}| {elapsed}<{remaining}",
        delay=PROGRESS_DELAY,
        disable=None,
        leave=False,
    )
