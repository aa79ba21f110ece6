"""The outcome of filters that need no iteration."""

import numpy as np

from sumrate.engine.batch import Batch
from sumrate.engine.reductions.effective_channels import (
    direct_rows,
    single_antenna_gains,
    with_receivers,
)
from sumrate.engine.task import Outcome
from sumrate.kernels.closed_forms.gains import measure_gains
from sumrate.model.checks import Array
from sumrate.model.problem import Design, Problem
from sumrate.simd.layout import unpack_all
from sumrate.status import Status

_MOST_PRODUCTS = 400  # for one transmitter's gains; above that, BLAS is faster


def _received(problem: Problem, transmit: Array) -> tuple[Design, Array]:
    system = problem.system
    if system.streams**2 * system.transmit_antennas > _MOST_PRODUCTS * system.transmitters:
        return with_receivers(transmit, *single_antenna_gains(problem, transmit))
    receive, sinr = np.empty(transmit.shape[:2], complex), np.empty(transmit.shape[:2])
    measure_gains(
        direct_rows(problem), np.ascontiguousarray(transmit), system.transmitter_of, receive, sinr
    )
    return Design(transmit, np.zeros((len(sinr), 0, 0, 0), complex), receive[..., None]), sinr


def score_design(problem: Problem, design: Design) -> Outcome:
    """Score the filters with MMSE receivers. There is no history before the result."""
    system, count = problem.system, len(problem)
    if system.receive_antennas == 1 and not system.middle_ports:
        design, sinr = _received(problem, design.transmit)
    else:
        (batch := Batch(problem, design)).refresh_receive_filters()
        design = Design(design.transmit, design.middle, unpack_all(batch.receive, count))
        sinr = unpack_all(batch.sinr, count)
    history, status = np.empty((count, 0)), np.full(count, int(Status.CLOSED_FORM), np.int8)
    return Outcome(design, sinr, history, np.zeros(count, int), status, np.zeros(1))
