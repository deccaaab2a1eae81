"""The kernels whose precision matrix ``inv(K)`` is banded.

They are one family, ``K[t, s] = kappa * sum_{k >= max(t, s)} beta^k x[k-t] x[k-s]``, where ``x`` is
the impulse response of the shaping filter ``1 / prod(1 - p_i z)``, with the poles ``p``.

The classes at the end of this file give the paper's closed forms, which exist up to order two.
Higher orders have only the series above and the paper's definition ``kappa inv(F D F')``. The
series converges slowly for beta near one, and the inverse loses all its digits at high orders, so
their entries come from the shaping filter instead, as in `Kernel._entries`.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from scipy import sparse

from .. import checks as check
from ..checks import Array
from .banded import Predictors
from .base import Kernel, Lags, by_name
from .shaping import Filter, Slope

MAX_ORDER = 10
"""The highest order of TC, DC, HF and HC."""


class PoleKernel(Kernel):
    """A kernel with a banded inverse: every kernel but SS."""

    if TYPE_CHECKING:
        beta: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "beta", check.real("beta", self.beta, 0, 1))
        if hasattr(self, "order"):
            object.__setattr__(self, "order", check.integer("order", self.order, 1, MAX_ORDER))

    @property
    @abstractmethod
    def poles(self) -> tuple[complex, ...]:
        """The poles ``p``. The whitening filter is ``prod(1 - p z)``, where z shifts by one lag."""

    @property
    def kappa(self) -> float:
        """The normalisation; at order one it is ``1 - alpha^2 beta``.

        At order d > 1 it is ``(1-beta)^(2d-3) (1-alpha beta) (1-alpha^2 beta)``. The paper gives
        none above order two; this choice makes DC of order d run continuously from TC of order
        d - 1 to TC of order d.
        """
        return float(self._exact_kappa())

    @abstractmethod
    def _exact_taps(self) -> list[Fraction]: ...

    @abstractmethod
    def _exact_kappa(self) -> Fraction: ...

    @cached_property
    def predictors(self) -> Predictors:
        """The exact banded factor, which the paper's algorithm needs.

        :meta private:
        """
        return Predictors(self._exact_taps(), self.beta, self._exact_kappa())

    def logdet(self, length: int) -> float:
        return self.predictors.logdet(check.integer("length", length, 1))

    def inverse_cholesky(self, length: int) -> sparse.csc_array:
        length = check.integer("length", length, 1)
        bands = self.predictors.stationary_bands(length)
        offsets = np.arange(len(bands))
        rows = np.minimum(np.arange(1, length + 1) + offsets[:, None], length)
        bands = self._amplify("the factor of the inverse", bands, rows / 2)
        return sparse.dia_array((bands, -offsets), shape=(length, length)).tocsc()

    def corner(self, length: int) -> Array:
        """Return the trailing block ``B_T`` in ``inv(K) = F diag(beta^-1, ..., B_T) F' / kappa``.

        ``F`` is the lower triangular Toeplitz matrix of the whitening filter. The block has as many
        rows as the kernel's order, or `length` if that is less. `OverflowError` is raised when
        ``beta**-length`` passes the largest double.
        """
        length = check.integer("length", length, 1)
        block = self.predictors.corner(min(length, len(self.poles)))
        return self._amplify("the trailing block", block, np.array(float(length)))

    def _amplify(self, what: str, values: Array, exponents: Array) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            half = self.beta ** (-exponents / 2)
            result = values * half * half
        if not np.isfinite(result).all():
            raise OverflowError(
                f"{what} of {self} is too large for a double at this length; use a smaller length "
                "or a larger beta (logdet, neg_log_likelihood and fit have no such limit)"
            )
        return np.asarray(result)


class _RealPoles(PoleKernel):
    """The paper's kernels: one pole is free, and any others are at one, up to a common sign."""

    _sign: ClassVar[int] = 1

    @property
    @abstractmethod
    def _shape(self) -> tuple[int, float]:
        """The order and alpha of the DC kernel that this one equals, up to signs."""

    @property
    def poles(self) -> tuple[float, ...]:
        order, alpha = self._shape
        return (float(self._sign),) * (order - 1) + (self._sign * alpha,)

    def _exact_taps(self) -> list[Fraction]:
        taps, zero = [Fraction(1)], Fraction(0)
        for pole in map(Fraction, self.poles):
            taps = [a - pole * b for a, b in zip([*taps, zero], [zero, *taps], strict=True)]
        return taps

    def _exact_kappa(self) -> Fraction:
        order, alpha, beta = self._shape[0], Fraction(self._shape[1]), Fraction(self.beta)
        first = 1 - alpha**2 * beta
        return first if order == 1 else first * (1 - alpha * beta) * (1 - beta) ** (2 * order - 3)

    def _make_filter(self) -> Filter:
        order = self._shape[0]
        poles = tuple(pole * math.sqrt(self.beta) for pole in self.poles)
        # kappa from the rounded poles, so that the variance stays right as they near one.
        near, last = poles[0], poles[-1]
        gain = (1 - last) * (1 + last)
        if order > 1:
            gain *= (1 - near * last) * ((1 - near) * (1 + near)) ** (2 * order - 3)
        return Filter(self.beta, gain, poles)

    def slopes(self) -> list[Slope]:
        (order, alpha), beta = self._shape, self.beta
        in_beta = -(alpha**2) / (1 - alpha**2 * beta)
        in_alpha = -2 * alpha * beta / (1 - alpha**2 * beta)
        if order > 1:
            in_beta -= alpha / (1 - alpha * beta) + (2 * order - 3) / (1 - beta)
            in_alpha -= beta / (1 - alpha * beta)
        root = (self.shaping.poles[-1], self._sign * math.sqrt(beta))
        return [Slope(1 / beta, in_beta), Slope(0.0, in_alpha, (root,))]


