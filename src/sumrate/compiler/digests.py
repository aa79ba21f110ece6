"""Digests of traced functions, which show that two compute the same without compiling them."""

import hashlib
import re
from collections.abc import Iterator
from enum import Enum
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import jax
import numpy as np
from jax.extend.core import Literal

# A trace does not show a custom derivative. Those of these files read nothing but their arguments.
_KNOWN_DERIVATIVES = re.compile(
    r"/(jax/_src/(nn/\w+|numpy/\w+|scipy/special|lax/(other|lax|special))|sumrate/modelling/\w+)\.py:"
)


class _UnseenError(Exception):
    """A trace depends on Python code that it does not show, such as a callback."""


def _of_leaf(value: Any) -> Iterator[str]:
    if hasattr(value, "eqns"):
        yield from _of_function(value)
    elif isinstance(value, str | int | float | complex | np.dtype | Enum | jax.sharding.Mesh):
        yield repr(value)
    elif hasattr(value, "dtype") and hasattr(value, "__array__"):
        is_key = jax.numpy.issubdtype(value.dtype, jax.dtypes.prng_key)
        array = np.asarray(jax.random.key_data(value) if is_key else value)
        if array.dtype.hasobject:
            raise _UnseenError
        yield f"{value.dtype}{array.shape}{hashlib.sha256(array.tobytes()).hexdigest()}"
    elif (
        isinstance(value, FunctionType)
        and value.__module__.startswith("jax.")
        and not value.__closure__
    ):
        yield value.__qualname__
    elif source := getattr(getattr(value, "debug_info", None), "func_src_info", None):
        if not _KNOWN_DERIVATIVES.search(source.replace("\\", "/")):
            raise _UnseenError
        yield source
    elif (
        type(value).__module__.startswith("jax")
        and not callable(value)
        and " at 0x" not in repr(value)
    ):
        yield repr(value)
    else:
        raise _UnseenError


def _of_tree(tree: Any) -> Iterator[str]:
    leaves, structure = jax.tree.flatten(tree, lambda each: hasattr(each, "eqns"))
    yield str(structure)
    for leaf in leaves:
        yield from _of_leaf(leaf)


def _of_function(traced: Any) -> Iterator[str]:
    jaxpr, numbers = getattr(traced, "jaxpr", traced), dict[Any, int]()

    def names(atoms: Any) -> Iterator[str]:
        for atom in atoms:
            if isinstance(atom, Literal):
                yield from (str(atom.aval), *_of_leaf(atom.val))
            elif atom in numbers:
                yield str(numbers[atom])
            else:
                yield f"{numbers.setdefault(atom, len(numbers))}:{atom.aval}"

    yield from ("(", *names(jaxpr.constvars), *_of_tree(list(getattr(traced, "consts", ()))))
    yield from names(jaxpr.invars)
    for equation in jaxpr.eqns:
        yield from (equation.primitive.name, *_of_tree(equation.params), *names(equation.invars))
        yield from ("->", *names(equation.outvars))
    yield from ("return", *names(jaxpr.outvars), ")")


@cache
def _own_source() -> str:
    """Of the packages whose code runs while a graph is differentiated and lowered."""
    package, found = Path(__file__).parents[1], hashlib.sha256()
    for name in ("compiler", "optimiser", "modelling", "model", "kernels/optimiser"):
        for file in sorted((package / name).rglob("*.py")):
            found.update(file.read_bytes())
    return found.hexdigest()


def digest_of(tree: Any) -> str | None:
    """Of nested texts, numbers, arrays and jaxprs. None if that cannot show all that they do."""
    try:
        words = [_own_source(), jax.__version__, str(jax.config.values), *_of_tree(tree)]
    except (_UnseenError, jax.errors.TracerArrayConversionError):
        return None
    return hashlib.sha256("\0".join(words).encode()).hexdigest()
