"""What the Snakefile asks of a study: its files, its commands and their resources."""

import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from sumrate.model.checks import InputError
from sumrate.study.config.load import load_config
from sumrate.study.config.locate import config_files
from sumrate.study.plan.cases import Plan
from sumrate.study.plan.claims import claim_store
from sumrate.study.plan.digests import digest
from sumrate.study.plan.outputs import Outputs
from sumrate.study.plan.resources import Resources
from sumrate.study.plan.sources import code_digest
from sumrate.study.store.blocks import Block
from sumrate.study.store.disk import RESULTS, STATE, StudyError, write_atomically
from sumrate.study.tracking import backend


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
        blocks = [block for case in plan.case_of.values() for block in plan.blocks(case)]
        # No rule makes an absolute path, so Snakemake never reruns or removes a finished block.
        self.solutions = [
            str(block.path.absolute() if block.path.exists() else block.path) for block in blocks
        ]
        self.resources = Resources(plan, len(blocks))
        self.logs = RESULTS / "logs" / plan.config.name
        drawn = digest([plan.digest, code_digest("sumrate.study.jobs.plot")])
        logged = digest([drawn, code_digest("sumrate.study.jobs.track"), backend.configured_uri()])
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

    def end(self) -> None:
        """Repeat the summary's notes, as the last thing on the terminal."""
        if Path(self.stamps["summarise"]).exists() and self.outputs.notes.exists():
            for note in self.outputs.notes.read_text("utf-8").splitlines():
                print(f"Note: {note}", file=sys.stderr)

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
        ensemble = self.plan.ensemble_of[wildcards.key]
        return {"block": _block("channels", wildcards), "recipe": ensemble.recipe, **ensemble.place}

    def channels_of(self, wildcards: Any) -> str:
        """The channel file that a solve job reads."""
        key = self.plan.case_of[wildcards.key].recipe["channels"]
        return str(_block("channels", wildcards)._replace(key=key).path)

    def solve_job(self, wildcards: Any) -> dict[str, Any]:
        """What `solve_block` takes."""
        case = self.plan.case_of[wildcards.key]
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


def _block(kind: str, wildcards: Any) -> Block:
    return Block(kind, wildcards.key, int(wildcards.start), int(wildcards.stop))
