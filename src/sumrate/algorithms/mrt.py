"""Maximum-ratio transmission."""

from sumrate.engine.closed_forms.precoding import own_streams, precode
from sumrate.model.checks import Array
from sumrate.model.problem import Design, Problem


def matched(problem: Problem, rows: Array, own: Array) -> Array:
    """`v = Hᴴ u`."""
    return own_streams(rows, own).conj()


def design(problem: Problem) -> Design:
    """Send each stream along its own channel."""
    return precode(problem, matched)
