"""Zero-forcing precoding."""

import numpy as np

from sumrate.engine.precoding import precode
from sumrate.model.budgets import unit_rows
from sumrate.model.checks import Array
from sumrate.model.problem import Design, Problem
from sumrate.model.system import System


def zero_forcing(system: System, rows: Array, own: Array) -> Array:
    """The pseudo-inverse over all streams if the antennas suffice, else over the own ones."""
    nulled = np.arange(system.streams) if system.streams <= system.transmit_antennas else own
    inverse = np.linalg.pinv(np.nan_to_num(unit_rows(rows[:, nulled])), rtol=1e-12)
    return np.asarray(inverse.swapaxes(1, 2)[:, np.searchsorted(nulled, own)])


def design(problem: Problem) -> Design:
    """Null each stream at the other receivers, as far as the antennas allow."""
    return precode(problem, zero_forcing)
