"""The stopping rule, in operators alone, so that NumPy arrays and a kernel's lanes share it."""

from typing import Any


def is_moving(objective: Any, previous: Any, tolerance: float) -> Any:
    """Whether the change exceeds the tolerance, which is relative for objectives below 1."""
    change = abs(objective - previous)
    return (change > tolerance) | (change > tolerance * abs(objective))
