"""A table of numbers in text, as MATLAB, NumPy, pandas and spreadsheets write one.

What could be read in two ways is refused, with its line.
"""

import codecs
import csv
import re
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import NoReturn

import numpy as np

from sumrate.ensembles.files.nodes import Numbers
from sumrate.model.checks import Array, InputError

_UNSIGNED = r"(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|nan|inf)"
_NUMBER = re.compile(rf"[-+]?{_UNSIGNED}(?:[ij]|[-+]{_UNSIGNED}?[ij])?|[-+]?[ij]")
# MATLAB displays `1 + 2i`, and NumPy pads as `1. +2.j`.
_SPACED_PART = re.compile(rf"(?<=[\d.]) *([-+]) *({_UNSIGNED}[ij])", re.IGNORECASE)
_UTF16 = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
Row = tuple[int, list[str]]  # the number of a line, and its cells


def is_text(head: bytes) -> bool:
    """Whether a file that begins so is text."""
    return head.startswith(_UTF16) or not re.search(rb"[\x00-\x08\x0e-\x19]", head)


def _refuse(path: Path, line: int, what: str) -> NoReturn:
    raise InputError(f"{path}, line {line}: {what}")


def _number(cell: str) -> complex | None:
    text = re.sub(r"\s*([-+])\s*", r"\1", cell.strip("() ").lower()).replace("+-", "-")
    return complex(re.sub(r"i$", "j", text)) if _NUMBER.fullmatch(text) else None


def _lines(path: Path) -> list[tuple[int, str]]:
    """One per row of the table, without comments and without the brackets of a printed matrix."""
    data = path.read_bytes()
    text = data.decode("utf-16" if data.startswith(_UTF16) else "utf-8-sig", errors="replace")
    text = text.replace("\N{MINUS SIGN}", "-").replace("\N{NO-BREAK SPACE}", " ").rstrip("\x1a")
    text = re.sub(r"(?m)^ *(?:[#%]|\"?sep=.).*", "", text)
    if matrix := re.fullmatch(r"\s*(?:\w+\s*=\s*)?(\[.*\]);?\s*", text, re.DOTALL):
        is_nested = matrix[1].count("[") > 1  # NumPy's and Python's; a row may span lines
        rows = re.finditer(
            r"\[([^][]*)\]" if is_nested else r"([^][;\r\n]+)", text[matrix.start(1) :]
        )
        if re.search(r"\[\s*\[\s*\[", text):
            _refuse(
                path,
                1,
                "a table has at most two axes; save this array with numpy.save. If the file is "
                "JSON: numpy.save('h.npy', json.load(open(FILE)))",
            )
        lines = [
            (text.count("\n", 0, matrix.start(1) + row.start()) + 1, " ".join(row[1].split()))
            for row in rows
        ]
    else:
        lines = list(enumerate(text.splitlines(), 1))
    return [(number, line) for number, line in lines if line.strip(' \t,;"')]


def _rows(path: Path) -> list[Row]:
    """The cells of each line. Where semicolons or tabs divide them, a comma is a decimal point."""
    if not (lines := _lines(path)):
        raise InputError(f"{path} holds no numbers")
    number, last = lines[-1]
    if not (separator := next((each for each in ";\t," if each in last.strip()), "")):
        return [
            (at, re.findall(r"\([^)]*\)|\S+", _SPACED_PART.sub(r"\1\2", line)))
            for at, line in lines
        ]
    if separator == ";" and "," in last and (len(lines) == 1 or "." in last):
        _refuse(
            path,
            number,
            "a comma could be a decimal point or divide cells; write decimal "
            "points, and one row of the table per line",
        )
    rows = []
    for at, line in lines:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        rows.append((at, [cell.strip().replace(",", ".") for cell in cells]))
    while all(cells[-1:] == [""] for _, cells in rows[1:] or rows):  # separators that end lines
        rows = [(at, cells[:-1] if cells[-1] == "" else cells) for at, cells in rows]
    return rows


