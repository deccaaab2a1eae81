"""Checks for slow parts of the output: an integrator, a linear trend, and a weak slow tail."""

import math
from dataclasses import replace

import numpy as np

from ...checks import MAX_LENGTH, Array
from ..data import Records
from ..data.blocks import Part
from ..data.moments import solve_normal
from ..data.signals import (
    autoregression,
    colour,
    convolve,
    detrended,
    divided,
    energy,
    most_taps,
    observed,
    whitened,
    whitener,
)
from .case import Case, Finding
from .response import still_alive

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

# A linear trend.
# The fewest observed samples in which a trend is sought. With fewer, slow noise looks like a trend;
# a larger minimum leaves more short records unchecked.
_MIN_TREND_SAMPLES = 50
# A trend must explain this fraction of the output's variance. A smaller one warns of harmless
# trends, and a larger one misses trends that bias the static gain.
_TREND_FRACTION = 0.02
# The squared t statistic of the slope must exceed this, which is about 7 standard errors. That is
# far above the usual levels, because the noise spectrum at zero frequency is poorly estimated.
# A smaller value mistakes slow noise for a trend, and a larger one misses trends in such noise.
_TREND_T_SQUARED = 50
# The noise spectrum at zero frequency must be under this fraction of the noise's sum of squares,
# which means an effective sample size above 40. A larger fraction mistakes a random walk for a
# trend, and a smaller one misses trends in short records.
_MAX_SPECTRUM_FRACTION = 0.025
# The model is fitted again with a trend only if its errors are coloured, or if their own slope has
# this squared t statistic, or if the response does not decay. That saves time on clean data.
_SUSPECT_T_SQUARED = 9

# A slow tail.
# It starts at this many times the lag by which a response has this fraction of its energy. A
# first-order response has under 1% of its static gain left there.
_TAIL_START, _TAIL_ENERGY = 5, 0.9
# Its time constant is sought among these. It must be at least half of that lag and at least
# _FASTEST_TAIL, or the main block follows it well enough. It must be at most a quarter of a record,
# or it could not be told from a trend.
_FASTEST_TAIL = 16
_TIME_CONSTANTS = (4, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024, 1536)
# The model gets exponentials with these multiples of that time constant, which last for so many of
# the longest. Fewer terms bias the static gain, and more widen its interval.
_TAIL_TERMS, _TAIL_LIFE = (2 / 3, 3 / 2), 5
# The errors that are used from the end of each record. More cost time.
_TAIL_SAMPLES = 1 << 15
# The order of the AR model of the noise in the test. A lower one takes more slow noise for a tail.
_TAIL_ORDER = 20
# The tail must lower the negative log likelihood by this. That is far above the usual levels,
# since slow noise can resemble a filtered input, as in a spurious regression.
_TAIL_THRESHOLD = 25
# It must also hold this fraction of sum |g|, or it hardly changes the static gain.
_TAIL_GAIN = 0.08
# The prior variance of each exponential's gain, over the square of the gain that the test found.
# Less biases the gain, and more lets it wander if the input excites little at low frequencies.
_TAIL_PRIOR = 10.0
_TINY = 1e-300  # keeps a divisor, and the argument of a logarithm, positive


def unstable(case: Case) -> str | None:
    """Detect an integrating, unstable or very slow plant, from the poles of an ARX model.

    Only positive real poles are examined, so a growing oscillation is not detected here.
    """
    truncated, noise = still_alive(*case.response), case.result.noise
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


def _trend_energy(signal: Array) -> float:
    """Return the sum of squares that a least-squares slope explains, or zero for a short signal."""
    if observed([signal]) < _MIN_TREND_SAMPLES:
        return 0.0
    return energy([detrended(signal, 1)]) - energy([detrended(signal, 2)])


