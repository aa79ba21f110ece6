"""Branch and bound over the powers of single-antenna transmitters, one snapshot at a time.

Over a box of powers from l up, an MMSE receiver's SINR is at most `p_k / I_k` for an affine
`I_k = n_k + Σ_j c_kj (p_j - l_j)`. A rate is convex in I, so it lies below its secant, which leaves

    Σ_k w_k ln(1 + p_k / n_k) - price_k (p_k - l_k).

That separates, and its error shrinks with the square of the box's size.
The weights turn nats into bits.
"""

import math
from typing import NamedTuple

from sumrate.model.checks import Array
from sumrate.simd.compiler import Kernel, routine

BEST, OPEN, COUNT = range(3)  # of `Tree.state`: the best rate, the open boxes, and those bounded
NOISE, PRICE, POWER, TERM, SCORE, TRIAL = range(6)  # the rows of `Tree.values`
VALUE_ROWS = 6


class Interference(NamedTuple):
    """One snapshot."""

    channels: Array  # (stream, source, antenna): what each stream's receiver hears
    gains: Array  # (stream, source): the squared norms of those
    weights: Array  # (stream,)
    budget_of: Array  # (stream,)
    limits: Array  # (budget,)


class Tree(NamedTuple):
    """The open boxes, and room to work."""

    boxes: Array  # (slot, 2, stream): the lower and the upper corner
    sides: Array  # (slot,): which one to split
    slots: Array  # (slot,): a heap of those in use, followed by the free ones
    bounds: Array  # (slot,): in the order of that heap
    state: Array
    best: Array  # (stream,): the powers of the best rate
    values: Array  # (VALUE_ROWS, stream)
    coupling: Array  # (2, stream, source): c, and the same without the loss from steering
    factor: Array  # (antenna + 2, antenna): L and D of a covariance, above two vectors


@routine
def _whiten(factor: Array, vector: Array, row: int) -> None:
    for index in range(len(vector)):
        total = vector[index]
        for before in range(index):
            total -= factor[index, before] * factor[row, before]
        factor[row, index] = total


@routine
def _factorise(channels: Array, powers: Array, stream: int, factor: Array) -> None:
    """`L D Lᴴ = I + Σ_others p h hᴴ` by updates of rank one, which keep the I at any SNR."""
    size = channels.shape[1]
    for row in range(size):
        for column in range(row + 1):
            factor[row, column] = row == column
    for source in range(len(powers)):
        power = powers[source]
        if source == stream or power == 0:
            continue
        for index in range(size):
            factor[size, index] = channels[source, index]
        for index in range(size):
            entry, old = factor[size, index], factor[index, index].real
            new = old + power * (entry.real**2 + entry.imag**2)
            factor[index, index], ratio = new, old / new
            gain = entry.conjugate() * (power / new)
            power *= ratio
            for row in range(index + 1, size):
                kept = factor[size, row]
                factor[size, row] = kept - entry * factor[row, index]
                factor[row, index] = ratio * factor[row, index] + gain * kept


@routine
def _linearise(links: Interference, lower: Array, upper: Array, tree: Tree) -> None:
    """Fill in n and c. What a receiver could gain by steering within the box lowers its c."""
    streams, size, factor = len(lower), links.channels.shape[2], tree.factor
    for stream in range(streams):
        plain, steering = tree.coupling[1, stream], 1.0
        if size == 1:
            inverse, noise = 1 / (links.gains[stream, stream] + 1e-150), 1.0
            for source in range(streams):
                gain = links.gains[stream, source] * (source != stream)
                noise += gain * lower[source]
                plain[source] = gain * inverse
            tree.values[NOISE, stream] = noise * inverse
        else:
            _factorise(links.channels[stream], lower, stream, factor)
            _whiten(factor, links.channels[stream, stream], size + 1)
            own = 1e-150
            for index in range(size):
                entry = factor[size + 1, index]
                factor[index, index] = inverse = 1 / factor[index, index].real
                own += inverse * (entry.real**2 + entry.imag**2)
                factor[size + 1, index] = entry.conjugate() * inverse
            tree.values[NOISE, stream] = inverse = 1 / own
            for source in range(streams):
                _whiten(factor, links.channels[stream, source], size)
                along, norm = 0j, 0.0
                for index in range(size):
                    entry = factor[size, index]
                    along += factor[size + 1, index] * entry
                    norm += factor[index, index].real * (entry.real**2 + entry.imag**2)
                aligned = (along.real**2 + along.imag**2) * inverse
                plain[source] = aligned * inverse * (source != stream)
                if source != stream:
                    steering += (upper[source] - lower[source]) * (norm * (1 + 1e-14) - aligned)
        for source in range(streams):
            tree.coupling[0, stream, source] = plain[source] / steering


