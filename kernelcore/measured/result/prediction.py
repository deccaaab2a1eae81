"""Predict simulation errors k steps ahead, by a Kalman filter for the AR noise.

The model of the errors is that of forecast.py: AR noise, plus an offset and a drift with Gaussian
priors. The trend is handled by the augmented Kalman filter: its regressors pass through the same
filter as the errors, and its coefficients follow by recursive least squares on the innovations.

The two files condition in different ways. A forecast has one origin and needs variances, which a
dense factorisation of the latest observations gives quickly, however sparse they are. Here every
instant is an origin, which only a recursion can afford. The tests compare the two.
"""

import math

import numpy as np
from scipy import linalg

from ...checks import Array
from ..data.signals import convolve, unbroken
from .forecast import autocovariance, first_trusted, with_trend_prior
from .noise import Noise
from .responses import Spread


def predict_errors(errors: Array, steps: int, length: int, noise: Noise, spread: Spread) -> Array:
    """Return the conditional mean of each of `errors`, given those at least `steps` before it.

    `errors` may be NaN, and `length` is that of the impulse response. The time is linear in the
    number of errors.
    """
    count, predicted, trend = len(errors), np.zeros(len(errors)), spread.trend
    if steps >= count:
        return predicted
    unit = math.sqrt(noise.variance)
    covariances = autocovariance(noise, count) / unit**2
    regressors = np.vander(np.arange(count) - spread.middle, trend, increasing=True)
    signals = np.column_stack([errors / unit, regressors])
    one_step, ahead, variances = _kalman(signals, steps, noise.taps, covariances)
    predicted[steps:] = ahead[:-steps, 0]
    if not trend:
        return unit * predicted

    # The normal equations of the trend at each time are differences of cumulative sums.
    expected = np.vstack([np.zeros(1 + trend), one_step[:-1]])
    innovations = (signals - expected) / np.sqrt(variances)[:, None]
    innovations[np.isnan(errors)] = 0.0
    sums = np.zeros((count + 1, trend, 1 + trend))
    np.cumsum(innovations[:, 1:, None] * innovations[:, None, :], axis=0, out=sums[1:])
    known = np.arange(1, count - steps + 1)  # the number of errors behind each prediction
    normal = sums[known] - sums[first_trusted(known, length)]
    drift_std = spread.trend_std[1] / unit
    precision = with_trend_prior(normal, covariances[0], drift_std, known >= 2 * length)
    coefficients = np.linalg.solve(precision, normal[:, :, :1])[:, :, 0]
    predicted[steps:] += np.sum((regressors[steps:] - ahead[:-steps, 1:]) * coefficients, axis=1)
    return unit * predicted


def _kalman(
    signals: Array, steps: int, taps: Array, covariances: Array
) -> tuple[Array, Array, Array]:
    """Filter each column of `signals` as AR noise with unit innovations, skipping NaN rows.

    Row ``t`` of the first two results predicts the rows ``t + 1`` and ``t + steps`` from those up
    to ``t``. The third result is the variance of each row, given the earlier ones.

    The state is the last ``p`` values, for a model of order ``p``. After ``p`` observations in a
    row it is known exactly, and the predictors are FIR filters. So the recursion runs only at the
    start and after each gap.
    """
    count, order = len(signals), max(len(taps) - 1, 1)
    transition = np.eye(order, k=-1)
    transition[0, : len(taps) - 1] = -taps[1:]
    weights = np.array([transition[0], np.linalg.matrix_power(transition, steps)[0]])
    missing = np.isnan(signals[:, 0])
    history = np.pad(np.where(missing[:, None], 0.0, signals), ((order - 1, 0), (0, 0)))
    predictions = np.array([[convolve(column, w) for column in history.T] for w in weights])
    variances = np.ones(count)

    def advanced(rows: Array) -> Array:
        """Return ``transition @ rows``, using that the transition only shifts the later rows."""
        return np.vstack([transition[0] @ rows, rows[:-1]])

    state, covariance = np.zeros((order, signals.shape[1])), linalg.toeplitz(covariances[:order])
    known = unbroken(signals[:, 0]) >= order
    known_before = np.append(False, known[:-1])
    for t in np.flatnonzero(~(known & known_before)).tolist():
        if known_before[t]:
            state, covariance = signals[t - order : t][::-1], np.zeros((order, order))
        state = advanced(state)
        covariance = advanced(advanced(covariance).T)
        covariance[0, 0] += 1.0
        variances[t] = covariance[0, 0]
        if not missing[t]:
            gain = covariance[:, :1] / variances[t]
            state = state + gain * (signals[t] - state[0])
            covariance = covariance - gain * covariance[0]
        predictions[:, :, t] = weights @ state
    return predictions[0].T, predictions[1].T, variances
