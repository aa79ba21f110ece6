"""WMMSE's steps for single-antenna links with a budget each, where only power gains matter."""

from sumrate.kernels.budgets import FULL, Solution, keep_better, select_solution
from sumrate.model.checks import Array
from sumrate.simd.algebra import TINY, clear, log1p
from sumrate.simd.compiler import Kernel, inlined
from sumrate.simd.lanes import Real, any_lane, inner, maximum, minimum, real, sqrt, where
from sumrate.simd.views import Matrix, real_scratch, reshape, scratch, view, workspace


@inlined
def _interference(gains: Matrix, link: int, powers: Matrix) -> Real:
    even = odd = real(0.0)  # two sums halve the wait for each addition
    for source in range(1, powers.rows, 2):
        even += gains[link, source - 1] * powers[source - 1]
        odd += gains[link, source] * powers[source]
    if powers.rows % 2:
        even += gains[link, powers.rows - 1] * powers[powers.rows - 1]
    return even + odd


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
    disturbances, work = real_scratch(work, links, 1)
    transmit, work = scratch(work, links, 1)
    receive, work = scratch(work, links, 1)
    sinr, work = real_scratch(work, links, 1)
    rate, work = real_scratch(work, 1, 1)
    for group in range(len(proposed)):
        gains = reshape(view(cross_gains, group), 0, links, links)
        channels, weights = view(own_channels, group), view(bits_per_nat, group)
        own, kept = select_solution(present, group), select_solution(best, group)
        load = total = real(0.0)
        for link in range(links):
            powers[link] = inner(own.transmit[link], own.transmit[link])
            load = maximum(powers[link] * tightness[link], load)
        clear(prices)
        for link in range(links):
            gain = inner(channels[link], channels[link])
            signal, disturbances[link] = gain * powers[link], _interference(gains, link, powers)
            quiet, share = (
                1.0 / (1.0 + disturbances[link]),
                1.0 / (1.0 + disturbances[link] + signal),
            )
            own.receive[link] = channels[link] * own.transmit[link] * share
            own.sinr[link], pulls[link] = signal * quiet, weights[link] * gain * quiet
            price = weights[link] * own.sinr[link] * share  # t |u|²
            for source in range(links):
                prices[source] += price * gains[link, source]
            prices[link] += price * gain
        for link in range(links):
            total += weights[link] * log1p(own.sinr[link])
            most = 1.0 / sqrt(powers[link] * tightness[link] + TINY * TINY)
            factor = minimum(pulls[link] / (prices[link] + TINY * TINY), most)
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
                arrival, noise = channels[link] * transmit[link], 1.0 + disturbances[link] / load
                receive[link] = arrival * (1.0 / (noise + inner(arrival, arrival)))
                sinr[link] = inner(arrival, arrival) / noise
                rate[0] += weights[link] * log1p(sinr[link])
            keep_better(has_slack, kept, Solution(transmit, own.relay, receive, sinr, rate))
