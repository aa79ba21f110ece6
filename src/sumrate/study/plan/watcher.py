"""See which files a user's function reads, as it runs.

Python reports the modules that it runs and the files that it opens. A compiled library reports
nothing, so whatever an option names counts as read too.
"""

import os
import site
import sys
import sysconfig
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import h5py

from sumrate.solver.user_code.functions import is_loaded_here
from sumrate.solver.user_code.modules import is_reading
from sumrate.study.store.inputs import MISSING, UNSTEADY, Record, content, make_record
from sumrate.study.store.sources import PACKAGE

Value = TypeVar("Value")
_SYSTEM = ("/proc", "/sys", "/dev", "/etc", "/run", "/lib", "/usr/lib", "/usr/share")
_INSTALLED = {"site-packages", "dist-packages", "__pycache__"}
_REPLACES = os.O_WRONLY | os.O_TRUNC | os.O_EXCL  # with one of these, what the file held is unread


class Watcher:
    """Get it from `watcher`."""

    def __init__(self) -> None:
        folders = [*site.getsitepackages(), site.getusersitepackages(), *_SYSTEM]
        folders += [sysconfig.get_path(name) for name in ("stdlib", "platstdlib")]
        self.ignored = tuple(os.path.join(os.path.realpath(each), "") for each in folders)  # noqa: PTH118
        self.lasting: dict[Path, str] = {}  # modules that stay loaded from one case to the next
        self.read: dict[Path, str] = {}
        self.written: set[Path] = set()
        self.named: set[Path] = set()
        self.digested: set[Path] = set()
        self.is_listening = self.is_unsteady = False
        sys.addaudithook(self._hear)
        open_hdf5 = h5py.h5f.open

        def announced(name: bytes, *arguments: Any, **keywords: Any) -> Any:
            self._hear("open", (name, None, os.O_RDONLY))
            return open_hdf5(name, *arguments, **keywords)

        h5py.h5f.open = announced

    def _is_ignored(self, path: Path) -> bool:
        is_kernel = any(part.startswith("kernels-") for part in path.parts[-2:-1])
        if path.is_relative_to(PACKAGE):
            return path.suffix != ".py"
        installed = _INSTALLED & set(path.parts) or os.path.realpath(path).startswith(self.ignored)
        is_metadata = path.parent.suffix in (".dist-info", ".egg-info")
        return bool(installed or is_metadata or is_kernel or os.path.isdir(path))  # noqa: PTH112 (never raises)

    def _is_covered(self, path: Path) -> bool:
        """Whether it is data within a named folder, which is watched whole."""
        return path.suffix != ".py" and any(folder in self.named for folder in path.parents)

    def _hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        if not self.is_listening or event not in ("open", "exec", "import"):
            return
        # `import` has the file of a compiled extension.
        name = (
            getattr(arguments[0], "co_filename", "")
            if event == "exec"
            else arguments[event == "import"]
        )
        if not isinstance(name, str | bytes | os.PathLike) or os.fsdecode(name)[:1] in ("", "<"):
            return
        self.is_listening = False  # looking at a file opens it too
        try:
            path = Path(os.path.abspath(os.fsdecode(name)))  # noqa: PTH100 (links stay links)
            is_loading = is_reading.get() or is_loaded_here(arguments[0])
            if self._is_ignored(path) or (is_loading and path in self.digested):
                return
            if event == "open" and arguments[2] & _REPLACES:
                self.written.add(path)
            elif path.is_relative_to(PACKAGE) or event == "import":
                if event != "open":
                    self.lasting.setdefault(path, content(path))
            elif path not in self.written and path not in self.read and not self._is_covered(path):
                self.read[path] = content(path)
        finally:
            self.is_listening = True

    def _forget_own_modules(self) -> None:
        """A helper's state must not carry over to the next case, which may be in another job."""
        for name, module in list(sys.modules.items()):
            file = str(getattr(module, "__dict__", {}).get("__file__"))
            if file.endswith(".py") and Path(os.path.abspath(file)) in self.read:  # noqa: PTH100
                del sys.modules[name]

    def _attempt(
        self, work: Callable[[], Value], named: list[Path]
    ) -> tuple[Value, dict[Path, str]]:
        before = {path: content(path) for path in named}
        self.named = {path for path, held in before.items() if held not in (MISSING, UNSTEADY)}
        self.read, self.written, self.is_listening = {}, set(), True
        try:
            value = work()
        finally:
            self.is_listening = False
            self._forget_own_modules()
        inputs = {
            path: held for path, held in before.items() if path not in self.written
        } | self.read
        for path in inputs:
            if any(each.is_relative_to(path) for each in self.written):
                # A cache that it did not find was no input, and nor is a folder that it made.
                inputs[path] = UNSTEADY if inputs[path] != MISSING else ""
        return value, {path: held for path, held in inputs.items() if held}

    def run(
        self, work: Callable[[], Value], named: list[Path], digested: Iterable[Path] = ()
    ) -> tuple[Value, Record]:
        """The value of the work, and the record of its inputs, among them the named paths.

        If one changes meanwhile, the work is done again. What changes then too is its own doing.
        digested: the files of the functions, if the recipe has what those can reach of them.
        """
        self.digested = {path.resolve() for path in digested}
        while True:
            value, inputs = self._attempt(work, named)
            changed = [
                path for path, held in inputs.items() if held not in (UNSTEADY, content(path))
            ]
            if not changed or self.is_unsteady:
                self.is_unsteady = bool(changed)
                return value, make_record(self.lasting | inputs | dict.fromkeys(changed, UNSTEADY))
            self.is_unsteady = True


@cache
def watcher() -> Watcher:
    """This process's one watcher: Python cannot remove an audit hook."""
    return Watcher()
