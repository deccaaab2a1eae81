"""Residual analysis by correlation, with tests for feedback and for collinear inputs."""

from functools import cached_property

import numpy as np

from ...checks import Array
from .moments import solve_normal
from .records import Records
from .regression import Regression
from .signals import convolve, correlation, observed, whitened

# The values below are design choices, not derived, unless a comment names their source.

# The largest lag of the residual correlations that a result keeps, and of the test for feedback.
# The diagnostics use it too. Fewer lags miss a slow controller, and more dilute the test.
NEAR = 20
# The number of observed prediction errors that are used from the end of each record. More cost
# time, and fewer make the tests less sensitive.
_SAMPLES_USED = 1 << 13
# Keeps the variances positive for a signal that is zero. It is squared, so it must stay well above
# 1e-154; it must also stay far below the energy of any real signal.
_TINY_ENERGY = 1e-100

# Two chi-squared thresholds for sums of squared scores, each with a false alarm probability of
# about 1e-5. Lower thresholds report feedback in open loop; higher ones miss weak feedback. The
# first is for NEAR = 20 degrees of freedom (7e-6), so recompute it if NEAR changes. The second is
# for two (1.0e-5), and is also applied to a single score (2e-6).
_ALL_LAGS_THRESHOLD = 3 * NEAR
_FEW_LAGS_THRESHOLD = 23
# The least sum of squared correlation coefficients, beyond chance, that counts as feedback. With a
# smaller value, long records report effects too weak to matter; a larger one misses real feedback.
_LEAST_EFFECT = 0.005

# The number of lags of the other inputs on which an input is regressed to test for collinearity.
# With fewer, a slightly shifted or filtered copy is missed; with more, chance explains more.
_COLLINEAR_LAGS = 5
# The R^2 above which an input counts as collinear, which is a variance inflation factor of 50. A
# lower value groups inputs that the data can separate; a higher one misses some that they cannot.
_COLLINEAR_R2 = 0.98


def _last_observed(errors: Array) -> Array:
    """Return the end of `errors` that holds its last `_SAMPLES_USED` observations, or all of it."""
    times = np.flatnonzero(~np.isnan(errors))
    return errors[times[-_SAMPLES_USED] :] if len(times) >= _SAMPLES_USED else errors


class Correlations:
    """The correlations of one-step prediction errors with their own past and with the inputs.

    The errors are the `residuals` after the whitening filter `taps`. Those are given by the index
    of their record, and are aligned with its end. Missing errors count as zero. Each input is
    prewhitened by its own AR model, so that the correlations at different lags are nearly
    independent. The attributes are:

        count    the number of observed errors that were used
        most     the largest lag: half the longest series of errors, and at least `NEAR`
        scores   ``scores[i, most + k]`` is the correlation coefficient of the error at ``t`` with
                 input ``i`` at ``t - k``, times ``sqrt(count)``; it is about standard normal if
                 the two are independent and ``|k|`` is small against the record's length
        auto     the autocorrelation coefficients of the errors, at lags 0 to `NEAR`
    """

    def __init__(self, records: Records, residuals: dict[int, Array], taps: Array) -> None:
        long = {r: residual for r, residual in residuals.items() if len(residual) >= len(taps)}
        errors = [_last_observed(e) for e in whitened(list(long.values()), taps)]
        self.count = max(observed(errors), 1)
        self.most = max(max(map(len, errors)) // 2, NEAR)
        self._errors = errors = [np.nan_to_num(e) for e in errors]

        # Each record gets a row per whitened input, aligned at the end, and a last row of errors.
        self._signals = []
        for r, e in zip(long, errors, strict=True):
            rows = np.zeros((records.width + 1, len(e)))
            for row, u, own in zip(rows, records.moves[r].T, records.whiteners, strict=False):
                if len(u) >= len(own):
                    needed = len(e) + len(own) - 1
                    white = convolve(u[-needed:], own)
                    row[len(e) - len(white) :] = white - white.mean()
            rows[-1] = e
            self._signals.append(rows)

        # For independent white signals, the variance of a sum of products is the mean square of one
        # times the energy of the other. The inputs have no gaps, so their mean square is over all
        # samples; that of the errors is over the observed ones.
        energies = np.array([np.einsum("ij,ij->i", rows, rows) for rows in self._signals])
        energies += _TINY_ENERGY
        self._variances = (energies[:, -1] / [len(e) for e in errors] @ energies)[:, None]
        self._variances[-1] = energies[:, -1].sum() ** 2 / self.count

        scores = correlation(errors, self._signals, self.most) / np.sqrt(self._variances)
        self.scores = scores[:-1]
        self.auto = scores[-1, self.most : self.most + NEAR + 1] / self.count**0.5

    def at(self, first: int, last: int) -> Array:
        """Return the scores of every input at the lags from `first` to `last`, both included."""
        return np.asarray(self.scores[:, self.most + first : self.most + last + 1])

    @cached_property
    def feedback(self) -> bool:
        """Whether an input is correlated with earlier prediction errors, as under feedback.

        Two portmanteau (chi-squared) tests sum the squared scores at negative lags: one over `NEAR`
        lags, and one over lags -1 and -2, where a fast controller shows. One of them must be
        significant, and the correlation must be large enough to matter.
        """
        # An input that seldom moves is multiplied by only a few errors, which may be unusually
        # large. So estimate each variance also by the sum of the squared products, which is robust
        # to heteroscedasticity, and use the larger of the two estimates.
        robust_variances = correlation(
            [e**2 for e in self._errors], [rows**2 for rows in self._signals], NEAR
        )
        inflation = np.maximum(robust_variances / self._variances, 1.0)[:-1, :NEAR]
        squares = self.at(-NEAR, -1) ** 2 / inflation
        all_lags, nearest_two = squares.sum(axis=1), squares[:, -2:].sum(axis=1)
        significant = (all_lags > _ALL_LAGS_THRESHOLD) | (nearest_two > _FEW_LAGS_THRESHOLD)
        large_enough = all_lags > NEAR + _LEAST_EFFECT * self.count  # chance contributes NEAR
        return bool((significant & large_enough).any())

    def tied_to_noise(self, delays: tuple[int, ...]) -> bool:
        """Return whether there is feedback, or a delayed input correlates with the current error.

        An input whose entry in `delays` is positive cannot affect the output at the same sample. So
        a correlation at lag 0 suggests that the input depends on the noise.
        """
        at_lag_zero = self.at(0, 0)[np.array(delays) > 0]
        threshold = _FEW_LAGS_THRESHOLD + _LEAST_EFFECT * self.count
        return self.feedback or bool((at_lag_zero**2 > threshold).any())


def moving_together(data: Regression) -> dict[int, float]:
    """Return the nearly collinear inputs, each with the share of it that the others leave.

    The middle one of each input's first few lags is regressed on those lags of all the other
    inputs. The input is listed if the coefficient of determination, R^2, is near one.
    """
    if (width := len(data.inputs)) < 2:
        return {}
    lags = min(_COLLINEAR_LAGS, data.length)
    gram = np.block([[data.gram(i, j, lags, lags) for j in data.inputs] for i in data.inputs])
    group = {}
    for i in range(width):
        middle_lag = i * lags + lags // 2
        others = np.repeat(np.arange(width) != i, lags)
        cross = gram[others, middle_lag]
        explained = solve_normal(gram[others][:, others], cross) @ cross
        if explained > _COLLINEAR_R2 * gram[middle_lag, middle_lag]:
            group[i] = float(1 - explained / gram[middle_lag, middle_lag])
    return group
