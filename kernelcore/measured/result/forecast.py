"""Forecast outputs by Gaussian conditioning on the past simulation errors; see book/gaps.ipynb."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft, linalg

from ...checks import Array
from .noise import Noise
from .responses import Spread

# The three sizes below are design choices, not derived.
#
# The number of latest observed outputs on which a forecast is conditioned. The cost grows with its
# cube. With fewer, the offset, the drift and slow noise are estimated less well. The docstring of
# `Result.forecast` quotes it.
_MOST_OBSERVED = 1000
# The number of forecasts that are computed at a time, so that the work arrays do not grow with the
# horizon. A larger number needs more memory, and a smaller one more passes of the loop.
_CHUNK = 1000
# The least number of frequencies at which the noise spectrum is sampled. The autocovariance that
# results is aliased with this period, so a smaller number distorts noise that stays correlated for
# thousands of samples. A larger one slows every forecast.
_FREQUENCIES = 1 << 16
# The fraction that is added to the noise's variance as white noise. It is a few times the rounding
# error of a Cholesky factorisation of `_MOST_OBSERVED` rows, which would otherwise fail for very
# smooth noise. A larger value widens the intervals of near forecasts in such noise.
_JITTER = 1e-12
# The standard errors by which a record's drift must differ from the fit's to be believed. With
# fewer, the noise in a few samples is extrapolated; with more, a real change is followed late.
_OTHER_DRIFT = 4
_TINY = 1e-100  # keeps a divisor, and its square, positive


class Forecast(NamedTuple):
    """Forecast outputs, with a prediction interval for each that includes the measurement noise."""

    mean: Array
    std: Array
    lower: Array
    upper: Array


def autocovariance(noise: Noise, lags: int) -> Array:
    """Return the noise's autocovariance at `lags` lags or more, by transforming its spectrum."""
    size = fft.next_fast_len(max(2 * lags, _FREQUENCIES), real=True)
    spectrum = noise.variance / np.abs(fft.rfft(noise.taps, size)) ** 2
    covariances: Array = fft.irfft(spectrum, size)
    covariances[0] *= 1 + _JITTER
    return covariances


def first_trusted(count: Any, length: int) -> Any:
    """Return the index of the first of `count` simulation errors on which to condition.

    The first `length` errors depend on the unknown inputs before the record. They are skipped, but
    at least half of the errors are kept; that fraction is a design choice.
    """
    return np.minimum(length, count // 2)


def with_trend_prior(normal: Array, variance: float, drift_std: float, settled: Any) -> Array:
    """Return the posterior precision of a record's own offset and drift, relative to the fit's.

    `normal` holds the normal equations of the whitened errors, indexed [..., term, 1 + term], with
    their right side in the first column. The offset's prior has the noise's `variance`, so that the
    fitted level weighs as much as one observation. The drift's prior has the uncertainty
    `drift_std` of the fitted drift. Each variance is raised to match what the errors clearly show
    (empirical Bayes); for the drift, only where they are `settled`, or past the initial transient.
    """
    precision = normal[..., 1:].copy()
    offset = normal[..., 0, 0] / np.maximum(precision[..., 0, 0], _TINY)
    precision[..., 0, 0] += 1 / np.maximum(variance, offset**2)
    if precision.shape[-1] > 1:
        ratio = precision[..., 0, 1] / precision[..., 0, 0]
        information = np.maximum(precision[..., 1, 1] - ratio * precision[..., 0, 1], _TINY)
        score = normal[..., 1, 0] - ratio * normal[..., 0, 0]
        excess = settled * np.maximum(score**2 - _OTHER_DRIFT**2 * information, 0) / information**2
        precision[..., 1, 1] += 1 / (drift_std**2 + excess)
    return precision


def condition(
    errors: Array, moves: Array, length: int, noise: Noise, spread: Spread, future: NDArray[np.intp]
) -> tuple[Array, Array]:
    """Return the conditional mean and standard deviation of the simulation errors at `future`.

    `errors` are the measured outputs less the simulated ones, and may be NaN. `moves` holds the
    centred inputs, indexed [time, input] and shifted by the delay. It starts ``length - 1`` samples
    before the first error, and ends with the last sample to be forecast.

    The errors are modelled as a Gaussian process with covariance ``C``: the AR `noise`, plus a
    random offset and drift if the fit allowed them. For observed errors ``r_o`` and future errors
    ``r_f``, with ``K = C_fo C_oo^-1``,

        mean       = K r_o
        covariance = C_ff - K C_of + (A_f - K A_o) S (A_f - K A_o)'

    Here ``A`` is the regression matrix, and ``S`` the posterior covariance of the impulse
    responses, with the inputs treated as independent. The responses are not updated by `errors`,
    because they may have been fitted to the same outputs.
    """
    covariances = autocovariance(noise, len(moves) - length + 1)
    first, unit = first_trusted(len(errors), length), math.sqrt(noise.variance)
    seen = (first + np.flatnonzero(~np.isnan(errors[first:])))[-_MOST_OBSERVED:]
    covariances, trend_std = covariances / unit**2, spread.trend_std / unit
    # The rows of A, indexed [time, input, lag], for the lags that have any posterior variance.
    regressors = sliding_window_view(moves, length, axis=0)[:, :, ::-1]
    regressors = regressors[:, :, : max(map(len, spread.roots))]
    trends = np.vander(np.arange(len(regressors)) - spread.middle, spread.trend, increasing=True)

    # With the Cholesky factorisation F F' of the noise's covariance, whiten by the inverse of F.
    whitener = np.eye(len(seen))
    trend_covariance: NDArray[Any] = np.diag(trend_std[: spread.trend] ** 2)
    if len(seen):
        factor = linalg.cholesky(covariances[np.abs(seen[:, None] - seen)], lower=True)
        whitener = linalg.solve_triangular(factor, whitener, lower=True)
    innovations, white_trends = whitener @ errors[seen] / unit, whitener @ trends[seen]
    white_regressors = np.tensordot(whitener, regressors[seen], 1)
    if len(seen) and spread.trend:
        normal = white_trends.T @ np.column_stack([innovations, white_trends])
        precision = with_trend_prior(normal, covariances[0], trend_std[1], first == length)
        trend_covariance = np.linalg.inv(precision)

    means, variances = [], []
    for start in range(0, len(future), _CHUNK):
        times = future[start : start + _CHUNK]
        gains = covariances[np.abs(times[:, None] - seen)] @ whitener.T  # K F, for the noise alone
        # Only rounding can take this variance below that of one innovation.
        variance = np.maximum(covariances[0] - np.sum(gains**2, axis=1), 1.0)
        unexplained = trends[times] - gains @ white_trends
        variance += np.sum(unexplained @ trend_covariance * unexplained, axis=1)
        gains += unexplained @ trend_covariance @ white_trends.T
        sensitivity = regressors[times] - np.tensordot(gains, white_regressors, 1)  # A_f - K A_o
        for i, root in enumerate(spread.roots):
            variance += np.sum((sensitivity[:, i, : len(root)] @ root / unit) ** 2, axis=1)
        means.append(gains @ innovations)
        variances.append(variance)
    return unit * np.concatenate(means), unit * np.sqrt(np.concatenate(variances))
