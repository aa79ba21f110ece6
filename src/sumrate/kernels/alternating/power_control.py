"""WMMSE's steps for single-antenna links with a budget each, where only powers matter.

With gains g, weights w and `t |u_k|² = w_k SINR_k / (received power)`, the V step multiplies
amplitude k by `w_k g_kk / (noise and interference) / Σ_j t |u_j|² g_jk`, up to its budget.
"""

from typing import NamedTuple

import numpy as np

from sumrate.kernels.budgets import FULL
from sumrate.kernels.stopping import is_moving
from sumrate.model.checks import Array
from sumrate.simd.algebra import TINY, assign, clear, log1p
from sumrate.simd.compiler import Kernel, inlined
from sumrate.simd.lanes import Mask, Real, any_lane, maximum, minimum, real, where
from sumrate.simd.layout import LANES
from sumrate.simd.views import Matrix, Work, real_scratch, reshape, rows, view, workspace

_RATE, _BEST_RATE, _HAS_SETTLED = range(3)
_LARGE_PRODUCT = 1e200
_is_moving = inlined(is_moving)


class Gains(NamedTuple):
    """A problem in lanes. Each power is a share of its budget."""

    cross: Matrix  # (link x source,), with a diagonal of zeros
    own: Matrix  # (link,)
    bits_per_nat: Matrix  # (link,), with the user's weight


class Iterate(NamedTuple):
    """What passes from one iteration to the next, in lanes."""

    powers: Matrix  # (link,): the next to be scored
    best_powers: Matrix  # (link,): scaled up until a budget is tight
    best_interference: Matrix  # (link,)
    scalars: Matrix  # the last rate, the best rate, and 1 if the rate has settled


@Kernel
def pack_gains(
    channels: Array, receiver_of: Array, transmitter_of: Array, limits: Array, gains: Gains
) -> None:
    """Fill in the gains from complex (snapshot, receiver, transmitter) channels."""
    links = len(limits)
    for group in range(len(gains.cross)):
        first, last = np.uint64(group * LANES), np.uint64(len(channels) - 1)
        for link in range(links):
            row, heard = gains.cross[group, link * links :], channels[:, receiver_of[link]]
            for source in range(links):
                node, limit = np.uint64(transmitter_of[source]), limits[source]
                for lane in range(LANES):  # unsigned indices need no check for wrapping around
                    value = heard[min(first + np.uint64(lane), last), node]
                    row[source, lane] = (value.real * value.real + value.imag * value.imag) * limit
            for lane in range(LANES):
                gains.own[group, link, lane], row[link, lane] = row[link, lane], 0.0


@inlined
def _four_rows(gains: Matrix, first: int) -> tuple[Matrix, Matrix, Matrix, Matrix]:
    """As columns. The last row may repeat."""
    last = gains.rows - 1
    return (
        rows(gains, min(first, last), 1).T,
        rows(gains, min(first + 1, last), 1).T,
        rows(gains, min(first + 2, last), 1).T,
        rows(gains, min(first + 3, last), 1).T,
    )


@inlined
def _exchange(
    gains: Matrix,
    first: int,
    powers: Matrix,
    tolls: Matrix,
    heard: Matrix,
    prices: Matrix,
    listens: bool,
    charges: bool,
) -> None:
    """What four rows from `first` on hear, and what the four before them charge each source.

    One loop does both, so that the rows in the cache are worked on while the next ones arrive.
    """
    new, old = _four_rows(gains, first), _four_rows(gains, max(first - 4, 0))
    toll = tolls[0], tolls[1], tolls[2], tolls[3]
    a = b = c = d = real(0.0)
    for source in range(powers.rows):
        if listens:
            power = powers[source]
            a, b = a + new[0][source] * power, b + new[1][source] * power
            c, d = c + new[2][source] * power, d + new[3][source] * power
        if charges:
            total = prices[source] + toll[0] * old[0][source] + toll[1] * old[1][source]
            prices[source] = total + toll[2] * old[2][source] + toll[3] * old[3][source]
    heard[first], heard[first + 1], heard[first + 2], heard[first + 3] = a, b, c, d


@inlined
def _weighted_rate(bits_per_nat: Matrix, sinr: Matrix) -> Real:
    """`Σ w ln(1 + SINR)`. Neighbours of equal weight share the logarithm of their product."""
    total = excess = real(0.0)  # the product less 1, which keeps its digits at low SINR
    for link in range(sinr.rows - 1):
        excess = excess * (1.0 + sinr[link]) + sinr[link]
        ends = (abs(bits_per_nat[link + 1] - bits_per_nat[link]) > 0.0) | (excess > _LARGE_PRODUCT)
        if any_lane(ends):
            total = where(ends, total + bits_per_nat[link] * log1p(excess), total)
            excess = where(ends, 0.0, excess)
    last = sinr.rows - 1
    return total + bits_per_nat[last] * log1p(excess * (1.0 + sinr[last]) + sinr[last])


