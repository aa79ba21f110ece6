"""What a file holds, in one form for all formats. Shapes are as the saving program shows them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from sumrate.model.checks import Array

_LISTED = 30


@dataclass(frozen=True)
class Numbers:
    """A numeric array, read on demand with one slice per axis."""

    shape: tuple[int, ...]
    read: Callable[[tuple[slice, ...]], Array]
    from_matlab: bool = False
    sources: Callable[[], list[tuple[Path, str]]] = list  # the files and arrays that HDF5 reads
    note: str = ""  # how a text was understood
    unnumbered: "Numbers | None" = None  # of a table whose first column may number its rows


@dataclass(frozen=True)
class Container:
    """A MATLAB cell array or struct array."""

    kind: str  # "cell" or "struct"
    shape: tuple[int, ...]
    element: Callable[[tuple[int, ...]], "Node"]


@dataclass(frozen=True)
class Record:
    """Named members: a whole file, an HDF5 group or one struct."""

    members: Mapping[str, Callable[[], "Node"]]


@dataclass(frozen=True)
class Unusable:
    """Anything else, such as text."""

    description: str


Node = Numbers | Container | Record | Unusable


def in_memory(array: Array, from_matlab: bool = False) -> Node:
    """The node of an array that is loaded or memory-mapped."""
    if array.dtype.kind not in "biufc":
        return Unusable("text" if array.dtype.kind in "SU" else f"of type {array.dtype}")
    return Numbers(array.shape, array.__getitem__, from_matlab)


def describe(node: Node) -> str:
    """A few words on what a node is."""
    if isinstance(node, Numbers):
        return f"an array of shape {node.shape}"
    if isinstance(node, Container):
        return f"a {node.kind} array of shape {node.shape}"
    return node.description if isinstance(node, Unusable) else "a struct or group"


def _entries(name: str, node: Node, depth: int) -> Iterator[str]:
    if isinstance(node, Record) and depth:
        for member, load in node.members.items():
            yield from _entries(f"{name}.{member}" if name else member, load(), depth - 1)
    elif isinstance(node, Container) and depth and all(node.shape):
        size = " x ".join(map(str, node.shape))
        index = f"{{{size}}}" if node.kind == "cell" else f"({size})"
        yield from _entries(name + index, node.element((0,) * len(node.shape)), depth - 1)
    else:
        what = node.shape if isinstance(node, Numbers) else f"({describe(node)})"
        yield f"{name} {what}".strip()


def listing(root: Node) -> str:
    """The variables and shapes of a file, for messages."""
    entries: list[str] = []
    try:
        entries.extend(islice(_entries("", root, depth=6), _LISTED + 1))
    except Exception:  # the damage is what the message reports; list what precedes it
        entries.append("(the rest is unreadable)")
    if len(entries) > _LISTED:
        entries[-1] = "..."
    return ", ".join(entries) or "no variables"
