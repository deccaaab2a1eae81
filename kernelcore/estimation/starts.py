"""Fresh starting points for one response, given where the search has got to."""

import math

import numpy as np

from ..likelihood import Regression
from .objective import Point, Problem, Setting
from .scan import scan

SHORT, WHOLE = 40, 64  # a model of over WHOLE lags is scanned on its first SHORT
_SLOW_INPUT = 4.0  # lags per degree of freedom
_WIDEST = 2560  # lags in a coarse scan, which needs all of their A'A


def _redundancy(data: Regression, block: int) -> float:
    """How many neighbouring lags of one input count as a single one."""
    auto = data.autocorrelation(block)[:SHORT]
    return 2 * float(np.sum((auto / auto[0]) ** 2)) - 1 if auto[0] > 0 else math.inf


def is_slow(data: Regression, block: int) -> bool:
    """Whether an input varies so slowly that a short model's lags stand in for the later ones."""
    return _redundancy(data, block) > _SLOW_INPUT


def rescan(
    problem: Problem, point: Point, block: int, length: int, step: int = 1
) -> list[tuple[float, Setting]]:
    """Scan one response against what the others leave of the output."""
    data, means = problem.data, dict(enumerate(point.posterior.means()))
    del means[block]
    residuals = data.residuals(means)
    energy = sum(float(residual @ residual) for residual in residuals)
    return scan(problem, block, length, data.correlate(residuals)[block], energy, step)


def coarse_scan(problem: Problem, point: Point, block: int) -> list[tuple[float, Setting]]:
    """Scan the whole length of one response, as a staircase. A slow input hardly sees the steps."""
    length = min(problem.data.length, problem.data.reach, _WIDEST)
    return rescan(problem, point, block, length, math.ceil(length / WHOLE))


def late_start(problem: Problem, point: Point, block: int, limit: int) -> Setting | None:
    """A slower prior, if the residual still follows the input at lags that this one rules out.

    A short model sees neither a long dead time nor a late echo. This looks at all `limit` lags.
    """
    data = problem.data
    setting, prior = point.settings[block], point.posterior.priors[block]
    auto = data.autocorrelation(block)
    if auto[0] <= 0:
        return None
    residuals = data.residuals(dict(enumerate(point.posterior.means())))
    scores = data.correlate(residuals)[block] / math.sqrt(point.noise_var * auto[0])
    redundancy, stop = _redundancy(data, block), limit
    while stop > SHORT // 2:
        start = 2 * stop // 3
        tail = 8 * redundancy / (stop - start)  # a chi-square tail bound, at a level of exp(-8)
        allowed = prior.rho * prior.kernel._filter.variance * prior.kernel.decay**stop * auto[0]
        if allowed < 1 and np.mean(scores[start:stop] ** 2) > 1 + 2 * math.sqrt(tail) + 2 * tail:
            rest = [axis[len(axis) // 2] for axis in setting.branch.others]
            shape = (math.log(stop / 3), *rest)[: len(setting.shape)]
            # Scale the prior to allow what was seen, at the frequency where it was seen.
            kernel = setting.branch.kernel(shape)
            seen = np.abs(np.fft.rfft(scores[start:stop])) ** 2
            theta = 2 * np.pi * seen.argmax() / (stop - start)
            log_rho = math.log(seen.max() / ((stop - start) * auto[0] * float(kernel.psd(theta))))
            return Setting(setting.branch, log_rho - start * math.log(kernel.decay), shape)
        stop = start
    return None
