"""WMMSE's steps for single-antenna links with a budget each, where only power gains matter."""

from sumrate.kernels.budgets import FULL, Solution, keep_better, select_solution
from sumrate.model.checks import Array
from sumrate.simd.algebra import TINY, clear, log1p
from sumrate.simd.compiler import Kernel, inlined
from sumrate.simd.lanes import any_lane, inner, maximum, real, sqrt, where
from sumrate.simd.views import Matrix, real_scratch, reshape, scratch, view, workspace


@inlined
def _listen(gains: Matrix, first: int, powers: Matrix, interference: Matrix) -> None:
    """Four rows from `first` on, which share each load of a power. The last row may repeat."""
    last = powers.rows - 1
    second, third, fourth = min(first + 1, last), min(first + 2, last), min(first + 3, last)
    a = b = c = d = real(0.0)
    for source in range(powers.rows):
        power = powers[source]
        a, b = a + gains[first, source] * power, b + gains[second, source] * power
        c, d = c + gains[third, source] * power, d + gains[fourth, source] * power
    interference[first], interference[second], interference[third], interference[fourth] = (
        a,
        b,
        c,
        d,
    )


@inlined
def _charge(gains: Matrix, first: int, tolls: Matrix, prices: Matrix) -> None:
    """Add what the same rows charge each source. `tolls` ends in zeros, for the repeats."""
    last = prices.rows - 1
    second, third, fourth = min(first + 1, last), min(first + 2, last), min(first + 3, last)
    a, b, c, d = tolls[first], tolls[first + 1], tolls[first + 2], tolls[first + 3]
    for source in range(prices.rows):
        total = prices[source] + a * gains[first, source] + b * gains[second, source]
        prices[source] = total + c * gains[third, source] + d * gains[fourth, source]


@Kernel
def score_and_propose(
    cross_gains: Array,
    own_channels: Array,
    bits_per_nat: Array,
    tightness: Array,
    present: Solution,
    best: Solution,
    proposed: Array,
    space: Array,
) -> None:
    """Do what `refresh_mmse` and `keep_best_filled` do, and put the next V step into `proposed`.

    The (link x source) gains, whose diagonal is zero, pass through the cache once for all three.
    """
    links = len(tightness)
    powers, work = real_scratch(workspace(space), links, 1)
    prices, work = real_scratch(work, links, 1)
    pulls, work = real_scratch(work, links, 1)
    interference, work = real_scratch(work, links, 1)
    transmit, work = scratch(work, links, 1)
    receive, work = scratch(work, links, 1)
    sinr, work = real_scratch(work, links, 1)
    rate, work = real_scratch(work, 1, 1)
    tolls, work = real_scratch(work, links + 3, 1)
    clear(tolls)
    for group in range(len(proposed)):
        gains = reshape(view(cross_gains, group), 0, links, links)
        channels, weights = view(own_channels, group), view(bits_per_nat, group)
        own, kept = select_solution(present, group), select_solution(best, group)
        load = total = real(0.0)
        for link in range(links):
            powers[link] = inner(own.transmit[link], own.transmit[link])
            load = maximum(powers[link] * tightness[link], load)
        clear(prices)
        for first in range(0, links, 4):
            _listen(gains, first, powers, interference)
            for link in range(first, min(first + 4, links)):
                gain, noise = inner(channels[link], channels[link]), 1.0 + interference[link]
                quiet, share = 1.0 / noise, 1.0 / (noise + gain * powers[link])
                own.receive[link] = channels[link] * own.transmit[link] * share
                own.sinr[link], pulls[link] = (
                    gain * powers[link] * quiet,
                    weights[link] * gain * quiet,
                )
                tolls[link] = weights[link] * own.sinr[link] * share  # t |u|²
                prices[link] += tolls[link] * gain
            _charge(gains, first, tolls, prices)
        for link in range(links):
            total += weights[link] * log1p(own.sinr[link])
            least = pulls[link] * sqrt(powers[link] * tightness[link])  # the price at full power
            factor = pulls[link] / (maximum(prices[link], least) + TINY * TINY)
            view(proposed, group)[link] = own.transmit[link] * where(
                powers[link] > 0.0, factor, 0.0
            )
        own.rate[0] = total
        has_slack = (load < FULL) & (load > 0.0)
        keep_better(~has_slack, kept, own)
        if any_lane(has_slack):
            rate[0] = 0.0
            for link in range(links):
                transmit[link] = own.transmit[link] * (1.0 / sqrt(load))
                arrival, noise = channels[link] * transmit[link], 1.0 + interference[link] / load
                receive[link] = arrival * (1.0 / (noise + inner(arrival, arrival)))
                sinr[link] = inner(arrival, arrival) / noise
                rate[0] += weights[link] * log1p(sinr[link])
            keep_better(has_slack, kept, Solution(transmit, own.relay, receive, sinr, rate))
