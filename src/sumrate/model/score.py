"""What a scheme returns."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any


@dataclass(frozen=True, eq=False)
class Score:
    """How good a scheme's variables are for one drop.

    rates: (sample, user), in bits. The objective is taken of their mean over the samples.
    at_least, at_most: constraints by name, each as (values, limit).
    power: the power used, where that is not what `choose.power` and `choose.beams` handed out.
    objective: a number to maximise instead.
    report: numbers by name, which become columns, figures and MLflow metrics.
    """

    rates: Any
    _: KW_ONLY
    at_least: Mapping[str, tuple[Any, Any]] | None = None
    at_most: Mapping[str, tuple[Any, Any]] | None = None
    power: Any = None
    objective: Any = None
    report: Mapping[str, Any] | None = None
