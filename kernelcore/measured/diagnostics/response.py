"""Checks on the estimated response: truncation, excitation, validation, stability, collinearity.

The thresholds are design choices, not derived, unless a comment gives a reason for the value.
False alarms show in ``python -m benchmarks alarms``. Those on the tail also steer the choice of
length, so they show in ``python -m benchmarks plant-tests`` too.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...checks import Array
from ..data import Records
from ..data.correlations import NEAR, moving_together
from ..data.moments import solve_normal
from ..data.signals import colour, energy, most_taps, observed
from .case import Case
from .timing import correlates

# Truncation.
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

# Integrators and unstable poles.
# The highest order of the least-squares ARX model whose poles are examined, and the samples that it
# needs per coefficient. A lower order biases the poles in coloured noise. A higher order, or fewer
# samples, makes the poles and the test on them noisier.
_ARX_ORDER = 10
_SAMPLES_PER_COEFFICIENT = 10
# The most observed outputs used per record. It is a limit on memory. It must stay far above the
# longest FIR length, or the check would report poles that a model could follow.
_MAX_READINGS = 1 << 17
# A pole is too slow if the longest record spans fewer than this many of its time constants. Four is
# the usual 2% settling time. More would warn of slow stable plants, and fewer would miss
# integrators, whose pole least squares underestimates.
_SETTLING_TIME_CONSTANTS = 4
# Poles up to this are never reported, which matters only for records under 40 samples. A lower
# limit raises alarms on those, and a higher one misses their integrators.
_MIN_SLOW_POLE = 0.9
# Above this the message says "unstable" and not "integrates". The margin over one allows for the
# error in an integrator's estimated pole. It changes the advice, and hardly whether there is any.
_UNSTABLE_POLE = 1.03
# The standard errors by which B must differ from zero at the pole: nominally a two-sided level of
# one in 1.7 million. Fewer would attribute a random-walk disturbance to the plant, and more would
# miss weakly excited integrators.
_WALD_THRESHOLD = 5.0

# Collinear inputs are reported only if the standard deviation of a response is at least this
# fraction of the largest response. A smaller one warns of inputs that precise data do separate,
# and a larger one is silent about poor estimates.
_COLLINEAR_RELATIVE_ERROR = 0.15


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
    if not (still_alive(*case.estimate) or correlates(case, case.last_lag + 1, NEAR)):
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
        "measured, or too little excitation for so many coefficients; plot y - predict(u) against "
        "time, and fit a stretch where it is steady, add the missing input, or record more"
    )


def innovation_variance_fixed(case: Case) -> str | None:
    """Detect that the caller's `noise_var` is the innovation variance of coloured noise.

    That happens when the hyperparameters of a coloured fit are passed to another fit, which takes
    the noise as white. The sign is that the residuals are coloured, and that `noise_var` is nearer,
    in ratio, to the variance of their innovations than to their own variance.
    """
    fixed = case.result.noise_var / case.records.output_unit**2
    variance = energy(case.residuals) / max(observed(case.residuals), 1)
    if variance <= fixed or not (predicted := colour(case.residuals, case.records.trend)):
        return None
    if variance**2 * (1 - predicted) <= fixed**2:
        return None
    return (
        f"a fixed noise_var makes the noise model white, but the residuals' own past explains "
        f"{predicted:.0%} of them, so the intervals are too narrow; pass noise='coloured', for "
        "which noise_var is the variance of the innovations, or noise='white' to keep this model"
    )


def unstable(case: Case) -> str | None:
    """Detect an integrating, unstable or very slow plant, from the poles of an ARX model.

    Only positive real poles are examined, so a growing oscillation is not detected here.
    """
    truncated, noise = still_alive(*case.estimate), case.result.noise
    # Such a pole would leave a truncated response or coloured residuals, unless the output is too
    # sparse to show their colour.
    if noise.form == "white" and not (truncated or case.sparse):
        return None
    pole = _slowest_driven_pole(_by_readings(case.records, case.delays))
    if pole is None:
        return None
    if pole > _UNSTABLE_POLE:
        return (
            f"the plant looks unstable, with a pole of size {pole:.3g} (its modulus, for one step "
            "between observed outputs), so no finite impulse response describes it; record it in a "
            "stabilising loop, and fit from the set point to y and to u: the plant is the ratio of "
            "those two frequency responses"
        )
    # Closed-loop data determine a slow pole poorly. It is ignored if the estimate decays and does
    # not include the "unweighted" model, which feedback biases.
    if case.correlations.feedback and not truncated and "unweighted" not in noise.weights:
        return None
    return (
        "the plant integrates, is slightly unstable, or is too slow to settle within the record; "
        "record for longer, or find the response of its rate: by fit(u[1:], np.diff(y, axis=0)), "
        "or, if y is sparse, with detrend='linear' and the running sum of u less its mean for u"
    )


def _by_readings(records: Records, delays: tuple[int, ...]) -> Records:
    """Return the data resampled to one row per observed output, with the delays removed.

    Each input is replaced by its sum since the previous observed output. An integrator then still
    has its pole at one, however irregular the sampling is, and the ARX regression has no gaps.
    """
    inputs, outputs = [], []
    for u, y in zip(records.moves, records.outputs, strict=True):
        times = max(delays) + np.flatnonzero(~np.isnan(y[max(delays) :]))[:_MAX_READINGS]
        if len(times):
            totals = np.take_along_axis(np.cumsum(u, axis=0), times[:, None] - delays, axis=0)
            inputs.append(np.diff(totals, axis=0, prepend=totals[:1]) * records.input_unit)
            outputs.append(y[times])
    return replace(records, inputs=inputs, outputs=outputs)


def _slowest_driven_pole(records: Records) -> float | None:
    """Return the largest real pole of a least-squares ARX model, if it is a slow plant pole.

    Return None if that pole settles within the record, or if it belongs to the noise alone. In
    ``A y = B u + e``, a pole ``p`` of the noise alone is cancelled by a zero of each input's ``B``.
    So the pole counts only if a Wald test rejects ``B(p) = 0`` for some input, with ``p`` taken as
    known.
    """
    order = most_taps(records.outputs, _ARX_ORDER, _SAMPLES_PER_COEFFICIENT * (records.width + 1))
    if order < 1:
        return None
    data = records.arx(records.regression(order, 0, skip=order), order)
    gram = data.joint_gram(order)
    coefficients = solve_normal(gram, data.cross.ravel())  # each B, and then -a_1, ..., -a_n
    noise_var = max(data.energy - float(coefficients @ data.cross.ravel()), 0.0) / data.count
    poles = np.roots(np.append(1.0, -coefficients[-order:]))
    pole = float(poles[poles.imag == 0].real.max(initial=0.0))
    # A pole p near one has a time constant of about 1 / (1 - p) samples.
    slowest_settling = 1 - _SETTLING_TIME_CONSTANTS / max(map(len, records.outputs))
    if pole <= max(slowest_settling, _MIN_SLOW_POLE):
        return None
    # Row i of this matrix maps the coefficients to B_i(p) = sum_k b_ik p^-k.
    at_pole = np.kron(np.eye(records.width, records.width + 1), pole ** -np.arange(order))
    values = at_pole @ coefficients
    variances = noise_var * np.sum(solve_normal(gram, at_pole.T) * at_pole.T, axis=0)
    return pole if (values**2 > _WALD_THRESHOLD**2 * variances).any() else None


def collinear(case: Case) -> str | None:
    """Detect collinear inputs whose separate responses are poorly determined.

    `moving_together` finds the inputs that a regression on the other inputs predicts almost
    exactly, which is a threshold on the variance inflation factor. They are reported only if the
    posterior standard deviation is large too, since precise data can separate even such inputs.
    """
    records, (g, std) = case.records, case.estimate
    if records.width < 2:
        return None
    group = moving_together(records.regression(NEAR, case.delays))
    if len(group) < 2:
        return None
    # Multiplying by the inputs' units makes their responses comparable.
    sizes = np.linalg.norm(g * records.input_unit, axis=0)[group]
    errors = np.linalg.norm(std * records.input_unit, axis=0)[group]
    if errors.max() < _COLLINEAR_RELATIVE_ERROR * sizes.max():
        return None
    return (
        f"{' and '.join(map(records.name, group))} move together (they are nearly collinear), so "
        "their responses cannot be told apart, though their joint effect is reliable; leave one "
        "out, or excite them separately"
    )


def unconverged(case: Case) -> str | None:
    """Report that the search for the hyperparameters stopped before it converged."""
    if case.result.converged:
        return None
    return (
        "the search for the hyperparameters did not converge; try another kernel, or fix noise_var"
    )
