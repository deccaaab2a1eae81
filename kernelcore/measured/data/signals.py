"""Filtering, detrending, correlation and autoregressive (AR) modelling of sampled signals.

A list holds one signal per record. Where a signal may have gaps, NaN marks the samples that were
not observed. `taps` are the coefficients of an FIR filter, starting at lag zero.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from ...checks import Array

# The values below are design choices, not derived, unless a comment names their source.

# The highest order of the AR model of the noise. A lower order follows sharp spectral features less
# well; a higher one costs time, and rows at the start of each filtered record.
_MAX_NOISE_ORDER = 30
# The observed samples required per AR coefficient of the noise. With fewer the model overfits, and
# with more a short record gets too low an order.
_SAMPLES_PER_TAP = 10
# An AR order is at most the median record length over this number, because each record loses as
# many rows as the order. A smaller number loses more rows; a larger one limits the order more.
_LENGTH_PER_TAP = 4
# The fraction of the observed samples that must be preceded by as many observed samples as the AR
# order. A smaller fraction fits the model to few of the data; a larger one lowers the order.
_COMPLETE_FRACTION = 0.25
# The penalty per coefficient in Akaike's information criterion (AIC), whose definition fixes it. A
# larger penalty selects lower orders, and a smaller one overfits.
_AIC_PENALTY = 2.0
# The ridge on the AR normal equations, relative to their trace. Near the machine epsilon, the
# Cholesky factorisation can fail for a perfectly predictable signal. A larger ridge acts as added
# white noise, and fills in the valleys of the estimated spectrum.
_RIDGE = 1e-12
# The number of samples that are processed at a time. A larger chunk needs more memory, and a
# smaller one more calls. `colour` reads only one chunk per record, so its power depends on this
# too.
_CHUNK = 1 << 15
# The number of multiplications from which `convolve` uses FFTs. It affects only speed and rounding.
# Direct convolution is slow for large problems; for small ones, the FFT method's overhead and the
# import of scipy.signal dominate.
_FFT_FROM = 4e6
# Keeps a divisor or a pivot positive when a signal is zero. It is near the least normal double, so
# that it changes no other result.
_TINY = 1e-300

# The highest AR order in the whiteness test of `colour`. A lower order misses correlation at longer
# lags; a higher one costs time in every fit.
_TEST_ORDER = 12
# The margin by which an AR model must beat white noise in the Bayesian information criterion (BIC).
# A smaller margin takes white noise for coloured more often; a larger one misses weak correlation.
_BIC_MARGIN = 4
# The fraction of the variance that the AR model must also predict. With a smaller one, a long
# record pays for a noise model that hardly changes the estimate; a larger one ignores correlation
# that makes the credible intervals too narrow.
_LEAST_PREDICTED = 0.003
# The mean square below which the residual of an output of unit size counts as numerical error. With
# a smaller value, noise-free data get a noise model; a larger one ignores real, faint noise.
_NEGLIGIBLE_VARIANCE = 1e-12


def convolve(signal: Array, taps: Array) -> Array:
    """Return the "valid" convolution: the outputs of the FIR filter that need no padding.

    There are ``len(signal) - len(taps) + 1`` of them. Small problems are computed directly, and
    large ones by FFT with the overlap-add method. `signal` must be at least as long as `taps`.
    """
    multiplications = (len(signal) - len(taps) + 1) * len(taps)
    if multiplications < _FFT_FROM:
        return np.convolve(signal, taps, "valid")
    if len(taps) > _CHUNK:  # split the filter, because one very long transform takes much memory
        half = len(taps) // 2
        late_lags = convolve(signal[:-half], taps[half:])
        return late_lags + convolve(signal[len(taps) - half :], taps[:half])
    from scipy.signal import oaconvolve  # slow to import, and small fits never need it

    return np.asarray(oaconvolve(signal, taps, "valid"))


def padded(values: Array, length: int) -> Array:
    """Return a copy of `values` that is truncated, or padded with zeros, to `length` rows."""
    result = np.zeros((length, *values.shape[1:]))
    result[: len(values)] = values[:length]
    return result


def divided(values: Array, taps: Array, length: int) -> Array:
    """Return the first `length` samples of each column of `values`, filtered by ``1 / taps``."""
    from scipy.signal import lfilter  # slow to import, and the paper's model never needs it

    return np.asarray(lfilter([1.0], taps, padded(values, length), axis=0))


def trends(count: int, trend: int) -> Array:
    """Return the first `trend` of two orthonormal columns of `count` rows: constant and ramp."""
    ramp = np.arange(count) - (count - 1) / 2
    columns = [np.full(count, count**-0.5), ramp / max(float(np.linalg.norm(ramp)), _TINY)]
    return np.column_stack(columns)[:, :trend]


def detrended(values: Array, trend: int) -> Array:
    """Subtract the least-squares constant (`trend` 1) or line (`trend` 2) from each column.

    With `trend` 0, `values` itself is returned. A one-dimensional signal may have gaps, which stay
    NaN; the trend is then fitted to the observed samples.
    """
    if trend and np.isnan(values).any():
        basis = trends(len(values), trend)
        # Solve the normal equations of the observed samples.
        masked = np.where(np.isnan(values), 0.0, basis.T)
        weights = np.linalg.pinv(masked @ basis) @ (masked @ np.nan_to_num(values))
        return np.asarray(values - basis @ weights)
    if trend < 2:
        return values - values.mean(axis=0) if trend else values
    basis = trends(len(values), trend)
    return np.asarray(values - basis @ (basis.T @ values))


def observed(signals: list[Array]) -> int:
    """Count the samples that are not NaN, over all the signals."""
    return sum(len(signal) - int(np.isnan(signal).sum()) for signal in signals)


def energy(signals: list[Array]) -> float:
    """Return the sum of the squares of the observed samples, over all the signals."""
    return sum(float(np.nansum(signal**2)) for signal in signals)


def unbroken(signal: Array) -> NDArray[np.intp]:
    """Return the length of the run of observed samples that ends at each sample; zero in a gap."""
    times = np.arange(1, len(signal) + 1)
    latest_gap = np.maximum.accumulate(np.where(np.isnan(signal), times, 0))
    return times - latest_gap


def lagged(signal: Array, count: int) -> Array:
    """Return the read-only Toeplitz lag matrix ``X[t, k] = signal[t + count - 1 - k]``.

    It has `count` columns, and takes only the memory of one copy of the signal.
    """
    return sliding_window_view(signal[::-1].copy(), count)[::-1]  # so that each row is contiguous


def correlation(first: list[Array], second: list[Array], most: int) -> Array:
    """Return the cross-correlations ``sum_t first[t] second[i, t - k]`` for ``|k| <= most``.

    They are computed by zero-padded FFT, summed over the records, and not normalised. The result is
    indexed [i, most + k]. The signals must have no NaN, and `most` must be positive.
    """
    size = fft.next_fast_len(max(map(len, first)) + most + 1, real=True)
    spectra = (fft.rfft(np.vstack(pair), size) for pair in zip(first, second, strict=True))
    sums = fft.irfft(sum(both[0] * both[1:].conj() for both in spectra), size)
    return np.hstack([sums[:, -most:], sums[:, : most + 1]])


def most_taps(signals: list[Array], limit: int, samples_each: int) -> int:
    """Return the highest AR order, up to `limit`, for which the signals have enough data.

    Each coefficient needs `samples_each` observed samples, and the order must be a small part of
    the median record length. With gaps, the order is lowered until enough samples have all their
    lagged values observed, since `autoregression` can use only those.
    """
    count = observed(signals)
    median_length = int(np.median([len(s) for s in signals]))
    most = min(limit, count // samples_each, median_length // _LENGTH_PER_TAP)
    if count < sum(map(len, signals)):
        runs = np.concatenate([unbroken(signal) for signal in signals])
        while most and np.sum(runs > most) < max(_COMPLETE_FRACTION * count, samples_each * most):
            most -= 1
    return most


def autoregression(
    signals: list[Array], most: int, price: float, trend: int = 0
) -> tuple[Array, float, float]:
    """Fit one AR model to all `signals` by least squares, and select its order up to `most`.

    This is the covariance method of linear prediction: it uses only the ``N`` samples whose `most`
    predecessors were all observed. Unlike the Yule-Walker method it pads nothing with zeros, so it
    stays accurate for a random walk or a sharp resonance. One Cholesky factorisation gives the
    residual sum of squares ``V(n)`` at every order ``n``.

    The order maximises ``N log(V(0) / V(n)) - price * n``, which is twice the log likelihood ratio
    against white noise, less a penalty. A `price` of 2 gives AIC, and ``log N`` gives BIC. A
    nonzero `trend` says that each signal's mean has been removed; if there are several signals, the
    resulting bias is corrected.

    The results are the whitening filter ``[1, a_1, ..., a_n]``, the maximum of the criterion, and
    the fraction ``1 - V(n) / V(0)`` of the variance that the model predicts.
    """
    long = [signal for signal in signals if len(signal) > most]
    if most < 1 or not long:
        return np.ones(1), 0.0, 0.0
    # Accumulate the Gram matrix of the columns [x(t - 1), ..., x(t - most), x(t)].
    sums, count = np.zeros((most + 1, most + 1)), 0
    for signal in long:
        for start in range(0, len(signal) - most, _CHUNK):
            piece = signal[start : start + _CHUNK + most]
            table = np.column_stack([lagged(piece[:-1], most), piece[most:]])
            if np.isnan(piece).any():
                table = table[unbroken(piece)[most:] > most]
            sums, count = sums + table.T @ table, count + len(table)
    if trend and len(long) > 1:
        # Removing the mean from n samples of white noise lowers its autocovariance at every lag by
        # 1 / (n - 1) of the remaining variance, and many short records would make that significant.
        # Add it back, averaged over the rows. The formula holds for white noise only, so it is
        # faded out, heuristically, by one minus the squared correlation at lag one.
        lag_one = sums[0, -1] / (sums[-1, -1] + _TINY)
        whiteness = 1 - min(lag_one**2, 1)
        rows = sum(len(s) - most for s in long)
        bias = sum((len(s) - most) / (len(s) - 1) for s in long) / rows
        sums += sums[-1, -1] * bias * whiteness
    factor = np.linalg.cholesky(sums + (_RIDGE * sums.trace() + _TINY) * np.eye(most + 1))
    # The last row of the factor holds the coordinates of x(t) along the orthogonalised lags. So the
    # sum of its squares from entry n on is the residual sum of squares at order n.
    squared_errors = np.cumsum(factor[-1, ::-1] ** 2)[::-1]
    gains = count * np.log(squared_errors[0] / squared_errors) - price * np.arange(most + 1)
    order = int(gains.argmax())
    weights = np.linalg.solve(factor[:order, :order].T, factor[-1, :order])
    predicted = float(1 - squared_errors[order] / squared_errors[0])
    return np.append(1.0, -weights), float(gains[order]), predicted


def on_their_grid(signals: list[Array]) -> tuple[list[Array], int]:
    """Decimate signals with gaps to the coarsest uniform grid that holds all their observations.

    Return the decimated signals and the grid's step, which is the greatest common divisor of the
    intervals between observations. Each signal then starts at its first observation. Signals with
    no observation are dropped, unless none has any.
    """
    times = [np.flatnonzero(~np.isnan(signal)) for signal in signals]
    step = int(np.gcd.reduce(np.concatenate([np.diff(own) for own in times]))) or 1
    pairs = zip(signals, times, strict=True)
    return [signal[own[0] :: step] for signal, own in pairs if len(own)] or signals, step


def whitener(signals: list[Array], trend: int) -> Array:
    """Return the whitening filter of an AR model of `signals`, with the order selected by AIC.

    If only every n-th sample was observed, the model is fitted on that grid, and the filter is zero
    at the lags in between.
    """
    coarse, step = on_their_grid(signals)
    most = most_taps(coarse, _MAX_NOISE_ORDER, _SAMPLES_PER_TAP)
    return upsampled(autoregression(coarse, most, _AIC_PENALTY, trend)[0], step)


def upsampled(taps: Array, step: int) -> Array:
    """Return the filter `taps` with ``step - 1`` zeros between successive coefficients."""
    result = np.zeros((len(taps) - 1) * step + 1)
    result[::step] = taps
    return result


def whitened(signals: list[Array], taps: Array) -> list[Array]:
    """Filter each signal by `taps`, dropping the signals that are shorter than the filter.

    Each result lacks the first ``len(taps) - 1`` samples. It is NaN wherever a nonzero coefficient
    multiplies a missing sample.
    """
    results = []
    for signal in (signal for signal in signals if len(signal) >= len(taps)):
        missing = np.isnan(signal)
        results.append(convolve(np.where(missing, 0.0, signal), taps))
        if missing.any():
            # This count is a whole number but for the rounding of the FFT, hence the 0.5.
            missing_terms = convolve(1.0 * missing, 1.0 * (taps != 0))
            results[-1][missing_terms > 0.5] = np.nan
    return results


def colour(residuals: list[Array], trend: int) -> float | None:
    """Test residuals for whiteness, and return the fraction of variance an AR model predicts.

    The result is zero if the residuals pass as white: the model, whose order is selected by BIC,
    must beat white noise by a margin and predict more than a negligible fraction. It is None if
    gaps leave too few consecutive samples for the test. The residuals must be those of an output
    that was scaled to unit size.
    """
    residuals = [residual[:_CHUNK] for residual in on_their_grid(residuals)[0]]
    count, most = observed(residuals), most_taps(residuals, _TEST_ORDER, _SAMPLES_PER_TAP)
    if not most and count < sum(map(len, residuals)):
        return None
    if energy(residuals) <= _NEGLIGIBLE_VARIANCE * count:
        return 0.0
    bic_penalty = math.log(count)
    _, gain, predicted = autoregression(residuals, most, bic_penalty, trend)
    return predicted if gain > _BIC_MARGIN and predicted > _LEAST_PREDICTED else 0.0
