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
from sumrate.study.progress import STAGES, Progress, say
from sumrate.study.report.index import read_index
from sumrate.study.report.tables import focus_table, read_csv
from sumrate.study.store.disk import StudyError
from sumrate.study.workflow import Launch

# The most lines of each kind, so that a whole run stays within 40.
_PLAN_LINES, _RATE_LINES, _NOTE_LINES = 8, 13, 3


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
        self.is_planned = self.has_failed = self.is_cut_short = False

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
            self.has_failed = True
            say("Stopped. Finished blocks are kept; run again to go on.")
        self.is_cut_short |= record.levelno >= logging.ERROR or self.has_failed

    def _announce(self, launch: Launch, jobs: dict[str, int]) -> None:
        if "solve" in jobs:
            try:
                earlier = read_index(launch.outputs.folder)
            except (StudyError, OSError, ValueError, KeyError):  # then all counts as new
                earlier = []
            lines = plan_lines(launch.plan, launch.missing, earlier)
            cases = len({piece.source for piece in launch.missing})
            say(f"To solve: {cases:,} of {counted(len(launch.plan.case_of), 'case')}")
            say(*(f"  {line}" for line in _at_most(lines, _PLAN_LINES)))
        stages = [rule for rule in STAGES if rule in jobs]
        if "solve" not in jobs:
            to_write = ", ".join(
                ["channels"] * ("channels" in jobs) + [STAGES[rule] for rule in stages]
            )
            say("Nothing to solve." + f" To write: {to_write}." * bool(to_write))
        if not self.common_settings.dryrun and (stages or launch.missing):
            self.progress = Progress(launch, stages)
            self.progress.start()

    def _report_failure(self, fields: dict[str, Any]) -> None:
        self.has_failed = True
        if self.rules.pop(fields["jobid"], None) is None:  # Snakemake reports each failure twice
            return
        for log in map(Path, fields["log"]):
            text = log.read_text("utf-8", "replace") if log.is_file() else ""
            cause = text.rpartition("CPU seconds")[0].strip() or "It ended without a message."
            tqdm.write(f"A {fields['rule_name']} job failed ({log}):\n{cause}", sys.stderr)

    def _conclude(self, launch: Launch) -> None:
        config, outputs = launch.config, launch.outputs
        if not self.is_planned:
            say("Nothing to be done.")
        if self.common_settings.dryrun or not Path(launch.stamps["summarise"]).exists():
            return
        say("", f"Mean sum rate at {config.focus:g} {config.level_unit}, with 95% intervals:")
        rates = focus_table(read_csv(outputs.summary), config, outputs.measures)
        say(*(f"  {line}" for line in _at_most(rates, _RATE_LINES, f" in {outputs.summary.name}")))
        notes = [f"Note: {note}" for note in outputs.read_notes()]
        say(*_at_most(notes, _NOTE_LINES, f" in {outputs.notes.name}"))
        folder = outputs.folder.absolute()
        figures = f", figures in {folder / 'figures'}" * Path(launch.stamps["plot"]).exists()
        say(f"Tables are in {folder}{figures}.")
        if Path(launch.stamps["track"]).exists():
            say("`sumrate ui` compares the runs in MLflow.")

    def close(self) -> None:
        if self.progress:
            self.progress.stopped.set()
            self.progress.join()
        launch, self.launch = self.launch, None
        if launch and not self.is_cut_short:
            self._conclude(launch)
        super().close()