@by_name
@dataclass(frozen=True, kw_only=True)
class DI(_RealPoles):
    """The diagonal kernel ``K[t, t] = beta^t``, for ``0 < beta < 1``."""

    beta: float

    def _entries(self, t: Lags, s: Lags) -> Array:
        return np.where(t == s, self.beta**t, 0.0)

    @property
    def _shape(self) -> tuple[int, float]:
        return 1, 0.0


@dataclass(frozen=True, kw_only=True)
class _Tuned(_RealPoles):
    beta: float
    order: int = 1

    @property
    def _shape(self) -> tuple[int, float]:
        return self.order, 1.0


@by_name
class TC(_Tuned):
    """The tuned-correlated kernel: `order` poles at one, ``0 < beta < 1``, `order` up to 10.

    With ``m = |t - s|``, order one is ``beta^max(t, s)`` and order two (TC2) is
    ``beta^max(t, s) * (2 beta + (1 - beta) (1 + m))``. The paper has no closed form for higher
    orders, whose entries are computed from the shaping filter.
    """

    def _entries(self, t: Lags, s: Lags) -> Array:
        beta = self.beta
        if self.order == 1:
            return beta ** np.maximum(t, s)
        if self.order == 2:
            return beta ** np.maximum(t, s) * (2 * beta + (1 - beta) * (1 + abs(t - s)))
        return super()._entries(t, s)


@by_name
class HF(_Tuned):
    """The high-frequency kernel: `TC` of the same order times ``(-1)^|t - s|``."""

    _sign = -1

    def _entries(self, t: Lags, s: Lags) -> Array:
        return _alternating(t, s) * TC(beta=self.beta, order=self.order)._entries(t, s)


@dataclass(frozen=True, kw_only=True)
class _Correlated(_RealPoles):
    alpha: float
    beta: float
    order: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.order > 2:
            alpha = check.real("alpha", self.alpha, 0, 1, closed=True)
        else:
            alpha = check.real("alpha", self.alpha, -np.inf, np.inf)
            if max(abs(alpha) * math.sqrt(self.beta), alpha * alpha * self.beta) >= 1:
                limit = self.beta**-0.5
                raise ValueError(
                    f"alpha must satisfy |alpha| < beta**-0.5, that is {-limit:g} < alpha < "
                    f"{limit:g} for beta = {self.beta}, got {alpha}"
                )
        object.__setattr__(self, "alpha", alpha)

    @property
    def _shape(self) -> tuple[int, float]:
        return self.order, self.alpha


@by_name
class DC(_Correlated):
    """The diagonal-correlated kernel: one pole at `alpha` and ``order - 1`` at one.

    As `alpha` runs from 0 to 1, it runs from `TC` of the order below to `TC` of the same order.
    Orders 3 to 10 take only that range, and the first two take any ``|alpha| < beta**-0.5``, where
    ``0 < beta < 1``. With ``m = |t - s|``, order one is ``alpha^m beta^max(t, s)``, and order two
    (DC2) is ``beta^max(t, s) * (1 - (1 - beta) alpha^(m + 1) - alpha^2 beta) / (1 - alpha)``. That
    quotient cancels near ``alpha = 1``, so it is computed with the division carried out. At
    ``alpha = beta**(-1/3)``, DC2 is almost a multiple of `SS`. Outside the paper's range, and at
    higher orders, the entries are computed from the shaping filter.
    """

    def _entries(self, t: Lags, s: Lags) -> Array:
        alpha, beta, m = self.alpha, self.beta, abs(t - s)
        if self.order == 1:
            # This is alpha^m beta^max(t, s), regrouped so that alpha > 1 cannot overflow.
            return (alpha * beta) ** m * beta ** np.minimum(t, s)
        if self.order == 2 and 0 <= alpha <= 1:
            # The numerator is (1 - beta) (1 - alpha^(m + 1)) + beta (1 - alpha^2), and each of its
            # terms divided by 1 - alpha is a finite geometric sum of positive numbers.
            series: Array = np.cumsum(alpha ** np.arange(len(t)))[m]  # 1 + alpha + ... + alpha^m
            return beta ** np.maximum(t, s) * ((1 - beta) * series + beta * (1 + alpha))
        return super()._entries(t, s)


@by_name
class HC(_Correlated):
    """The high-frequency correlated kernel: `DC` of the same order times ``(-1)^|t - s|``."""

    _sign = -1

    def _entries(self, t: Lags, s: Lags) -> Array:
        plain = DC(alpha=self.alpha, beta=self.beta, order=self.order)
        return _alternating(t, s) * plain._entries(t, s)


@by_name
@dataclass(frozen=True, kw_only=True)
class GC(_RealPoles):
    """The generalised-correlated kernel, for ``0 <= gamma <= 2`` and ``0 < beta < 1``.

    It is DC with ``alpha = gamma`` up to ``gamma = 1`` and DC2 with ``alpha = gamma - 1`` beyond,
    so it passes through DI, TC and TC2. It is not differentiable at ``gamma = 1``.
    """

    gamma: float
    beta: float

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "gamma", check.real("gamma", self.gamma, 0, 2, closed=True))

    def _entries(self, t: Lags, s: Lags) -> Array:
        order, alpha = self._shape
        return DC(alpha=alpha, beta=self.beta, order=order)._entries(t, s)

    @property
    def _shape(self) -> tuple[int, float]:
        return (1, self.gamma) if self.gamma <= 1 else (2, self.gamma - 1)


def _alternating(t: Lags, s: Lags) -> Array:
    """``(-1)^|t - s|``."""
    return (-1.0) ** t * (-1.0) ** s
