"""Read the solutions of one case back from the store."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from sumrate.engine.status import Status
from sumrate.model.checks import Array
from sumrate.solver.audit import AUDITED
from sumrate.solver.result import extend
from sumrate.study.store.blocks import Block, open_block

_PER_SNAPSHOT = ("sum_rate", "weighted_sum_rate", "user_rates", "iterations", "status")


@dataclass(frozen=True, eq=False)
class Samples:
    """The fields of `Result`, with the history averaged over the snapshots that did not fail."""

    sum_rate: Array
    weighted_sum_rate: Array
    user_rates: Array
    iterations: Array
    status: Array
    mean_history: Array  # empty unless asked for
    cpu_seconds: Array  # of all snapshots, up to each iteration
    budget_used: Array | None = None  # release 0.1.0 did not store it
    joint_sum_rate: Array | None = None

    @property
    def solved(self) -> Array:
        """(snapshot,): whether the snapshot has rates."""
        return np.asarray(self.status != Status.FAILED)


def read_samples(blocks: list[Block], snapshots: int, with_history: bool) -> Samples:
    """The first `snapshots` snapshots, from blocks that cover them in order and may overlap."""
    parts: dict[str, list[Array]] = defaultdict(list)
    sums, clocks, position = [], [], 0
    for block in blocks:
        stop = min(block.stop, snapshots)
        rows = slice(position - block.start, stop - block.start)
        with open_block(block) as file:
            for name in (*_PER_SNAPSHOT, *(name for name in AUDITED if name in file)):
                parts[name].append(file[name][rows])
            clocks.append(file["cpu_seconds"][()] * (stop - position) / (block.stop - block.start))
            if with_history and "history" in file:
                sums.append(file["history"][rows][parts["status"][-1] != Status.FAILED].sum(axis=0))
            elif with_history:
                sums.append(file["history_sum"][()])
        position = stop
    arrays = {name: np.concatenate(part) for name, part in parts.items()}
    length, solved = arrays["iterations"].max() + 1, np.sum(arrays["status"] != Status.FAILED)
    history = np.empty(0)
    if with_history and solved:
        history = np.sum([extend(total, length) for total in sums], axis=0) / solved
    seconds = np.sum([extend(clock, length) for clock in clocks], axis=0)
    return Samples(**arrays, mean_history=history, cpu_seconds=seconds)
