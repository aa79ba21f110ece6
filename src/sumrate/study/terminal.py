"""What `sumrate run` shows: a Snakemake logger that prints the plan, one bar, and the rates."""

import logging
import sys
from pathlib import Path
from typing import Any

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent
from tqdm import tqdm

from sumrate.model.description import counted
from sumrate.study.plan.rerun_reasons import plan_lines
from sumrate.study.progress import Progress, say
from sumrate.study.report.index import outputs_of, read_index, read_record
from sumrate.study.report.tables import focus_table, read_csv
from sumrate.study.stages import STAGES, Stages
from sumrate.study.store.disk import StudyError
from sumrate.study.workflow import Launch

# The most lines of each kind, so that a whole run stays within 40.
_PLAN_LINES, _RATE_LINES, _NOTE_LINES = 8, 13, 3
_BLOCKS = {"channels": "channels", "measure": "measures"}  # what each rule writes


def _at_most(lines: list[str], count: int, where: str = "") -> list[str]:
    if len(lines) <= count:
        return lines
    return [*lines[: count - 1], f"... and {len(lines) - count + 1} more{where}"]


class LogHandler(LogHandlerBase):
    """The name and the properties are those that Snakemake's logger interface asks for."""

    writes_to_stream = has_filter = has_formatter = True
    writes_to_file = needs_rulegraph = False

    def __post_init__(self) -> None:
        self.launch: Launch | None = None
        self.progress: Progress | None = None
        self.rules: dict[int, str] = {}
        self.is_planned = self.has_failed = self.is_cut_short = self.is_interrupted = False
        # Ctrl+C ends jobs without a message too, and Snakemake may tell of them first.
        self.silent_failures: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        event, fields = getattr(record, "event", None), vars(record)
        if "launch" in fields:
            self.launch = fields["launch"]
            say(record.getMessage())
        elif event == LogEvent.RUN_INFO and self.launch and not self.is_planned:
            self.is_planned = True
            self._announce(self.launch, fields.get("stats", {}))
        elif event == LogEvent.JOB_INFO:
            self.rules[fields["jobid"]] = fields["rule_name"]
        elif event == LogEvent.JOB_FINISHED and self.progress:
            if (rule := self.rules.get(fields["job_id"])) in self.progress.stages:
                self.progress.stages.remove(rule)
        elif event == LogEvent.JOB_ERROR:
            self._report_failure(fields)
        elif record.levelno >= logging.ERROR and not self.has_failed:
            # A failed command's own message only repeats the command; its log says why.
            if "CalledProcessError" not in (message := record.getMessage()):
                tqdm.write(message, sys.stderr)
        elif "Terminating processes" in record.getMessage():
            self.has_failed = self.is_interrupted = True
            say("Stopped. Finished blocks are kept; run again to go on.")
        self.is_cut_short |= record.levelno >= logging.ERROR or self.has_failed

    def _announce(self, launch: Launch, jobs: dict[str, int]) -> None:
        if "solve" in jobs:
            self._say_plan(launch)
        rules = [stage + part.suffix for stage in STAGES for part in launch.parts]
        rules = [rule for rule in rules if rule in jobs]
        if "solve" not in jobs:
            stages = dict.fromkeys(STAGES[rule.partition("_")[0]] for rule in rules)
            to_write = ", ".join(
                [*(text for rule, text in _BLOCKS.items() if rule in jobs), *stages]
            )
            say("Nothing to solve." + (f" To write: {to_write}." if to_write else ""))
        if not self.common_settings.dryrun and (rules or launch.pieces):
            self.progress = Progress(launch, rules)
            self.progress.start()

    def _say_plan(self, launch: Launch) -> None:
        lines = []
        for part, plan, missing in zip(launch.parts, launch.plans, launch.missing, strict=True):
            try:
                earlier = read_index(part.outputs.folder)
            except (StudyError, OSError, ValueError, KeyError):  # then all counts as new
                earlier = []
            where = f"{part.config.experiment}: " if part.suffix else ""
            lines += [where + line for line in plan_lines(plan, missing, earlier)]
        cases = {key for plan in launch.plans for key in plan.case_of}
        unsolved = {piece.block.key for piece in launch.pieces}
        say(f"To solve: {len(unsolved):,} of {counted(len(cases), 'case')}")
        say(*(f"  {line}" for line in _at_most(lines, _PLAN_LINES)))

    def _report_failure(self, fields: dict[str, Any]) -> None:
        self.has_failed = True
        if self.rules.pop(fields["jobid"], None) is None:  # Snakemake reports each failure twice
            return
        for log in map(Path, fields["log"]):
            text = log.read_text("utf-8", "replace") if log.is_file() else ""
            heading = f"A {fields['rule_name']} job failed ({log}):"
            if cause := text.rpartition("CPU seconds")[0].strip():
                tqdm.write(f"{heading}\n{cause}", sys.stderr)
            else:
                self.silent_failures.append(f"{heading}\nIt ended without a message.")

    def _say_results(self, part: Stages) -> None:
        config, outputs = outputs_of(part.outputs.folder, read_record(part.outputs.folder))
        what = "Mean sum rate" if outputs.has_rates else "Means"
        if part.suffix:
            what += f" in {config.experiment}"
        say("", f"{what} at {config.focus:g} {config.level_unit}, with 95% intervals:")
        rates = focus_table(read_csv(outputs.summary), config, outputs)
        say(*(f"  {line}" for line in _at_most(rates, _RATE_LINES, f" in {outputs.summary.name}")))
        notes = [f"Note: {note}" for note in outputs.read_notes()]
        say(*_at_most(notes, _NOTE_LINES, f" in {outputs.notes.name}"))

    def _conclude(self, launch: Launch) -> None:
        if not self.is_planned:
            say("Nothing to be done.")
        parts = [part for part in launch.parts if part.is_done("summarise")]
        if self.common_settings.dryrun or not parts:
            return
        for part in parts:
            self._say_results(part)
        if any(Path(stamp).exists() for stamp in launch.overview):
            say("", f"{Path(launch.page).absolute()} leads to the tables and figures.")
        for part in () if launch.overview else parts:
            folder = part.outputs.folder.absolute()
            figures = f", figures in {folder / 'figures'}" if part.is_done("plot") else ""
            say(f"Tables are in {folder}{figures}.")
        if parts[0].is_done("track"):
            say("`sumrate ui` compares the runs in MLflow.")

    def close(self) -> None:
        if self.progress:
            self.progress.stopped.set()
            self.progress.join()
        while self.silent_failures and not self.is_interrupted:
            tqdm.write(self.silent_failures.pop(0), sys.stderr)
        launch, self.launch = self.launch, None
        if launch and not self.is_cut_short:
            self._conclude(launch)
        super().close()
