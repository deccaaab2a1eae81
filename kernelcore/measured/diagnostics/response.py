"""Checks on the final model: truncation, a weak response, validation and convergence.

The thresholds on the tail also steer the choice of length, so they show in
``python -m benchmarks plant-tests`` too.
"""

import numpy as np
from numpy.typing import NDArray

from ...checks import Array
from ..data.correlations import NEAR
from ..data.signals import colour
from .case import Case
from .timing import correlates

# The tail is the last tenth of the lags, and at least two, so that one zero crossing cannot hide
# it. A longer tail includes lags that have not yet decayed, and a shorter one is noisier.
_TAIL_ONE_IN = 10
_MIN_TAIL_LAGS = 2
# A response with fewer lags is not judged by its tail, which would be a large part of it. A smaller
# minimum warns of short responses that are complete, and a larger one misses truncated ones.
_MIN_JUDGED_LENGTH = 8
# A tail matters if it exceeds the first fraction of the response's peak, or the second fraction of
# its mean absolute value. The second means that, continued for as many lags again, the tail would
# add that fraction to sum |g|. Smaller fractions warn of harmless truncation and cause longer
# trials; larger ones miss a bias in the static gain.
_PEAK_FRACTION = 0.05
_MEAN_FRACTION = 0.15


def _tail_rms(values: Array) -> Array:
    """Return the root mean square of the last tenth of each column."""
    lags = max(_MIN_TAIL_LAGS, len(values) // _TAIL_ONE_IN)
    return np.asarray(np.sqrt(np.mean(values[-lags:] ** 2, axis=0)))


def tail_stands_out(g: Array, std: Array, deviations: float = 2.0) -> NDArray[np.bool_]:
    """Return, per input, whether the tail of `g` is over `deviations` times that of `std`.

    Both are indexed [lag, input], and are compared in root mean square. The default is the usual
    two standard deviations, about a 95% interval; fewer would take estimation error for a tail,
    and more would miss truncation in noisy data.
    """
    return _tail_rms(g) > deviations * _tail_rms(std)


def still_alive(g: Array, std: Array) -> bool:
    """Return whether any response looks truncated: its tail is both significant and large.

    `g` and `std` are indexed [lag, input]. The rule is a heuristic.
    """
    if len(g) < _MIN_JUDGED_LENGTH:
        return False
    magnitude = np.abs(g)
    threshold = np.minimum(
        _PEAK_FRACTION * magnitude.max(axis=0), _MEAN_FRACTION * magnitude.mean(axis=0)
    )
    return bool((tail_stands_out(g, std) & (_tail_rms(g) > threshold)).any())


def short(case: Case) -> str | None:
    """Detect an FIR length that is too short.

    Either the estimate has not decayed by its last lags, or a residual cross-correlation test finds
    an effect at the `NEAR` lags that follow. The second test is needed because the prior or the
    noise model can make a truncated estimate decay.
    """
    if not (still_alive(*case.response) or correlates(case, case.last_lag + 1, NEAR)):
        return None
    return (
        f"the response has not died out within length={case.length}; raise length or decimate the "
        "record, and difference y if the system integrates"
    )


def weak(case: Case) -> str | None:
    """Report inputs that explain almost none of the output, as `Case.weak` defines it."""
    if not case.weak:
        return None
    return (
        f"u explains next to nothing of y at lags {min(case.delays)} to {case.last_lag}; check "
        "that u and y are aligned and not swapped, and try another delay or a larger length"
    )


def invalid(case: Case) -> str | None:
    """Report a failed hold-out validation, with its likely causes."""
    if (failure := case.failure) is None:
        return None
    message = (
        f"the model fails on held-out data: estimated without the last {failure.fraction:.0%} of "
        f"the samples, its fit is {failure.validation_fit:.0f}% on those and "
        f"{failure.training_fit:.0f}% on the others, and its 95% forecast intervals hold "
        f"{failure.coverage:.0%} of them. "
    )
    if failure.returned < failure.scored:
        message += (
            f"Its length was therefore cut from {failure.scored} to {failure.returned}, which "
            "validates far better. "
        )
    return message + (
        "Likely causes are a plant or noise that changes, nonlinearity, an input that is not "
        "measured, clocks that drift apart, or too little excitation for so many "
        "coefficients; plot y - predict(u) against time, and "
        "fit a stretch where it is steady, add the missing input, or record more"
    )


def innovation_variance_fixed(case: Case) -> str | None:
    """Detect that the caller's `noise_var` is the innovation variance of coloured noise.

    That happens when the hyperparameters of a coloured fit are passed to another fit, which takes
    the noise as white. The sign is that the residuals are coloured, and that `noise_var` is nearer,
    in ratio, to the variance of their innovations than to their own variance.
    """
    fixed = case.result.noise_var / case.records.output_unit**2
    variance = case.mean_square
    if variance <= fixed or not (predicted := colour(case.residuals, case.records.trend)):
        return None
    if variance**2 * (1 - predicted) <= fixed**2:
        return None
    return (
        f"a fixed noise_var makes the noise model white, but the residuals' own past explains "
        f"{predicted:.0%} of them, so the intervals are too narrow; pass noise='coloured', for "
        "which noise_var is the variance of the innovations, or noise='white' to keep this model"
    )


def unconverged(case: Case) -> str | None:
    """Report that the search for the hyperparameters stopped before it converged."""
    if case.result.converged:
        return None
    return (
        "the search for the hyperparameters did not converge; try another kernel, or fix noise_var"
    )
