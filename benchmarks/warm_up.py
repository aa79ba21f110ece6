"""Compile every kernel, by running every algorithm once."""

import sumrate
from sumrate.algorithms.table import ALGORITHMS

for name in ALGORITHMS:
    sumrate.solve(sumrate.rayleigh(sumrate.Network(2, 1, 2, 2, 2, 2)), name, snr_db=0)
