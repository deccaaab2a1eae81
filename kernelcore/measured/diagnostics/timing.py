"""Checks on delays, echoes and feedback, by residual cross-correlation tests.

A *score* is the cross-correlation of the one-step prediction error at time ``t`` with a prewhitened
input at ``t - lag``, times the square root of the number of samples. For a correct model in open
loop it is approximately standard normal. Its square over the number of samples is the fraction of
the errors' variance that this lag explains. A large score at a positive lag means that the model
lacks that lag. At a negative lag it means feedback, or an output that is logged ahead of the input.
"""

import math
from dataclasses import replace

import numpy as np

from ...checks import MAX_LENGTH, Array
from ..data.blocks import Part
from ..data.correlations import NEAR
from ..data.signals import autoregression, correlation, detrended, observed, whitened
from .case import MATTERS, Case, Finding, counted

# The largest score must exceed this, as a standard normal variable does once in 26 million times.
# The level is strict because many lags are tested: by the Bonferroni bound, 4000 lags give a false
# alarm in under 0.02% of fits. A higher one misses faults in short records.
_SIGNIFICANT_SCORE = 5.5
# Only scores above this, the three-sigma level, count towards the explained variance. A lower one
# adds up the noise of many lags, and a higher one misses an effect that is spread over many.
_COUNTED_SCORE = 3
# The fractions of the errors' variance that make an effect large, or noticeable. The second applies
# to the few lags before the delay, and to the gain from a remedy. Smaller fractions report harmless
# effects in long records, and larger ones miss faults in noisy data.
_LARGE = 0.1
_NOTICEABLE = 0.02
# Leads and feedback are not reported if the model leaves under this fraction of the output's
# variance. Mild nonlinear distortion of a periodic input or a sweep also correlates with future
# inputs, and errors so small cause little bias. A smaller fraction mistakes distortion for those
# faults, and a larger one misses them. book/your-data.md states the value.
_DISTORTION = 0.01

# A correlation starts at the first score that reaches both this value, which chance gives once in
# 16,000 lags, and this fraction of the peak. Lower values put the onset too early, on noise or a
# side lobe. Higher ones put it too late, so that the advised delay cuts off the response's start.
_ONSET_SCORE = 4
_ONSET_PEAK_FRACTION = 0.15
# The onset is sought up to this many lags before the peak. Fewer would miss the start of a slowly
# rising response, and more give a chance score more lags in which to occur.
_ONSET_SEARCH_LAGS = 3 * NEAR
# The sign of a response is that of its first coefficient to reach this fraction of its peak. A
# smaller fraction could pick noise, and a larger one a later swing of an oscillation.
_SIGN_PEAK_FRACTION = 0.5
# A response differs from zero if its norm is this many times that of its standard deviations, the
# usual two-sigma rule. A smaller ratio misses a dead time when the model has fitted noise, and a
# larger one advises a delay that would cut off a weak early response.
_NONZERO_RESPONSE = 2
# An echo's block starts this many lags before its onset, in case that was estimated too late.
_ECHO_MARGIN = 2
# The most coefficients of a model that may get an echo. It is a cost limit.
_ECHO_SIZE = 500
# An input is held if it keeps its value at this fraction of the samples.
_HELD = 0.75
# It is periodic if its differences have this correlation with themselves after some lag.
_PERIODIC = 0.98

# Fractions of a prewhitened input's variance that the prediction errors explain. Above the first,
# there is too little external excitation: a lower value warns of loops that can be identified, and
# a higher one misses some that cannot. Above the second, a model without a delay may be biased: a
# lower value warns of negligible feedback, and a higher one misses that bias.
# Benchmark: coloured (closed loop).
_MOSTLY_FEEDBACK = 0.8
_SOME_FEEDBACK = 0.05
# The whiteness test fails if the autocorrelation at any of the first 3 lags exceeds 4 standard
# errors; by the Bonferroni bound its level is 0.02%. More lags or a lower limit warn more often of
# loops with white noise, which cause no bias. Fewer lags or a higher limit miss mild colour.
_WHITENESS_LAGS = 3
_WHITENESS_SCORE = 4


def _onset(scores: Array) -> int:
    """Return the index at which a correlation starts, given its absolute scores by lag.

    It is the first score to reach the onset thresholds, or the largest if none does. This is a
    heuristic estimate of a delay.
    """
    peak = scores.max()
    threshold = min(max(_ONSET_SCORE, _ONSET_PEAK_FRACTION * peak), peak)
    return int(np.argmax(scores >= threshold))  # the first True


