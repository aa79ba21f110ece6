"""The stages after solving, for a study or one of its experiments: tables, figures and MLflow."""

import time
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from sumrate.study.config.schema import Config
from sumrate.study.plan.algorithms import Curve
from sumrate.study.plan.batches import Job, summarise_resources
from sumrate.study.plan.cases import Plan
from sumrate.study.plan.outputs import Outputs
from sumrate.study.plan.schemes import TracedScheme
from sumrate.study.report.index import is_edited
from sumrate.study.store.digests import digest
from sumrate.study.store.disk import LOGS, STATE, write_atomically
from sumrate.study.store.sources import code_digest
from sumrate.study.tracking import backend

STAGES = {"summarise": "tables", "plot": "figures", "track": "MLflow runs"}


@dataclass(eq=False)
class Stages:
    """`suffix` ends the names of its rules. Paths for Snakemake have `/` on every system."""

    config: Config
    outputs: Outputs
    suffix: str
    jobs: dict[str, Job]  # by stage
    waits_for: list[str] = field(default_factory=list)  # the stamps of the jobs that write blocks
    reminders: dict[str, list[str]] = field(default_factory=lambda: {"summarise": [], "plot": []})

    @classmethod
    def planned(
        cls,
        plan: Plan,
        outputs: Outputs,
        suffix: str,
        experiments: list[str] | None,
        traced: dict[Curve, TracedScheme],
    ) -> "Stages":
        """experiments: the names of all whose results are current, if they are known."""
        drawing, logging = (code_digest(f"sumrate.study.jobs.{each}") for each in ("plot", "track"))
        drawn = digest([plan.digest, drawing])
        numbers = [plan.numbers_digest, logging, backend.configured_uri(), experiments]
        logged = digest([drawn, numbers])
        work: dict[str, Any] = {
            "config": plan.config.given(),
            "digest": plan.digest,
            "revisions": plan.revisions,
            "notes": plan.notes,
            "unmeasured": plan.unmeasured,
            "measures": outputs.shown,
            "experiments": experiments,
            "traces": [traced.get(curve) for curve in plan.curves],
            "drawing": drawing,
            # All that the runs hold besides their files. The style sets their colours.
            "runs": digest([numbers, list(outputs.figures), plan.config.figures.style]),
        }
        where = f" of {plan.config.experiment}" if plan.config.experiment else ""
        jobs = (
            Job("summarise", plan.digest, f"Write the tables{where}", *summarise_resources(plan)),
            Job("plot", drawn, f"Draw the figures{where}", 1000, 10),
            Job("track", logged, f"Log{where.replace(' of', '', 1)} to MLflow", 1000, 30),
        )
        return cls(
            plan.config, outputs, suffix, {job.rule: replace(job, work=work) for job in jobs}
        )

    def stamp(self, stage: str) -> str:
        """The file that the stage writes last."""
        return self.outputs.stamp(stage, self.jobs[stage].key).as_posix()

    def log(self, stage: str) -> str:
        """The file of the stage's messages."""
        return (LOGS / self.config.title / f"{stage}.log").as_posix()

    def is_done(self, stage: str) -> bool:
        """For this config and code."""
        return Path(self.stamp(stage)).exists()

    def figures(self, suffix: str) -> list[str]:
        """Every figure's file of one kind."""
        return [self.outputs.figure(name, suffix).as_posix() for name in self.outputs.figures]

    def files(self, stage: str) -> list[str]:
        """What "summarise" or "plot" writes."""
        if stage == "plot":
            return self.figures("png") + self.figures("pdf")
        return [path.as_posix() for path in self.outputs.reported] + self.figures("csv")

    def _is_summarised(self, plan: Plan) -> bool:
        """Whether the tables are of this config, and no block has changed since."""
        if self.waits_for or not self.is_done("summarise") or is_edited(self.outputs.folder):
            return False
        written = Path(self.stamp("summarise")).stat().st_mtime
        cases = (*plan.case_of.values(), *plan.measure_cases)
        blocks = (block for case in cases for block in plan.blocks(case))
        return all(block.path.stat().st_mtime <= written for block in blocks)

    def mark_outdated(self, plan: Plan, declares_files: bool) -> None:
        """Make Snakemake run each stage that is not current, whichever file is the target."""
        is_summarised = self._is_summarised(plan)
        for stage, inputs in self.reminders.items():
            is_current = is_summarised and self.is_done(stage)
            if not declares_files:
                if not (is_current and all(Path(each).exists() for each in self.files(stage))):
                    Path(self.stamp(stage)).unlink(missing_ok=True)
            elif not is_current and self.outputs.summary.exists():
                reminder = self.outputs.folder / STATE / "outdated"
                write_atomically(reminder, str(time.time_ns()))
                inputs.append(reminder.as_posix())
        receipt = Path(self.stamp("track"))
        if receipt.exists() and not backend.is_current(receipt, self.config.name):
            receipt.unlink()
