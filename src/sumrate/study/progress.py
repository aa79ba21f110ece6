"""How far a run is, and how long it will take: one bar on a terminal, or a few lines when piped."""

import os
import sys
import threading
import time
from pathlib import Path

from tqdm import tqdm

from sumrate.study.processes import BAR_VARIABLE
from sumrate.study.stages import STAGES
from sumrate.study.workflow import Launch

_LINES = 4
_STAGE_SECONDS = 4
_LEAST_SECONDS = 8  # of solving, before the pace means anything
_LONGEST_COMPILING = 180  # seconds; a job that was killed never says that it has ended


def say(*lines: str) -> None:
    """Print above the bar."""
    try:
        for line in lines:
            tqdm.write(line, sys.stdout)
        sys.stdout.flush()
    except BrokenPipeError:  # the reader has left, as `head` does; the study goes on
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


class Pace:
    """The seconds of solving that are left, from the guessed seconds of the blocks that are.

    The guesses only say how blocks compare, so the pace is measured. It leaves out the time until
    the first block, and all time in which a job compiles.
    """

    def __init__(self, total: float) -> None:
        self.total = self.waiting = total
        self.done = self.seconds = 0.0

    def advance(self, seconds: float, waiting: float, is_compiling: bool) -> None:
        """Record the work that is left after n seconds."""
        if self.waiting < self.total and not is_compiling:
            self.seconds += seconds
            self.done += self.waiting - waiting
        self.waiting = waiting

    def left(self) -> float | None:
        """None while too little is known."""
        if not self.waiting:
            return 0.0
        is_known = self.seconds >= _LEAST_SECONDS and self.done >= 0.05 * self.total
        return self.seconds * self.waiting / self.done if is_known else None


def _marks(path: Path) -> tuple[str, float]:
    """What jobs have noted of their compiling, and when they last did."""
    try:
        return path.read_text(), path.stat().st_mtime
    except OSError:
        return "", 0.0


class Progress(threading.Thread):
    """Watches the blocks as they appear, and then the stages."""

    def __init__(self, launch: Launch, stages: list[str]) -> None:
        super().__init__(daemon=True)
        self.launch, self.stages, self.stopped = launch, list(stages), threading.Event()
        self.waiting = {piece.block.path: piece.seconds for piece in launch.pieces}
        self.pace = Pace(sum(self.waiting.values()))
        self.earlier = _marks(launch.compiling)[0]
        self.began = self.looked = time.time()
        self.lines, self.has_compiled = 0, False
        is_hidden = False if BAR_VARIABLE in os.environ else None  # None asks the terminal
        self.bar = tqdm(
            total=1, bar_format="{desc}", file=sys.stdout, disable=is_hidden, leave=False
        )

    def _is_compiling(self) -> bool:
        marks, written = _marks(self.launch.compiling)
        marks = marks.removeprefix(self.earlier)
        if marks and not self.has_compiled:
            self.has_compiled = True
            say("Compiling, which takes up to a minute, once per installation or scheme.")
        return marks.count("+") > marks.count("-") and time.time() - written < _LONGEST_COMPILING

    def _show(self) -> None:
        self.waiting = {path: each for path, each in self.waiting.items() if not path.exists()}
        before, self.looked, stages = self.looked, time.time(), list(self.stages)
        self.pace.advance(self.looked - before, sum(self.waiting.values()), self._is_compiling())
        elapsed, left = self.looked - self.began, self.pace.left()
        times = f"{tqdm.format_interval(elapsed)} so far"
        if left is not None:
            left += _STAGE_SECONDS * len(stages)
            self.bar.n = max(self.bar.n, elapsed / (elapsed + left))
            times += f", about {tqdm.format_interval(left)} left"
        doing = (
            "Solving"
            if self.waiting or not stages
            else f"Writing the {STAGES[stages[0].partition('_')[0]]}"
        )
        if not self.bar.disable:
            self.bar.bar_format = "{desc} {percentage:3.0f}%|{bar:24}| " + times
            self.bar.set_description_str(doing)
        elif self.lines < _LINES and 1 > self.bar.n > self.lines / _LINES:
            self.lines = 1 + int(_LINES * self.bar.n)
            say(f"{doing}: {self.bar.n:.0%}, {times}")

    def run(self) -> None:
        self._show()
        while not self.stopped.wait(0.5 + len(self.waiting) / 2000):
            self._show()
        self.bar.close()