def _peak(case: Case, first: int, last: int) -> tuple[int, int, Array]:
    """Locate the strongest cross-correlation of any input at the lags from `first` to `last`.

    Return that input's column, the lag of the correlation's onset, and the absolute scores from
    the onset until `NEAR` lags after the peak. An empty range gives a single score of zero.
    """
    scores = np.abs(case.correlations.at(first, last))
    if not scores.size:
        return 0, 0, np.zeros(1)
    column, peak = np.unravel_index(scores.argmax(), scores.shape)
    start = max(int(peak) - _ONSET_SEARCH_LAGS, 0)
    onset = start + _onset(scores[column, start : peak + 1])
    return int(column), first + onset, scores[column, onset : peak + NEAR]


def _matters(case: Case, scores: Array, fraction: float, least: float = MATTERS) -> bool:
    """Return whether the absolute `scores` show an effect that is both significant and large.

    The largest must be significant, and together they must explain over this `fraction` of the
    errors' variance. The errors must themselves exceed `least` of the output's variance.
    """
    counted_scores = scores[scores > _COUNTED_SCORE]
    large = counted_scores @ counted_scores > fraction * case.correlations.count
    return bool(large and case.unexplained > least and scores.max() > _SIGNIFICANT_SCORE)


def _with_delay(
    case: Case, column: int, delay: int, share: float = _NOTICEABLE, least: float = MATTERS
) -> tuple[Case, str] | None:
    """Return the fit that gives input `column` this `delay`, and that argument, if it is better.

    A shorter delay also improves the fit in a closed loop, by modelling the controller. So if the
    test for feedback is positive, the change must make it negative, which shows that the wrong
    delay had caused it.
    """
    delays = tuple(delay if i == column else old for i, old in enumerate(case.delays))
    after = case.refit(delays=delays)
    if not (after and after.improves(case, share, least)):
        return None
    if delay < case.delays[column] and case.correlations.feedback and after.correlations.feedback:
        return None
    return after, f"delay={list(delays) if len(set(delays)) > 1 else delay}"


def _new_delay(case: Case, after: Case, done: str, message: str) -> Finding:
    """Return a finding that changes the delay, unless the caller has set it."""
    return Finding(message, after=after if "delay" in case.free else None, done=done)


def _may_be_control(case: Case, column: int, feedback: bool) -> bool:
    """Return whether the coefficient at lag 0 may come from a controller ``u = r - K y``.

    In white noise, such a loop gives exactly the same data as a direct feedthrough of the sign
    opposite to the plant's gain. The coefficient then determines ``K``, and so the reference ``r``.
    A loop passes noise to its input and colours it. So it is ruled out if ``u`` is held. Unless the
    fit without that lag showed `feedback`, it is also ruled out if ``u`` is white, or has a lower
    AR order than ``r``.
    """
    records, step = case.records, case.result.step_response()
    steps, stds = (x.reshape(len(x), -1)[:, column] for x in (step.mean, step.std))
    inputs = [u[:, column] for u in records.moves]
    held = np.mean(np.diff(np.concatenate(inputs)) == 0) > _HELD
    later_gain = np.sign(steps[0]) * (steps[-1] - steps[0])
    if held or later_gain > max(_NONZERO_RESPONSE * stds[-1], _LARGE * abs(steps[0])):
        return False
    direct = steps[0] * records.input_unit[column] / records.output_unit
    new_variance = np.var(np.concatenate(whitened(inputs, records.whiteners[column])))
    noise_variance = case.result.noise.variance / records.output_unit**2
    gain = -direct * new_variance / (noise_variance + direct**2 * new_variance)
    references = [detrended(u + gain * y, 1) for u, y in zip(inputs, case.measured, strict=True)]
    price = math.log(observed(references))  # that of BIC
    of_u, of_r = (len(autoregression(x, NEAR, price, 1)[0]) - 1 for x in (inputs, references))
    return feedback or (of_u > 0 and of_r <= of_u)


def correlates(case: Case, first: int, count: int) -> bool:
    """Return whether an input explains much of the errors at the `count` lags from `first` on."""
    _, _, scores = _peak(case, first, first + count - 1)
    return _matters(case, scores, _LARGE)


