"""What the Snakefile asks of a study: its files, its commands and their resources."""

import json
import math
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from sumrate.model.checks import InputError
from sumrate.study.config.load import load_config
from sumrate.study.digests import code_digest, digest
from sumrate.study.files import CONFIG_VARIABLE, RESULTS, STATE, StudyError, write_atomically
from sumrate.study.housekeeping import claim_store
from sumrate.study.outputs import Outputs
from sumrate.study.plan import Plan
from sumrate.study.store import Block
from sumrate.study.tracking import backend

_SMALL_JOB_SECONDS = 60
_BASE_MEGABYTES = 700


def config_files(given: list[Path], root: Path) -> list[Path]:
    """The files given, or `study.yaml` in the working folder, or else the paper's study."""
    given = given or [Path(name) for name in json.loads(os.environ.get(CONFIG_VARIABLE, "[]"))]
    own = Path("study.yaml").absolute()
    return given or [own if own.exists() else root / "config" / "config.yaml"]


class Study:
    """The plan of a Snakemake run. Bad input raises `InputError`, before any job starts."""

    def __init__(self, workflow: Any) -> None:
        self.root = Path(workflow.basedir)
        self.files = config_files(list(workflow.overwrite_configfiles), self.root)
        try:
            self.plan = plan = Plan(
                load_config(self.files, workflow.config_settings.config_args or ())
            )
        except InputError as error:
            raise InputError(f"Bad config {', '.join(map(str, self.files))}:\n{error}") from None
        self.outputs = outputs = Outputs(plan.config)
        self.cases = {case.key: case for case in plan.cases}
        self.ensembles = {curve.ensemble.key: curve.ensemble for curve in plan.curves}
        blocks = [block for case in self.cases.values() for block in plan.blocks(case)]
        # No rule makes an absolute path, so Snakemake never reruns or removes a finished block.
        self.solutions = [
            str(block.path.absolute() if block.path.exists() else block.path) for block in blocks
        ]
        self.logs = RESULTS / "logs" / plan.config.name
        drawn = digest([plan.digest, code_digest("sumrate.study.figures.draw")])
        logged = digest(
            [drawn, code_digest("sumrate.study.tracking.log"), backend.configured_uri()]
        )
        digests = {"summarise": plan.digest, "plot": drawn, "track": logged}
        self.stamps = {rule: str(outputs.stamp(rule, value)) for rule, value in digests.items()}
        self.python = [sys.executable]
        if any(method.name == "CONDA" for method in workflow.deployment_settings.deployment_method):
            self.python = ["env", f"PYTHONPATH={Path(__file__).parents[2]}", "python"]
        self.reminders: dict[str, list[str]] = {"summarise": [], "plot": []}
        if workflow.is_main_process:
            self._mark_outdated(all(block.path.exists() for block in blocks))

    def _mark_outdated(self, all_solved: bool) -> None:
        """Make Snakemake run each stage whose stamp is missing, whichever file is the target."""
        for rule, inputs in self.reminders.items():
            is_done = all_solved and Path(self.stamps[rule]).exists()
            if not is_done and self.outputs.summary.exists():
                reminder = self.outputs.folder / STATE / "outdated"
                write_atomically(reminder, str(time.time_ns()))
                inputs.append(str(reminder))
        receipt = Path(self.stamps["track"])
        if receipt.exists() and not backend.is_current(receipt, self.plan.config.name):
            receipt.unlink()

    def begin(self) -> None:
        """Record what the study needs, before its first job."""
        try:
            claim_store(self.plan)
        except StudyError as error:
            sys.exit(f"Error: {error}")

    def figures(self, suffix: str) -> list[str]:
        """Every figure's file of one kind."""
        return [str(self.outputs.figure(name, suffix)) for name in self.outputs.figures]

    def command(
        self, script: str, job: Callable[[Any], dict[str, Any]]
    ) -> Callable[..., list[str]]:
        """A Snakemake param that holds the command line of a job."""

        def command_line(wildcards: Any) -> list[str]:
            path = self.root / "workflow" / "scripts" / f"{script}.py"
            # The report embeds this text in a script element, which a label could otherwise close.
            return [*self.python, str(path), json.dumps(job(wildcards)).replace("<", r"\u003c")]

        return command_line

    def channels_job(self, wildcards: Any) -> dict[str, Any]:
        """What `generate_block` takes."""
        ensemble = self.ensembles[wildcards.key]
        return {"block": _block("channels", wildcards), "recipe": ensemble.recipe, **ensemble.place}

    def channels_of(self, wildcards: Any) -> str:
        """The channel file that a solve job reads."""
        key = self.cases[wildcards.key].recipe["channels"]
        return str(_block("channels", wildcards)._replace(key=key).path)

    def solve_job(self, wildcards: Any) -> dict[str, Any]:
        """What `solve_block` takes."""
        case = self.cases[wildcards.key]
        file = case.curve.file and str(case.curve.file)
        return {"block": _block("solutions", wildcards), "recipe": case.recipe, "file": file}

    def stage_job(self, stage: str) -> Callable[[Any], dict[str, Any]]:
        """What the jobs that work on the whole study take."""
        job = {
            "config": self.plan.config.given(),
            "digest": self.plan.digest,
            "stamp": self.stamps[stage],
        }
        return lambda wildcards: job

    def threads(self, wildcards: Any) -> int:
        """The cores of a solve job."""
        return self.cases[wildcards.key].curve.threads

    def channel_megabytes(self, wildcards: Any, attempt: int) -> int:
        """The memory to ask for when generating. A retry asks for more."""
        ensemble = self.ensembles[wildcards.key]
        size = 16 * _snapshots(wildcards) * sum(map(math.prod, ensemble.shapes.values()))
        whole_file = ensemble.place.get("file_state", [0])[0]  # all but HDF5 are read whole
        return int(attempt * (_BASE_MEGABYTES + (8 * size + 4 * min(whole_file, 2**31)) // 10**6))

    def solve_megabytes(self, wildcards: Any, attempt: int) -> int:
        """The memory to ask for when solving."""
        curve = self.cases[wildcards.key].curve
        size = (
            5 * _snapshots(wildcards) * curve.snapshot_bytes + curve.threads * curve.working_bytes
        )
        return attempt * (_BASE_MEGABYTES + size // 10**6)

    def _solve_seconds(self, wildcards: Any) -> float:
        return _snapshots(wildcards) * self.cases[wildcards.key].curve.snapshot_seconds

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
        return attempt * (10 + len(self.solutions) // 200)


def _snapshots(wildcards: Any) -> int:
    return int(wildcards.stop) - int(wildcards.start)


def _block(kind: str, wildcards: Any) -> Block:
    return Block(kind, wildcards.key, int(wildcards.start), int(wildcards.stop))
