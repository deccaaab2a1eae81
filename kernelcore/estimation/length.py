"""How long a response lasts, judged from a generous model of it."""

import math

import numpy as np

from ..checks import Array
from ..data import Records, Regression
from .candidates import Candidate
from .solution import Solution

_FIRST, LONGEST = 500, 2000  # coefficients in all
FALLBACK = 50  # lags, if the input explains nothing
_SHORTEST_TAIL = 8  # a shorter response has no tail to judge by


def trial_lengths(records: Records, asked: Candidate) -> tuple[int, int]:
    """A length that is cheap to try, and the longest that is ever tried."""
    samples = max(map(len, records.outputs)) - max(asked.delays)
    # The prior can carry a response on past the end of a short record.
    mosts = (
        sum(map(len, records.outputs)) // 3,
        samples // 2 if asked.initial == "drop" else 2 * samples,
    )
    first, last = (
        max(1, min(size // records.width, most))
        for size, most in zip((_FIRST, LONGEST), mosts, strict=True)
    )
    return min(first, last), last


def useful_length(solution: Solution) -> int:
    """The length past which the response is small against the error of its estimate."""
    g, std, _ = solution.estimate
    left = np.cumsum((g**2 + std**2)[::-1], axis=0)[::-1]
    floor = np.maximum(1e-3 * np.sum(std**2, axis=0), 1e-14 * left[0])
    return min(len(g), math.ceil(1.2 * np.sum(left > floor, axis=0).max()) + 2)


def _explained(data: Regression, residuals: list[Array]) -> float:
    return sum(float(np.sum((y - r) ** 2)) for y, r in zip(data.outputs, residuals, strict=True))


def explains_little(solution: Solution) -> bool:
    """Whether the inputs explain under 1% of the output, or no more than noise would allow."""
    data, width = solution.data, solution.width
    alone = len(solution.means) == width  # a transient is no part of what the inputs explain
    left = solution.residuals if alone else data.residuals(solution.means[:width])
    share = against_noise = _explained(data, left)
    if len(solution.taps) > 1 and solution.posterior:
        left = solution.fitted.residuals(solution.posterior.means()[:width])
        against_noise = _explained(solution.fitted, left)
    chance = (20 + 5 * solution.width) * solution.noise_var
    return share <= 0.01 * solution.data.energy or against_noise <= chance


def still_alive(solution: Solution) -> bool:
    """Whether a response is clearly not zero at its last lags."""
    g, std, _ = solution.estimate
    if len(g) < _SHORTEST_TAIL:  # ask instead whether the next lag would explain the residual
        data = solution.data
        advanced = data.correlate([np.append(residual[1:], 0.0) for residual in solution.residuals])
        power = np.array([data.autocorrelation(i)[0] for i in range(solution.width)])
        gain = advanced[: solution.width, -1] ** 2 / np.maximum(power, 1e-300)
        return bool((gain > max(16 * solution.noise_var, 1e-3 * data.energy)).any())
    last = max(2, len(g) // 10)
    tail, spread = (np.sqrt(np.mean(values[-last:] ** 2, axis=0)) for values in (g, std))
    # Large against the peak, or small but so long that it moves the static gain.
    large = (tail > 0.05 * np.abs(g).max(axis=0)) | (tail * len(g) > 0.15 * np.abs(g).sum(axis=0))
    return bool((large & (tail > 2 * spread)).any())