@routine
def _fit_budgets(links: Interference, lower: Array, upper: Array) -> bool:
    """Cut off what exceeds a budget. Returns whether anything is left."""
    for budget in range(len(links.limits)):
        room = links.limits[budget]
        for stream in range(len(lower)):
            room -= lower[stream] * (links.budget_of[stream] == budget)
        if room < 0:
            return False
        for stream in range(len(lower)):
            if links.budget_of[stream] == budget:
                upper[stream] = min(upper[stream], lower[stream] + room)
    return True


@routine
def _price(links: Interference, lower: Array, upper: Array, tree: Tree) -> None:
    """Fill in the prices of interference, and score each side by the error that it causes."""
    values, streams = tree.values, len(lower)
    for stream in range(streams):
        values[PRICE, stream] = values[SCORE, stream] = 0.0
    for stream in range(streams):
        noise, weight, span, plain = values[NOISE, stream], links.weights[stream], 1e-300, 1e-300
        for source in range(streams):
            span += tree.coupling[0, stream, source] * (upper[source] - lower[source])
            plain += tree.coupling[1, stream, source] * (upper[source] - lower[source])
        low, high = lower[stream], upper[stream]
        drop = weight * math.log1p(low / noise * (span / (noise + span + low)))
        most = weight * math.log1p(high / noise * (plain / (noise + plain + high)))
        # The error from the stream's own range, and from the secant and the steering.
        mixed, curved = most - drop, drop * min(span / noise, 1.0) / 4
        values[SCORE, stream] += mixed * (high - low) / (high + 1e-300)
        for source in range(streams):
            values[PRICE, source] += drop / span * tree.coupling[0, stream, source]
            share = tree.coupling[1, stream, source] * (upper[source] - lower[source]) / plain
            values[SCORE, source] += (mixed + curved) * share


@routine
def _fill(
    links: Interference, lower: Array, upper: Array, values: Array, budget: int, price: float
) -> float:
    """Set one budget's best powers at this further price. Returns their sum."""
    used = 0.0
    for stream in range(len(lower)):
        if links.budget_of[stream] == budget:
            level = links.weights[stream] / (values[PRICE, stream] + price + 1e-300)
            power = min(max(level - values[NOISE, stream], lower[stream]), upper[stream])
            values[POWER, stream] = power
            used += power
    return used


@routine
def _maximise(links: Interference, lower: Array, upper: Array, values: Array) -> float:
    """The Lagrangian bound of the separated problem. Its powers keep the budgets."""
    total = 0.0
    for budget in range(len(links.limits)):
        limit = links.limits[budget]
        if _fill(links, lower, upper, values, budget, 0.0) <= limit:
            continue
        low, high, room, weight = 0.0, 0.0, limit, 0.0
        for stream in range(len(lower)):
            if links.budget_of[stream] == budget:
                high = max(high, links.weights[stream] / (values[NOISE, stream] + lower[stream]))
                room, weight = room - lower[stream], weight + links.weights[stream]
        high = min(high, weight / max(room, 1e-300))
        for _ in range(18):
            middle = (low + high) / 2
            if _fill(links, lower, upper, values, budget, middle) > limit:
                low = middle
            else:
                high = middle
        _fill(links, lower, upper, values, budget, high)
        total += high * room
        for stream in range(len(lower)):
            values[PRICE, stream] += high * (links.budget_of[stream] == budget)
    for stream in range(len(lower)):
        power = values[POWER, stream]
        term = links.weights[stream] * math.log1p(power / values[NOISE, stream])
        values[TERM, stream] = term = term - values[PRICE, stream] * (power - lower[stream])
        total += term
    return total


@routine
def _shrink(links: Interference, lower: Array, upper: Array, values: Array, slack: float) -> None:
    """Cut off the powers at which one term alone loses more than the slack."""
    for stream in range(len(lower)):
        noise, price, weight = values[NOISE, stream], values[PRICE, stream], links.weights[stream]
        needed, low, high = values[TERM, stream] - slack, lower[stream], upper[stream]
        short = needed - weight * math.log1p(high / noise) + price * (high - low)
        if short > 0 and price > weight / (noise + high):
            upper[stream] = max(high - short / (price - weight / (noise + high)), low)
        if needed > 0:
            lower[stream] = min(max(low, noise * math.expm1(needed / weight)), upper[stream])


