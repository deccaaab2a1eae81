"""Checks on the samples themselves: outliers, a saturated or frozen sensor, and a linear trend.

These detectors are heuristics. Their thresholds are design choices, not derived, unless a comment
gives a reason for the value. False alarms show in ``python -m benchmarks alarms``.
"""

from dataclasses import replace
from itertools import product

import numpy as np

from ...checks import Array
from ..data.clocks import FILL_THE_INPUT
from ..data.signals import detrended, energy, observed, whitened, whitener
from .case import Case, Fault, Indices
from .timing import early
from .trials import helps, plain_errors

# The remedy in every message about faulty outputs.
_SET_TO_NAN = (
    "set them to NaN, with y[warning.samples] = np.nan in an array of floats, or with "
    "y.iloc[warning.samples] = np.nan in pandas"
)
_NO_INDICES = np.empty(0, np.intp)
# A message lists at most this many runs of consecutive samples. It affects only the wording.
_RUNS_LISTED = 5

# Spikes in one signal.
# A shorter signal is not searched, since its quantile would be set by the spikes themselves. A
# larger minimum leaves more short records unchecked.
_MIN_SPIKE_SAMPLES = 20
# To save time, a signal is searched only if its largest jump is over this many times its mean jump.
# A larger ratio skips real spikes, and a smaller one runs the median filter on more clean signals.
_JUMP_RATIO = 6
# A running median of 2 h + 1 samples ignores up to h outliers in a row, and each of these values of
# h is tried. A wide median alone would miss small outliers in a signal that varies quickly. Longer
# runs than the last are not found; they need more samples than most data have, since the quantile
# below allows outliers in only a tenth of them.
_HALF_WIDTHS = (3, 15, 127)
# The usual deviation from the running median is this quantile of the absolute deviations. The
# median absolute deviation (0.5) would be zero wherever a signal is mostly monotonic or constant.
# A higher quantile tolerates fewer outliers before they inflate it.
_SCALE_QUANTILE = 0.9
# A spike is over this many usual deviations, which is about 8 standard deviations for white
# Gaussian noise. Fewer would flag heavy-tailed noise, and more would miss moderate outliers.
_SPIKE_THRESHOLD = 5

# Outliers in an input.
# The smallest spike, in standard deviations of the input. A smaller one makes suspects of the short
# pulses of a binary input, which are 2 high, and a larger one misses moderate outliers.
_INPUT_SPIKE_FLOOR = 3
# More runs of spikes than this fraction of the samples, plus one, are taken as the excitation. A
# larger fraction suspects pulse trains, and a smaller one misses frequent outliers.
_MAX_SPIKE_FRACTION = 0.01
# Removing the spikes must lower the mean square error by this fraction. A smaller one blames real
# pulses by chance, and a larger one misses outliers in noisy data.
_INPUT_REPAIR_GAIN = 0.2

# Outliers in the output.
# The smallest spike that can trigger the warning, in standard deviations of the output. A smaller
# one flags sharp peaks in precise data, and a larger one misses moderate outliers.
_OUTPUT_SPIKE_FLOOR = 1.0
# The spikes must hold over this fraction of the residual sum of squares. A smaller one warns of
# outliers that hardly affect the estimate, and a larger one misses some that do.
_OUTLIER_ENERGY_FRACTION = 0.25
# To list all the outliers, the output's standard deviation is estimated robustly, as this quantile
# of the absolute deviations from the median; for Gaussian data it is 1.04 standard deviations.
# A lower quantile lists more good samples, and a higher one fewer of the small outliers.
_ROBUST_STD_QUANTILE = 0.7

# A saturated or frozen sensor.
# The fewest equal samples that count. Fewer occur by chance in quantised data, and a larger minimum
# misses brief faults.
_MIN_STUCK_SAMPLES = 10
# Over those samples, the standard deviation of the simulated output must exceed both this fraction
# of the output's and this many quantisation steps. Smaller values mistake a settled or coarsely
# quantised output for a stuck one, and larger ones miss faults in quiet intervals.
_MIN_SIMULATED_STD = 0.2
_MIN_QUANTISATION_STEPS = 2
# A frozen run is at least this many times the median run of equal values. A smaller ratio flags an
# output that is routinely held between updates, and a larger one misses freezes in such an output.
_FROZEN_RUN_RATIO = 8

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


def _fault(samples: list[Indices], message: str) -> Fault | None:
    """Return a `Fault` for `samples`, which has an array per record, or None if all are empty.

    The last ``{}`` in `message` is replaced by the first few positions in the first affected
    record, and a count of the others.
    """
    for record, positions in enumerate(samples):
        if not len(positions):
            continue
        runs = np.split(positions, np.flatnonzero(np.diff(positions) > 1) + 1)
        listed = runs[:_RUNS_LISTED]
        words = [
            f"{run[0]} to {run[-1]}" if len(run) > 2 else ", ".join(map(str, run)) for run in listed
        ]
        place = f"sample {positions[0]}" if len(positions) == 1 else f"samples {', '.join(words)}"
        if len(samples) > 1:
            place += f" of record {record}"
            message += ". For each record, take its own entry of warning.samples"
        unlisted = sum(map(len, samples)) - sum(map(len, listed))
        if unlisted:
            place += f" and {unlisted} more"
        before, after = message.rsplit("{}", 1)  # an input's name may contain braces too
        return Fault(before + place + after, samples)
    return None


