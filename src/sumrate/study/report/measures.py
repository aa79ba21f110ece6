"""The numbers that a study compares: rates, power, energy efficiency, and a scheme's reports."""

from typing import NamedTuple

import numpy as np

from sumrate.model.channels import drop_means
from sumrate.model.checks import Array
from sumrate.model.objectives import OBJECTIVES, objective_value
from sumrate.study.config.schema import Config
from sumrate.study.plan.cases import Case
from sumrate.study.plan.outputs import COST
from sumrate.study.store.samples import Samples

# By its column, the stem of the columns of each rate's interval.
RATES = {
    "mean": "",
    "weighted_mean": "weighted_",
    "least_user_rate": "least_",
    "geometric_mean_rate": "geometric_",
}
RATE_NAMES = {
    "mean": "sum rate",
    "weighted_mean": "weighted sum rate",
    "least_user_rate": OBJECTIVES["max_min"],
    "geometric_mean_rate": OBJECTIVES["proportional_fair"],
}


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
    stem = RATES.get(measure, f"{measure}_")
    return measure, f"{stem}ci_low", f"{stem}ci_high"


def difference_columns(measure: str) -> tuple[str, str, str]:
    """The same for the paired difference from the baseline."""
    return columns_of("difference" if measure == "mean" else f"{measure}_difference")


def counts_drops(config: Config, case: Case) -> bool:
    """Whether the tables count a drop's means, as the algorithm's objective or `min_rate` does."""
    does_matter = (
        set(config.values_of("objective")) - {"sum_rate"}
        or config.values_of("min_rate")
        or config.values_of("rates_per")
    )
    curve = case.curve
    return (
        bool(does_matter)
        and curve.ensemble.samples_per_drop > 1
        and not curve.settings.counts_samples
    )


class Counting(NamedTuple):
    """What a case's numbers depend on, besides its samples."""

    samples_per_mean: int  # those of a drop if `counts_drops`, and else 1
    circuit_power: float | None
    amplifier_efficiency: float


def counting_of(config: Config, case: Case) -> Counting:
    """From the plan."""
    size = case.curve.ensemble.samples_per_drop if counts_drops(config, case) else 1
    return Counting(
        size, case.curve.settings.circuit_power, case.curve.settings.amplifier_efficiency
    )


def counted_user_rates(counting: Counting, samples: Samples) -> Array:
    """(snapshot or drop, user), as `counts_drops` says; NaN where there are no rates."""
    rates = np.where(samples.has_rates[:, None], samples.user_rates, np.nan)
    return np.asarray(rates.reshape(-1, counting.samples_per_mean, rates.shape[1]).mean(axis=1))


def values_of(measure: str, config: Config, counting: Counting, samples: Samples) -> Array | None:
    """(snapshot,), in the table's unit and NaN where unsolved; None if the algorithm has none."""

    def counted(values: Array) -> Array:
        return drop_means(values, counting.samples_per_mean)

    if measure.startswith("measures/"):  # they have left out what is unsolved themselves
        own = samples.measures.get(measure.removeprefix("measures/"))
        return None if own is None else np.where(np.isfinite(own), own, np.nan)
    values: Array | None
    if measure == "least_user_rate":
        values = counted(samples.user_rates).min(axis=1)
    elif measure == "geometric_mean_rate":
        rates = counted(samples.user_rates)
        values = objective_value("proportional_fair", rates, np.ones_like(rates[:1]))
    elif measure == "energy_efficiency":
        if counting.circuit_power is None or samples.power_used is None:
            return None
        spent = counted(samples.power_used) / counting.amplifier_efficiency
        values = counted(samples.weighted_sum_rate) / (spent + counting.circuit_power)
    else:
        values = {
            "mean": samples.sum_rate,
            "weighted_mean": samples.weighted_sum_rate,
            "power_used": samples.power_used,
            "objective": samples.objective_value,
            COST: samples.objective_value,
        }.get(measure, samples.reports.get(measure.removeprefix("reports/")))
    if values is None:
        return None
    return np.where(
        samples.solved & np.isfinite(values), values * unit_of(measure, config)[0], np.nan
    )
