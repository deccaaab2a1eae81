"""Hold-out scores: how a model that was fitted to the start of each record does on its end."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...checks import Array
from ..data import Records
from ..data.reading import read_scored
from ..data.signals import energy, observed
from ..result import Result, first_trusted, forecast_at

# The 97.5% quantile of the standard normal distribution.
_Z_95 = 1.96
# The forecasts start from this many observed outputs, go to at most this many samples spread over
# the held-out part, and are made for this many of the longest records. These are cost limits; lower
# ones make the coverage noisier.
_MOST_PAST, _MOST_FUTURE, _MOST_RECORDS = 200, 200, 6
# A simulation varies much if it has this fraction of the output's variance. A smaller one would
# judge the settled end of a step test, or a weak response in slow noise.
_VARIES = 0.1


def fit_percent(actual: ArrayLike, estimate: ArrayLike) -> float:
    """Return ``100 (1 - |actual - estimate| / |actual - mean(actual)|)``; 100 is a perfect fit.

    This is the usual fit based on the normalised root-mean-square error. The samples at which
    `actual` is NaN are left out. Several outputs give the mean of their fits, so that neither their
    levels nor their units matter; time runs along the longer axis.
    """
    truth, guess = (one.squeeze() for one in read_scored(actual, estimate))
    if truth.shape != guess.shape:
        raise ValueError(
            f"actual and estimate must have the same shape, got {truth.shape} and {guess.shape}"
        )
    time_axis = int(np.argmax(truth.shape)) if truth.ndim else 0
    truth, guess = (np.ma.masked_invalid(np.atleast_1d(one)) for one in (truth, guess))
    varies = np.ma.filled(truth.ptp(time_axis) > 0, False)
    if not varies.any():
        raise ValueError("actual is constant, so a fit is not defined; score a stretch that varies")
    error_squares = np.ma.filled(((truth - guess) ** 2).sum(time_axis), 0.0)
    total_squares = np.ma.filled((truth.anom(time_axis) ** 2).sum(time_axis), 0.0)  # about the mean
    # A constant column has a zero sum of squares, so it is normalised by the sum over all columns.
    normalisers = np.where(varies, total_squares, total_squares.sum())
    return float(100 * np.mean(1 - np.sqrt(error_squares / normalisers)))


class Simulation(NamedTuple):
    """The score of a simulated output on some samples."""

    fit: float
    """In percent, about each record's own mean. It is NaN if the output is constant."""
    error: float
    """The mean square error in normalised units."""
    useless: bool
    """Whether it varies much, and yet follows the output hardly better than a constant does."""


def simulations(result: Result, records: Records, cuts: list[int]) -> tuple[Simulation, Simulation]:
    """Score the simulation before, and from, each record's entry in `cuts`.

    The simulation is `Result.predict`. Several records differ in their offset and drift, so each
    then gets those that fit its earlier part. The first outputs, which depend on unknown inputs,
    are left out as they are in a forecast, and so are the records that have no later part.
    """
    earlier, later = [], []
    for u, y, cut in zip(records.inputs, records.outputs, cuts, strict=True):
        seen = np.flatnonzero(~np.isnan(y[:cut]))
        trusted = seen[first_trusted(len(seen), int(np.searchsorted(seen, result.lags[-1]))) :]
        if cut == len(y) or len(trusted) <= records.trend:
            continue
        errors = y - result.predict(u)
        if records.trend and len(cuts) > 1:
            line = np.polynomial.Polynomial.fit(trusted, errors[trusted], records.trend - 1)
            errors = errors - line(np.arange(len(y)))
        both = np.array([y, errors]) / records.output_unit
        earlier.append(both[:, trusted])
        later.append(both[:, cut:])
    return _scored(earlier), _scored(later)


def _scored(parts: list[Array]) -> Simulation:
    """Pool the records' `parts`, each of which has a row of outputs and a row of errors."""
    errors = [own for _, own in parts]
    fit, useless = math.nan, False
    if any(np.nanmax(y) > np.nanmin(y) for y, _ in parts):
        centred = np.concatenate([y - np.nanmean(y) for y, _ in parts])
        fit = fit_percent(centred, np.nan_to_num(centred - np.concatenate(errors)))
        moves = np.concatenate([own - np.nanmean(own) for own in errors])
        simulated = energy([centred - moves])
        varies = simulated > _VARIES * max(energy([centred]), observed([centred]))
        useless = varies and energy([moves]) > energy([centred]) - simulated / 4
    return Simulation(fit, energy(errors) / max(observed(errors), 1), useless)


def _held_out(records: Records, cuts: list[int]) -> dict[int, NDArray[np.intp]]:
    """Return some observed samples from `cuts` on, by the index of their record."""
    times = {}
    for r, (y, cut) in enumerate(zip(records.outputs, cuts, strict=True)):
        if len(later := cut + np.flatnonzero(~np.isnan(y[cut:]))):
            times[r] = later
    longest = sorted(times, key=lambda r: -len(times[r]))[:_MOST_RECORDS]
    return {r: times[r][:: math.ceil(len(times[r]) / _MOST_FUTURE)] for r in longest}


def coverage(result: Result, records: Records, cuts: list[int]) -> float:
    """Return the fraction of the outputs from `cuts` on inside their 95% forecast intervals."""
    inside = []
    for r, future in _held_out(records, cuts).items():
        y = records.outputs[r]
        past = y[: cuts[r]].copy()
        past[np.flatnonzero(~np.isnan(past))[:-_MOST_PAST]] = np.nan
        mean, std = forecast_at(result, records.inputs[r], past, future)
        inside.append(np.abs(y[future] - mean) <= _Z_95 * std)
    return float(np.mean(np.concatenate(inside)))


def variance_on_a_repeat(result: Result, records: Records, cuts: list[int]) -> float:
    """Return the posterior variance of the output if each record repeated its inputs from `cuts`.

    It is the mean over the repeated samples, in normalised units, and it leaves out the noise.
    """
    variances = []
    for r, times in _held_out(records, cuts).items():
        u = records.inputs[r] - result.spread.centre[0]
        before = np.zeros((result.lags[-1], records.width))
        extended = np.vstack([before, u, u[cuts[r] :]])
        rows = len(before) + len(u) - cuts[r] + times[:, None] - result.lags
        pairs = zip(extended.T, result.spread.roots, strict=True)
        variances.append(sum(np.sum((x[rows[:, : len(c)]] @ c) ** 2, axis=1) for x, c in pairs))
    return float(np.mean(np.concatenate(variances))) / records.output_unit**2
