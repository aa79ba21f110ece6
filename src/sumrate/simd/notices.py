"""Who wants to know that a kernel is about to be compiled. Importing this does not load Numba."""

from collections.abc import Callable

on_compiling: list[Callable[[], object]] = []
