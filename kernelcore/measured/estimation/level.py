"""The operating point and the drift of a result, which the regressions projected out."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...checks import Array
from ..data import Records
from ..data.signals import correlation, energy
from ..result import Noise, Result, autocovariance
from .solution import Combined

# The operating point moves to the first input if that multiplies the squared error of the first
# outputs by less than this. A design choice, not derived. Near one, noise would decide the
# operating point; near zero, `predict` would start a noisy step test from the mean input.
_REST_ERROR_RATIO = 0.5


class Level(NamedTuple):
    """The `output` at the first sample for the mean input, its `drift`, and fields of `Spread`."""

    output: float
    drift: float
    centre: Array
    middle: float
    std: Array


def find_level(records: Records, found: Combined, noise: Noise) -> Level:
    """Fit a level, and a common drift if the model has one, to what the simulation leaves."""
    centre, std = np.zeros((2, records.width)), np.zeros(2)
    if not records.trend:
        return Level(0.0, 0.0, centre, 0.0, std)
    times, offsets = {}, {}
    for r, part in records.unweighted(found.data, found.data.simulate(found.means)).items():
        left = records.outputs[r][-len(part) :] - records.output_unit * part
        if len(seen := np.flatnonzero(~np.isnan(left))):
            times[r], offsets[r] = seen + len(records.outputs[r]) - len(part), left[seen]
    counts = [len(own) for own in times.values()]
    centre[0] = np.average([records.inputs[r].mean(axis=0) for r in times], 0, counts)
    middle, level = (float(np.concatenate(list(one.values())).mean()) for one in (times, offsets))
    # The variance of the mean of N samples is about the spectrum at zero frequency over N.
    std[0], drift = np.sqrt(noise.spectrum(0.0) / found.lead.data.samples), 0.0
    if records.trend > 1:
        ramps = {r: own - own.mean() for r, own in times.items() if len(own) > 1}
        sizes = [ramp @ ramp for ramp in ramps.values()]
        slopes = np.divide([ramp @ offsets[r] for r, ramp in ramps.items()], sizes)
        drift = float(np.average(slopes, weights=sizes))
        centre[1] = sum(ramp @ records.inputs[r][times[r]] for r, ramp in ramps.items()) / sum(
            sizes
        )
        of_noise = sum(_variance_of_sum(noise, times[r], ramp) for r, ramp in ramps.items())
        between_records = np.average((slopes - drift) ** 2, weights=sizes)
        std[1] = np.sqrt(of_noise / sum(sizes) ** 2 + between_records)
    return Level(level - drift * middle, drift, centre, middle, std)


def _variance_of_sum(noise: Noise, times: NDArray[np.intp], weights: Array) -> float:
    """Return the variance of a weighted sum of the noise at `times`."""
    spaced = np.bincount(times - times[0], weights).astype(float)
    products = correlation([spaced], [spaced], len(spaced))[0, 1:-1]
    lags = np.abs(np.arange(1 - len(spaced), len(spaced)))
    return max(float(products @ autocovariance(noise, len(spaced))[lags]), 0.0)


def from_rest(result: Result, records: Records) -> Result:
    """If the data start from rest, move the operating point along the static gain to that input.

    They do if the model assumed so, or if the first outputs are simulated far better that way.
    """
    start = slice(result.lags[-1] + 1)
    u, y = records.inputs[0][start], records.outputs[0][start]

    def error(before: Array | None) -> float:
        return energy([y - result.predict(u, before=before)])

    if result.initial != "rest" and not (
        records.may_rest and error(u[0]) < _REST_ERROR_RATIO * error(None)
    ):
        return result
    shift = float(np.sum(result.g.sum(axis=0) * (u[0] - result.input_level)))
    input_level = float(u[0, 0]) if records.width == 1 else u[0].copy()
    return replace(result, input_level=input_level, output_level=result.output_level + shift)
