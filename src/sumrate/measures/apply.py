"""One measure, shipped or the user's, on one result."""

import importlib
import inspect
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from sumrate.measures.design import Solve
from sumrate.model.checks import Array, InputError, suggestion
from sumrate.model.named_axes import Axes, check_axes
from sumrate.solver.result import Result
from sumrate.status import UNSOLVED


class Measured(NamedTuple):
    """(drop, ...) values. Without axes, each is one number."""

    values: Array
    axes: Axes


def prepare_shipped(name: str, solve: Solve, options: Mapping[str, Any]) -> Callable[[Result], Any]:
    """Refuse it if it lacks something."""
    function = getattr(importlib.import_module(f"sumrate.measures.{name}"), name)
    known = list(inspect.signature(function).parameters)[2:]
    for key in options.keys() - set(known):
        hint = suggestion(key, known) or f"; its options are {', '.join(known)}"
        raise InputError(f"{name} has no option {key!r}{hint}")
    prepared: Callable[[Result], Any] = function(solve.channels, solve, **options)
    return prepared


def _real(what: str, values: Any) -> Array:
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "biuf":
        raise InputError(f"{what} must be real numbers, got {array.dtype}")
    return array.astype(float)


def apply_measure(
    function: str | Callable[..., Any], solve: Solve, result: Result, options: Mapping[str, Any]
) -> Measured:
    """A snapshot without a solution is left out. Values by snapshot become their drop's mean."""
    if isinstance(function, str):
        returned = prepare_shipped(function, solve, options)(result)
    else:
        returned = function(solve.channels, result, **options)
    has_axes = isinstance(returned, tuple) and len(returned) == 2
    values, axes = returned if has_axes else (returned, {})
    values, drops = _real("its values", values), len(solve.channels.drop_range)
    if values.shape[:1] not in ((drops,), (len(solve.channels),)) or not (
        has_axes or values.ndim == 1
    ):
        raise InputError(
            f"it must return one number for each of {drops} drops, or (values, axes) with the drop "
            f"first; got the shape {values.shape}"
        )
    if has_axes:
        check_axes("its array", values.shape[1:], axes)
    counts = ~np.isin(result.status, UNSOLVED) | (function == "outage")
    counts = counts.reshape(len(values), -1).any(axis=1).reshape(drops, -1, *[1] * len(axes))
    with np.errstate(invalid="ignore"):
        totals = np.where(counts, values.reshape(drops, -1, *values.shape[1:]), 0).sum(axis=1)
        means = totals / counts.sum(axis=1)
    return Measured(means, {name: _real(f"the axis {name}", each) for name, each in axes.items()})
