"""Paired comparisons, by resampling whole experiments (the percentile bootstrap)."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import checks as check
from ..checks import Array

RESAMPLES = 2000  # the ends of a 95% interval then vary by about 1.5% of its width
_AT_ONCE = 1 << 21  # resampled values, so that memory does not grow with their number


class Paired(NamedTuple):
    """A comparison of two estimators on the same experiments.

    Fields
    ------
    median
        The median of the first estimator minus that of the second.
    low, high
        The ends of the bootstrap confidence interval for that difference.
    wins
        The fraction of the experiments in which the first has the higher value. Equal values, and
        fits within 0.01 of each other, count as half.
    experiments
        The number of experiments that both have.
    """

    median: float
    low: float
    high: float
    wins: float
    experiments: int


def resampled(scores: Array, statistic: Callable[..., Any] = np.median) -> Array:
    """The `statistic` of each bootstrap resample of `scores`.

    The resamples depend only on the number of scores. Two estimators therefore get the same ones,
    which makes the difference of their statistics a paired one.
    """
    rng, batch = np.random.default_rng(0), 1 + _AT_ONCE // len(scores)
    sizes = [(min(batch, RESAMPLES - done), len(scores)) for done in range(0, RESAMPLES, batch)]
    return np.concatenate(
        [statistic(scores[rng.integers(len(scores), size=s)], axis=1) for s in sizes]
    )


def compare(first: Array, second: Array, level: float, tie: float = 0.01) -> Paired:
    """Compare two lists of scores, entry by entry. That of a failed fit is infinite."""
    tail = (1 - check.real("level", level, 0, 1)) / 2
    medians = resampled(first), resampled(second)
    if not np.isfinite(medians).all():
        raise ValueError(
            "so many values are missing that a median is not defined; see results.failures"
        )
    low, high = np.quantile(medians[0] - medians[1], [tail, 1 - tail]).tolist()
    ahead, behind = np.mean(first > second + tie), np.mean(second > first + tie)
    difference = float(np.median(first) - np.median(second))
    return Paired(difference, low, high, float(1 + ahead - behind) / 2, len(first))


def bootstrap_interval(differences: ArrayLike, level: float = 0.95) -> tuple[float, float]:
    """The percentile bootstrap interval for the mean of paired differences.

    It takes 10,000 resamples from a fixed stream, so it is reproducible. A failed fit (NaN) is an
    error here: decide what it counts as first.
    """
    from scipy.stats import bootstrap

    values, level = np.asarray(differences, dtype=float), check.real("level", level, 0, 1)
    if values.ndim != 1 or len(values) < 2 or not np.isfinite(values).all():
        raise ValueError("differences must be two or more finite numbers; replace any failed fit")
    interval = bootstrap(
        (values,),
        np.mean,
        n_resamples=10_000,
        batch=1 + _AT_ONCE // len(values),
        confidence_level=level,
        method="percentile",
        random_state=np.random.default_rng(0),
    ).confidence_interval
    return float(interval.low), float(interval.high)
