"""If no design has converged within the constraints: minimise the violations alone first."""

from collections.abc import Iterator

import numpy as np

from sumrate.kernels.optimiser.step import INFEASIBLE
from sumrate.optimiser.candidates import Candidates, joined, ranking
from sumrate.optimiser.guidance import Stage
from sumrate.optimiser.lagrangian import Array
from sumrate.optimiser.scaling import scaling_at
from sumrate.optimiser.search import Rounds, Search, Step
from sumrate.optimiser.steps import converge


def _seekers(search: Search, closest: Array) -> Iterator[Candidates]:
    """Candidates that head for the feasible set, in one way after another."""
    instance, options = search.instance, search.options.restore
    free = search.candidates.state.free[0]
    starts = search.rounded_starts.take(range(min(len(search.starts), options.seekers)))
    starts.change(free=np.tile(free, (len(starts), 1)))
    # Fix the amplitudes or the objective, so that shrinking every term cannot pass for progress.
    if search.structure.amplitudes:
        (held := starts.restarted(gain=0.0)).hold_amplitudes()
        yield held
    typical = np.nanmedian(instance.scaling.utility(starts.state.value))
    yield starts.restarted(ceiling=float(typical))
    both = joined([Candidates(instance, closest[None], free), starts])
    yield both.take(range(min(len(both), options.seekers))).restarted(gain=0.0)
    led = starts.restarted(gain=0.0)
    led.hold_penalty(options.surrogate_penalty)
    for surrogate in instance.guidance.feasibility:
        led.enter(Stage(surrogate))
        led.ascend(options.surrogate_steps)
        yield led.restarted(gain=0.0)


def _sought(search: Search, seekers: Candidates) -> Array:
    """The point that they bring closest to the feasible set."""
    options = search.options.restore
    for turn in range(options.rescalings):
        scaling = scaling_at(seekers.instance, seekers.state.point)
        seekers = seekers.restarted(**scaling._asdict())
        seekers.enter(Stage(sharpness=options.sharpness))
        seekers.hold_penalty(seekers.options.penalty)  # a high one would throw them far inside
        for _ in range(options.rounds):
            seekers.ascend()
        if turn and np.any(seekers.state.merit > INFEASIBLE):
            break
    else:
        seekers.enter_final()
        seekers.ascend()
    point = seekers.state.best[ranking(seekers.state.merit)[0]]
    return np.asarray(point * seekers.instance.scaling.units / search.instance.scaling.units)


def near_feasible_points(search: Search, closest: Array) -> Iterator[Array]:
    """One for each way to seek the feasible set. `closest` has the least violation so far."""
    return (_sought(search, seekers) for seekers in _seekers(search, closest))


def _applies(search: Search) -> bool:
    is_open = search.best is not None and not search.best.has_converged
    return converge.applies(search) and bool(search.structure.constraints) and is_open


def _run(search: Search) -> Rounds:
    assert search.best is not None
    if search.best.is_feasible and search.candidates.updates_often:  # no other start would converge
        if not search.candidates.aims_inside:
            yield from search.refine(search.best.point)
        return
    for point in near_feasible_points(search, search.best.point):
        yield
        yield from search.refine_from_feasible(point)
        if search.best.has_converged:
            return


RESTORE = Step("restore", _applies, _run)
