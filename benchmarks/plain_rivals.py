"""The rivals as a textbook has them: plain NumPy loops that score one candidate at a time.

A `score` gives a pair that ranks as the usual rule does: (minus the violation, the objective).
"""

import itertools
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from scipy.optimize import differential_evolution, minimize

Score = Callable[[Any], tuple[float, float]]


def particle_swarm(
    score: Score, first: Any, evaluations: int, generator: np.random.Generator
) -> list[float]:
    """In the unit cube, with 40 particles. Returns the best objective of each generation."""
    shape = 40, len(first)
    x = generator.random(shape)
    x[0] = first
    v, own, own_scores, history = (
        (generator.random(shape) - x) / 2,
        x.copy(),
        [(-np.inf, 0.0)] * 40,
        [],
    )
    for _ in range(evaluations // 40):
        for particle in range(40):
            if (found := score(x[particle])) > own_scores[particle]:
                own[particle], own_scores[particle] = x[particle], found
        best = own[own_scores.index(max(own_scores))]
        history.append(max(own_scores)[1])
        for particle, r1, r2 in zip(
            range(40), generator.random(shape), generator.random(shape), strict=True
        ):
            pull = r1 * (own[particle] - x[particle]) + r2 * (best - x[particle])
            v[particle] = 0.7298 * v[particle] + 1.49618 * pull
            x[particle] += v[particle]
            v[particle][(x[particle] < 0) | (x[particle] > 1)] = 0
            x[particle] = np.clip(x[particle], 0, 1)
    return history


def evolution(score: Score, size: int, evaluations: int) -> float:
    """SciPy's, called once for each candidate."""
    keywords = {"maxiter": evaluations // (15 * size) - 1, "tol": 0, "atol": -1, "polish": False}
    found = differential_evolution(lambda x: -score(x)[1], [(0, 1)] * size, rng=0, **keywords)
    return -float(found.fun)


def random_search(score: Score, size: int, evaluations: int) -> float:
    generator = np.random.default_rng(0)
    return max(score(generator.random(size)) for _ in range(evaluations))[1]


def exhaustive(score: Score, levels: int, size: int) -> float:
    return max(score(np.array(each)) for each in itertools.product(range(levels), repeat=size))[1]


def changes(choice: Any, levels: int) -> Iterable[Any]:
    """All that differ in one entry."""
    for entry, level in itertools.product(range(len(choice)), range(levels)):
        if level != choice[entry]:
            yield np.where(np.arange(len(choice)) == entry, level, choice)


def greedy(score: Score, choice: Any, neighbours: Callable[[Any], Iterable[Any]]) -> list[float]:
    """The objective at the start, and after each step."""
    history = [score(choice)]
    while (
        best := max(((score(each), each) for each in neighbours(choice)), key=lambda pair: pair[0])
    )[0] > history[-1]:
        history.append(best[0])
        choice = best[1]
    return [each[1] for each in history]


def alternating(score: Score, x: Any, blocks: list[slice]) -> float:
    """Each block by L-BFGS-B, with differences for its gradient."""
    x, before = x.copy(), -np.inf

    def cost(own: Any, block: slice) -> float:
        x[block] = own
        return -score(x)[1]

    while (value := score(x)[1]) > before + 1e-6 * abs(value):
        before = value
        for block in blocks:
            bounds = [(0, 1)] * len(x[block])
            x[block] = minimize(cost, x[block].copy(), (block,), "L-BFGS-B", bounds=bounds).x
    return value
