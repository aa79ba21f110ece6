"""A config that was written in Python, as the text of a config file."""

import os
from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from sumrate.model.checks import InputError
from sumrate.model.network import Network
from sumrate.study.config.text import write_yaml

_FUNCTION_KEYS = ("algorithms", "bounds", "name", "scheme", "model")


def _plain(key: str, value: Any, name_of: Callable[[Any], str]) -> Any:
    if isinstance(value, Network):
        is_derived = {
            "users": value.users_per_cell is not None,
            "direct_link": not isinstance(value.direct_link, bool),
            **dict.fromkeys(("relays", "relay_antennas"), not value.relays),
            **dict.fromkeys(("ris", "ris_elements"), not value.ris),
        }
        derived = [name for name, holds in is_derived.items() if holds]
        value = {name: each for name, each in asdict(value).items() if name not in derived}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {
            str(name): _plain(f"{key}.{name}".lstrip("."), each, name_of)
            for name, each in value.items()
        }
    if isinstance(value, list | tuple | range):
        return [_plain(key, each, name_of) for each in value]
    is_named = key.rpartition(".")[2] in _FUNCTION_KEYS or key.rpartition(".")[0].endswith(
        "measures"
    )
    if callable(value) and is_named and "options." not in key:
        return name_of(value)
    if not isinstance(value, str | int | float | os.PathLike | None):
        raise InputError(
            f"{key}: a config cannot hold a {type(value).__name__}; let your function read it as "
            "a global, or bind it with functools.partial"
        )
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def config_text(values: Mapping[str, Any], name_of: Callable[[Any], str]) -> str:
    """`name_of` gives a function's "file.py:function"."""
    return write_yaml(_plain("", values, name_of))
