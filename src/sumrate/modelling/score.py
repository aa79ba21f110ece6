"""What a scheme returns."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any


@dataclass(frozen=True, eq=False)
class Score:
    """How good a scheme's variables are for one drop.

    rates: (sample, user), in bits. The objective is taken of their mean over the samples, unless
        `rates_per` is "sample".
    at_least, at_most: constraints by name, each as (values, limit).
    power: the power used, where that is not what `choose.power` and `choose.beams` handed out.
    objective, cost: a number to maximise, or to minimise, instead. The rates may then be left out,
        and are NaN. Tables show the number, with its own sign, as `objective`.
    report: numbers by name, which become columns, figures and MLflow metrics.

    The rates of two users who take turns, where the weaker one needs 0.5 bit:

    >>> def turns(drop, choose):
    ...     bits = choose.shares("time", 2) * drop.data["bits"]
    ...     return sumrate.Score(bits[None], at_least={"service": (bits, 0.5)})
    >>> channels = sumrate.Channels(data={"bits": [[4.0, 1.0]]}, user_antennas=[1, 1])
    >>> sumrate.solve(channels, scheme=turns).user_rates.round(2)
    array([[2. , 0.5]])
    """

    rates: Any = None
    _: KW_ONLY
    at_least: Mapping[str, tuple[Any, Any]] | None = None
    at_most: Mapping[str, tuple[Any, Any]] | None = None
    power: Any = None
    objective: Any = None
    cost: Any = None
    report: Mapping[str, Any] | None = None