def leads(case: Case) -> str | None:
    """Detect an output that precedes its input, from the cross-correlation at negative lags.

    Negative feedback also correlates the errors with later inputs, but at short lags and with the
    sign opposite to that of the response. That pattern is left to the check `loop`, unless the
    model explains almost nothing. A shift is advised only if it improves the fit.
    """
    correlations = case.correlations
    column, onset, scores = _peak(case, -correlations.most, -1)
    # Distortion of a rising sweep creates frequencies that the input reaches later. A shift would
    # improve that fit too, so small errors are excluded here.
    if not _matters(case, scores, _LARGE) or case.unexplained < _DISTORTION:
        return None
    g = case.response[0][:, column]
    first_large = g[np.argmax(np.abs(g) >= _SIGN_PEAK_FRACTION * np.abs(g).max())]
    near_scores = correlations.at(-NEAR, 0)[column]
    strongest_score = near_scores[np.abs(near_scores).argmax()]
    like_negative_feedback = onset >= -NEAR and strongest_score * first_large < 0
    if like_negative_feedback and not case.weak:
        return None
    records, shift = case.records, case.delays[column] - onset
    shifted = [np.append(np.full(shift, np.nan), y)[: len(y)] for y in records.outputs]
    if not case.better_with(replace(records, outputs=shifted), _NOTICEABLE):
        return None
    return (
        f"y leads {records.name(column)} by {counted(-onset, 'sample')}, and an effect cannot "
        f"precede its cause; if the clocks differ, use fit(u[{shift}:], y[:-{shift}]), or "
        f"fit(u, y.shift({shift})) in pandas; reverse both if they run newest first, or see if "
        "they are swapped; if it is feedback, excite the set point"
    )


