"""A function of this process, as a file that a study's jobs can load and watch.

It is pickled with the globals that it reads, and with the user's own modules as they are in memory.
The file's folder is a digest of all that, so any change makes it another function.
"""

import pickle
from collections.abc import Callable
from typing import Any

from sumrate.model.checks import InputError
from sumrate.study.notebook.pickling import pickled
from sumrate.study.store.disk import RESULTS, write_atomically

FOLDER = RESULTS / ".notebook"
_LOADER = """import linecache
import pickle
import sys
from pathlib import Path

_sources, _modules, _function = pickle.loads(Path(__file__).with_suffix(".pickle").read_bytes())
linecache.cache.update(_sources)
sys.modules.update(_modules)
{name} = _function
"""


def stored_function(function: Callable[..., Any]) -> str:
    """Its name as "file.py:function"."""
    name = str(getattr(getattr(function, "func", function), "__name__", type(function).__name__))
    name = name if name.isidentifier() else "function"
    try:
        content, digest, unseen = pickled(function)
    except (TypeError, ValueError, RuntimeError, AttributeError, pickle.PicklingError) as error:
        raise InputError(
            f"{name} reads something that cannot be sent to a job or watched ({error}); open or "
            "make it within the function"
        ) from None
    if unseen:
        raise InputError(
            f"{name} uses {min(unseen)}, so what it reads cannot be watched; name the "
            "variables directly"
        )
    key = digest[:20]
    if not (path := FOLDER / key / "cell.py").exists() or not path.with_suffix(".pickle").exists():
        write_atomically(path.with_suffix(".pickle"), content)
        write_atomically(path, _LOADER.format(name=name))
    return f"{path.absolute()}:{name}"
