"""A Griffe extension: `name, name: text` lines become a list, and doctests become code."""

import re
from typing import Any

import griffe

_ENTRY = re.compile(r"(?m)^([a-z_]+(?:,\s+[a-z_]+)*): (.*(?:\n {4}.*)*)")
_EXAMPLE = re.compile(r"(?s)>>> .*")  # An example ends its docstring.


def _item(entry: re.Match[str]) -> str:
    names = ", ".join(f"**`{name}`**" for name in re.split(r",\s+", entry[1]))
    return f"\n- {names}: {entry[2]}\n"


class Entries(griffe.Extension):
    """Applies that to every docstring."""

    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        """Called for each module, class, function and attribute."""
        if obj.docstring:
            listed = _ENTRY.sub(_item, obj.docstring.value)
            obj.docstring.value = _EXAMPLE.sub(r"```pycon\n\g<0>\n```", listed)
