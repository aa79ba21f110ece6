"""A local search over discrete phases, in which every move is judged with its beams refitted."""

from collections.abc import Callable, Iterator

import numpy as np

from sumrate.engine.ascent.points import beam_points, free_points, phase_entries
from sumrate.engine.ascent.routes import Incumbent
from sumrate.engine.ascent.stages import UNCAPPED, Ascent, objective
from sumrate.engine.starts import closed_form_start
from sumrate.engine.task import Task
from sumrate.kernels.ascent.points import HELD, SLOPES
from sumrate.model.checks import Array
from sumrate.model.phases import nearest_phases
from sumrate.model.problem import Design, Problem
from sumrate.model.randomness import uniform
from sumrate.simd.layout import unpack

ROUNDS = 24
# Each candidate moves so many elements, of those that promise most after so much random blurring.
_MOVES = np.array([0, 1, 1, 1, 2, 2, 2, 3, 3, 4, 5, 8, 16, 32, 128, 512])
_BLUR = np.array([0, 0, 0.3, 9, 0, 0.3, 9, 0.3, 9, 0.1, 9, 0, 0, 0, 0, 0])
_REFIT = objective(UNCAPPED, 1, squarings=8, sharpness=8, phases=HELD)


def _with_phases(points: Array, entries: slice, phases: Array) -> Array:
    moved = points.copy()
    moved[:, entries] = phases / np.sqrt(phases.shape[1])
    return moved


def rounded(problem: Problem, points: Array, structured: bool) -> Ascent:
    """The points at their nearest allowed phases, scored."""
    entries = phase_entries(problem.system, structured)
    phases = nearest_phases(points[:, entries], problem.system.phase_bits)
    ascent = Ascent(problem, _with_phases(points, entries, phases), structured)
    ascent.enter(_REFIT)
    ascent.climb(steps=0)
    return ascent


def _proposals(problem: Problem, points: Array, structured: bool, noise: Array) -> Array:
    """(snapshot x candidate, entry). The slopes over the reflection factors rank the moves."""
    bits, entries = problem.system.phase_bits, phase_entries(problem.system, structured)
    probe = Ascent(problem, points, structured)
    probe.enter(_REFIT._replace(phases=SLOPES))
    probe.climb(steps=1)
    phases = nearest_phases(points[:, entries], bits)
    slopes = np.nan_to_num(unpack(probe.search.gradient, np.arange(len(points)))[:, entries, 0])
    angles, step = np.angle(slopes / phases), 2 * np.pi / 2**bits
    turns = np.exp(1j * step * np.copysign(np.maximum(np.round(abs(angles) / step), 1), angles))
    promise = (slopes.conj() * phases * (turns - 1)).real
    most = (phases.shape[1] + 1) // 2  # any larger move becomes a random jump
    moves, blurs = np.minimum(_MOVES, most), np.where(most < _MOVES, 99, _BLUR)
    blur = np.abs(promise).mean(axis=1)[:, None, None] * blurs[:, None] * noise
    ranks = np.argsort(np.argsort(-(promise[:, None] + blur), axis=2, kind="stable"), axis=2)
    moved = nearest_phases(
        phases[:, None] * np.where(ranks < moves[:, None], turns[:, None], 1), bits
    )
    return _with_phases(
        np.repeat(points, len(_MOVES), axis=0), entries, moved.reshape(-1, phases.shape[1])
    )


def search_phases(
    task: Task, incumbent: Incumbent, structured: bool, restart: Callable[[Problem], Design]
) -> Iterator[None]:
    """Move on from the incumbent's point, which is on the grid. Pauses after each round.

    A refit never switches a stream back on, so every third round takes its beams from `restart`.
    """
    problem, system = task.problem, task.problem.system
    shape = (len(_MOVES), system.elements)
    repeated = problem.take(np.repeat(np.arange(len(problem)), len(_MOVES)))
    for number in range(ROUNDS):
        noise = uniform(task.settings.seed, f"phase move {number}", task.snapshots, shape)
        points = _proposals(problem, incumbent.points, structured, noise)
        if number % 3 == 1:
            phases = nearest_phases(points[:, phase_entries(system, structured)], system.phase_bits)
            design = closed_form_start(restart, repeated, phases[..., None, None])
            points = (beam_points if structured else free_points)(repeated, design)
        ascent = Ascent(repeated, points, structured)
        ascent.enter(_REFIT)
        ascent.climb()
        incumbent.consider(ascent)
        yield