def _counts(cells: list[str]) -> bool:
    """Whether they count from 0 or from 1, in whole numbers."""
    return any(cells == [str(first + at) for at in range(len(cells))] for first in (0, 1))


def _is_whole(rows: list[Row]) -> bool:
    return all(re.fullmatch(r"[-+]?\d+", cell) for _, cells in rows for cell in cells)


def _split_header(path: Path, rows: list[Row]) -> tuple[list[str], list[Row]]:
    """The last line above the numbers, and the rows below it."""
    header: list[str] = []
    # `i` and `j` name columns more often than they are numbers.
    while rows and all(_number(cell) is None or cell.isalpha() for cell in rows[0][1]):
        if any(cell.lower() in ("nan", "inf") for cell in rows[0][1]):
            break
        header, rows = rows[0][1], rows[1:]
    if not rows:
        raise InputError(f"{path} is text, but no table of numbers; it has {header[:3]}")
    (line, first), below = rows[0], rows[1:]
    has_corner = len(first) > 1 and _number(first[0]) is None
    if below and not header and has_corner:
        labels = [cells[0] for _, cells in below]
        if _counts(first[1:]) or (first[0] == "" and _counts(labels)):
            return first, below
    if below and not header and _counts(first) and first[0] == "0":  # pandas, without its index
        if not _is_whole(below):
            return first, below
        if len(first) > 2:
            _refuse(
                path,
                line,
                "this could be pandas' header or numbers; save the table with "
                "header=False and decimal points, or with names in the header",
            )
    return header, rows


def _has_index(header: list[str], rows: list[Row]) -> bool:
    """Whether the first column labels the rows."""
    labels, rest = [cells[0] for _, cells in rows], [(at, cells[1:]) for at, cells in rows]
    if not rest[0][1]:
        return False
    if all(_number(label) is None for label in labels):
        return len(rows) > 1 or bool(header)
    is_unnamed = header[:1] in ([""], ["Unnamed: 0"]) or len(header) == len(rest[0][1]) > 1
    return is_unnamed or (
        bool(header) and len(rows) > 1 and _counts(labels) and not _is_whole(rest)
    )


def read_table(path: Path) -> Numbers:
    """The (row, column) numbers, without a header or an index column."""
    header, rows = _split_header(path, _rows(path))
    has_index, values = _has_index(header, rows), []
    for line, cells in rows:
        numbers = [_number(cell) for cell in cells[has_index:]]
        if None in numbers:
            cell = cells[has_index + numbers.index(None)]
            _refuse(path, line, f"{cell[:40]!r} is no number" if cell else "a cell is empty")
        if len(cells) != len(rows[0][1]):
            _refuse(
                path,
                line,
                f"it has {len(cells)} cells, but line {rows[0][0]} has {len(rows[0][1])}",
            )
        values.append(numbers)
    table = np.array(values, complex)
    if not any(cell.strip("() ")[-1] in "ijIJ" for _, cells in rows for cell in cells[has_index:]):
        table = table.real
    found = _numbers(path, table, bool(header), has_index)
    if not has_index and _numbers_its_rows(table):
        return replace(found, unnumbered=_numbers(path, table[:, 1:], bool(header), True))
    return found


def _numbers_its_rows(table: Array) -> bool:
    """Whether the first column counts from 0 or 1, beside numbers that are not whole."""
    counts = any(np.array_equal(table[:, 0], first + np.arange(len(table))) for first in (0, 1))
    return counts and bool(np.any(table[:, 1:] != table[:, 1:].real.round()))


def _numbers(path: Path, table: Array, has_header: bool, has_index: bool) -> Numbers:
    note = f"{path.name} is read as {len(table)} x {table.shape[1]} numbers"
    if left_out := list(compress(("a header", "an index column"), (has_header, has_index))):
        note += f", beside {' and '.join(left_out)}"
    # As in MATLAB, one row or column is a vector too.
    return Numbers(table.shape, table.__getitem__, from_matlab=True, note=f"{note}.")
