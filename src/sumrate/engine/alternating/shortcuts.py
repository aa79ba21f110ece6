"""Cheaper transmit steps for large arrays, and the choice among all kinds of step."""

from sumrate.engine.alternating.steps import BlockSteps
from sumrate.engine.task import Task
from sumrate.kernels.alternating import large_array
from sumrate.kernels.signals import is_large_array
from sumrate.simd.clock import loading


class LowRankSteps(BlockSteps):
    """Several budgets per transmitter, and many more antennas than there are streams."""

    loads_evenly = False

    def minimise_over_transmit(self) -> None:
        large_array.minimise_over_arrays(
            *self._signal_path(),
            self.mse_weights,
            self.transmit_multipliers,
            self.loads_evenly,
            self.space,
        )


class EvenLoadSteps(LowRankSteps):
    """The same for per-antenna budgets, with the choice among equals that costs least time."""

    loads_evenly = True


def fastest_steps(task: Task, may_load_evenly: bool = False) -> type[BlockSteps]:
    """The kind that finds the filters soonest; `wmmse` may choose among equally good ones."""
    if task.settings.engine == "cvxpy":
        with loading():  # CVXPY is slow to import
            from sumrate.engine.alternating.convex import ConvexSteps

        return ConvexSteps
    system = task.problem.system
    if not system.transmit_slot_of[0, -1] or system.relays or system.has_moving_budgets:
        return BlockSteps
    sender = "bs" if system.direction == "downlink" else "user"
    antennas = system.topology.antennas(sender).sum(axis=1)
    fewest = antennas.sum() if system.sends_jointly else antennas.min()
    is_large = is_large_array.py_func
    if may_load_evenly and system.power == "per_antenna" and is_large(fewest, system.streams):
        return EvenLoadSteps
    return LowRankSteps if is_large(system.transmit_antennas, system.streams) else BlockSteps
