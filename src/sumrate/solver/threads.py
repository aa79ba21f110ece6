"""Work through the chunks of a batch on several cores."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

Value = TypeVar("Value")


@cache
def _blas() -> Any:
    return ThreadpoolController()


def map_chunks(work: Callable[[slice], Value], parts: Sequence[slice], threads: int) -> list[Value]:
    """The value of each part, in order. An error or Ctrl+C cancels those that have not begun."""
    pool = ThreadPoolExecutor(min(threads, os.cpu_count() or 1))
    # BLAS threads would compete with ours, and could change the rounding.
    with _blas().limit(limits=1):
        try:
            return list((pool.map if threads > 1 else map)(work, parts))
        finally:
            pool.shutdown(cancel_futures=True)
