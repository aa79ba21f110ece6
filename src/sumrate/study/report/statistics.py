"""Statistics of rates over snapshots. Failed snapshots are NaN, and are left out."""

import math
from typing import Any

import numpy as np

from sumrate.model.checks import Array

OFF_SHARE = 0.01  # a user is switched off below this share of its snapshot's mean user rate
_DENSITY_POINTS = 400
_SAME = 1e-5  # of their size, within which rates count as one value


def student_factor(count: Any) -> Any:
    """From the standard error of a mean of this many values to its 95% margin."""
    from scipy.special import stdtrit  # slow to import, and most jobs do without

    return stdtrit(count - 1, 0.975)


def mean_with_interval(
    values: Array, samples_per_drop: int = 1
) -> tuple[float, float, float, float]:
    """The mean, the sample deviation, and Student's 95% interval of the mean.

    Runs of `samples_per_drop` values share a drop, and only drops are independent. The interval is
    that of the drops' means, each weighted by how many of its samples did not fail.
    """
    drops = values.reshape(-1, samples_per_drop)
    drops, values = drops[~np.isnan(drops).all(axis=1)], values[~np.isnan(values)]
    mean = float(values.mean()) if len(values) else math.nan
    deviation = float(values.std(ddof=1)) if len(values) > 1 else math.nan
    if (count := len(drops)) < 2:
        return mean, deviation, math.nan, math.nan
    variance = np.sum(np.nansum(drops - mean, axis=1) ** 2) * count / (count - 1) / len(values) ** 2
    margin = float(student_factor(count)) * math.sqrt(variance)
    return mean, deviation, mean - margin, mean + margin


def jain_index(user_rates: Array) -> float:
    """The mean over snapshots of `(Σ r)² / (users Σ r²)`; 1 where all rates are zero."""
    squares = user_rates.shape[1] * (user_rates**2).sum(axis=1)
    indices = np.divide(
        user_rates.sum(axis=1) ** 2, squares, out=np.ones(len(squares)), where=squares > 0
    )
    return float(indices.mean())


def share_switched_off(user_rates: Array) -> float:
    """The share of users at or below 1% of the mean user rate of their snapshot."""
    return float(np.mean(user_rates <= OFF_SHARE * user_rates.mean(axis=1, keepdims=True)))


def density(values: Array) -> tuple[Array, Array]:
    """Rates and their density: a Gaussian kernel with Scott's bandwidth, reflected at zero.

    Repeated values count once for the bandwidth. If all are one value, its density is infinite.
    """
    from scipy.ndimage import gaussian_filter1d  # slow to import

    if np.ptp(values) <= _SAME * abs(values).max():
        return values[:1], np.full(1, np.inf)
    distinct = len(np.unique(np.round(values / (_SAME * abs(values).max()))))
    bandwidth = max(
        float(values.std()) * min(len(values), distinct) ** -0.2, 2e-3 * float(abs(values).max())
    )
    lowest = values.min() - 4 * bandwidth
    bounds = (max(lowest, 0) if values.min() >= 0 else lowest, values.max() + 4 * bandwidth)
    heights, edges = np.histogram(values, _DENSITY_POINTS, bounds, density=True)
    smooth = gaussian_filter1d(heights, bandwidth / (edges[1] - edges[0]), mode="reflect")
    return (edges[:-1] + edges[1:]) / 2, smooth
