"""Weights for records whose noise variances differ, for iteratively reweighted least squares."""

from dataclasses import replace

import numpy as np
from scipy.special import chdtri, digamma, polygamma

from ...checks import Array
from ..data import Records
from ..data.signals import colour, energy, observed, whitened, whitener
from .solution import Combined, Tuned

# The values below are design choices, not derived.
#
# The level of the test for equal variances. A higher one more often pays for further fits of
# records that have the same noise, and a lower one misses differences between short records.
_LEVEL = 1e-4
# The weights change only if the variances differ by more than this factor. Two records that differ
# by so much lose 6% in standard error without weights. A smaller factor costs more iterations.
_LEAST_RATIO = 2.0
# A record with fewer degrees of freedom keeps its weight. With a smaller limit, what is left of a
# short record's initial transient passes for noise; a larger one leaves more records unweighted.
_LEAST_FREEDOM = 20
# The largest ratio of two weights, which keeps a record without any noise from getting all of the
# weight. Beyond it a noisy record starts to spoil a precise one again.
_MOST_RATIO = 1e4
# Keeps the logarithm finite for a record without any noise. It is near the least normal double.
_TINY = 1e-300


def reweighted(records: Records, solution: Combined) -> Records | None:
    """Return `records` with weights that make the noise equal, or None if it already is.

    `solution` was estimated from `records`, so its residuals have their present weights. Each
    record's variance is that of its innovations, under one AR model for all. The logarithms of the
    variances get Cochran's Q test for heterogeneity. They are then shrunk towards their mean, as in
    the DerSimonian-Laird random-effects model, so that a short record gets no extreme weight by
    chance.
    """
    if len(solution.data.outputs) < 2:
        return None
    residuals, freedom = solution.residuals, _degrees_of_freedom(records, solution)
    known = freedom >= _LEAST_FREEDOM
    if known.sum() < 2:
        return None
    residuals = [v for v, keep in zip(residuals, known, strict=True) if keep]
    taps = whitener(residuals, records.trend) if colour(residuals, records.trend) else np.ones(1)
    # Filtering loses some samples, and with them the same fraction of the degrees of freedom.
    innovations = [whitened([v], taps) for v in residuals]
    kept = np.array(
        [observed(e) / observed([v]) for e, v in zip(innovations, residuals, strict=True)]
    )
    if not kept.all():
        return None

    # The logarithm of a chi-squared variable has a known mean and variance.
    half = kept * freedom[known] / 2
    energies = np.array([energy(e) for e in innovations])
    logs = np.log(energies / 2 + _TINY) - digamma(half)
    precisions = 1 / polygamma(1, half)
    deviations = logs - np.average(logs, weights=precisions)
    q, degrees = precisions @ deviations**2, len(logs) - 1
    if q <= chdtri(degrees, _LEVEL):
        return None
    between = (q - degrees) / (precisions.sum() - precisions @ precisions / precisions.sum())
    shrunk = deviations * between / (between + 1 / precisions)
    if np.ptp(shrunk) <= np.log(_LEAST_RATIO):
        return None

    old = np.array([records.weight(r) for r in range(len(records.outputs))])
    new = old.copy()
    new[np.array(solution.data.records)[known]] *= np.exp(-shrunk / 2)
    new = np.minimum(new, _MOST_RATIO * new.min())
    # A mean square of one keeps the weighted signals at about unit size.
    new /= np.sqrt(np.average(new**2, weights=[len(y) for y in records.outputs]))
    return None if np.allclose(new, old) else replace(records, weights=new)


def _degrees_of_freedom(records: Records, solution: Combined) -> Array:
    """Return each residual's degrees of freedom, less its record's part of the model's own.

    Without that correction, a short record with a large weight would be fitted exactly, and would
    then get a still larger weight. The effective number of coefficients is at most their number,
    and at most the log determinant of the marginal likelihood. A record takes a part in proportion
    to its weighted samples.
    """
    assert isinstance(solution.lead, Tuned)
    counts = np.array([own.count for own in solution.data.unknowns])
    information = counts * np.array([records.weight(r) for r in solution.data.records]) ** 2
    coefficients = min(solution.response.g.size, solution.lead.posterior.logdet)
    return np.asarray(counts - coefficients * information / (information.sum() + _TINY))
