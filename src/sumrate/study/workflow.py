"""What the Snakefile asks of a study: its jobs, with their files, commands and resources."""

import json
import shutil
import sys
from dataclasses import asdict, replace
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from snakemake.logging import logger

from sumrate.model.checks import InputError
from sumrate.study.config.load import explained, load_configs
from sumrate.study.config.locate import config_files
from sumrate.study.config.schema import Config, parse_config
from sumrate.study.notes.introduction import introduction
from sumrate.study.plan.batches import Job, Piece, batch_jobs, missing_solutions
from sumrate.study.plan.cases import Plan, check_block_count, check_curve_count
from sumrate.study.plan.figure_names import (
    check_curves,
    check_drops,
    check_figures,
    unused_figure_lines,
)
from sumrate.study.plan.measure_needs import check_measures
from sumrate.study.plan.measures import find_measures
from sumrate.study.plan.other_experiments import outdated_experiments
from sumrate.study.plan.outputs import Outputs
from sumrate.study.plan.schemes import phase_notes, trace_schemes
from sumrate.study.plan.store_usage import mark_in_use
from sumrate.study.plan.unread_data import unread_data
from sumrate.study.report.index import kept_traces
from sumrate.study.report.outdated import mark_experiments
from sumrate.study.snakemake_gaps import (
    all_overrides,
    allow_braces_in_the_path,
    guard_report,
    log_in_utf8,
    may_remove_outputs,
)
from sumrate.study.stages import Stages
from sumrate.study.store.digests import digest
from sumrate.study.store.disk import (
    LOGS,
    RESULTS,
    STATE,
    StudyError,
    is_held_open,
    tolerate_any_text,
    write_atomically,
)
from sumrate.study.store.outdated import CHANGED, REMOVED, outdated_note
from sumrate.study.store.sources import PACKAGE, code_digest

_FROZEN = "sumrate_run"  # the one key of the config that a cluster job's Snakemake is given


