"""What counts as a change of source code."""

import pytest

from sumrate.study.store import sources
from sumrate.study.store.sources import read_source, user_code_digest

CODE = """
def gain(x, scale=2):
    return [scale * x, f"{x:>{scale}}", "" if x else None]
"""


def digest_of(tmp_path, text):
    (tmp_path / "own.py").write_text(text)
    return user_code_digest(tmp_path / "own.py")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("def", '"""A module."""\n# from helper import x\n\n\ndef'),
        ("2):", '2):  # why\n    """What it is."""'),
        ("scale * x", "(\n  scale*x\n)"),
        ("\n", "\r\n"),
    ],
)
def test_comments_docstrings_and_layout_do_not_count(tmp_path, old, new):
    (tmp_path / "helper.py").write_text("x = 1")
    assert digest_of(tmp_path, CODE.replace(old, new)) == digest_of(tmp_path, CODE)


@pytest.mark.parametrize(
    ("old", "new"),
    [("=2", "=2.0"), ("=2", "='2'"), ("*", "/"), ("None", "0"), ('""', "None"), (":>", ":<")],
)
def test_any_other_edit_counts(tmp_path, old, new):
    assert digest_of(tmp_path, CODE.replace(old, new)) != digest_of(tmp_path, CODE)


@pytest.mark.parametrize(
    "line",
    [
        "import tools.helper",
        "import os, tools.helper as h",
        "from tools import (  # a bracket ) in a comment\n helper)",
        "from tools.helper import *",
        "def late():\n if True: from tools.helper import x",
        "import tools.other",
    ],
)
def test_imports_are_followed_however_they_are_written(tmp_path, line):
    (tmp_path / "tools").mkdir()
    (tmp_path / "tools/other.py").write_text("from . import helper")
    digests = set()
    for value in (1, 2):
        (tmp_path / "tools/helper.py").write_text(f"x = {value}")
        digests.add(digest_of(tmp_path, line))
    assert len(digests) == 2


def test_a_digest_is_the_same_under_every_python(tmp_path):
    """A job may run under another Python than the one that planned it."""
    (tmp_path / "own.py").write_text(CODE)
    assert read_source(tmp_path / "own.py").digest == "ca7c00b651d0dfd8df6c"


def test_the_packages_digests_are_kept_and_a_damaged_record_is_made_again(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    file = sources.PACKAGE / "model/rates.py"
    wanted = read_source(file).digest
    assert sources._own_modules.__wrapped__()[sources._module_name(file)][0] == wanted
    (kept,) = (each for each in tmp_path.glob("kernels-sources/*") if not each.suffix)
    kept.write_bytes((sound := kept.read_bytes()).replace(wanted.encode(), wanted[::-1].encode()))
    assert sources._own_modules.__wrapped__()[sources._module_name(file)][0] == wanted
    assert kept.read_bytes() == sound


REACHING = """
def helper(x): return x + 1
def table(x): return x + 2
def unrelated(x): return x + 3
def default(x=print("made")): return x + 4
RULES = {"a": table}
def main(x): return helper(x)
"""


@pytest.mark.parametrize(
    ("more", "edited", "counts"),
    [
        ("", "x + 3", False),
        ("", "x + 1", True),
        ("", "x + 2", True),
        ("", "x + 4", True),
        ("def main(x): return globals()[x]()", "x + 3", True),
        ("def other(x): return globals()[x]()", "x + 3", False),
        ("import beside", "x + 3", True),
        ("import peeking", "x + 3", True),
    ],
)
def test_only_what_a_function_cannot_reach_does_not_count(tmp_path, more, edited, counts):
    (tmp_path / "beside.py").write_text("import own")
    (tmp_path / "peeking.py").write_text("import sys\nsys._getframe(1)")
    digests = set()
    for text in (REACHING, REACHING.replace(edited, "x")):
        (tmp_path / "own.py").write_text(text + more)
        digests.add(user_code_digest(tmp_path / "own.py", "main"))
    assert (len(digests) == 2) == counts
