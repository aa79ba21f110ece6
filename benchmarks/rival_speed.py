"""Each rival against the same method in a plain NumPy loop, on the phases of a surface.

Four users have regularised zero forcing from four antennas. The time is that of the whole call.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from threadpoolctl import threadpool_limits

import sumrate
from benchmarks import plain_rivals as plain
from benchmarks.timing import side_by_side

DROPS, POWER, EVALUATIONS, TARGET = 10, 10.0, 12_000, 5


def sum_rate(library: Any, links: tuple[Any, Any, Any], turns: Any) -> Any:
    direct, first, second = links
    h = direct + (second * library.exp(2j * np.pi * turns)) @ first
    beams = library.linalg.solve(h @ h.conj().T + 4 / POWER * np.eye(4), h).conj().T
    heard = abs(h @ beams) ** 2 * POWER / library.sum(abs(beams) ** 2)
    wanted = library.diag(heard)
    return library.log2(1 + wanted / (1 + heard.sum(axis=1) - wanted)).sum()


def scheme(drop: sumrate.Drop, choose: sumrate.Choose, levels: int, blocks: int) -> sumrate.Score:
    links = drop.bs_to_user[0, :, 0, 0], drop.bs_to_ris[0, 0, 0], drop.ris_to_user[0, :, 0, 0]
    size = len(links[1]) // blocks
    if levels:
        turns = choose.integer("levels", 0, levels - 1, size) / levels
    else:
        parts = [choose.between(f"turns_{each}", 0, 1, size, start=0.5) for each in range(blocks)]
        turns = jnp.concatenate(parts)
    return sumrate.Score(objective=sum_rate(jnp, links, turns))


def compare(
    name: str, elements: int, loop: Callable[[Any], float], levels: int = 0, blocks: int = 1
) -> None:
    """`loop` is the plain method, from a score to the best objective."""
    channels = sumrate.rayleigh(sumrate.Network(1, 4, 4, ris=1, ris_elements=elements), DROPS)
    direct, first, second = (
        channels.links[each] for each in ("bs_to_user", "bs_to_ris", "ris_to_user")
    )
    drops = zip(direct[:, :, 0, 0], first[:, 0, 0], second[:, :, 0, 0], strict=True)
    scores = [lambda x, links=links: (0, sum_rate(np, links, x / (levels or 1))) for links in drops]
    options = {} if levels or blocks > 1 else {"evaluations": EVALUATIONS}
    own = {"name": scheme, "levels": levels, "blocks": blocks}
    (ours, theirs), (result, values) = side_by_side(
        partial(sumrate.solve, channels, name, scheme=own, options=options),
        lambda: [loop(score) for score in scores],
        repeats=2,
    )
    verdict = "met" if theirs / ours >= TARGET else "MISSED"
    print(
        f"{name}: {1e3 * ours / DROPS:.0f} ms against {1e3 * theirs / DROPS:.0f} ms a drop, "
        f"{theirs / ours:.1f} times (target {TARGET}: {verdict}); "
        f"{result.objective_value.mean():.3f} against {np.mean(values):.3f} bits",
        flush=True,
    )


def main() -> None:
    generator, middle, halves = (
        np.random.default_rng(0),
        np.full(64, 0.5),
        [slice(32), slice(32, 64)],
    )
    steps = partial(plain.changes, levels=4)
    compare("alternating", 64, lambda score: plain.alternating(score, middle, halves), blocks=2)
    compare(
        "particle_swarm",
        16,
        lambda score: plain.particle_swarm(score, middle[:16], EVALUATIONS, generator)[-1],
    )
    compare("evolution", 12, partial(plain.evolution, size=12, evaluations=EVALUATIONS))
    compare("random_search", 16, partial(plain.random_search, size=16, evaluations=EVALUATIONS))
    compare("greedy", 64, lambda score: plain.greedy(score, np.zeros(64, int), steps)[-1], levels=4)
    compare("exhaustive", 14, partial(plain.exhaustive, levels=2, size=14), levels=2)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
