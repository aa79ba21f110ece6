"""The examples in the docstrings, which the API reference and `help()` show."""

import doctest
import inspect

import jax.numpy as jnp
import numpy as np
import pytest

import sumrate
from sumrate import parts
from sumrate.study.finished import Study


def methods_of(owner):
    functions = inspect.getmembers(owner, inspect.isfunction)
    return [function for name, function in functions if not name.startswith("_")]


# Their examples open the study that the first one runs.
OF_A_STUDY = [sumrate.run_study, sumrate.load_study, *methods_of(Study)]
# A user is handed these, and never calls them.
HANDED_OUT = {"Bound", "Choose", "Result", "Status", "parts"}
PUBLIC = [
    *(getattr(sumrate, name) for name in sumrate.__all__ if name not in HANDED_OUT),
    *(getattr(parts, name) for name in parts.__all__),
    *methods_of(sumrate.Choose),
    *methods_of(sumrate.Drop),
    *methods_of(sumrate.Result),
]


def run_example(documented):
    imported = {"jnp": jnp, "np": np, "parts": parts, "sumrate": sumrate}
    name, report = documented.__qualname__, []
    example = doctest.DocTestParser().get_doctest(documented.__doc__, imported, name, None, 0)
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    outcome = runner.run(example, out=report.append)
    assert outcome.attempted, f"{name} has no example"
    assert not outcome.failed, "".join(report)


@pytest.mark.parametrize(
    "documented", [each for each in PUBLIC if each not in OF_A_STUDY], ids=lambda f: f.__name__
)
def test_an_example_prints_what_it_shows(documented, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_example(documented)


def test_the_examples_of_a_study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for documented in OF_A_STUDY:
        run_example(documented)
