"""The stable spline kernel, whose shaping filter has a zero and whose inverse is not banded."""

import math
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from .. import checks as check
from ..checks import Array
from .base import Kernel, Lags, by_name
from .shaping import Filter, Slope, toeplitz_view


@by_name
@dataclass(frozen=True, kw_only=True)
class SS(Kernel):
    """The stable spline kernel, for ``0 < gamma < 1``.

    ``K[t, s] = gamma^(t + s + max(t, s)) / 2 - gamma^(3 max(t, s)) / 6``: the covariance of an
    integrated Wiener process at the times ``gamma^t``. Its inverse is not banded.
    """

    gamma: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "gamma", check.real("gamma", self.gamma, 0, 1))
        if self.gamma < 1e-100:
            raise ValueError(f"gamma**3 is too small for a double; use gamma >= 1e-100, not {self}")

    def _entries(self, t: Lags, s: Lags) -> Array:
        # The first term is at least three times the second, so no digits are lost by cancellation.
        later: Lags = np.maximum(t, s)
        return self.gamma ** (t + s + later) / 2 - self.gamma ** (3 * later) / 6

    def _make_filter(self) -> Filter:
        """The spectral factor of the stationary part of ``K``, with two poles and one zero."""
        gamma, root = self.gamma, math.sqrt(self.gamma)
        total = 1 + gamma + math.sqrt(1 + gamma + gamma**2)
        slow, fast = root, gamma * root
        # (1 - gamma)**3 from the rounded poles, so that the variance stays right as they near one.
        cube = (1 - slow) * (1 + slow) * (1 - fast) * (1 + fast) * (1 - slow * fast)
        cube /= (1 + gamma) * (1 + gamma + gamma**2)
        return Filter(gamma**3, cube * total / 6, (slow, fast), -root / total)

    def slopes(self) -> list[Slope]:
        gamma, pole, zero = self.gamma, self.shaping.poles[0], self.shaping.zero
        radical = math.sqrt(1 + gamma + gamma**2)
        log_total = (1 + (0.5 + gamma) / radical) / (1 + gamma + radical)
        roots = ((pole, -pole / gamma), (zero, zero * (1 / gamma + log_total)))
        return [Slope(3 / gamma, log_total - 3 / (1 - gamma), roots)]

    def _innovations(self, length: int) -> tuple[Array, Array]:
        """The two generators of the Cholesky factor of ``W``, by a scalar Riccati recursion.

        They are the innovation variances and the Kalman gains for the velocity of the integrated
        Wiener process. Every term is positive and of moderate size.
        """
        step = 1 - self.gamma
        variances, gains = np.full(length, 1 / 3), np.full(length, 1.5)
        slope_variance = 0.25
        for t in range(1, length):
            prior = self.gamma * slope_variance
            variances[t] = step**2 * (prior + step / 3)
            gains[t] = (prior + step / 2) / (step * (prior + step / 3))
            slope_variance = step * (prior / 3 + step / 12) / (prior + step / 3)
        return variances, gains

    def logdet(self, length: int) -> float:
        length = check.integer("length", length, 1)
        decay = 1.5 * length * (length + 1) * math.log(self.gamma)
        return decay + float(np.log(self._innovations(length)[0]).sum())

    def cholesky(self, length: int) -> Array:
        """Return the upper triangular ``U`` with ``U U' = K``.

        ``U`` is semiseparable: its upper triangle is that of a matrix of rank two. The vectors that
        generate it take O(length) operations, and omit the envelope so that they cannot overflow.
        """
        length = check.dense_length(length)
        variances, gains = self._innovations(length)
        logs = np.arange(length) * math.log(self.gamma)
        factor = toeplitz_view(-np.exp(logs / 2) * np.expm1(logs), upper=True) * gains[::-1]
        factor += toeplitz_view(np.exp(1.5 * logs), upper=True)
        factor *= np.sqrt(variances[::-1])
        factor *= self.shaping.envelope(length)[:, None]
        return factor

    def inverse_cholesky(self, length: int) -> NoReturn:
        raise TypeError("SS has no banded inverse; use cholesky(length), or TC(order=2) instead")
