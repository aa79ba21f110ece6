"""The keywords of `solve`. The config's schema and the command line are derived from these."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any

import numpy as np

from sumrate.model.checks import (
    MAX_SEED,
    Array,
    InputError,
    one_of,
    plain_name,
    real_number,
    whole_number,
    whole_numbers,
)
from sumrate.model.filters import DIRECTIONS, Filters
from sumrate.model.objectives import OBJECTIVES
from sumrate.model.rates import DECODINGS
from sumrate.model.system import POWER_RULES

MAX_ITERATIONS = 1_000_000
Check = Callable[[str, Any], Any]  # from a name and a value to the value as it is used


@dataclass(frozen=True)
class Keyword:
    """A keyword. A default of None takes the algorithm's own, if its entry in the table has one."""

    kind: type  # as it is typed: int, float, str, list for numbers, or tuple for one or more ints
    default: Any
    check: Check
    help: str
    changes_results: bool = True


def _keyword(*declaration: Any, **flags: Any) -> Any:
    return field(metadata={"keyword": Keyword(*declaration, **flags)})


def _whole(default: int | None, minimum: int, maximum: int, text: str, **flags: bool) -> Any:
    check = partial(whole_number, minimum=minimum, maximum=maximum)
    return _keyword(int, default, check, text, **flags)


def _real(default: float | None, minimum: float, maximum: float, text: str, **flags: bool) -> Any:
    check = partial(real_number, minimum=minimum, maximum=maximum)
    return _keyword(float, default, check, text, **flags)


def _choice(options: tuple[str, ...], text: str) -> Any:
    """The first option is the default."""
    check = partial(one_of, options=options)
    return _keyword(str, options[0], check, f"{text}: {', '.join(options)}")


def _start(name: str, start: Any) -> str | Filters:
    """Which names exist is for the table of algorithms to say."""
    if not isinstance(start, str | Filters):
        raise InputError(f"{name} must be a name or a sumrate.Filters, got {type(start).__name__}")
    return plain_name(start) if isinstance(start, str) else start


def _numbers(name: str, values: Any, minimum: float) -> tuple[float, ...]:
    array = np.asarray(values, dtype=object)
    if array.ndim != 1:
        raise InputError(f"{name} must be a list with one number per node, got {values!r}")
    return tuple(real_number(f"each of {name}", value, minimum, 1e12) for value in array)


def _shares(name: str, shares: Any) -> tuple[float, ...] | None:
    return None if shares is None else _numbers(name, shares, 1e-12)


def _weights(name: str, weights: Any) -> tuple[float, ...] | Array | None:
    if weights is None:
        return None
    array = weights if isinstance(weights, np.ndarray) else np.asarray(weights, dtype=object)
    if array.ndim not in (1, 2) or not array.size:
        raise InputError(
            f"{name} must be one number per user, or (snapshot, user), got {weights!r}"
        )
    # The extremes of a numeric array stand for all its entries.
    _numbers(
        name, array.ravel() if array.dtype.kind not in "iuf" else (array.min(), array.max()), 0
    )
    values = array.astype(float)
    if not values.any(axis=-1).all():
        where = " in every snapshot" if array.ndim == 2 else f", got {weights!r}"
        raise InputError(f"{name} must include one above zero{where}")
    return values if values.ndim == 2 else tuple(values.tolist())


def _phase_bits(name: str, bits: Any) -> int | None:
    return None if bits is None else whole_number(name, bits, 1, 16)


def _streams(name: str, streams: Any) -> int | tuple[int, ...]:
    array = np.asarray(streams, dtype=object)
    counts = whole_numbers(name, streams, 1, 4096, max(array.size, 1))
    return counts if array.ndim else counts[0]


@dataclass(frozen=True)
class Settings:
    """The checked keywords of one solve, besides the SNR."""

    max_iterations: int = _whole(None, 0, MAX_ITERATIONS, "the most iterations")
    tolerance: float = _real(None, 0, 1e12, "stop at this change of the objective; 0 never stops")
    start: str | Filters = _keyword(
        str, "random", _start, "random, matched, or a closed form such as rzf"
    )
    seed: int = _whole(0, 0, MAX_SEED, "the seed of the random starts")
    starts: int = _whole(None, 1, 4096, "how many starts to keep the best of")
    streams: int | tuple[int, ...] = _keyword(
        tuple, 1, _streams, "for all users, or one number for each"
    )
    weights: tuple[float, ...] | Array | None = _keyword(
        list, None, _weights, "one weight per user"
    )
    power: str = _choice(POWER_RULES, "how each side's power is divided into budgets")
    power_shares: tuple[float, ...] | None = _keyword(
        list, None, _shares, "the proportions of the transmitters' budgets"
    )
    relay_power_shares: tuple[float, ...] | None = _keyword(
        list, None, _shares, "the proportions of the relays' budgets"
    )
    bs_power_share: float = _real(
        0.5, 1e-9, 1 - 1e-9, "with relays, the transmitters' share of the total power"
    )
    direction: str = _choice(DIRECTIONS, "who transmits")
    objective: str = _choice(tuple(OBJECTIVES), "what is maximised")
    phases: str = _choice(("optimised", "random", "off"), "what the surfaces do")
    phase_bits: int | None = _keyword(
        int, None, _phase_bits, "phases are multiples of 2 pi / 2^bits"
    )
    decoding: str = _choice(DECODINGS, "how a user's own streams are decoded")
    engine: str = _choice(("compiled", "cvxpy"), "what solves the convex steps")
    threads: int = _whole(1, 1, 4096, "cores to use", changes_results=False)

    def determining(self) -> dict[str, Any]:
        """The values on which the results depend."""
        return {name: value for name, value in vars(self).items() if KEYWORDS[name].changes_results}


KEYWORDS: dict[str, Keyword] = {each.name: each.metadata["keyword"] for each in fields(Settings)}
