"""Pydantic types that read numbers, lists and words as people type them."""

import math
import re
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator

from sumrate.model.checks import InputError, plain_name
from sumrate.study.config.text import DECIMAL_COMMA, Quoted

MAX_LIST = 10_000
_NUMBER = re.compile(r"[-+]?(\d+(_\d+)*\.?\d*|\.\d+)([eE][-+]?\d{1,3})?")
_NUMBERS = re.compile(r"\s*[-+.\d][-+.\d\s,:_eE]*")
_MINUS_SIGNS = str.maketrans("\N{MINUS SIGN}\N{EN DASH}", "--")
_WORDS: dict[str, Any] = dict.fromkeys(("true", "yes", "on"), True)
_WORDS |= dict.fromkeys(("false", "no", "off"), False)
_WORDS |= {"null": None, ".inf": math.inf, "+.inf": math.inf, "-.inf": -math.inf, ".nan": math.nan}


def _decimal(value: Any) -> Decimal:
    text = str(value).translate(_MINUS_SIGNS).strip()
    if re.search(r"\d,\d", text) and isinstance(value, str):
        raise ValueError(f"{text} {DECIMAL_COMMA}")
    if not _NUMBER.fullmatch(text) or not math.isfinite(float(text)):
        raise ValueError(f"must be a number, got {value!r}")
    return Decimal(text)


def as_real(value: Any) -> float:
    return float(_decimal(value)) + 0.0  # the sum turns -0.0 into 0.0


def _whole(value: Any) -> int:
    number = _decimal(value)
    if number != number.to_integral_value():
        raise ValueError(f"must be a whole number, got {value}")
    return int(number)


def as_option(value: Any) -> Any:
    """An option as a user's function gets it. No schema says what it is, so its spelling must."""
    if isinstance(value, dict):
        return {key: as_option(each) for key, each in value.items()}
    if isinstance(value, list):
        return [as_option(each) for each in value]
    if isinstance(value, Quoted) or not isinstance(value, str):
        return None if value is None else str(value)
    if not _NUMBER.fullmatch(number := value.translate(_MINUS_SIGNS)):
        return _WORDS.get(value.lower(), value)
    try:
        return _whole(number) if re.fullmatch(r"[-+]?[\d_]+", number) else as_real(number)
    except ValueError as error:
        raise InputError(f"options: {error}") from None


def _matlab_range(text: str) -> list[str]:
    """`first:last` or `first:step:last`, in decimal arithmetic so that 0:0.1:0.3 ends at 0.3."""
    first, *middle, last = map(_decimal, text.split(":"))
    step = middle[0] if middle else Decimal(1)
    if len(middle) > 1 or not step or (last - first) / step < 0:
        raise ValueError(f"{text} must be first:step:last, with a step that leads to the last")
    if (last - first) / step >= MAX_LIST:
        raise ValueError(f"{text} has more than {MAX_LIST:,} values")
    return [str(first + index * step) for index in range(int((last - first) / step) + 1)]


def as_list(value: Any) -> list[Any]:
    """A list from one value, from numbers apart by spaces, or from MATLAB's ranges."""
    items: list[Any] = []
    for item in value if isinstance(value, list | tuple) else [value]:
        if not isinstance(item, str) or not _NUMBERS.fullmatch(item.translate(_MINUS_SIGNS)):
            items.append(item)
            continue
        for word in re.split(r",?\s+", re.sub(r"\s*:\s*", ":", item.strip())):
            items += _matlab_range(word) if ":" in word else [word]
        if len(items) > MAX_LIST:
            raise ValueError(f"has more than {MAX_LIST:,} values")
    return items


def as_word(value: Any) -> Any:
    return plain_name(value) if isinstance(value, str) else value


Real = Annotated[float, BeforeValidator(as_real)]
Whole = Annotated[int, BeforeValidator(_whole)]
Word = Annotated[str, BeforeValidator(as_word)]
Reals = Annotated[tuple[Real, ...], BeforeValidator(as_list)]
Wholes = Annotated[tuple[Whole, ...], BeforeValidator(as_list)]


def cell_text(value: Any) -> str:
    """A value as it stands in a table. Floats keep all their digits, and NaN is empty."""
    if isinstance(value, tuple | list):
        return f"({' '.join(map(cell_text, value))})"
    if isinstance(value, dict):  # such as a scheme, whose folder would only be in the way
        parts = (
            Path(str(each)).name if key == "name" else f"{key}={cell_text(each)}"
            for key, each in value.items()
        )
        return " ".join(parts)
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value)).removesuffix(".0")
    return str(value)


def _one_or_more(value: Any) -> int | tuple[int, ...]:
    counts = tuple(map(_whole, as_list(value)))
    return counts if isinstance(value, list | tuple) or len(counts) != 1 else counts[0]


def _for_all_or_each(value: Any) -> float | tuple[float, ...]:
    numbers = tuple(map(as_real, as_list(value)))
    return numbers[0] if len(numbers) == 1 else numbers


def _serving(value: Any) -> Any:
    """A rule, a string for a mask in the file, or BS indices."""
    if isinstance(value, str) and not _NUMBERS.fullmatch(value):
        return str(value) if "[" in value else plain_name(value)
    return tuple(map(_whole, as_list(value)))


Counts = Annotated[int | tuple[int, ...], BeforeValidator(_one_or_more)]
OneOrMoreReals = Annotated[float | tuple[float, ...], BeforeValidator(_for_all_or_each)]
ServingRule = Annotated[str | tuple[int, ...], BeforeValidator(_serving)]


def _picked(value: Any) -> Any:
    """Indices, or a word."""
    if isinstance(value, str) and value.strip().isalpha():
        return plain_name(value)
    return tuple(map(_whole, as_list(value)))


Picked = Annotated[tuple[int, ...] | str, BeforeValidator(_picked)]


def spellings(value: Any) -> set[str]:
    """The ways to ask for a swept value: a file also goes by its name."""
    text = cell_text(value)
    return {text, plain_name(text), Path(text).name} if isinstance(value, str) else {text}
