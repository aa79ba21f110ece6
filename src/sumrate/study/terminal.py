"""What `sumrate run` shows: a Snakemake logger that prints the plan, one bar, and the rates."""

import logging
import os
import sys
import threading
import time
from pathlib import Path
from typing import Any

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent
from tqdm import tqdm

from sumrate.model.description import counted
from sumrate.study.plan.rerun_reasons import plan_lines
from sumrate.study.report.index import read_index
from sumrate.study.report.tables import focus_table, read_csv
from sumrate.study.store.disk import StudyError
from sumrate.study.workflow import Launch

# The most lines of each kind, so that a whole run stays within 40.
_PLAN_LINES, _BAR_LINES, _RATE_LINES, _NOTE_LINES = 8, 4, 13, 3
_STAGES = {"summarise": "tables", "plot": "figures", "track": "MLflow runs"}
_STAGE_SECONDS = 4
_BAR = "{desc} {percentage:3.0f}%|{bar:24}| {elapsed} so far, LEFT left"


def _at_most(lines: list[str], count: int, where: str = "") -> list[str]:
    if len(lines) <= count:
        return lines
    return [*lines[: count - 1], f"... and {len(lines) - count + 1} more{where}"]


def _say(*lines: str) -> None:
    try:
        for line in lines:
            tqdm.write(line, sys.stdout)
        sys.stdout.flush()
    except BrokenPipeError:  # the reader has left, as `head` does; the study goes on
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


class Progress(threading.Thread):
    """One bar over the blocks as they appear, and the stages. When piped, a few lines of it."""

    def __init__(self, launch: Launch, stages: list[str]) -> None:
        super().__init__(daemon=True)
        self.launch, self.stages, self.stopped = launch, list(stages), threading.Event()
        self.waiting = {piece.block.path: piece.seconds for piece in launch.missing}
        self.total = sum(self.waiting.values())
        self.began, self.lines, self.has_compiled = time.time(), 0, False
        self.bar = tqdm(total=1, bar_format="{desc}", file=sys.stdout, disable=None, leave=False)

    def _show(self) -> None:
        launch = self.launch
        self.waiting = {path: each for path, each in self.waiting.items() if not path.exists()}
        stages, elapsed = list(self.stages), time.time() - self.began
        to_solve, left = sum(self.waiting.values()), None
        # The guessed times only say how blocks compare, so the first ones set the pace.
        if to_solve <= 0.98 * self.total:
            left = _STAGE_SECONDS * len(stages) + (
                to_solve and elapsed * to_solve / (self.total - to_solve)
            )
            self.bar.n = max(self.bar.n, elapsed / (elapsed + left))
        share = self.bar.n
        form = _BAR.replace("LEFT", "?" if left is None else tqdm.format_interval(left))
        doing = "Solving" if self.waiting or not stages else f"Writing the {_STAGES[stages[0]]}"
        if not self.has_compiled and _is_newer(launch.outputs.compiling, self.began - 1):
            self.has_compiled = True
            _say("Compiling, which takes up to a minute, once per installation or scheme.")
        if not self.bar.disable:
            self.bar.bar_format = form
            self.bar.set_description_str(doing)
        elif self.lines < _BAR_LINES and 1 > share > self.lines / _BAR_LINES:
            self.lines = 1 + int(_BAR_LINES * share)
            _say(tqdm.format_meter(share, 1, elapsed, None, doing, True, bar_format=form))

    def run(self) -> None:
        while not self.stopped.wait(0.5 + len(self.waiting) / 2000):
            self._show()
        self.bar.close()


def _is_newer(path: Path, seconds: float) -> bool:
    try:
        return path.stat().st_mtime > seconds
    except OSError:
        return False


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
            _say(record.getMessage())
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
            _say("Stopped. Finished blocks are kept; run again to go on.")
        self.is_cut_short |= record.levelno >= logging.ERROR or self.has_failed

    def _announce(self, launch: Launch, jobs: dict[str, int]) -> None:
        if "solve" in jobs:
            try:
                earlier = read_index(launch.outputs.folder)
            except (StudyError, OSError, ValueError, KeyError):  # then all counts as new
                earlier = []
            lines = plan_lines(launch.plan, launch.missing, earlier)
            cases = len({piece.source for piece in launch.missing})
            _say(f"To solve: {cases:,} of {counted(len(launch.plan.case_of), 'case')}")
            _say(*(f"  {line}" for line in _at_most(lines, _PLAN_LINES)))
        stages = [rule for rule in _STAGES if rule in jobs]
        if "solve" not in jobs:
            to_write = ", ".join(
                ["channels"] * ("channels" in jobs) + [_STAGES[rule] for rule in stages]
            )
            _say("Nothing to solve." + f" To write: {to_write}." * bool(to_write))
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
            _say("Nothing to be done.")
        if self.common_settings.dryrun or not Path(launch.stamps["summarise"]).exists():
            return
        _say("", f"Mean sum rate at {config.focus:g} {config.level_unit}, with 95% intervals:")
        rates = focus_table(read_csv(outputs.summary), config, outputs.measures)
        _say(*(f"  {line}" for line in _at_most(rates, _RATE_LINES, f" in {outputs.summary.name}")))
        notes = [f"Note: {note}" for note in outputs.read_notes()]
        _say(*_at_most(notes, _NOTE_LINES, f" in {outputs.notes.name}"))
        folder = outputs.folder.absolute()
        figures = f", figures in {folder / 'figures'}" * Path(launch.stamps["plot"]).exists()
        _say(f"Tables are in {folder}{figures}.")
        if Path(launch.stamps["track"]).exists():
            _say("`sumrate ui` compares the runs in MLflow.")

    def close(self) -> None:
        if self.progress:
            self.progress.stopped.set()
            self.progress.join()
        launch, self.launch = self.launch, None
        if launch and not self.is_cut_short:
            self._conclude(launch)
        super().close()
