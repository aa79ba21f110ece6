"""Hashes of source code, by its syntax tree: comments, docstrings and layout do not count."""

import ast
import hashlib
import json
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from sumrate.model.checks import InputError
from sumrate.simd.disk_cache import cached_on_disk
from sumrate.study.store.digests import digest
from sumrate.study.store.reach import looks_up_names, reachable_part

PACKAGE = Path(__file__).parents[2]
Name = TypeVar("Name")


class Source(NamedTuple):
    """What a Python file says, and what it imports."""

    digest: str
    imports: list[tuple[int, str]]  # the leading dots, and a module or a module's member


def _is_inert(node: Any) -> bool:
    """A string as a statement; or an empty one, which some Pythons leave in an f-string's tree."""
    if type(node) is ast.Expr:
        return type(node.value) is ast.Constant and type(node.value.value) is str
    return type(node) is ast.Constant and node.value == ""


def _spell(node: Any, words: list[str], imports: list[tuple[int, str]]) -> None:
    # `ast.dump` changes between Python versions, and a job may run under another than its plan.
    kind = type(node)
    if not isinstance(node, ast.AST):
        words.append(repr(node))
        return
    if isinstance(node, ast.Import | ast.ImportFrom):
        level, module = getattr(node, "level", 0), getattr(node, "module", None) or ""
        imports += [(level, f"{module}.{alias.name}".lstrip(".")) for alias in node.names]
    words.append(kind.__name__)
    for name in node._fields:
        value = getattr(node, name, None)
        if value is None or value == [] or name == "kind":
            continue
        words.append(f"{name}(")
        for each in value if type(value) is list else (value,):
            if not ((name == "body" or kind is ast.JoinedStr) and _is_inert(each)):
                _spell(each, words, imports)
        words.append(")")


def read_source(path: Path, text: bytes | None = None, reached_from: str | None = None) -> Source:
    """Parse a file, without running it; and without the functions that this one cannot reach."""
    words: list[str] = []
    imports: list[tuple[int, str]] = []
    try:
        tree = ast.parse(text or path.read_bytes(), str(path))
        _spell(reachable_part(tree, reached_from) if reached_from else tree, words, imports)
    except (SyntaxError, ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid Python: {error}") from None
    return Source(digest(" ".join(words)), imports)


def _module_name(file: Path) -> str:
    return ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(
        ".__init__"
    )


def _parsed(files: dict[Path, bytes]) -> dict[str, tuple[str, list[str]]]:
    found = {}
    for file, text in files.items():
        source = read_source(file, text)
        imported = _imported_files(file, source, PACKAGE.parent) & files.keys()
        # The top one only re-exports, and following it would tie every module to all others.
        found[_module_name(file)] = (
            source.digest,
            sorted({*map(_module_name, imported)} - {"sumrate"}),
        )
    return found


@cache
def _own_modules() -> dict[str, tuple[str, list[str]]]:
    """By name, each one's digest and imports. That takes seconds, so it is kept on disk."""
    files = {file: file.read_bytes() for file in PACKAGE.rglob("*.py")}
    state, start = hashlib.sha256(), len(str(PACKAGE))
    for name, text in sorted((str(file)[start:], text) for file, text in files.items()):
        state.update(f"{name} {len(text)}".encode() + text)
    return cached_on_disk(
        "sources",
        state.hexdigest()[:32],
        lambda: _parsed(files),
        lambda modules: json.dumps(modules).encode(),
        json.loads,
    )


def _imported_files(path: Path, source: Source, folder: Path) -> set[Path]:
    """The files under `folder` that the imports of a file may run."""
    files = set()
    for level, name in source.imports:
        place = path.parents[level - 1] if level else folder
        for part in name.split("."):
            place /= part
            files |= {place.with_suffix(".py"), place / "__init__.py"}
    return {file for file in files if file.is_file()}


def _follow(
    first: Iterable[Name], visit: Callable[[Name], tuple[str, Iterable[Name]]]
) -> dict[Name, str]:
    found: dict[Name, str] = {}
    waiting = list(first)
    while waiting:
        if (name := waiting.pop()) not in found:
            found[name], imported = visit(name)
            waiting += imported
    return found


def module_digest(module: str) -> str:
    """A digest of one module of the package, without what it imports."""
    return _own_modules()[module][0]


def source_digest(path: Path) -> str:
    """A digest of any Python file."""
    is_own = path.is_relative_to(PACKAGE) and _module_name(path) in _own_modules()
    return module_digest(_module_name(path)) if is_own else read_source(path).digest


@cache
def code_digest(*modules: str) -> str:
    """A digest of these modules of the package and of all that they import from it."""
    return digest(_follow(modules, _own_modules().__getitem__))


def user_code_digest(path: Path, function: str | None = None) -> str:
    """A digest of a user's file, and of the files beside it that it imports.

    function: the one that is called. Those of the file that it cannot reach then do not count.
    """

    def visit(file: Path) -> tuple[str, set[Path]]:
        source = read_source(file)
        return source.digest, _imported_files(file, source, path.parent)

    found = _follow(visit(path)[1], visit)
    if path not in found:  # else a helper imports it, and may call any of its functions
        is_known = function and not any(
            looks_up_names(ast.parse(each.read_bytes())) for each in found
        )
        found[path] = read_source(path, reached_from=function if is_known else None).digest
    return digest(sorted(found.values()))
