"""What the Snakefile asks of a study: its jobs, with their files, commands and resources."""

import json
import shutil
import sys
import time
from dataclasses import asdict, replace
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from snakemake.logging import logger

from sumrate.model.checks import InputError
from sumrate.study.config.load import load_config
from sumrate.study.config.locate import config_files
from sumrate.study.config.schema import parse_config
from sumrate.study.plan.batches import Job, batch_jobs, missing_solutions, summarise_resources
from sumrate.study.plan.cases import Plan
from sumrate.study.plan.measures import find_measures
from sumrate.study.plan.outputs import Outputs
from sumrate.study.plan.store_usage import mark_in_use
from sumrate.study.plan.watched_files import NOT_WATCHED
from sumrate.study.report.index import is_edited
from sumrate.study.snakemake_gaps import all_overrides, allow_braces_in_the_path, guard_report
from sumrate.study.store.digests import digest
from sumrate.study.store.disk import (
    LOGS,
    RESULTS,
    STATE,
    StudyError,
    tolerate_any_text,
    write_atomically,
)
from sumrate.study.store.inputs import shown
from sumrate.study.store.sources import PACKAGE, code_digest
from sumrate.study.tracking import backend

_FROZEN = "sumrate_run"  # the one key of the config that a cluster job's Snakemake is given
_SHOWN_NETWORKS, _SHOWN_FILES = 2, 12


