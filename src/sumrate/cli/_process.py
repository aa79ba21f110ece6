"""Hand this process over to another tool."""

import os
import sys
from collections.abc import Sequence
from typing import NoReturn


def become(module: str, arguments: Sequence[str], environment: dict[str, str]) -> NoReturn:
    """Replace this process, so that signals and the exit code are the tool's own."""
    sys.stdout.flush()
    os.execve(sys.executable, [sys.executable, "-m", module, *arguments], os.environ | environment)
