"""Switch off each step of the optimiser and each special case, and show what is lost.

A switch runs only on the problems whose default search has read its option.
"""

import argparse
import warnings
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import fields, replace
from functools import partial
from multiprocessing import get_context
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

import sumrate
from benchmarks import convex_problems, large_problems, varied_problems
from sumrate.ensembles.hexagonal import Layout
from sumrate.ensembles.models import ChannelModel
from sumrate.optimiser.options import DEFAULTS, Options
from sumrate.optimiser.pipeline import PASSES
from sumrate.solver.backends.scheme import SchemeSearch
from sumrate.solver.request import make_request
from sumrate.solver.result import Result, join
from sumrate.solver.solve import run
from sumrate.status import UNSOLVED, Status

NEVER = (10**9, 1)  # as the first of some starts, and their step
LEAST_GAIN = 3e-3
# By option, the value at which its special case does nothing.
SPECIAL_CASES: dict[str, Any] = {
    "units.chaotic_elasticity": np.inf,
    "units.logarithmic_exponent": 0,
    "scales.constant_share": 0,
    "scales.vanishing_share": 0,
    "scales.most_growth": np.inf,
    "explore.homotopy_starts": NEVER,
    "explore.more_homotopy_starts": NEVER,
    "explore.rounded_starts": NEVER,
    "explore.roundings": 1,
    "discrete.restarts_per_start": 1,
    "discrete.shake": 0,
    "discrete.ranked_flops": 0,
    "discrete.many_decisions": (10**9, 10**9),
    "scan.plateau": 0,
    "ascent.room": 0,
    "converge.last_penalties": (),
    "lagrangian.narrowings": 0,
    "lagrangian.pole_gain": np.inf,
    "lagrangian.box_steps": np.inf,
    "curvature.guess_dampings": (),
    "curvature.least_hidden_gain": np.inf,
    "moves.saddle_lengths": (),
    "moves.corrections": 0,
    "moves.projections": 0,
    "newton.slow_steps": 10**9,
    "restore.surrogate_steps": 0,
    "interior.solves": 1,
}
# Without these there is no result at all.
STEPS = {step.name for steps in PASSES for step in steps} - {
    "explore",
    "enumerate",
    "refine",
    "round",
}
SHIPPED = "rate_splitting", "noma", "hybrid"


class Change(NamedTuple):
    """Of one problem, when a switch is off."""

    problem: str
    losses: Any  # (drop,): shares of the objective
    statuses: int  # how many drops have a worse one, less those with a better one
    seconds: float
    default_seconds: float


def problem_names() -> Iterator[str]:
    """Each has its family first."""
    yield from (f"varied {name}" for name in varied_problems.PROBLEMS)
    for number, name in enumerate(convex_problems.PROBLEMS):
        yield f"convex {name} {convex_problems.FORMS[number % len(convex_problems.FORMS)]}"
    yield from (f"large {name} 1000" for name in large_problems.PROBLEMS)
    yield from (f"shipped {name}" for name in SHIPPED)


def _stated(problem: str, drops: int, seed: int) -> tuple[sumrate.Channels, Any]:
    (family, name, *detail), generator = problem.split(), np.random.default_rng(seed)
    if family == "large":
        return large_problems.drawn(name, int(detail[0]), drops, seed), large_problems.PROBLEMS[
            name
        ].scheme
    if family == "shipped":
        return ChannelModel(layout=Layout()).draw(
            sumrate.Network(1, 3, 4), range(drops), seed
        ), name
    draw = varied_problems.draw if family == "varied" else convex_problems.PROBLEMS[name].draw
    each = [draw(generator) | {"factors": 10 ** generator.uniform(-9, 9, 3)} for _ in range(drops)]
    channels = sumrate.Channels(data={key: np.array([own[key] for own in each]) for key in each[0]})

    def convex(drop: sumrate.Drop, choose: sumrate.Choose) -> sumrate.Score:
        write = convex_problems.Notation(choose, detail[0], drop.data["factors"])
        return convex_problems.PROBLEMS[name].state(drop.data, write)

    return channels, varied_problems.PROBLEMS[name] if family == "varied" else convex


def _recording(reads: set[str]) -> Options:
    """The defaults, which note the names of those that are read."""

    def recording(name: str, group: Any) -> Any:
        def read(self: Any, field: str) -> Any:
            reads.add(f"{name}.{field}")
            return getattr(group, field)

        return type(name, (), {"__getattr__": read})()

    names = {each.name for each in fields(Options)} - {"skipped"}
    return replace(DEFAULTS, **{name: recording(name, getattr(DEFAULTS, name)) for name in names})


def _without(switch: str) -> Options:
    if switch in STEPS:
        return replace(DEFAULTS, skipped=frozenset([switch]))
    group, field = switch.split(".")
    changed = replace(getattr(DEFAULTS, group), **{field: SPECIAL_CASES[switch]})
    return replace(DEFAULTS, **{group: changed})


def changes_of(problem: str, drops: int, seed: int, switches: list[str]) -> dict[str, Change]:
    """By each switch that acts on it."""
    warnings.simplefilter("ignore")
    channels, scheme = _stated(problem, drops, seed)
    search = SchemeSearch(make_request(channels, "graduated", 125, {"scheme": scheme}), run)
    chunks, reads, found = search.chunks(), set[str](), {}

    def solved(options: Options) -> Result:
        search.options = options
        with threadpool_limits(1):
            return join([search.design(each, lambda _: None) for each in chunks])

    def rank(result: Result) -> Any:
        return (result.status == Status.CONVERGED) * 1 - np.isin(result.status, UNSOLVED)

    reads.update(solved(_recording(reads)).log.step)
    default = solved(DEFAULTS)
    figure, sign = default.reports.get("figure", default.objective_value), search.program.goal.sign
    for switch in (each for each in switches if each in reads):
        other = solved(_without(switch))
        lead = figure - other.reports.get("figure", other.objective_value)
        statuses = int(np.sign(rank(default) - rank(other)).sum())
        seconds = other.cpu_seconds[-1], default.cpu_seconds[-1]
        found[switch] = Change(
            problem, np.nan_to_num(sign * lead / abs(figure)), statuses, *seconds
        )
    counts = [Status(each).name for each in default.status]
    print(
        f"{problem}: {', '.join(counts)}; {default.cpu_seconds[-1] / drops:.2f} CPU s per drop",
        flush=True,
    )
    return found


def main() -> None:
    """Print a line for each problem, and then one for each switch."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("switches", nargs="*", default=[*sorted(STEPS), *SPECIAL_CASES])
    parser.add_argument("--drops", type=int, default=2)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--processes", type=int, default=2)
    options, changes = parser.parse_args(), defaultdict(list)
    work = partial(changes_of, drops=options.drops, seed=options.seed, switches=options.switches)
    with ProcessPoolExecutor(options.processes, get_context("spawn")) as pool:
        for found in pool.map(work, problem_names()):
            for switch, change in found.items():
                changes[switch].append(change)
    for switch in options.switches:
        own = changes[switch]
        lost = [
            f"{each.losses.max():.1%} on {each.problem}"
            for each in own
            if each.losses.max() > LEAST_GAIN
        ]
        lost += [f"{each.statuses} status on {each.problem}" for each in own if each.statuses > 0]
        seconds = sum(each.seconds - each.default_seconds for each in own) / options.drops
        verdict = ", ".join(lost) or "nothing"
        print(f"without {switch}, on {len(own)} problems: {seconds:+.1f} s; loses {verdict}")


if __name__ == "__main__":
    main()
