"""From the starts to a few candidates. A drop whose first starts agree needs no others."""

import math
from collections.abc import Generator

import numpy as np

from sumrate.engine.multistart.schedule import (
    DIRECT,
    ELIMINATION,
    ROUTE_CYCLE,
    SELECT,
    UNCAPPED,
    Route,
    assign_routes,
    log_sinr,
    objective,
)
from sumrate.engine.multistart.search import Incumbent, Rounds, eliminate, follow, leaders
from sumrate.optimiser.candidates import (
    STEPS_PER_ROUND,
    SchemeAscent,
    ascend_together,
    first_penalty,
    joined,
)
from sumrate.optimiser.discrete.trials import round_gradually
from sumrate.optimiser.lagrangian import SIZE

# It yields the candidates that are to ascend for a round, and returns those that are left.
Way = Generator[SchemeAscent, None, SchemeAscent]

_JUMPS = 6
_JUMP = ((objective(UNCAPPED, 1), 1 / 3), (objective(UNCAPPED, 1), 0.5))
_AGREEMENT = 2e-3 * SIZE
_SCREENING_ROUNDS = 30
_HALF = 4  # of the screened starts. If so many end at the best value, more seldom gain 0.1%.


def screen(starts: SchemeAscent, incumbent: Incumbent) -> Rounds:
    """Optimise the first starts. Returns them, the best first, and whether they reach one value."""
    relaxation = starts.instance.relaxation
    direct, all_on, needed = (
        ([0, 2, 3, 7], [1, 4, 5, 6], 6) if relaxation.is_cheap else ([0, 3], [1], 2)
    )
    routes = ((objective(UNCAPPED, 1), 1),), ((log_sinr(UNCAPPED, 1), 1),)
    ways = [
        _along(route, starts.take(np.array(rows)))
        for route, rows in zip(routes, (direct, all_on), strict=True)
    ]
    candidates = joined((yield from _together(ways, incumbent)))
    for turn in range(1, _SCREENING_ROUNDS):
        candidates.enter(objective(UNCAPPED, 1, sharpness=min(2 + turn, 8)))
        before = candidates.utilities()
        candidates.ascend()
        incumbent.consider(candidates)
        yield
        values = candidates.utilities()
        gaps = np.fmax.reduce(values) - values
        hopeful = np.sum(gaps < _AGREEMENT + 20 * abs(values - before))
        if (turn > 1 and np.sum(gaps < _AGREEMENT) >= needed) or (turn > 2 and hopeful < needed):
            break
        if turn == 4 and not relaxation.is_cheap:  # each costs its own time, and two can agree
            candidates = best_share(candidates, 0.6)
    agree = _leading(candidates, _AGREEMENT) >= min(needed, _HALF)
    return best_share(candidates, 1), agree


def _leading(candidates: SchemeAscent, gap: float) -> int:
    """How many are within this gap of the best."""
    values = candidates.utilities()
    return int(np.sum(np.fmax.reduce(values) - values < gap))


def _nearly_agree(screened: SchemeAscent) -> bool:
    equal, near = _leading(screened, _AGREEMENT), _leading(screened, 5 * _AGREEMENT)
    return equal > 2 or (equal == 2 and near >= _HALF)


def _leads(candidates: SchemeAscent, others: SchemeAscent) -> bool:
    first, second = (np.fmax.reduce(each.utilities()) for each in (candidates, others))
    return bool(first > second + 5 * _AGREEMENT)


def best_share(candidates: SchemeAscent, share: float) -> SchemeAscent:
    """The best of them, and at least one."""
    order = np.argsort(-candidates.utilities(), kind="stable")
    return candidates.take(order[: math.ceil(share * candidates.count)])


def _along(route: Route, candidates: SchemeAscent) -> Way:
    for stage, share in route:
        candidates.enter(stage)
        for _ in range(stage.rounds):
            yield candidates
        candidates = best_share(candidates, share)
    return candidates


def _raise_penalty(candidates: SchemeAscent) -> Way:
    """From a tiny one. A high penalty ties a start to the nearest branch of an equality."""
    rows = candidates.instance.relaxation.rows
    for turn, penalty in enumerate(
        np.geomspace(0.03 / rows, first_penalty(candidates.instance), 18)
    ):
        candidates.hold_penalty(penalty)
        yield candidates
        candidates = best_share(candidates, 0.5 if turn == 9 else 1)
    candidates.most_penalty = 30 * penalty
    return candidates