def _spikes(
    signal: Array, floor: float, half: int, *, transient: bool = True
) -> tuple[Indices, Array]:
    """Return the positions of the spikes in `signal`, and the running median at those positions.

    This is a variant of the Hampel filter. A spike deviates from the running median by more than
    `floor`, and by more than `_SPIKE_THRESHOLD` times the usual deviation. The latter is a quantile
    over the whole signal, in place of Hampel's local median absolute deviation. The median spans
    `half` samples on each side, and NaNs are skipped. A signal that may start with a `transient`
    is extended by its first value, so that neither the transient nor the first sample is flagged.
    """
    times = np.flatnonzero(~np.isnan(signal))
    values = signal[times]
    jumps = np.abs(np.diff(values))
    if len(values) < _MIN_SPIKE_SAMPLES or jumps.max() <= max(_JUMP_RATIO * jumps.mean(), floor):
        return _NO_INDICES, np.empty(0)
    from scipy.ndimage import median_filter

    half = min(half, len(values) // 2)
    extended = np.pad(values, (half, 0), "edge" if transient else "reflect")
    median = median_filter(extended, 2 * half + 1, mode="mirror")[half:]
    deviations = np.abs(values - median)
    usual = np.quantile(deviations, _SCALE_QUANTILE)
    is_spike = deviations > max(_SPIKE_THRESHOLD * usual, floor)
    return times[is_spike], median[is_spike]


def input_glitch(case: Case) -> Fault | None:
    """Detect outliers in an input: rare spikes to which the output does not respond.

    A real pulse looks the same as a logging error. The spikes are therefore reported only if a
    least-squares model fits clearly better once they are replaced by the running median.
    """
    records = case.records
    max_runs = _MAX_SPIKE_FRACTION * sum(map(len, records.inputs)) + 1
    for half, (i, unit) in product(_HALF_WIDTHS, enumerate(records.input_unit)):
        floor = _INPUT_SPIKE_FLOOR * unit
        spikes = [_spikes(u[:, i], floor, half, transient=False) for u in records.inputs]
        runs = sum(np.count_nonzero(np.diff(positions, prepend=-2) > 1) for positions, _ in spikes)
        if runs == 0 or runs > max_runs:
            continue
        repaired = [u.copy() for u in records.inputs]
        for u, (positions, medians) in zip(repaired, spikes, strict=True):
            u[positions, i] = medians
        before = plain_errors(records, case.delays)
        after = plain_errors(replace(records, inputs=repaired), case.delays)
        if helps(before, after, _INPUT_REPAIR_GAIN):
            message = (
                f"{records.name(i)} has a spike at {{}} that the output does not respond to, like "
                "a logging glitch; replace each of warning.samples by the mean of its neighbours. "
                f"For a run of them, {FILL_THE_INPUT}"
            )
            return _fault([positions for positions, _ in spikes], message)
    return None


def output_glitch(case: Case) -> Fault | None:
    """Detect outliers in the output, in two passes.

    The first decides whether to warn. It finds the samples that are spikes of both the output and
    the simulation error, and requires them to hold a large part of the residual sum of squares. It
    gives way to the check `early`, since a response before the first lag also leaves such spikes.

    The second lists the samples. Large outliers inflate the output's standard deviation and distort
    the model, which masks smaller outliers. So this pass searches the output with a robust scale,
    and uses the model only to excuse the spikes that the simulated output has too.
    """
    outputs = [y / case.records.output_unit for y in case.records.outputs]
    pairs = list(zip(outputs, case.simulated, strict=True))

    def spike_energy(half: int) -> float:
        """Return the sum of squared errors at the samples that are spikes in both signals."""
        total = 0.0
        for y, simulated in pairs:
            in_output, _ = _spikes(y, _OUTPUT_SPIKE_FLOOR, half)
            if not len(in_output):
                continue
            errors = y - simulated
            if half > _HALF_WIDTHS[0]:  # an initial transient can look like a run of outliers
                errors[: case.last_lag] = np.nan
            if observed([errors]) >= _MIN_SPIKE_SAMPLES:
                in_errors, _ = _spikes(errors, _OUTPUT_SPIKE_FLOOR, half)
                total += energy([detrended(errors, 1)[np.intersect1d(in_output, in_errors)]])
        return total

    energies = {half: spike_energy(half) for half in _HALF_WIDTHS}
    half = max(energies, key=energies.__getitem__)  # the narrowest median, if several find as much
    if energies[half] <= _OUTLIER_ENERGY_FRACTION * energy(case.residuals) or early(case):
        return None

    centred = np.concatenate([y - np.nanmedian(y) for y in outputs if observed([y])])
    robust_std = float(np.nanquantile(np.abs(centred), _ROBUST_STD_QUANTILE))
    floor = min(robust_std, _OUTPUT_SPIKE_FLOOR)
    samples = []
    for y, simulated in pairs:
        in_output, _ = _spikes(y, floor, half)
        in_simulation, _ = _spikes(simulated, _OUTPUT_SPIKE_FLOOR, half)
        samples.append(np.setdiff1d(in_output, in_simulation))
    message = "y has a spike at {} that the input does not explain, like a logging glitch; "
    return _fault(samples, message + _SET_TO_NAN)


def _should_move(case: Case, simulated: Array) -> bool:
    """Return whether `simulated` varies too much for a working sensor to have read a constant.

    `simulated` is the model's output at samples where the measured output has a single value. The
    sensor's quantisation step is estimated as the smallest difference between distinct outputs.
    """
    if len(simulated) < _MIN_STUCK_SAMPLES or simulated.std() <= _MIN_SIMULATED_STD:
        return False
    levels = np.unique(np.concatenate(case.records.outputs) / case.records.output_unit)
    quantisation_step = np.nanmin(np.diff(levels), initial=np.inf)
    return bool(simulated.std() > _MIN_QUANTISATION_STEPS * quantisation_step)


def clipped(case: Case) -> Fault | None:
    """Detect saturation: the output equals its minimum or maximum while the simulation varies."""
    outputs = case.records.outputs
    measured, simulated = np.concatenate(outputs), np.concatenate(case.simulated)
    extremes = (np.nanmin(measured), np.nanmax(measured))
    limits = [limit for limit in extremes if _should_move(case, simulated[measured == limit])]
    message = (
        f"y is at its limit at {{}} although the input moves, like a clipped sensor; "
        f"{_SET_TO_NAN}. The gain then stays too low, by up to three times the noise's share of "
        "the variance. The credible intervals do not show this bias, and only a wider sensor range "
        "removes it"
    )
    return _fault([np.flatnonzero(np.isin(y, limits)) for y in outputs], message)


def frozen(case: Case) -> Fault | None:
    """Detect a frozen sensor: an unusually long run of equal outputs while the simulation varies.

    Missing outputs do not interrupt a run.
    """
    samples = []
    for y, simulated in zip(case.records.outputs, case.simulated, strict=True):
        times = np.flatnonzero(~np.isnan(y))
        # Run k of equal values is times[edges[k] : edges[k + 1]].
        edges = np.concatenate([[0], np.flatnonzero(np.diff(y[times])) + 1, [len(times)]])
        run_lengths = np.diff(edges)
        min_length = max(_MIN_STUCK_SAMPLES, _FROZEN_RUN_RATIO * np.median(run_lengths))
        runs = [times[edges[k] : edges[k + 1]] for k in np.flatnonzero(run_lengths >= min_length)]
        stuck = [run for run in runs if _should_move(case, simulated[run])]
        samples.append(np.concatenate([_NO_INDICES, *stuck]))
    message = "y does not move at {} although the input does, like a frozen sensor; "
    return _fault(samples, message + _SET_TO_NAN)


def _trend_energy(signal: Array) -> float:
    """Return the sum of squares that a least-squares slope explains, or zero for a short signal."""
    if observed([signal]) < _MIN_TREND_SAMPLES:
        return 0.0
    return energy([detrended(signal, 1)]) - energy([detrended(signal, 2)])


def drift(case: Case) -> str | None:
    """Detect a linear trend in the output that neither the input nor stationary noise explains.

    The trend is measured in the errors of a least-squares FIR model that allows for one. In each
    record its slope gets a t test that is robust to autocorrelation: the long-run variance of the
    noise, which is its spectrum at zero frequency, comes from an AR model. A random walk would pass
    that test too, so records whose noise has a small effective sample size do not count. The
    significant trends together must explain `_TREND_FRACTION` of the output's variance.
    """
    records = case.records
    if records.trend > 1:  # the fit has already allowed for a trend
        return None
    if sum(map(_trend_energy, case.outputs)) <= _TREND_FRACTION * energy(case.outputs):
        return None
    all_errors = plain_errors(replace(records, trend=2), case.delays)
    # The first errors depend on the unknown past input. Up to half of a record is skipped for that.
    later_errors = [v[min(case.last_lag, len(v) // 2) :] for v in all_errors.values()]
    explained = 0.0
    for errors in later_errors:
        trend_energy = _trend_energy(errors)
        if not trend_energy:
            continue
        # The slope is estimated from the observed samples alone, so the gaps are closed up.
        noise = detrended(errors, 2)[~np.isnan(errors)]
        taps = whitener([noise], 0)
        long_run_variance = np.var(whitened([noise], taps)[0]) / taps.sum() ** 2
        significant = long_run_variance < trend_energy / _TREND_T_SQUARED
        if significant and long_run_variance < _MAX_SPECTRUM_FRACTION * energy([noise]):
            explained += trend_energy
    if explained <= _TREND_FRACTION * observed(later_errors):  # the output has unit variance
        return None
    return "y drifts steadily, apart from u; pass detrend='linear'"