class Launch:
    """One run of Snakemake. Bad input raises `InputError`, before any job starts.

    A cluster job reads the Snakefile again. It gets the jobs as they were when the run began, so
    neither an edit of the config nor the blocks that others have finished can change them.
    """

    def __init__(self, workflow: Any) -> None:
        self.workflow, self.root = workflow, Path(workflow.basedir)
        allow_braces_in_the_path()
        tolerate_any_text()
        log_in_utf8(workflow)
        self.declares_files = may_remove_outputs(sys.argv[1:])
        if frozen := workflow.config.get(_FROZEN):
            self._thaw(frozen)
        else:
            self._plan()
        self.drawn, self.solved, self.measured = (
            [self.stamp(job) for job in self.jobs.values() if job.rule == rule]
            for rule in ("channels", "solve", "measure")
        )
        self.overview = [self.stamp(job) for job in self.jobs.values() if job.rule == "overview"]
        self.python = [sys.executable]
        if any(method.name == "CONDA" for method in workflow.deployment_settings.deployment_method):
            self.python = ["env", f"PYTHONPATH={_package_alone()}", "python"]
        if workflow.is_main_process:
            for stamp in (*self.drawn, *self.solved, *self.measured):
                Path(stamp).unlink(missing_ok=True)  # its blocks are missing, whatever is left
            for part, plan in zip(self.parts, self.plans, strict=True):
                part.mark_outdated(plan, self.declares_files)
            stamps = [part.stamp(stage) for part in self.parts for stage in ("summarise", "plot")]
            guard_report(workflow, self.folder, *stamps)
            logger.info("\n".join(self._introduction()), extra={"launch": self})
            if "--no-hooks" in sys.argv:
                self.begin()

    def _place(self, config: Config) -> None:
        self.folder, self.logs = RESULTS / config.name, (LOGS / config.name).as_posix()
        self.page = (self.folder / "summary.html").as_posix()
        # What each job of this run is given. A job adds a + to `compiling` and then a -.
        self.job_folder = (self.folder / STATE / "jobs").as_posix()
        self.compiling = Path(self.job_folder, "compiling")

    def _plan(self) -> None:
        workflow = self.workflow
        self.files = config_files(list(workflow.overwrite_configfiles), self.root)
        self.plans: list[Plan] = []
        self.missing: list[list[Piece]] = []  # of each plan
        self.parts: list[Stages] = []
        try:
            overrides = all_overrides(sys.argv[1:], workflow.config_settings.config_args or [])
            self.study_file = load_configs(self.files, overrides)
            configs, names, others = self.study_file[:3]
            check_curve_count([*configs, *filter(None, others.values())])
            self.outdated = outdated_experiments(configs[0].name, names, others)
            for number, config in enumerate(configs, 1):
                try:
                    self._plan_part(config, f"_{number}" if names else "")
                except InputError as error:
                    inherited = self.study_file.inheritances[config.experiment if names else None]
                    raise explained(error, config.experiment, inherited) from None
            check_curves(configs)
            if (
                len(configs) == len(names or configs) and names is not None
            ):  # else others may draw them
                check_figures([part.outputs for part in self.parts])
        except InputError as error:
            files = ", ".join(map(str, self.files))
            raise InputError(f"Bad config {files}:\n{error}") from None
        self._place(configs[0])
        self.experiments = names
        for part in self.parts:
            part.outputs.check_apart_from(
                [*self.files, *(path for plan in self.plans for path in plan.input_files)]
            )
        resources = workflow.resource_settings
        cores = None if resources.nodes else resources.cores or 1  # only a cluster has nodes
        self.jobs = {job.key: job for job in batch_jobs(self.plans, self.pieces, cores)}
        for part, plan in zip(self.parts, self.plans, strict=True):
            keys = {*plan.case_of, *(curve.ensemble.key for curve in plan.curves)}
            keys |= {case.key for case in plan.measure_cases}
            part.waits_for = [
                self.stamp(job)
                for job in self.jobs.values()
                if any(task["block"][1] in keys for task in job.work["tasks"])
            ]
        if names:
            drawn = [part.jobs["plot"].key for part in self.parts]
            key = digest([drawn, names, self.outdated, code_digest("sumrate.study.jobs.overview")])
            work = {"folder": self.folder.as_posix(), "experiments": names}
            self.jobs["overview"] = Job("overview", key, "Link the experiments", 700, 5, work=work)

    def _plan_part(self, config: Config, suffix: str) -> None:
        self.plans.append(plan := Plan(config))
        check_block_count(self.plans)
        self.missing.append(missing := missing_solutions(plan, self.pieces))
        traced = trace_schemes(plan, {piece.source for piece in missing}, kept_traces(config))
        plan.unused |= unread_data(plan, traced)
        plan.notes += phase_notes(plan, traced)
        check_measures(plan)
        outputs, names = Outputs(config, find_measures(plan, traced)), self.study_file.experiments
        check_drops(plan, outputs)
        current = names and [name for name in names if name not in self.outdated]
        self.parts.append(Stages.planned(plan, outputs, suffix, current, traced))

    @property
    def pieces(self) -> list[Piece]:
        """The blocks to solve, each once."""
        return list({piece.block: piece for own in self.missing[::-1] for piece in own}.values())

    def _introduction(self) -> list[str]:
        title = self.parts[0].config.name if self.parts[1:] else self.parts[0].config.title
        lines = [
            f"Study {title}, from {', '.join(map(str, self.files))}",
            *introduction(self.plans),
            *self.study_file.remarks,
            *(
                f"Note: {outdated_note(name, why)}"
                for name, why in self.outdated.items()
                if why != REMOVED
            ),
        ]
        if len(self.experiments or "-") == len(self.parts) and self.experiments is not None:
            lines += unused_figure_lines([(part.config, part.outputs) for part in self.parts])
        for part in self.parts:
            where = f" in {part.config.experiment}" if part.config.experiment else ""
            lines += [f"No effect{where}: {each}." for each in part.outputs.mistakes.values()]
            files = (
                path
                for stage in ("summarise", "plot")
                if not part.is_done(stage)
                for path in part.files(stage)
            )
            lines += [
                f"Note: {path} is open in another program; close it, so that it can be written."
                for path in files
                if is_held_open(Path(path))
            ]
        return lines

    def stamp(self, job: Job) -> str:
        """The file that a job writes last. Snakemake might delete blocks that were outputs."""
        folder = (self.folder / STATE).as_posix() if job.rule == "overview" else self.job_folder
        return f"{folder}/{job.rule}-{job.key}"

    def declared(self, files: list[Any]) -> list[Any]:
        """Those of a rule's files that Snakemake is told of."""
        return files if self.declares_files else []

    def _frozen(self) -> dict[str, Any]:
        def bare(jobs: dict[str, Job]) -> dict[str, Any]:
            return {key: asdict(replace(job, work={})) for key, job in jobs.items()}

        parts = [
            (part.config.given(), part.outputs.shown, part.suffix, bare(part.jobs), part.waits_for)
            for part in self.parts
        ]
        return {"jobs": bare(self.jobs), "parts": parts}

    def _thaw(self, frozen: dict[str, Any]) -> None:
        self.jobs, self.parts = {key: Job(**job) for key, job in frozen["jobs"].items()}, []
        for values, measures, suffix, own, waits_for in frozen["parts"]:
            config, jobs = parse_config(values), {key: Job(**job) for key, job in own.items()}
            self.parts.append(Stages(config, Outputs(config, measures), suffix, jobs, waits_for))
        self._place(config)

    def begin(self) -> None:
        """Before the first job: record what the study needs, and what each job is to do."""
        shutil.rmtree(self.job_folder, ignore_errors=True)
        frozen = Path(self.job_folder, "run.json")
        stamped = [(job, self.stamp(job)) for job in self.jobs.values()]
        stamped += [
            (job, part.stamp(stage)) for part in self.parts for stage, job in part.jobs.items()
        ]
        try:
            for plan in self.plans:
                mark_in_use(plan, self.files)
            if self.experiments is not None:
                unfinished = (part for part in self.parts if not part.is_done("summarise"))
                reasons = {str(part.config.experiment): CHANGED for part in unfinished}
                mark_experiments(self.folder, self.outdated | reasons)
            for job, stamp in stamped:
                places = {"stamp": stamp, "compiling": str(self.compiling)}
                write_atomically(self._job_file(job), json.dumps(job.work | places))
            write_atomically(frozen, json.dumps({_FROZEN: self._frozen()}))
        except StudyError as error:
            sys.exit(f"Error: {error}")
        settings = self.workflow.config_settings
        settings.configfiles, settings.config_args = [frozen], []

    def end(self) -> None:
        """Repeat the summary's notes, as the last thing on the terminal."""
        for part in (part for part in self.parts if part.is_done("summarise")):
            for note in part.outputs.read_notes():
                logger.info(f"Note{f' on {part.config.experiment}' if part.suffix else ''}: {note}")

    def _job_file(self, job: Job) -> Path:
        return Path(self.job_folder, f"{job.rule}-{job.key}.json")

    def command(self, job: Job) -> list[str]:
        """What runs a job, given its threads and its log."""
        script = self.root / "workflow" / "scripts" / f"{job.rule}.py"
        # The database must have the schema of the MLflow that `sumrate ui` opens it with.
        python = [sys.executable] if job.rule == "track" else self.python
        return [*python, str(script), str(self._job_file(job))]

    def rule(self, name: str, part: Stages | None = None) -> SimpleNamespace:
        """The properties of a rule's jobs, as functions of their wildcards."""

        def job(wildcards: Any) -> Job:
            return part.jobs[name] if part else self.jobs[wildcards.get("key", name)]

        return SimpleNamespace(
            command=lambda wildcards: self.command(job(wildcards)),
            # The report embeds this text in a script element, which a label could otherwise close.
            message=lambda wildcards: (
                job(wildcards).message.replace("</", "< /").replace("<!", "< !")
            ),
            threads=lambda wildcards: job(wildcards).threads,
            needs=lambda wildcards: [self.stamp(self.jobs[key]) for key in job(wildcards).needs],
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
