"""Regularised zero-forcing precoding."""

import numpy as np

from sumrate.engine.closed_forms.precoding import precode
from sumrate.model.checks import Array
from sumrate.model.problem import Design, Problem


def regularised(problem: Problem, rows: Array, own: Array) -> Array:
    """`V = (Aᴴ A + (streams / power) I)⁻¹ Aᴴ` over the rows A of all streams."""
    left, values, right = np.linalg.svd(np.nan_to_num(rows), full_matrices=False)
    shrunk = values / (values**2 + int(problem.system.is_used.sum()))
    return np.asarray((left[:, own] * shrunk[:, None] @ right).conj())


def design(problem: Problem) -> Design:
    """Trade the interference that each stream causes against the noise."""
    return precode(problem, regularised)
