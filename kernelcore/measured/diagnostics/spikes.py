"""Checks for outliers in an input or in the output, such as logging errors."""

from itertools import product

import numpy as np

from ...checks import Array
from ..data.correlations import NEAR
from ..data.signals import detrended, energy
from .case import Case, Finding, Indices
from .timing import correlates, early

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
# The smallest spike, in standard deviations of the signal. A smaller one makes suspects of the
# short pulses of a binary input, which are 2 high, and a larger one misses moderate outliers.
_LARGE_SPIKE = 3
# More runs of spikes than this fraction of the samples, plus one, are taken as the excitation. A
# larger fraction suspects pulse trains, and a smaller one misses frequent outliers.
_MAX_SPIKE_FRACTION = 0.01
# Removing the spikes must lower the mean square error by this fraction. A smaller one blames real
# pulses by chance, and a larger one misses outliers in noisy data.
_INPUT_REPAIR_GAIN = 0.2

# Outliers in the output.
# The smallest spike, in standard deviations of the output. A smaller one flags the distortion of
# sharp peaks in precise data, and a larger one misses moderate outliers.
_OUTPUT_SPIKE_FLOOR = 0.5
# The spikes must hold over this fraction of the residual sum of squares. A smaller one removes
# outliers that hardly affect the estimate, and a larger one misses some that do.
_OUTLIER_ENERGY_FRACTION = 0.25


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
        return times[:0], values[:0]
    from scipy.ndimage import median_filter

    half = min(half, len(values) // 2)
    extended = np.pad(values, (half, 0), "edge" if transient else "reflect")
    median = median_filter(extended, 2 * half + 1, mode="mirror")[half:]
    deviations = np.abs(values - median)
    usual = np.quantile(deviations, _SCALE_QUANTILE)
    is_spike = deviations > max(_SPIKE_THRESHOLD * usual, floor)
    return times[is_spike], median[is_spike]


def in_input(case: Case) -> Finding | None:
    """Detect outliers in an input: rare spikes to which the output does not respond.

    A real pulse looks the same as a logging error. The spikes are therefore reported only if the
    model fits clearly better once they are replaced by the running median, and the outputs that
    depend on them are left out.
    """
    records = case.records
    max_runs = _MAX_SPIKE_FRACTION * sum(map(len, records.inputs)) + 1
    for i, unit in enumerate(records.input_unit):
        samples, repaired = case.no_samples(), [u.copy() for u in records.inputs]
        for half, (r, u) in product(_HALF_WIDTHS, enumerate(repaired)):
            positions, medians = _spikes(u[:, i], _LARGE_SPIKE * unit, half, transient=False)
            samples[r], u[positions, i] = np.union1d(samples[r], positions), medians
        runs = sum(np.count_nonzero(np.diff(positions, prepend=-2) > 1) for positions in samples)
        if not 0 < runs <= max_runs:
            continue
        # Leaving outputs out can lower the error by chance, so first compare on the same outputs.
        if not case.better_with(records.changed(inputs=repaired), 0.0):
            continue
        message = (
            f"{records.name(i)} has a spike at {{}} that the output does not respond to, like a "
            "logging glitch"
        )
        if found := case.without(samples, message, repaired, _INPUT_REPAIR_GAIN):
            return found
    return None


def _unprompted(case: Case, record: int) -> Indices:
    """Return the large, brief spikes of an output that come well after the input last moved.

    After a single step the model can fit such a spike, by a pair of coefficients, so the errors do
    not show it. An input with pulses could really cause one, after a dead time.
    """
    found = _spikes(case.measured[record], _LARGE_SPIKE, _HALF_WIDTHS[0])[0]
    u = case.records.moves[record]
    if not len(found) or any(len(_spikes(x, 1.0, _HALF_WIDTHS[0])[0]) for x in u.T):
        return found[:0]
    moved = 1 + np.flatnonzero(np.abs(np.diff(u, axis=0)).max(axis=1) > 1 / 2)
    recently = found - max(case.delays) - 2  # a kick at the first lags may be real
    quiet = np.searchsorted(moved, found, "right") == np.searchsorted(moved, recently)
    return np.asarray(found[quiet])


def in_output(case: Case) -> Finding | None:
    """Detect outliers in the output: spikes of the simulation error, but not of the simulation.

    Large outliers mask smaller ones, which are found once the model is fitted without the first.
    A response just outside the model's lags leaves such spikes too, if the input has steps or
    pulses. The errors then correlate with the input at those lags, and other checks report that.
    """

    def search(half: int) -> tuple[float, list[Indices]]:
        """Return the spikes' sum of squares, and their positions."""
        total, samples = 0.0, case.no_samples()
        for r, (y, simulated) in enumerate(zip(case.measured, case.simulated, strict=True)):
            found = _spikes(y - simulated, _OUTPUT_SPIKE_FLOOR, half, transient=False)[0]
            if len(found):
                errors = detrended(y - simulated, 1)
                # The first errors hold the initial transient, so y must have a brief spike too.
                in_y = _spikes(y, _OUTPUT_SPIKE_FLOOR, _HALF_WIDTHS[0])[0]
                found = found[(found >= case.last_lag) | np.isin(found, in_y)]
                peaks, medians = _spikes(simulated, _OUTPUT_SPIKE_FLOOR, half)
                expected = np.abs(simulated[peaks] - medians) > np.abs(errors[peaks]) / 2
                found = found[np.abs(errors[found]) > 2 * case.resolution]  # more than rounding
                samples[r] = np.setdiff1d(found, peaks[expected])
                total += energy([errors[samples[r]]]) * case.records.weight(r) ** 2
        return total, samples

    message = "y has a spike at {} that the input does not explain, like a logging glitch"
    if found := case.without([_unprompted(case, r) for r in range(len(case.measured))], message):
        return found
    # Of several medians that find as much, this takes the narrowest.
    total, samples = max(map(search, _HALF_WIDTHS), key=lambda found: found[0])
    whole = sum(energy([v]) * case.records.weight(r) ** 2 for r, v in case.errors.items())
    if total <= _OUTLIER_ENERGY_FRACTION * whole:
        return None
    brief = search(_HALF_WIDTHS[0])[0] > total / 2  # unlike the truncated part of a response
    if not brief and correlates(case, case.last_lag + 1, NEAR):
        return None
    # An earlier first lag fits part of any spike that falls on a step, so it must fit most of them.
    if early(case, total / max(whole, total) / 2):
        return None
    return case.without(samples, message)
