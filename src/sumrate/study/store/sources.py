"""Hashes of source code, by its syntax tree: comments, docstrings and layout do not count."""

import ast
import hashlib
import json
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from sumrate.model.checks import InputError
from sumrate.simd.disk_cache import cached_on_disk
from sumrate.study.store.digests import digest

PACKAGE = Path(__file__).parents[2]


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


def read_source(path: Path, text: bytes | None = None) -> Source:
    """Parse a file, without running it."""
    words: list[str] = []
    imports: list[tuple[int, str]] = []
    try:
        _spell(ast.parse(text or path.read_bytes(), str(path)), words, imports)
    except (SyntaxError, ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid Python: {error}") from None
    return Source(digest(" ".join(words)), imports)


@cache
def _own_sources() -> dict[Path, Source]:
    """Parsing the package takes a second, so the outcome is kept under a hash of its bytes."""
    files = {file: file.read_bytes() for file in sorted(PACKAGE.rglob("*.py"))}
    state = hashlib.sha256()
    for file, text in files.items():
        state.update(f"{file.relative_to(PACKAGE)} {len(text)}".encode() + text)
    sources = cached_on_disk(
        "sources",
        state.hexdigest()[:32],
        lambda: [read_source(file, text) for file, text in files.items()],
        lambda sources: json.dumps(sources).encode(),
        lambda content: [Source(*each) for each in json.loads(content)],
    )
    return dict(zip(files, sources, strict=True))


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
    first: Iterable[Path], visit: Callable[[Path], tuple[str, set[Path]]]
) -> dict[Path, str]:
    found: dict[Path, str] = {}
    waiting = list(first)
    while waiting:
        if (file := waiting.pop()) not in found:
            found[file], imported = visit(file)
            waiting += imported
    return found


def _module_file(module: str) -> Path:
    return PACKAGE.parent.joinpath(*module.split(".")).with_suffix(".py")


@cache
def _visit_own(path: Path) -> tuple[str, set[Path]]:
    source = _own_sources()[path]
    files = _imported_files(path, source, PACKAGE.parent)
    # The top one only re-exports, and following it would tie every module to all others.
    return source.digest, {
        file for file in files if file.is_relative_to(PACKAGE) and file != PACKAGE / "__init__.py"
    }


def module_digest(module: str) -> str:
    """A digest of one module of the package, without what it imports."""
    return _own_sources()[_module_file(module)].digest


@cache
def code_digest(*modules: str) -> str:
    """A digest of these modules of the package and of all that they import from it."""
    found = _follow(map(_module_file, modules), _visit_own)
    return digest({path.relative_to(PACKAGE).as_posix(): each for path, each in found.items()})


def user_code_digest(path: Path) -> str:
    """A digest of a user's file, and of the files beside it that it imports."""

    def visit(file: Path) -> tuple[str, set[Path]]:
        source = read_source(file)
        return source.digest, _imported_files(file, source, path.parent)

    return digest(sorted(_follow([path], visit).values()))
