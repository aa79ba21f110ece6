"""The real variables that only make sense above zero, such as powers and bandwidths."""

import numpy as np

from sumrate.compiler.relaxation import Relaxation
from sumrate.model.checks import Array
from sumrate.modelling.trace import Inputs

_SIZES = 10.0 ** np.arange(-18, 19, 3)  # the variables' units are not known yet


def positive_numbers(relaxation: Relaxation, inputs: Inputs, design: Array, free: Array) -> Array:
    """(number,): whether starts should be positive there, as seen from this (number,) design.

    That holds for a variable if its negative values give NaN, or break a constraint for each entry.
    """
    parts = relaxation.program.free_parts(free, "real")
    is_positive = np.zeros(len(design), bool)
    if not parts:
        return is_positive
    # The first points have all of them positive, and each further group has one negative.
    points = np.tile(design, (len(parts) + 1, len(_SIZES), 1))
    for number, part in enumerate(parts, 1):
        points[..., part] = _SIZES[:, None] * abs(design[part])
        points[number, :, part] *= -1
    probe = relaxation.probe(inputs, *relaxation.neutral(), points.reshape(-1, len(design)))
    margins = (probe.sides.larger - probe.sides.smaller).reshape(*points.shape[:2], relaxation.rows)
    has_value = ~np.isnan(probe.report.value.reshape(points.shape[:2]) + margins.sum(axis=2))
    can_hold = np.any(margins >= 0, axis=1)
    for number, part in enumerate(parts, 1):
        lost_rows = can_hold[0].sum() - can_hold[number].sum()
        is_positive[part] = (
            has_value[0].sum() > has_value[number].sum() or lost_rows >= part.stop - part.start
        )
    return is_positive
