"""Which steps of a search ran, what they had found, and how long they took."""

from collections.abc import Callable
from typing import NamedTuple


class Entry(NamedTuple):
    """The objective and the violation are those of the best design when the step ended."""

    step: str
    objective: float
    violation: float
    cpu_seconds: float


class Log:
    """Its time counts from when it is made. A step that runs again moves to the end."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self.clock, self._last = clock, clock()
        self._entries: dict[str, Entry] = {}

    def add(self, step: str, objective: float, violation: float) -> None:
        """The step has taken all the time since the last entry."""
        before, self._last = self._last, self.clock()
        earlier = self._entries.pop(step).cpu_seconds if step in self._entries else 0.0
        seconds = earlier + self._last - before
        self._entries[step] = Entry(step, float(objective), float(violation), seconds)

    @property
    def entries(self) -> list[Entry]:
        """In the order in which the steps last ended."""
        return list(self._entries.values())