@routine
def _try_powers(links: Interference, lower: Array, tree: Tree) -> None:
    """Score the bound's own powers, unless the model shows that they cannot be the best."""
    powers, hoped = tree.values[POWER], 0.0
    for stream in range(len(lower)):
        noise = tree.values[NOISE, stream]
        for source in range(len(lower)):
            noise += tree.coupling[0, stream, source] * max(powers[source] - lower[source], 0.0)
        hoped += links.weights[stream] * math.log1p(powers[stream] / noise)
    if hoped <= tree.state[BEST]:
        return
    _linearise(links, powers, powers, tree)
    rate = 0.0
    for stream in range(len(lower)):
        rate += links.weights[stream] * math.log1p(powers[stream] / tree.values[NOISE, stream])
    if rate > tree.state[BEST]:
        tree.state[BEST] = rate
        for stream in range(len(lower)):
            tree.best[stream] = powers[stream]


@routine
def _swap(tree: Tree, first: int, second: int) -> None:
    tree.slots[first], tree.slots[second] = tree.slots[second], tree.slots[first]
    tree.bounds[first], tree.bounds[second] = tree.bounds[second], tree.bounds[first]


@routine
def _pop(tree: Tree) -> None:
    """Move the box of the highest bound to the first free place."""
    tree.state[OPEN] -= 1
    size, place = int(tree.state[OPEN]), 0
    _swap(tree, 0, size)
    while 2 * place + 1 < size:
        child = 2 * place + 1
        child += child + 1 < size and tree.bounds[child + 1] > tree.bounds[child]
        if tree.bounds[place] >= tree.bounds[child]:
            break
        _swap(tree, place, child)
        place = child


@routine
def _consider(links: Interference, tree: Tree, ceiling: float, tolerance: float) -> None:
    """Bound the box in the first free place, and keep it if it may beat the best."""
    place = int(tree.state[OPEN])
    slot = tree.slots[place]
    lower, upper = tree.boxes[slot, 0], tree.boxes[slot, 1]
    tree.state[COUNT] += 1
    if not _fit_budgets(links, lower, upper):
        return
    _linearise(links, lower, upper, tree)
    _price(links, lower, upper, tree)
    bound = _maximise(links, lower, upper, tree.values)
    slack = bound - tree.state[BEST] - tolerance
    if slack <= 0:
        return
    side = 0
    for stream in range(len(lower)):
        tree.values[TRIAL, stream] = lower[stream]
        side = stream if tree.values[SCORE, stream] > tree.values[SCORE, side] else side
    _shrink(links, lower, upper, tree.values, slack)
    _try_powers(links, tree.values[TRIAL], tree)
    tree.sides[slot], tree.bounds[place] = side, bound if bound < ceiling else ceiling
    tree.state[OPEN] += 1
    while place and tree.bounds[place] > tree.bounds[(place - 1) // 2]:
        _swap(tree, place, (place - 1) // 2)
        place = (place - 1) // 2


@Kernel
def branch(links: Interference, tree: Tree, tolerance: float, most: int) -> bool:
    """Split the most promising box until `most` are bounded. Returns whether it can go on.

    The optimum is then at most the best rate plus the tolerance, or the first open box's bound.
    """
    state, streams = tree.state, len(links.weights)
    if not state[COUNT]:
        for stream in range(streams):
            tree.boxes[tree.slots[0], 0, stream] = 0.0
            tree.boxes[tree.slots[0], 1, stream] = math.inf if links.weights[stream] else 0.0
        _consider(links, tree, math.inf, tolerance)
    while 0 < state[OPEN] < len(tree.slots) and tree.bounds[0] > state[BEST] + tolerance:
        if state[COUNT] + 2 > most:
            return True
        ceiling = tree.bounds[0]
        _pop(tree)
        place = int(state[OPEN])
        first, second = tree.boxes[tree.slots[place]], tree.boxes[tree.slots[place + 1]]
        side, gain = tree.sides[tree.slots[place]], 1e-150
        for stream in range(streams):
            second[0, stream], second[1, stream] = first[0, stream], first[1, stream]
            gain = max(gain, links.gains[stream, side])
        low, high = first[0, side], first[1, side]
        # The middle in ln(1 + gain × power).
        middle = low + (high - low) / (1 + math.sqrt((1 + gain * high) / (1 + gain * low)))
        first[1, side] = second[0, side] = middle
        _consider(links, tree, ceiling, tolerance)
        _swap(tree, int(state[OPEN]), place + 1)
        _consider(links, tree, ceiling, tolerance)
    return False