class Launch:
    """One run of Snakemake. Bad input raises `InputError`, before any job starts.

    A cluster job reads the Snakefile again. It gets the jobs as they were when the run began, so
    neither an edit of the config nor the blocks that others have finished can change them.
    """

    def __init__(self, workflow: Any) -> None:
        self.workflow, self.root = workflow, Path(workflow.basedir)
        allow_braces_in_the_path()
        tolerate_any_text()
        self.reminders: dict[str, list[str]] = {"summarise": [], "plot": []}
        if frozen := workflow.config.get(_FROZEN):
            self.config = parse_config(frozen["config"])
            self.outputs = Outputs(self.config, frozen["measures"])
            self.jobs = {key: Job(**job) for key, job in frozen["jobs"].items()}
        else:
            self._plan()
        self.logs = LOGS / self.config.name
        self.stamps = {
            rule: str(self.stamp(self.jobs[rule])) for rule in ("summarise", "plot", "track")
        }
        self.drawn, self.solved = (
            [str(self.stamp(job)) for job in self.jobs.values() if job.rule == rule]
            for rule in ("channels", "solve")
        )
        self.python = [sys.executable]
        if any(method.name == "CONDA" for method in workflow.deployment_settings.deployment_method):
            self.python = ["env", f"PYTHONPATH={_package_alone()}", "python"]
        if workflow.is_main_process:
            self._mark_outdated()
            guard_report(
                workflow, self.outputs.folder, self.stamps["summarise"], self.stamps["plot"]
            )
            logger.info("\n".join(self.introduction()), extra={"launch": self})
            if "--no-hooks" in sys.argv:
                self.begin()

    def _plan(self) -> None:
        workflow = self.workflow
        self.files = config_files(list(workflow.overwrite_configfiles), self.root)
        try:
            overrides = all_overrides(sys.argv[1:], workflow.config_settings.config_args or [])
            self.config = load_config(self.files, overrides)
            self.plan = plan = Plan(self.config)
            self.missing = missing_solutions(plan)
            measures = find_measures(plan, {piece.source for piece in self.missing})
        except InputError as error:
            raise InputError(f"Bad config {', '.join(map(str, self.files))}:\n{error}") from None
        self.outputs = Outputs(self.config, measures)
        self.outputs.check_apart_from([*self.files, *plan.input_files])
        resources = workflow.resource_settings
        cores = None if resources.nodes else resources.cores or 1  # only a cluster has nodes
        self.jobs = {job.key: job for job in batch_jobs(plan, self.missing, cores)}
        drawn = digest([plan.digest, code_digest("sumrate.study.jobs.plot")])
        logged = digest([drawn, code_digest("sumrate.study.jobs.track"), backend.configured_uri()])
        work: dict[str, Any] = {
            "config": self.config.given(),
            "digest": plan.digest,
            "revisions": plan.revisions,
        }
        work["measures"] = measures
        for job in (
            Job("summarise", plan.digest, "Write the tables", *summarise_resources(plan)),
            Job("plot", drawn, "Draw the figures", 1000, 10),
            Job("track", logged, "Log to MLflow", 1000, 30),
        ):
            self.jobs[job.rule] = replace(job, work=work)

    def introduction(self) -> list[str]:
        """The config, the networks as understood, the watched files, and what was assumed."""
        ensembles = [curve.ensemble for curve in self.plan.curves]
        networks = list(dict.fromkeys(each.description for each in ensembles))
        lines = [f"Study {self.config.name}, from {', '.join(map(str, self.files))}"]
        lines += [f"Network: {each}" for each in networks[:_SHOWN_NETWORKS]]
        if networks[_SHOWN_NETWORKS:]:
            lines[-1] += f"; and {len(networks) - _SHOWN_NETWORKS} more in the sweep"
        notes = dict.fromkeys(note for each in ensembles for note in each.notes)
        lines += [f"Note: {note}" for note in notes]
        lines += [f"No effect: {key} ({reason})." for key, reason in self.plan.idle.items()]
        if files := list(map(shown, self.plan.input_files)):
            more = f" and {len(files) - _SHOWN_FILES:,} more" * (len(files) > _SHOWN_FILES)
            lines.append(f"Watched: {', '.join(files[:_SHOWN_FILES])}{more}")
        if self.plan.records or any("function" in each.recipe for each in ensembles):
            lines[-1] += f", and what else your function opens. Not watched: {NOT_WATCHED}."
        return lines

    def stamp(self, job: Job) -> Path:
        """The file that a job writes last. Snakemake might delete blocks that were outputs."""
        if job.rule in ("channels", "solve"):
            return self.outputs.jobs / f"{job.rule}-{job.key}"
        return self.outputs.stamp(job.rule, job.key)

    def _is_summarised(self) -> bool:
        """Whether the tables are of this config, and no block has changed since."""
        stamp = Path(self.stamps["summarise"])
        if self.solved or self.drawn or not stamp.exists() or is_edited(self.outputs.folder):
            return False
        blocks = (block for case in self.plan.case_of.values() for block in self.plan.blocks(case))
        return all(block.path.stat().st_mtime <= stamp.stat().st_mtime for block in blocks)

    def _mark_outdated(self) -> None:
        """Make Snakemake run each stage that is not current, whichever file is the target."""
        for key, job in self.jobs.items():
            if key != job.rule:  # its blocks are missing, whatever an earlier run left
                self.stamp(job).unlink(missing_ok=True)
        is_summarised = self._is_summarised()
        for rule, inputs in self.reminders.items():
            if (
                not (is_summarised and Path(self.stamps[rule]).exists())
                and self.outputs.summary.exists()
            ):
                reminder = self.outputs.folder / STATE / "outdated"
                write_atomically(reminder, str(time.time_ns()))
                inputs.append(str(reminder))
        receipt = Path(self.stamps["track"])
        if receipt.exists() and not backend.is_current(receipt, self.config.name):
            receipt.unlink()

    def begin(self) -> None:
        """Before the first job: record what the study needs, and what each job is to do."""
        shutil.rmtree(self.outputs.jobs, ignore_errors=True)
        frozen = self.outputs.jobs / "run.json"
        jobs = {key: asdict(replace(job, work={})) for key, job in self.jobs.items()}
        try:
            mark_in_use(self.plan, self.files)
            for job in self.jobs.values():
                places = {"stamp": str(self.stamp(job)), "compiling": str(self.outputs.compiling)}
                write_atomically(self._job_file(job), json.dumps(job.work | places))
            write_atomically(
                frozen,
                json.dumps(
                    {
                        _FROZEN: {
                            "config": self.config.given(),
                            "jobs": jobs,
                            "measures": self.outputs.measures,
                        }
                    }
                ),
            )
        except StudyError as error:
            sys.exit(f"Error: {error}")
        settings = self.workflow.config_settings
        settings.configfiles, settings.config_args = [frozen], []

    def end(self) -> None:
        """Repeat the summary's notes, as the last thing on the terminal."""
        if Path(self.stamps["summarise"]).exists():
            for note in self.outputs.read_notes():
                logger.info(f"Note: {note}")

    def _job_file(self, job: Job) -> Path:
        return self.outputs.jobs / f"{job.rule}-{job.key}.json"

    def figures(self, suffix: str) -> list[str]:
        """Every figure's file of one kind."""
        return [str(self.outputs.figure(name, suffix)) for name in self.outputs.figures]

    def command(self, job: Job) -> list[str]:
        """What runs a job, given its threads and its log."""
        script = self.root / "workflow" / "scripts" / f"{job.rule}.py"
        return [*self.python, str(script), str(self._job_file(job))]

    def rule(self, name: str) -> SimpleNamespace:
        """The properties of a rule's jobs, as functions of their wildcards."""

        def job(wildcards: Any) -> Job:
            return self.jobs[wildcards.get("key", name)]

        return SimpleNamespace(
            command=lambda wildcards: self.command(job(wildcards)),
            # The report embeds this text in a script element, which a label could otherwise close.
            message=lambda wildcards: (
                job(wildcards).message.replace("</", "< /").replace("<!", "< !")
            ),
            threads=lambda wildcards: job(wildcards).threads,
            needs=lambda wildcards: [
                str(self.stamp(self.jobs[key])) for key in job(wildcards).needs
            ],
            megabytes=lambda wildcards, attempt: attempt * job(wildcards).megabytes,
            minutes=lambda wildcards, attempt: attempt * job(wildcards).minutes,
        )


def _package_alone() -> Path:
    """A folder with this package and no other, so that an environment keeps its own."""
    link = (RESULTS / ".python" / digest(str(PACKAGE)) / "sumrate").absolute()
    if not link.is_symlink():
        link.parent.mkdir(parents=True, exist_ok=True)
        link.symlink_to(PACKAGE, target_is_directory=True)
    return link.parent