def drift(case: Case) -> Finding | None:
    """Detect a linear trend in the output that neither the input nor stationary noise explains.

    The trend is measured in the errors of a quick fit that allows for one. In each record its slope
    gets a t test that is robust to autocorrelation: the long-run variance of the noise, which is
    its spectrum at zero frequency, comes from an AR model. A random walk would pass that test too,
    so records whose noise has a small effective sample size do not count. The significant trends
    together must explain `_TREND_FRACTION` of the output's variance.
    """
    records, residuals = case.records, case.residuals
    slopes = [sum(map(_trend_energy, signals)) for signals in (case.outputs, residuals)]
    if records.trend > 1 or max(slopes) <= _TREND_FRACTION * energy(case.outputs):
        return None
    sloping = slopes[1] > _SUSPECT_T_SQUARED * case.mean_square
    if not (sloping or still_alive(*case.response) or colour(residuals, records.trend) != 0):
        return None
    if not (trial := case.quick(records.changed(trend=2))):
        return None
    explained = count = 0.0
    for u, y in zip(records.inputs, records.outputs, strict=True):
        errors = y - trial.result.predict(u) + trial.result.drift * np.arange(len(y))
        # The first errors depend on the unknown past input. Up to half of a record is skipped.
        errors = errors[min(case.last_lag, len(y) // 2) :] / records.output_unit
        count += observed([errors])
        if trend_energy := _trend_energy(errors):
            # The slope is estimated from the observed samples alone, so the gaps are closed up.
            noise = detrended(errors, 2)[~np.isnan(errors)]
            taps = whitener([noise], 0)
            long_run_variance = np.var(whitened([noise], taps)[0]) / taps.sum() ** 2
            limit = min(trend_energy / _TREND_T_SQUARED, _MAX_SPECTRUM_FRACTION * energy([noise]))
            explained += trend_energy * (long_run_variance < limit)
    if explained <= _TREND_FRACTION * count:  # the output has unit variance
        return None
    after = case.refit(records=trial.records) if "detrend" in case.free else None
    done = f"detrend='linear', since y drifts by {(after or trial).result.drift:.3g} per sample"
    return Finding("y drifts steadily, apart from u; pass detrend='linear'", after=after, done=done)


def tail(case: Case) -> Finding | None:
    """Detect a weak, slow tail of a response, which a kernel with one decay rate cannot follow.

    The remedy adds slow exponentials to that response. It is not offered if the caller fixed the
    model, by its prior or by its length and its noise.
    """
    width, known = case.records.width, {part.input for part in case.parts}
    for i in range(width if "parts" in case.free else 0):
        if i in known or not (found := _tail_of(case, i)):
            continue
        time, gain = found
        name, times = case.records.name(i), [round(time * one) for one in _TAIL_TERMS]
        if 2 * _SETTLING_TIME_CONSTANTS * time > max(map(len, case.residuals)):
            times += [2 * times[-1], 4 * times[-1]]  # the record cannot rule out a slower tail
        tail = f"a slow tail with a time constant of about {time} samples"
        message = (
            f"the response to {name} has not died out within length={case.length}: it has {tail}; "
            "raise length"
        )
        lags = min(_TAIL_LIFE * times[-1], MAX_LENGTH // width)
        if "length" not in case.free and (lags := case.length) < 2 * time:
            return Finding(message)
        noise = case.result.noise.variance / case.records.output_unit**2
        terms = (Part(i, 0, one, lags, math.log(_TAIL_PRIOR * gain**2 / noise)) for one in times)
        if after := case.refit(parts=(*case.parts, *terms)):
            return Finding(message, after=after, done=f"{tail}, in the response to {name}")
    return None


def _tail_of(case: Case, column: int) -> tuple[int, float] | None:
    """Return the time constant and the gain of a tail in one input's response, if it has one.

    The model may have missed the tail, or have followed its start. So the effect of the late lags
    is added back to the errors, which are then regressed on the input after a first-order lag. The
    best time constant gets a likelihood-ratio test, with an AR model of the noise under each
    hypothesis. To save time, a fit with a given length is tested only if it shows some sign of one.
    """
    records = case.records
    g = case.response[0][:, column] * records.input_unit[column] / records.output_unit
    start = _TAIL_START * (1 + int(np.searchsorted(np.cumsum(g**2), _TAIL_ENERGY * g @ g)))
    least, longest = _TAIL_GAIN * np.abs(g).sum(), max(map(len, case.residuals)) / 4
    times = [time for time in _TIME_CONSTANTS if time <= longest]
    plain = case.result.noise.form == "white" and abs(g[start:].sum()) < least / 2
    if longest < max(start / 2, _FASTEST_TAIL) or (plain and "length" not in case.free):
        return None
    tables = []
    for r, errors in [pair for pair in case.errors.items() if len(pair[1]) >= longest]:
        u = np.pad(records.moves[r][:, column], (case.delays[column] + start, 0))
        u = u[: len(records.moves[r])][-2 * _TAIL_SAMPLES :]
        rows = np.flatnonzero(~np.isnan(errors[-_TAIL_SAMPLES:])) - min(len(errors), _TAIL_SAMPLES)
        late = np.append(g[start:], 0.0)
        columns = [divided(u / time, np.array([1, 1 / time - 1]), len(u))[rows] for time in times]
        columns.append(errors[rows] + convolve(np.pad(u, (len(late) - 1, 0)), late)[rows])
        if len(rows):  # the gaps are closed up
            tables.append(records.weight(r) * detrended(np.transpose(columns), records.trend))
    table = np.concatenate(tables)
    lagging, rest = table[:, :-1], table[:, -1]
    best = int(np.argmax((rest @ lagging) ** 2 / (np.sum(lagging**2, axis=0) + _TINY)))
    if times[best] < max(start / 2, _FASTEST_TAIL):
        return None
    # Much faster lags are in both hypotheses, so that the end of the main response is no evidence.
    fast = [k for k, time in enumerate(times) if time <= min(start, times[best] / 4)]
    (null, _), (tested, gains) = (_regress(rest, lagging[:, own]) for own in (fast, [*fast, best]))
    significant = null - tested > _TAIL_THRESHOLD
    return (times[best], gains[-1]) if significant and abs(gains[-1]) > least else None


def _regress(signal: Array, table: Array) -> tuple[float, Array]:
    """Fit a regression with AR noise, by two iterations of the Cochrane-Orcutt procedure.

    Return its doubled negative log likelihood, less a constant, and its coefficients.
    """
    order, taps = min(_TAIL_ORDER, len(signal) // _SAMPLES_PER_COEFFICIENT), np.ones(1)
    for _ in range(2):
        filtered = np.transpose(whitened([*table.T, signal], taps))
        weights = np.linalg.lstsq(filtered[:, :-1], filtered[:, -1], rcond=None)[0]
        noise = signal - table @ weights
        taps = autoregression([noise], order, 0.0)[0]
    return len(signal) * math.log(np.mean(whitened([noise], taps)[0] ** 2) + _TINY), np.asarray(
        weights, float
    )
