"""The keywords of `solve`. The config's schema and the command line are derived from these."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any

import numpy as np

from sumrate.model.channels import drop_means
from sumrate.model.checks import (
    MAX_SEED,
    Array,
    InputError,
    one_of,
    plain_name,
    real_number,
    suggestion,
    whole_number,
    whole_numbers,
)
from sumrate.model.filters import DIRECTIONS, Filters
from sumrate.model.objectives import OBJECTIVES, RATE_OBJECTIVES, objective_value
from sumrate.model.rates import DECODINGS
from sumrate.model.system import POWER_RULES

MAX_ITERATIONS = 1_000_000
SHIPPED_SCHEMES = (
    "hybrid",
    "rate_splitting",
    "hardening",
    "movable",
    "sensing",
    "noma",
    "ofdma",
    "secrecy",
    "trajectory",
    "pinching",
    "linear",
)
Check = Callable[[str, Any], Any]  # from a name and a value to the value as it is used


class DefaultStarts(int):
    """A count of starts that was not given, so that a scheme's search may use fewer."""


@dataclass(frozen=True)
class Keyword:
    """A keyword. A default of None takes the algorithm's own, if its entry in the table has one."""

    kind: type  # as typed: int, float, str, list for numbers, tuple for one or more ints, or dict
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


def _sample_or_drop(name: str, unit: Any) -> str | None:
    return None if unit is None else one_of(name, unit, ("sample", "drop"))


def _min_rate(name: str, bits: Any) -> float | tuple[float, ...] | None:
    if bits is None:
        return None
    rates = _numbers(name, np.atleast_1d(np.asarray(bits, dtype=object)), 0)
    if max(rates, default=0) > 1000:
        raise InputError(f"{name} must be at most 1000 bits, got {bits!r}")
    if not rates:
        raise InputError(f"{name} must be one number, or one for each user, got {bits!r}")
    return (rates if rates[1:] else rates[0]) if any(rates) else None


def _optional_power(name: str, power: Any) -> float | None:
    return None if power is None else real_number(name, power, 1e-30, 1e30)


def _scheme(name: str, scheme: Any) -> dict[str, Any] | None:
    """The function or its name under "name", and its options."""
    if scheme is None:
        return None
    given = dict(scheme) if isinstance(scheme, Mapping) else {"name": scheme}
    if callable(function := given.get("name")) or ".py:" in str(function):
        return given
    if isinstance(function, str) and plain_name(function) in SHIPPED_SCHEMES:
        return given | {"name": plain_name(function)}
    raise InputError(
        f"{name} must be a function, 'file.py:function', one of {', '.join(SHIPPED_SCHEMES)}, or "
        f"{{'name': one of those, option: value}}, got {scheme!r}"
        f"{suggestion(str(function), SHIPPED_SCHEMES)}"
    )


def _hold(name: str, hold: Any) -> dict[str, Any] | None:
    if not isinstance(hold, Mapping | None):
        raise InputError(f"{name} must map variables to values, 'start' or 'random', got {hold!r}")
    held = {
        key: one_of(f"{name}[{key!r}]", each, ("start", "random"))
        if isinstance(each, str)
        else each
        for key, each in (hold or {}).items()
    }
    return held or None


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

    scheme: dict[str, Any] | None = _keyword(
        dict, None, _scheme, f"{', '.join(SHIPPED_SCHEMES)} or file.py:function, with its options"
    )
    hold: dict[str, Any] | None = _keyword(
        dict, None, _hold, "a scheme's variables to keep: at a value, start or random"
    )
    min_rate: float | tuple[float, ...] | None = _keyword(
        list, None, _min_rate, "bits, for all users or for each"
    )
    circuit_power: Any = _keyword(
        float, None, _optional_power, "for energy efficiency, relative to the noise"
    )
    amplifier_efficiency: float = _real(1.0, 1e-9, 1, "for energy efficiency")
    rates_per: str | None = _keyword(
        str,
        None,
        _sample_or_drop,
        "what min_rate and the objective count: each sample, or the drop's means",
    )
    phases_per: str | None = _keyword(
        str,
        None,
        _sample_or_drop,
        "whether a surface has new phases in each sample, such as a subcarrier, or in each drop",
    )

    @property
    def has_default_starts(self) -> bool:
        """Whether `starts` was left to the algorithm."""
        return isinstance(self.starts, DefaultStarts)

    @property
    def counts_samples(self) -> bool:
        """Whether `min_rate` and the objective count each sample, and not a drop's means."""
        return self.rates_per == "sample" if self.rates_per else self.scheme is None

    @property
    def counts_means(self) -> bool:
        """Whether they count a drop's means, and that makes a difference."""
        is_sum = self.objective == "sum_rate" and self.min_rate is None
        return not (self.counts_samples or is_sum)

    @property
    def shares_phases(self) -> bool:
        """Whether one set of phases is to be optimised for all samples of a drop."""
        return self.phases_per == "drop" and self.phases == "optimised"

    @property
    def couples_samples(self) -> bool:
        """Whether the samples of a drop must be solved together."""
        return self.scheme is not None or self.counts_means or self.shares_phases

    @property
    def is_unconstrained_rate_problem(self) -> bool:
        """Whether it has no `min_rate`, no power in its objective, and independent snapshots."""
        is_plain = self.min_rate is None and self.objective in RATE_OBJECTIVES
        return is_plain and not self.couples_samples

    def counted(self, values: Array, samples: int) -> Array:
        """(snapshot, ...) values as they count: as they are, or as the mean of their drop."""
        return drop_means(values, samples) if self.counts_means else values

    def value(self, rates: Array, weights: Array, power: Array, samples: int) -> Array:
        """The objective, from (snapshot, user) rates and weights and the (snapshot,) power used."""
        rates, power = self.counted(rates, samples), self.counted(power, samples)
        if self.objective in RATE_OBJECTIVES:
            return objective_value(self.objective, rates, weights)
        total = objective_value("sum_rate", rates, weights)
        if self.objective == "least_power":
            return np.asarray(power + 0 * total)  # NaN where the rates are
        return np.asarray(total / (power / self.amplifier_efficiency + self.circuit_power))

    def determining(self) -> dict[str, Any]:
        """The values on which the results depend."""
        values = {
            name: value for name, value in vars(self).items() if KEYWORDS[name].changes_results
        }
        return values | ({"starts": None} if self.scheme and self.has_default_starts else {})


KEYWORDS: dict[str, Keyword] = {each.name: each.metadata["keyword"] for each in fields(Settings)}
