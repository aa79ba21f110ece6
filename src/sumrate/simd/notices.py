"""Who wants to know when something is compiled. Importing this does not load Numba."""

from collections.abc import Callable

on_compiling: list[Callable[[bool], object]] = []  # told True at the beginning, False at the end


def announce(is_compiling: bool) -> None:
    """Tell them all."""
    for listener in on_compiling:
        listener(is_compiling)