def _repeats_within(case: Case, column: int, lags: int) -> int:
    """Return the period of an input, if it has one from `NEAR` to `lags` samples, and else zero."""
    steps = np.diff(max(case.records.moves, key=len)[:, column])
    most = min(lags, len(steps) // 2)
    if most < NEAR:
        return 0
    products = correlation([steps], [steps], most)[0, most:]
    earlier = np.cumsum(steps**2)[::-1][: most + 1]  # the energy of the samples that have a partner
    periods = np.flatnonzero((products > _PERIODIC * earlier)[NEAR:]) + NEAR
    return int(periods[0]) if len(periods) else 0


def _ends_an_alias(case: Case, column: int, period: int) -> bool:
    """Return whether a model is shorter than `period`, with a clear, large first coefficient."""
    g, std = (np.abs(table[:, column]) for table in case.response)
    least = max(_SIGNIFICANT_SCORE * std[0], _ONSET_PEAK_FRACTION * g.max())
    return case.length < period and bool(g[0] > least)


def early(case: Case, share: float = _NOTICEABLE) -> Finding | None:
    """Detect a delay that is too long, from the cross-correlation at lags zero to ``delay - 1``.

    The shorter delay must lower the mean square error by the fraction `share`. With a periodic
    input, a long model can hide the fault by a coefficient one period later. The shorter delay must
    then fit about as well, with a model that is shorter than the period.
    """
    correlations, automatic = case.correlations, {"length", "delay"} <= case.free
    for column, delay in enumerate(case.delays):
        scores = np.abs(correlations.at(0, min(delay - 1, correlations.most))[column])
        better, name = None, case.records.name(column)
        # One coefficient has little effect on the output if the input seldom changes.
        changes = np.mean(np.diff(np.concatenate(case.records.moves)[:, column]) != 0)
        if len(scores) and _matters(case, scores, _NOTICEABLE, least := MATTERS * changes):
            better = _with_delay(case, column, onset := _onset(scores), share, least)
        elif automatic and delay == 1 and (period := _repeats_within(case, column, case.length)):
            better = _with_delay(case, column, onset := 0, -_LARGE, -np.inf)
            better = better if better and _ends_an_alias(better[0], column, period) else None
        if not better:
            continue
        after, cure = better
        if onset:
            cause = f"y moves with {name} after {counted(onset, 'sample')}"
            message = f"{cause}, so the response starts before the model's first lag; pass {cure}"
            return _new_delay(case, after, f"{cure}, since {cause}", message)
        cause = f"y moves with {name} within the same sample"
        message = (
            f"{cause} (direct feedthrough); pass {cure}, unless a controller sets it from y at "
            "once: with such feedback, excite the set point"
        )
        if _may_be_control(after, column, correlations.feedback):
            return Finding(message)
        return _new_delay(case, after, f"{cure}, since {cause}", message)
    return None


def _beyond(case: Case) -> tuple[int, int, bool] | None:
    """Return the input and the onset of a correlation after the model's last lag, if there is one.

    The last entry says whether that input's estimated response is indistinguishable from zero.
    """
    column, onset, scores = _peak(case, case.last_lag + 1, case.correlations.most)
    if not _matters(case, scores, _NOTICEABLE):
        return None
    size, error = (np.linalg.norm(table[:, column]) for table in case.response)
    return column, onset, bool(size < _NONZERO_RESPONSE * error)


def late(case: Case) -> Finding | None:
    """Detect a dead time beyond the model's last lag, from the cross-correlation at later lags."""
    column, onset, no_response = _beyond(case) or (0, 0, False)
    if not (no_response and (better := _with_delay(case, column, onset))):
        return None
    after, cure = better
    cause = f"y answers {case.records.name(column)} only after about {onset} samples"
    message = f"{cause}, so the dead time exceeds the model's last lag; pass {cure}"
    return _new_delay(case, after, f"{cure}, since {cause}", message)


def echo(case: Case) -> Finding | None:
    """Detect a further response well after the model's last lag, and give it a block of its own."""
    column, onset, _ = _beyond(case) or (0, 0, False)
    if onset < case.last_lag + NEAR:  # the model is merely too short, if anything
        return None
    if _repeats_within(case, column, onset):  # the lag then stands for an earlier one
        return None
    cause = f"y answers {case.records.name(column)} again after about {onset} samples"
    message = f"the response has not died out within length={case.length}: {cause}; raise length"
    width, gaps = case.records.width, max((part.offset for part in case.parts), default=0)
    affordable = (case.length - gaps) * width <= _ECHO_SIZE and 2 * onset * width < MAX_LENGTH
    if not ({"parts", "length"} <= case.free and affordable):
        return Finding(message) if correlates(case, onset, NEAR) else None
    offset = onset - case.delays[column] - _ECHO_MARGIN
    after = case.refit(parts=(*case.parts, Part(column, offset)))
    if not (after and after.improves(case, _NOTICEABLE)):
        return None
    return Finding(message, after=after, done=f"a second prior for an echo, since {cause}")


def loop(case: Case) -> str | None:
    """Detect feedback that makes the estimate unreliable.

    Direct identification in closed loop is consistent if there is external excitation, a delay in
    the loop, and an adequate noise model. So feedback, which `Correlations.feedback` detects from
    the scores at negative lags, is reported only if one of these seems to be missing:

    1. The prediction errors explain most of an input, so there is little external excitation.
    2. The model has a direct feedthrough, which cannot be told from a controller without delay.
    3. The estimate includes the "unweighted" model, or the output is too sparse for a noise model.
    4. The noise model is white, but the residuals fail a whiteness test.
    """
    correlations, noise = case.correlations, case.result.noise
    if not correlations.feedback or case.unexplained < _DISTORTION:
        return None
    # The fraction of each prewhitened input's variance that present and earlier errors explain.
    # Chance adds about one to the sum for each lag, which subtracting NEAR roughly removes.
    fractions = (np.sum(correlations.at(-NEAR, 0) ** 2, axis=1) - NEAR) / correlations.count
    name = case.records.name(int(fractions.argmax()))
    start = f"{name} follows earlier values of y, which is feedback"
    if fractions.max() > _MOSTLY_FEEDBACK:
        return f"{start}, and has little external excitation; add an excitation to the set point"
    if fractions.max() > _SOME_FEEDBACK and 0 in case.delays:
        return f"{start}; if the loop acts within a sample, that biases the estimate: pass delay=1"
    if "unweighted" in noise.weights or case.sparse:
        return (
            f"{start}, and no stable model of these data is free of its bias; fit from the set "
            "point to y and to u: the plant is the ratio of those two frequency responses"
        )
    autocorrelation = np.abs(correlations.auto[1 : _WHITENESS_LAGS + 1]).max()
    if noise.form == "white" and autocorrelation > _WHITENESS_SCORE / correlations.count**0.5:
        return f"{start}, and that biases a model of white noise; pass noise='auto'"
    return None
