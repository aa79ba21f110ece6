"""The cores, memory and time that each job asks a scheduler for."""

import math
from typing import Any

from sumrate.study.plan.cases import Plan

_SMALL_JOB_SECONDS = 60
_BASE_MEGABYTES = 700


class Resources:
    """Estimates from a job's wildcards, in the form that Snakemake calls."""

    def __init__(self, plan: Plan, solution_files: int) -> None:
        self.plan, self.solution_files = plan, solution_files

    def threads(self, wildcards: Any) -> int:
        """The cores of a solve job."""
        return self.plan.case_of[wildcards.key].curve.threads

    def channel_megabytes(self, wildcards: Any, attempt: int) -> int:
        """The memory to ask for when generating. A retry asks for more."""
        ensemble = self.plan.ensemble_of[wildcards.key]
        size = 16 * _snapshots(wildcards) * sum(map(math.prod, ensemble.shapes.values()))
        whole_file = ensemble.place.get("file_state", [0])[0]  # all but HDF5 are read whole
        return int(attempt * (_BASE_MEGABYTES + (8 * size + 4 * min(whole_file, 2**31)) // 10**6))

    def solve_megabytes(self, wildcards: Any, attempt: int) -> int:
        """The memory to ask for when solving."""
        curve = self.plan.case_of[wildcards.key].curve
        size = (
            5 * _snapshots(wildcards) * curve.snapshot_bytes + curve.threads * curve.working_bytes
        )
        return attempt * (_BASE_MEGABYTES + size // 10**6)

    def _solve_seconds(self, wildcards: Any) -> float:
        return _snapshots(wildcards) * self.plan.case_of[wildcards.key].curve.snapshot_seconds

    def solve_minutes(self, wildcards: Any, attempt: int) -> int:
        """The time to ask for when solving, with room to compile on a new kind of node."""
        return attempt * (5 + math.ceil(self._solve_seconds(wildcards) / 60))

    def solve_group(self, wildcards: Any) -> str | None:
        """Jobs so short that queueing would take longer share one cluster job."""
        return "small" if self._solve_seconds(wildcards) < _SMALL_JOB_SECONDS else None

    def summary_megabytes(self, wildcards: Any, attempt: int) -> int:
        """The memory to ask for when summarising."""
        rates = max(
            curve.ensemble.snapshots * (curve.system.users + 4) for curve in self.plan.curves
        )
        return attempt * (_BASE_MEGABYTES + 64 * rates // 10**6)

    def summary_minutes(self, wildcards: Any, attempt: int) -> int:
        """The time to ask for when summarising."""
        return attempt * (10 + self.solution_files // 200)


def _snapshots(wildcards: Any) -> int:
    return int(wildcards.stop) - int(wildcards.start)
