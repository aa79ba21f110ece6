"""The strings that name a variable and its axes, such as `H{user, bs}[bs_antenna]`."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from sumrate.model.checks import InputError, plain_name, suggestion
from sumrate.model.network import LINK_AXES

_TOKEN = re.compile(r"\s*(?:[./]?([^./{}()\[\]]+)|\{([^{}]*)\}|\(([^()]*)\))")


class Step(NamedTuple):
    """One move into the file: to a named member, or into a cell or struct array."""

    kind: str  # "member", "cell" or "struct"
    name: str = ""
    axes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Selector:
    """A parsed string. `sqrt(...)` around it marks power gains, whose roots are the channel."""

    steps: tuple[Step, ...]
    array_axes: tuple[str, ...]
    holds_powers: bool

    @property
    def outer_axes(self) -> tuple[str, ...]:
        """The axes of the cell and struct arrays on the way."""
        return tuple(axis for step in self.steps for axis in step.axes)

    @property
    def axes(self) -> tuple[str, ...]:
        """All axes, in the order written."""
        return self.outer_axes + self.array_axes


def _axes(link: str, text: str) -> tuple[str, ...]:
    axes = tuple(plain_name(axis) for axis in text.split(",")) if text.strip() else ()
    for axis in axes:
        if axis not in LINK_AXES[link]:
            raise InputError(
                f"{link} names the axis {axis!r}, but its axes are {', '.join(LINK_AXES[link])}"
                f"{suggestion(axis, LINK_AXES[link])}"
            )
    return axes


def parse_selector(link: str, text: object) -> Selector:
    """Parse the string given for a link."""
    malformed = InputError(
        f"{link} must name a variable and its axes in the saved order, such as "
        f"'H[{', '.join(LINK_AXES[link])}]', got {text!r}"
    )
    if not isinstance(text, str):
        raise malformed
    root = re.fullmatch(r"\s*sqrt\((.*\])\s*\)\s*", text)
    whole = re.fullmatch(r"([^\[\]]*)\[([^\[\]]*)\]\s*", root[1] if root else text)
    if not whole:
        raise malformed
    steps, path, position = [], whole[1].strip(), 0
    while position < len(path):
        if not (token := _TOKEN.match(path, position)):
            raise malformed
        name, cell, struct = token.groups()
        if name is not None:
            steps.append(Step("member", name.strip()))
        else:
            kind = "struct" if cell is None else "cell"
            steps.append(Step(kind, axes=_axes(link, cell or struct or "")))
        position = token.end()
    selector = Selector(tuple(steps), _axes(link, whole[2]), root is not None)
    for axis in selector.axes:
        if axis != "snapshot" and selector.axes.count(axis) > 1:
            raise InputError(f"{link} names the axis {axis!r} twice in {text!r}; only snapshot may")
    return selector