def with_powers_held(candidates: SchemeAscent) -> SchemeAscent:
    """The candidates, changed so that they keep the share of each budget that they use."""
    free = candidates.point.free.copy()
    for part in candidates.instance.relaxation.program.trace.back_offs:
        free[:, part] = 0
    candidates.point = candidates.point._replace(free=free)
    return candidates


def _at_full_power(route: Route, candidates: SchemeAscent) -> Way:
    """Where a random direction does harm, a start would send nothing before it has turned."""
    candidates = yield from _along(route, with_powers_held(candidates))
    free = np.tile(candidates.instance.free * 1.0, (candidates.count, 1))
    candidates.point = candidates.point._replace(free=free)
    return candidates


def _together(ways: list[Way], incumbent: Incumbent) -> Rounds:
    """One round of all at a time. Returns the candidates that are left of each."""
    left: dict[int, SchemeAscent] = {}
    while True:
        groups = []
        for number, way in enumerate(ways):
            try:
                groups += [] if number in left else [next(way)]
            except StopIteration as end:
                left[number] = end.value
        if not groups:
            return [left[number] for number in sorted(left)]
        ascend_together(groups, STEPS_PER_ROUND)
        incumbent.consider(joined(groups))
        yield


def _jump(candidates: SchemeAscent, starts: SchemeAscent, incumbent: Incumbent) -> Rounds:
    """Copies of the leader, each with one row taken from another start. Returns the candidates."""
    rows = [
        row
        for each in starts.instance.relaxation.program.variables.values()
        if each.jumps and starts.point.free[0, each.numbers].any()
        for row in np.split(np.arange(each.numbers.start, each.numbers.stop), (*each.shape, 1)[0])
    ]
    if not rows or (count := starts.count) == 1:
        return candidates
    candidates.ascend(steps=1)  # so that all routes' utilities are of one stage
    for turn in range(_JUMPS):
        copies = candidates.take(leaders(candidates.utilities(), candidates.owners).repeat(count))
        numbers = copies.point.numbers.copy()
        for copy in range(1, count):
            row = rows[(turn * (count - 1) + copy) % len(rows)]
            alike = [each for each in rows if len(each) == len(row)]
            source = alike[(turn * (count - 1) + copy + turn // len(rows)) % len(alike)]
            numbers[copy, row] = starts.point.numbers[copy, source]
        copies.point = copies.point._replace(numbers=numbers)
        candidates = yield from follow(_JUMP, copies, incumbent)
    return candidates


def explore(starts: SchemeAscent, screened: SchemeAscent | None, incumbent: Incumbent) -> Rounds:
    """Follow `graduated`'s routes, and eliminate. The first start also takes the real problem."""
    is_cheap, every = starts.instance.relaxation.is_cheap, starts
    if screened is not None and (not is_cheap or _nearly_agree(screened)):
        starts = starts.take(np.arange(len(ROUTE_CYCLE)))
    ways = [
        (_at_full_power if route is SELECT else _along)(route, starts.take(np.array(rows)))
        for route, rows in assign_routes(starts.count).items()
    ]
    if screened is None:
        ways.append(_along(((objective(UNCAPPED, 8), 1),), starts.take(np.zeros(1, int))))
    if raises_penalty := starts.instance.relaxation.rows and starts.count > 1:
        ways.append(_raise_penalty(starts.take(np.arange(1, starts.count, 6))))
    if starts.instance.choices:  # the score may be flat between the choices, or mislead
        (rounded := starts.take(np.arange(0, starts.count, 3))).round()
        ways.append(_along(DIRECT, rounded))
    left = yield from _together(ways, incumbent)
    if raises_penalty and screened is not None and _leads(left[-1], screened):
        more = every.take(np.arange(2, every.count, 3))
        left += yield from _together([_raise_penalty(more)], incumbent)
    candidates = joined(left if screened is None else [*left, best_share(screened, 0.3)])
    candidates.enter(objective(UNCAPPED, 8))
    candidates = yield from _jump(candidates, starts, incumbent)
    yield from round_gradually(candidates, incumbent)  # first: equal candidates round unequally
    return (yield from eliminate(ELIMINATION, candidates, incumbent))
