"""Files that hold parts of the same snapshots: one for each user, or one for each variable."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple, cast

from sumrate.ensembles.files.expressions import (
    FILES,
    Axis,
    Call,
    Expression,
    Selector,
    Step,
    selectors,
)
from sumrate.ensembles.files.nodes import Container, Node, Numbers, Record
from sumrate.ensembles.files.subset import Pick
from sumrate.model.checks import InputError


class Part(NamedTuple):
    """Some snapshots: their file or group of files, and the indices that are wanted of them."""

    paths: tuple[Path, ...]
    is_group: bool
    pick: Pick
    holders: tuple[tuple[str, int], ...] = ()  # each variable within a file, and that file's index


@contextmanager
def _open(path: Path) -> Iterator[Node]:
    from sumrate.ensembles.files.formats import open_file  # h5py is slow to import

    with open_file(path) as root:
        yield root


def _first_names(expressions: Mapping[str, Expression]) -> set[str]:
    return {
        each.steps[0].name if each.steps else f"[{key}]"
        for key, expression in expressions.items()
        for each in selectors(expression)
    }


def by_user(expression: Expression) -> Expression:
    """The string, with each file as one user."""
    if isinstance(expression, Call):
        return Call(expression.function, tuple(map(by_user, expression.operands)))
    if not isinstance(expression, Selector):
        return expression
    lead = Step("member", FILES), Step("cell", dimensions=((Axis("user"),),))
    return replace(expression, steps=(*lead, *expression.steps))


def _members(path: Path) -> set[str] | None:
    """The variables in a file, or None if it is one array."""
    try:
        with _open(path) as root:
            if isinstance(root, Numbers):
                return None
            return set(root.members if isinstance(root, Record) else ())
    except Exception:  # reading the file will say what is wrong with it
        return set()


def _holders(paths: Sequence[Path], names: set[str]) -> dict[str, int]:
    """By variable, the file that holds it; nothing, unless the files together hold them all."""
    members = [_members(path) or () for path in paths]
    found = {
        name: [at for at, each in enumerate(members) if name in each] for name in sorted(names)
    }
    stems = {path.stem for path in paths}
    if not all(indices or name in stems for name, indices in found.items()):
        return {}
    for name, indices in found.items():
        if indices[1:]:
            raise InputError(
                f"{paths[0]} lacks a variable that another file has, but both {paths[indices[0]]} "
                f"and {paths[indices[1]]} hold {name}. Give one file for each variable, or files "
                "that each hold them all"
            )
    return {name: indices[0] for name, indices in found.items() if indices}


def _are_named(paths: Sequence[Path], names: set[str]) -> bool:
    """Whether the strings name these files of one array each."""
    stems = [path.stem for path in paths]
    if len(names) == 1:  # h_1 and h_2 are snapshots of h, but G is no snapshot of H
        (name,) = names
        return name in stems and not all(stem.startswith(name) for stem in stems)
    if any(stems.count(name) != 1 for name in names):
        raise InputError(
            f"{paths[0]} holds one array, but the strings name {' and '.join(sorted(names))}; "
            "give one file for each, under that name, or save them all in one .npz file"
        )
    return True


def plan_parts(paths: Sequence[Path], strings: Mapping[str, Expression], pick: Pick) -> list[Part]:
    """A part for each file, if they hold snapshots in turn; or else one for all."""
    names, members = _first_names(strings), _members(paths[0])
    group, is_incomplete = Part(tuple(paths), True, pick), not names <= (members or set())
    if FILES in names and FILES not in (members or ()):
        return [group]
    may_be_spread = paths[1:] and is_incomplete and (members or len(names) > 1)
    if may_be_spread and (holders := _holders(paths, names)):
        return [group._replace(holders=tuple(holders.items()))]
    if members is None and _are_named(paths, names):
        return [group]
    return [Part((path,), False, pick) for path in paths]


@contextmanager
def open_part(part: Part) -> Iterator[Node]:
    """Of a group: each file under its name without the ending, and all as the cells of `files`."""
    paths = part.paths
    with ExitStack() as kept, ExitStack() as latest:

        @cache
        def lasting(index: int) -> Node:
            return kept.enter_context(_open(paths[index]))

        def cell(index: tuple[int, ...]) -> Node:
            latest.close()  # there may be more files than a process can hold open
            return latest.enter_context(_open(paths[index[0]]))

        def within(index: int, name: str) -> Node:
            return cast(Record, lasting(index)).members[name]()

        members = {path.stem: partial(lasting, at) for at, path in enumerate(paths)}
        members |= {name: partial(within, at, name) for name, at in part.holders}
        files = partial(Container, "cell", (len(paths),), cell)
        yield Record(members | {FILES: files}) if part.is_group else lasting(0)
