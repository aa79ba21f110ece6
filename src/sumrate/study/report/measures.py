"""The numbers besides rates: power, energy efficiency, and what a scheme reports."""

from collections.abc import Sequence

import numpy as np

from sumrate.model.checks import Array
from sumrate.study.config.schema import Config
from sumrate.study.plan.cases import Case
from sumrate.study.report import statistics
from sumrate.study.report.tables import Row
from sumrate.study.store.samples import Samples

OF_OBJECTIVE = {"least_power": "power_used", "energy_efficiency": "energy_efficiency"}


def unit_of(measure: str, config: Config) -> tuple[float, str]:
    """The factor from the solver's number, whose powers are relative to the noise, and the unit."""
    watts = None if config.noise_dbm is None else 10 ** (config.noise_dbm / 10 - 3)
    if measure == "power_used":
        return (watts, "W") if watts else (1, "over the noise")
    if measure == "energy_efficiency":
        return (1 / watts, "bit/J/Hz") if watts else (1, "bit per noise energy")
    return 1, ""


def columns_of(measure: str) -> tuple[str, str, str]:
    """The mean and its interval in the summary."""
    stem = "least" if measure == "least_user_rate" else measure
    return measure, f"{stem}_ci_low", f"{stem}_ci_high"


def _values(measure: str, case: Case, samples: Samples) -> Array | None:
    if measure != "energy_efficiency":
        own = {"power_used": samples.power_used, "objective": samples.objective_value}
        return (samples.reports | own).get(measure)
    settings = case.recipe["settings"]
    if settings["circuit_power"] is None or samples.power_used is None:
        return None
    # A scheme designs for a whole drop, and its objective is that of the drop's means.
    each = case.curve.ensemble.samples_per_drop if settings["scheme"] else 1
    rate, power = (
        values.reshape(-1, each).mean(axis=1)
        for values in (samples.weighted_sum_rate, samples.power_used)
    )
    return np.repeat(
        rate / (power / settings["amplifier_efficiency"] + settings["circuit_power"]), each
    )


def measure_columns(config: Config, case: Case, samples: Samples, measures: Sequence[str]) -> Row:
    """Empty where an algorithm has no such number."""
    row: Row = {}
    for measure in measures:
        values = _values(measure, case, samples)
        values = np.where(samples.solved, np.nan if values is None else values, np.nan)
        scaled = values * unit_of(measure, config)[0]
        mean, _, low, high = statistics.mean_with_interval(
            scaled, case.curve.ensemble.samples_per_drop
        )
        row |= zip(columns_of(measure), (mean, low, high), strict=True)
    return row
