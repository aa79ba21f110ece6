"""One budget's multiplier by the secant method, since a derivative costs as much as a solve."""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from sumrate.model.checks import Array

Found = TypeVar("Found")
_TOLERANCE = 1e-10  # of the load
_BLEND_TOLERANCE = 1e-9  # of filters that are interpolated; their rate errs by far less
_MOST_TRIALS = 100


def between(first: Array, second: Array, share: float) -> Array:
    """What lies this share of the way from the first to the second."""
    return np.asarray(first + share * (second - first))


class Price:
    """One budget's multiplier from step to step, relative to a typical one."""

    def __init__(self) -> None:
        self.before = self.last = self.slope = 1.0

    def meet(
        self,
        solve: Callable[[float], tuple[Found, float]],
        blend: Callable[[Found, Found, float], Found],
        typical: float,
        diagonal: float,
    ) -> Found:
        """The solution at the least multiplier with a load of at most 1.

        solve: from a multiplier to a solution and its load. `load^(-1/2)` is concave in the
            multiplier, and nearly linear.
        blend: the solution that lies this share of the way from one to another.
        diagonal: the largest of the Hessian, for the ridge of `quadratic.least_norm_ridge`.
        """
        floor = min(1e-13 * diagonal / typical, 1e-4) + 1e-100
        trend = self.last / self.before if 0.5 * self.before < self.last < 2 * self.before else 1
        price, low, high, earlier = max(self.last * trend, floor), 0.0, math.inf, None
        for _ in range(_MOST_TRIALS):
            found, load = solve(price * typical)
            low, high = (price, high) if load > 1 else (low, price)
            is_met = not abs(load - 1) > _TOLERANCE or not load or high == floor
            if is_met or high - low < 1e-13 * low:
                break
            level = load**-0.5
            if earlier and (slope := (level - earlier[1]) / (price - earlier[0])) > 0:
                self.slope = slope
            goal = max(price + (1 - level) / self.slope, floor)
            if not low < goal < high:
                goal = math.sqrt(max(low, floor) * high) if high < math.inf else 2 * low
            elif earlier and abs((1 - level) * (goal - earlier[0])) < _BLEND_TOLERANCE * goal:
                found, price = blend(found, earlier[2], (goal - price) / (earlier[0] - price)), goal
                break
            earlier, price = (price, level, found), goal
        self.before, self.last = self.last, price
        return found
