"""What goes wrong in a scheme, told in a sentence and with the line of the user's file."""

import inspect
import linecache
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NoReturn

import jax

from sumrate.model.checks import InputError

_PACKAGE = Path(__file__).parents[1]
_LONGEST_MESSAGE = 2000  # characters: JAX may print whole arrays, but a remedy must fit
_NO_NUMBER = "a variable, or anything in `drop`, has no fixed value while it is optimised"
_ADVICE: dict[type[Exception], str] = {
    jax.errors.TracerBoolConversionError: (
        f"a Python `if`, `max` or `while` cannot decide, since {_NO_NUMBER}. Write "
        "jnp.where(condition, a, b), or jnp.maximum"
    ),
    jax.errors.TracerArrayConversionError: (
        f"plain NumPy cannot be used, since {_NO_NUMBER}. Write jnp for np, after `import "
        "jax.numpy as jnp`"
    ),
    jax.errors.NonConcreteBooleanIndexError: (
        f"a mask cannot pick entries, since {_NO_NUMBER}. Write jnp.where(mask, values, 0)"
    ),
    jax.errors.TracerIntegerConversionError: f"a size or an index is needed, but {_NO_NUMBER}",
    jax.errors.ConcretizationTypeError: (
        f"float(), int() and `math` cannot be used, since {_NO_NUMBER}. Use jax.numpy"
    ),
    FloatingPointError: (
        "this gives NaN, or its gradient does. Look for a root, logarithm or division at or below "
        "zero; write a power as abs(x) ** 2, and add a tiny number under a root"
    ),
}


class SchemeError(InputError):
    """A mistake that has its place already."""


def refuse(place: tuple[str, int], what: str) -> NoReturn:
    """Raise the error for a line of a file."""
    if Path(place[0]).parent == _PACKAGE / "schemes":  # the mistake is in the call, not in there
        raise SchemeError(f"the scheme {Path(place[0]).stem}: {what}") from None
    linecache.checkcache(place[0])
    source = linecache.getline(*place).strip()
    raise SchemeError(
        f"{place[0]}, line {place[1]}: {what}" + (f"\n    {source}" if source else "")
    ) from None


def home(function: Callable[..., Any]) -> tuple[str, int]:
    """Where a function is defined."""
    while hasattr(function, "func"):
        function = function.func
    code = getattr(inspect.unwrap(function), "__code__", None)
    return (code.co_filename, code.co_firstlineno) if code else ("the scheme", 0)


def _users_line(error: BaseException | None) -> tuple[str, int] | None:
    """The innermost that is not sumrate's or a library's. JAX keeps a gradient's as the cause."""
    found, is_inside = None, error is not None and not error.__traceback__.tb_frame.f_back  # type: ignore[union-attr]
    for frame in traceback.extract_tb(error.__traceback__) if error else ():
        path = Path(frame.filename)
        is_inside |= path.is_relative_to(_PACKAGE)
        if is_inside and not path.is_relative_to(_PACKAGE) and not _is_library(path):
            found = frame.filename, frame.lineno or 0
    return found


def _is_library(path: Path) -> bool:
    return path.is_relative_to(Path(inspect.__file__).parent) or "site-packages" in path.parts


@contextmanager
def explained(place: Callable[[], tuple[str, int]]) -> Iterator[None]:
    """Turn any error into one with the user's line, or else with this place."""
    try:
        yield
    except SchemeError:
        raise
    except Exception as error:
        text = next((each for kind, each in _ADVICE.items() if isinstance(error, kind)), None)
        first = str(error).strip().partition("\n")[0][:_LONGEST_MESSAGE]
        if text is None:
            is_plain = isinstance(error, InputError) or type(error) is ValueError
            text = first if is_plain else f"{type(error).__name__}: {first}"
        refuse(_users_line(error) or _users_line(error.__cause__) or place(), text)
