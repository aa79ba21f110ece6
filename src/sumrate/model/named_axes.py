"""Arrays with named axes, as a scheme reports them and a measure returns them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sumrate.model.checks import Array, InputError

Axes = dict[str, Array]  # the values along each axis, by its name and in their order
MAX_ENTRIES = 100_000  # of one drop, so that a block of some hundred drops fits in memory


def check_axes(what: str, shape: tuple[int, ...], axes: Any) -> None:
    """Refuse axes that do not fit one drop's array of this shape."""
    if not isinstance(axes, Mapping) or not all(str(name).isidentifier() for name in axes):
        raise InputError(f"{what} needs its axes as a dict, such as {{'angle_deg': angles}}")
    given = tuple(np.shape(each) for each in axes.values())
    if len(shape) not in (1, 2) or 0 in shape or given != tuple((size,) for size in shape):
        raise InputError(
            f"{what} must have one or two axes, each with a name and its values; it has the shape "
            f"{shape} in a drop, and the axes {dict(zip(axes, given, strict=True))}"
        )
    if (size := int(np.prod(shape))) > MAX_ENTRIES:
        raise InputError(f"{what} has {size:,} entries in a drop, and the limit is {MAX_ENTRIES:,}")


def same_axes(what: str, first: Axes, other: Axes) -> Axes:
    """The axes of two parts of an array, which must be equal."""
    if list(first) != list(other) or not all(
        first[name].shape == other[name].shape and np.allclose(first[name], other[name], 1e-9, 0)
        for name in first
    ):
        raise InputError(f"the axes of {what} must be the same in every drop")
    return first
