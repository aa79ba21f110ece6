"""The values that a scheme works out once for each drop."""

from collections.abc import Callable, Collection
from typing import Any

import jax
import numpy as np

from sumrate.compiler.program import Program
from sumrate.modelling.trace import Inputs

_ESTIMATES = {"links": "estimate", "moving": "moving_estimate"}  # by the input with the truth


def prepared_values(
    program: Program, drops: list[Inputs], linear_design: Callable[[Any], Any]
) -> list[list[Any]]:
    """Those of each drop. `linear_design` gets the channels of all at once.

    What is a design sees only the estimate. That holds for `linear_design`. It holds for `once`
    where the score reads a link itself too, unless the scheme tells them apart by `drop.estimate`.
    """

    def designed(channels: list[Any]) -> list[Any]:
        together = jax.tree.map(lambda *parts: np.concatenate(parts), *channels)
        design = linear_design(together)
        return [
            jax.tree.map(lambda each, row=row: np.split(each, len(drops))[row], design)
            for row in range(len(drops))
        ]

    def prepared(hidden: Collection[str], designs: list[Any] | None = None) -> list[Any]:
        """With the estimate in the place of these links."""
        given = [
            each
            | {
                key: each[key] | {link: each[known][link] for link in each[key].keys() & hidden}
                for key, known in _ESTIMATES.items()
            }
            for each in drops
        ]
        values: list[list[Any]] = [[] for _ in drops]
        for number, purpose in enumerate(program.purposes):
            if purpose.is_channel and designs:
                found = [each[number] for each in designs]
            else:
                pairs = zip(given, values, strict=True)
                found = [program.prepare(each | {"once": known}) for each, known in pairs]
                found = designed(found) if purpose.is_channel else found
            values = [[*known, each] for known, each in zip(values, found, strict=True)]
        return values

    if "estimate" not in drops[0]:
        return prepared(())
    read = program.scored_inputs
    hidden = [
        link for key in _ESTIMATES for link in read[key] if any(jax.tree.leaves(read[key][link]))
    ]
    return prepared(
        () if "estimate" in program.trace.reads else hidden, prepared(drops[0]["estimate"])
    )
