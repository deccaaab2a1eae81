"""Checks for a sensor that misses its signal: saturated, frozen, unplugged or too coarse."""

import numpy as np

from ...checks import Array
from ..data.signals import energy, observed
from .case import Case, Finding, Indices

# The fewest equal samples that count. Fewer occur by chance in quantised data, and a larger minimum
# misses brief faults.
_MIN_STUCK_SAMPLES = 10
# Over those samples, the standard deviation of the simulated output must exceed both this fraction
# of the output's and this many quantisation steps. Smaller values mistake a settled or coarsely
# quantised output for a stuck one, and larger ones miss faults in quiet intervals.
_MIN_SIMULATED_STD = 0.2
_MIN_QUANTISATION_STEPS = 2
# A frozen run is at least this many times the median run. A smaller ratio flags a signal that is
# routinely held between updates, and a larger one misses freezes in such a signal.
_FROZEN_RUN_RATIO = 8
# The largest step in the readings of an unplugged sensor, in standard deviations of the output.
# More would join the samples of a slow output into runs.
_UNPLUGGED_NOISE = 0.03
# Over such a run the simulation must vary this many times as much as the output.
_FAR = 3
# An input can be frozen only if it changes this often. The errors within the run must be larger by
# this factor, and leaving it out must lower the mean square error by this fraction. Lower values
# blame a resting input for nonlinearity or for slow noise, and higher ones miss short freezes.
_LEAST_CHANGES, _LARGER, _CLEAR_GAIN = 20, 1.5, 0.3
# The fewest samples of a record that is judged as a whole. In fewer, noise can cancel the response.
_MIN_RECORD_SAMPLES = 50


def _should_move(case: Case, y: Array, simulated: Array) -> bool:
    """Return whether `simulated` varies too much for a working sensor to have read `y`."""
    if len(y) < _MIN_STUCK_SAMPLES or simulated.std() <= max(_MIN_SIMULATED_STD, _FAR * y.std()):
        return False
    return bool(simulated.std() > _MIN_QUANTISATION_STEPS * case.resolution)


def _long_runs(signal: Array, tolerance: float = 0.0) -> list[Indices]:
    """Return the unusually long runs of equal samples. Missing samples do not interrupt a run."""
    times = np.flatnonzero(~np.isnan(signal))
    moves = np.flatnonzero(np.abs(np.diff(signal[times])) > tolerance)
    edges = np.concatenate([[0], moves + 1, [len(times)]])  # run k is from edge k to edge k + 1
    if (lengths := np.diff(edges)).max() < _MIN_STUCK_SAMPLES:
        return []
    least = max(_MIN_STUCK_SAMPLES, _FROZEN_RUN_RATIO * np.quantile(lengths, 0.5, method="lower"))
    return [times[edges[k] : edges[k + 1]] for k in np.flatnonzero(lengths >= least)]


def dead_record(case: Case) -> Finding | None:
    """Detect a record whose output does not follow its input, although the others' does.

    Either the simulation doubles its sum of squares, as when a sensor is unplugged, or it moves by
    less than the sensor's resolution. Such a record has almost no noise, so it would get the most
    weight.
    """
    if len(case.errors) < 2:
        return None
    samples, least = case.no_samples(), (case.resolution / 2) ** 2
    variances = [energy([y]) / max(observed([y]), 1) for y in case.outputs]
    for (r, errors), variance in zip(case.errors.items(), variances, strict=True):
        if (count := observed([errors])) >= _MIN_RECORD_SAMPLES and case.records.moves[r].any():
            unplugged = energy([errors]) / count > 2 * variance + _MIN_SIMULATED_STD**2
            if unplugged or variance < least < max(variances):
                samples[r] = np.flatnonzero(~np.isnan(case.measured[r]))
    message = "y does not move with the input at {}, like an unplugged or too coarse sensor"
    return case.without(samples, message)


def clipped(case: Case) -> Finding | None:
    """Detect saturation: the output equals its minimum or maximum while the simulation varies."""
    y, simulated = np.concatenate(case.measured), np.concatenate(case.simulated)
    extremes = (np.nanmin(y), np.nanmax(y))
    limits = [end for end in extremes if _should_move(case, y[y == end], simulated[y == end])]
    message = (
        "y is at its limit at {} although the input moves, like a clipped sensor. Even without "
        "them the gain stays too low, by up to three times the noise's share of the variance, "
        "which the credible intervals do not show; only a wider sensor range removes that bias"
    )
    return case.without([np.flatnonzero(np.isin(own, limits)) for own in case.measured], message)


def frozen(case: Case) -> Finding | None:
    """Detect a frozen sensor: a long run of equal outputs while the simulation varies.

    A long freeze can ruin the model. So in a noisy record it is enough that the input moves. A run
    of nearly equal outputs counts only if the fit without it is clearly better.
    """
    message = "y does not move at {} although the input does, like a frozen sensor"
    for tolerance, share in [(0.0, 0.0), (_UNPLUGGED_NOISE, _CLEAR_GAIN)]:
        samples = case.no_samples()
        for r, (y, simulated) in enumerate(zip(case.measured, case.simulated, strict=True)):
            for run in _long_runs(y, tolerance):
                flat, u = np.ptp(y[run]) <= 2 * tolerance, case.records.moves[r]
                unanswered = run[0] > 0 and np.diff(u[run[:-_MIN_STUCK_SAMPLES]], axis=0).any()
                if flat and (
                    _should_move(case, y[run], simulated[run])
                    or (unanswered and not tolerance and _noisy(np.delete(y, run)))
                ):
                    samples[r] = np.append(samples[r], run)
        if found := case.without(samples, message, share=share):
            return found
    return None


def _noisy(y: Array) -> bool:
    """Return whether a signal often changes its direction, and seldom repeats a value."""
    steps = np.diff(y[~np.isnan(y)])
    turns = np.sum(steps[1:] * steps[:-1] < 0)
    return bool(turns > _MIN_STUCK_SAMPLES + len(steps) / 5 and np.mean(steps == 0) < 1 / 10)


def frozen_input(case: Case) -> Finding | None:
    """Detect an unusually long run of equal inputs, during which the output moves unexplained.

    The typical error within the run must be larger than outside it. The median absolute deviation
    measures that, so that neither a spike nor a shift in level counts. The fit without the run must
    then be clearly better. An input that seldom changes, as in a step test, is not judged.
    """

    def spread(errors: Array) -> float:
        seen = errors[~np.isnan(errors)]
        return float(np.median(np.abs(seen - np.median(seen)))) if len(seen) else np.nan

    for i in range(case.records.width):
        samples = case.no_samples()
        for r, u in enumerate(case.records.inputs):
            errors = case.measured[r] - case.simulated[r]
            changes = np.count_nonzero(np.diff(u[:, i]))
            for run in _long_runs(u[:, i]) if changes >= _LEAST_CHANGES else []:
                inside = spread(errors[run])
                if inside > _MIN_SIMULATED_STD and inside > _LARGER * spread(
                    np.delete(errors, run)
                ):
                    samples[r] = np.append(samples[r], run)
        if any(map(len, samples)):
            name = case.records.name(i)
            message = f"{name} does not move at {{}} although y does, like a frozen sensor"
            if found := case.without(samples, message, case.records.inputs, _CLEAR_GAIN):
                return found
    return None
