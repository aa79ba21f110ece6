"""Hashes of all that determines a result: its settings, its input files and its source code."""

import ast
import hashlib
import json
import re
from functools import cache
from pathlib import Path
from typing import Any

from sumrate.model.checks import InputError

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(rb"^\s*from (sumrate\.[\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)


def digest(value: Any) -> str:
    """80 bits of the SHA-256 of canonical JSON."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:20]


def file_digest(path: Path) -> str:
    """The SHA-256 of a file's content."""
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def source_digest(path: Path) -> str:
    """The SHA-256 of a source file, whatever its line endings."""
    return hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()


@cache
def _imports(module: str) -> tuple[str, frozenset[str]] | None:
    """A module's digest and the names that it imports from the package; None for a non-module."""
    path = _PACKAGE.joinpath(*module.split(".")[1:]).with_suffix(".py")
    if not path.is_file():
        return None
    names = set()
    for source, members in _IMPORT.findall(path.read_bytes()):
        names.add(source.decode())
        names.update(f"{source.decode()}.{name}" for name in re.findall(r"\w+", members.decode()))
    return source_digest(path), frozenset(names)


@cache
def code_digest(*modules: str) -> str:
    """A digest of these modules of the package and of all that they import from it."""
    found: dict[str, str] = {}
    waiting = list(modules)
    while waiting:
        module = waiting.pop()
        if module not in found and (entry := _imports(module)):
            found[module] = entry[0]
            waiting += entry[1]
    return digest(found)


def _neighbours(path: Path, folder: Path) -> list[Path]:
    """The files under `folder` that a Python file may import."""
    try:
        tree = ast.parse(path.read_bytes(), str(path))
    except (SyntaxError, ValueError) as error:
        raise InputError(f"{path} is not valid Python: {error}") from None
    files = []
    for node in ast.walk(tree):
        if not isinstance(node, ast.Import | ast.ImportFrom):
            continue
        level, module = getattr(node, "level", 0), getattr(node, "module", None) or ""
        for alias in node.names:
            place = path.parents[level - 1] if level else folder
            for part in filter(None, f"{module}.{alias.name}".split(".")):
                place /= part
                files += [place.with_suffix(".py"), place / "__init__.py"]
    return [file for file in files if file.is_file()]


def user_code_digest(path: Path) -> str:
    """A digest of a user's file, and of the files beside it that it imports."""
    found: dict[Path, str] = {}
    waiting = [path]
    while waiting:
        if (file := waiting.pop()) not in found:
            found[file] = source_digest(file)
            waiting += _neighbours(file, path.parent)
    return digest(sorted(found.values()))