@inlined
def _step(
    gains: Gains, powers: Matrix, proposed: Matrix, heard: Matrix, sinr: Matrix, work: Work
) -> None:
    """What `powers` achieve, and the next ones, in one pass over the cross gains."""
    cross, own, weights = gains
    links = powers.rows
    prices, work = real_scratch(work, links, 1)
    tolls, work = real_scratch(work, 4, 1)
    clear(prices)
    _exchange(cross, 0, powers, tolls, heard, prices, True, False)
    for first in range(0, links, 4):
        clear(tolls)
        for link in range(first, min(first + 4, links)):
            signal, noise = own[link] * powers[link], 1.0 + heard[link]
            received = noise + signal
            inverse = 1.0 / (noise * received)
            sinr[link] = signal * (received * inverse)
            proposed[link] = weights[link] * own[link] * (received * inverse)
            tolls[link - first] = toll = weights[link] * signal * inverse
            prices[link] += toll * own[link]
        if first + 4 < links:
            _exchange(cross, first + 4, powers, tolls, heard, prices, True, True)
        else:
            _exchange(cross, first + 4, powers, tolls, heard, prices, False, True)
    for link in range(links):
        factor = proposed[link] / (prices[link] + TINY * TINY)
        proposed[link] = minimum(powers[link] * factor * factor, 1.0)


@inlined
def _keep_best_filled(
    gains: Gains, powers: Matrix, heard: Matrix, sinr: Matrix, own: Iterate, running: Mask
) -> None:
    """As `budgets.keep_best_filled` does, in the running lanes."""
    rate, load, boost = own.scalars[_RATE], real(0.0), real(1.0)
    for link in range(powers.rows):
        load = maximum(powers[link], load)
    has_slack = (load < FULL) & (load > 0.0)
    if any_lane(has_slack):
        boost = where(has_slack, 1.0 / load, 1.0)
        for link in range(powers.rows):
            sinr[link] = gains.own[link] * powers[link] / (load + heard[link])
        rate = where(has_slack, _weighted_rate(gains.bits_per_nat, sinr), rate)
    better = running & ~(rate < own.scalars[_BEST_RATE])  # so that NaN shows
    own.scalars[_BEST_RATE] = where(better, rate, own.scalars[_BEST_RATE])
    for link in range(powers.rows):
        own.best_powers[link] = where(better, boost * powers[link], own.best_powers[link])
        own.best_interference[link] = where(
            better, boost * heard[link], own.best_interference[link]
        )


@Kernel
def run_ahead(
    gains: Gains, iterate: Iterate, tolerance: float, is_start: bool, rates: Array, space: Array
) -> None:
    """Score the powers and take the V step, many times over while the gains are in the cache.

    `rates` is (iteration, rate or best rate, group, 1, lane). A lane's best powers stay as they are
    once its rate has settled.
    """
    links = iterate.powers.shape[1]
    heard, work = real_scratch(workspace(space), links + 7, 1)
    sinr, work = real_scratch(work, links, 1)
    spare, work = real_scratch(work, links, 1)
    for group in range(len(iterate.powers)):
        cross = reshape(view(gains.cross, group), 0, links, links)
        local = Gains(cross, view(gains.own, group), view(gains.bits_per_nat, group))
        own = Iterate(
            view(iterate[0], group),
            view(iterate[1], group),
            view(iterate[2], group),
            view(iterate[3], group),
        )
        powers, proposed, scalars = own.powers, spare, own.scalars
        for iteration in range(len(rates)):
            running, previous = scalars[_HAS_SETTLED] <= 0.0, scalars[_RATE]
            if not any_lane(running):
                break
            _step(local, powers, proposed, heard, sinr, work)
            scalars[_RATE] = rate = _weighted_rate(local.bits_per_nat, sinr)
            _keep_best_filled(local, powers, heard, sinr, own, running)
            view(rates[iteration, 0], group)[0] = rate
            view(rates[iteration, 1], group)[0] = scalars[_BEST_RATE]
            if tolerance and (iteration or not is_start):
                scalars[_HAS_SETTLED] = where(
                    running & _is_moving(rate, previous, tolerance), 0.0, 1.0
                )
            powers, proposed = proposed, powers
        assign(own.powers, powers)
