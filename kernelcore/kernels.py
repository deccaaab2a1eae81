r"""The kernels: prior covariances of an impulse response.

All but SS are one family, ``K[t, s] = kappa * sum_{k >= max(t, s)} beta^k x[k-t] x[k-s]``, where
``x`` is the impulse response of ``1 / prod(1 - p_i / z)``. A kernel is named by its poles ``p``.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, NoReturn

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.linalg import toeplitz

from . import _checks as check
from ._banded import Predictors
from ._checks import Array
from ._filter import Factor, Filter, Slope, upper_toeplitz

MAX_ORDER = 10
"""The highest order of TC, DC, HF and HC."""


class Kernel(ABC):
    """What every kernel offers. Kernels are immutable, hashable and compare by value."""

    @property
    def name(self) -> str:
        """The name under which `fit` tunes this kernel, such as ``"TC2"``."""
        order = getattr(self, "order", 1)
        return type(self).__name__ + (str(order) if order > 1 else "")

    @property
    def decay(self) -> float:
        """The ratio of successive prior variances, which is ``beta``, or ``gamma**3`` for SS."""
        return self._filter.decay

    @cached_property
    def _filter(self) -> Filter:
        return self._make_filter()

    @abstractmethod
    def _make_filter(self) -> Filter:
        """The shaping filter."""

    @abstractmethod
    def _slopes(self) -> list[Slope]:
        """The filter's derivatives: in beta (gamma for SS), then in alpha if there is one."""

    @abstractmethod
    def logdet(self, length: int) -> float:
        """Return ``log det K`` without forming ``K``; it is finite where ``det K`` underflows."""

    @abstractmethod
    def inverse_cholesky(self, length: int) -> sparse.csc_array:
        """Return the sparse lower triangular ``L`` with ``L L' = inv(K)``.

        Its entries grow like ``beta**(-t / 2)``; `OverflowError` is raised when they pass the
        largest double. SS has no banded factor and raises `TypeError`.
        """

    def matrix(self, length: int) -> Array:
        """Return ``K[t, s]`` for ``t, s = 1..length``, normalised as in the paper.

        Entries below the smallest double are zero.
        """
        length = check.dense_length(length)
        envelope = self._filter.envelope(length)
        return np.asarray(toeplitz(self._filter.covariance(length)) * np.outer(envelope, envelope))

    def stationary(self, lags: ArrayLike) -> Array:
        """Return ``W`` at integer `lags`, where ``K[t, s] = decay**((t + s) / 2) * W[t - s]``."""
        distance = np.abs(check.finite_array("lags", lags))
        if (distance != np.round(distance)).any() or (distance > 2**53).any():
            raise ValueError("lags must be whole numbers, such as np.arange(20), up to 2**53")
        power, _, h = self._filter.realisation
        remaining = distance.astype(np.int64).ravel()
        rows = np.tile(h, (len(remaining), 1))
        while remaining.any():
            odd = remaining % 2 == 1
            rows[odd] = rows[odd] @ power
            power, remaining = power @ power, remaining // 2
        return np.asarray((rows @ h).reshape(distance.shape))

    def psd(self, theta: ArrayLike) -> Array:
        """Return the spectrum ``sum_m W[m] exp(-i m theta)``, at `theta` in radians per sample."""
        half = check.finite_array("theta", theta) / 2

        def squared_distance(root: float) -> Array:
            wave = np.sin(half) if root >= 0 else np.cos(half)
            return np.asarray((1 - abs(root)) ** 2 + 4 * abs(root) * wave**2)

        spectrum = self._filter.gain * squared_distance(self._filter.zero)
        for pole in self._filter.poles:
            spectrum = spectrum / squared_distance(pole)
        return spectrum

    def sample(
        self, length: int, size: int | None = None, rng: np.random.Generator | int | None = None
    ) -> Array:
        """Draw from ``N(0, K)``: shape ``(length,)``, or ``(size, length)`` if `size` is given.

        `rng` is a generator or a seed. With one seed, kernels of the same order colour the same
        white noise, so their draws can be compared.
        """
        # The envelope is applied apart, since a `Factor` zeroes the entries that a fit may neglect.
        factor = Factor(replace(self._filter, decay=1.0), check.integer("length", length, 1))
        count = 1 if size is None else check.integer("size", size, 1)
        noise = np.random.default_rng(rng).standard_normal((count, factor.width))
        draws = factor.left(noise.T).T * self._filter.envelope(length)
        return draws[0] if size is None else draws


class PoleKernel(Kernel):
    """A kernel with a banded inverse: every kernel but SS."""

    _sign: ClassVar[int] = 1

    if TYPE_CHECKING:
        beta: float

    @property
    @abstractmethod
    def _shape(self) -> tuple[int, float]:
        """The order and alpha of the DC kernel that this one equals, up to signs."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "beta", check.real("beta", self.beta, 0, 1))
        if hasattr(self, "order"):
            object.__setattr__(self, "order", check.integer("order", self.order, 1, MAX_ORDER))

    @property
    def poles(self) -> tuple[float, ...]:
        """The roots ``p`` of the prefilter ``prod(1 - p / z)``."""
        order, alpha = self._shape
        return (float(self._sign),) * (order - 1) + (self._sign * alpha,)

    @property
    def kappa(self) -> float:
        """The normalisation; at order one it is ``1 - alpha^2 beta``.

        At order d > 1 it is ``(1-beta)^(2d-3) (1-alpha beta) (1-alpha^2 beta)``. The paper leaves
        it open above order two; this choice makes DC of order d run continuously from TC of order
        d - 1 to TC of order d.
        """
        return float(self._exact_kappa())

    def _exact_kappa(self) -> Fraction:
        order, alpha, beta = self._shape[0], Fraction(self._shape[1]), Fraction(self.beta)
        first = 1 - alpha**2 * beta
        return first if order == 1 else first * (1 - alpha * beta) * (1 - beta) ** (2 * order - 3)

    @cached_property
    def _predictors(self) -> Predictors:
        return Predictors(self.poles, self.beta, self._exact_kappa())

    def _make_filter(self) -> Filter:
        order = self._shape[0]
        poles = tuple(pole * math.sqrt(self.beta) for pole in self.poles)
        # kappa from the rounded poles, so that the variance stays right as they near one.
        near, last = abs(poles[0]), abs(poles[-1])
        gain = (1 - last) * (1 + last)
        if order > 1:
            gain *= (1 - near * last) * ((1 - near) * (1 + near)) ** (2 * order - 3)
        return Filter(self.beta, gain, poles)

    def _slopes(self) -> list[Slope]:
        (order, alpha), beta = self._shape, self.beta
        in_beta = -(alpha**2) / (1 - alpha**2 * beta)
        in_alpha = -2 * alpha * beta / (1 - alpha**2 * beta)
        if order > 1:
            in_beta -= alpha / (1 - alpha * beta) + (2 * order - 3) / (1 - beta)
            in_alpha -= beta / (1 - alpha * beta)
        root = (self._filter.poles[-1], self._sign * math.sqrt(beta))
        return [Slope(1 / beta, in_beta), Slope(0.0, in_alpha, (root,))]

    def logdet(self, length: int) -> float:
        return self._predictors.logdet(check.integer("length", length, 1))

    def inverse_cholesky(self, length: int) -> sparse.csc_array:
        length = check.integer("length", length, 1)
        bands = self._predictors.stationary_bands(length)
        offsets = np.arange(len(bands))
        rows = np.minimum(np.arange(1, length + 1) + offsets[:, None], length)
        bands = self._amplify("the factor of the inverse", bands, rows / 2)
        return sparse.dia_array((bands, -offsets), shape=(length, length)).tocsc()

    def corner(self, length: int) -> Array:
        """Return the block ``B_T`` in ``inv(K) = F diag(beta^-1, ..., B_T) F' / kappa``.

        ``F`` is the lower triangular Toeplitz matrix of the prefilter. The block has as many rows
        as the kernel's order, or `length` if that is less. `OverflowError` is raised when
        ``beta**-length`` passes the largest double.
        """
        length = check.integer("length", length, 1)
        block = self._predictors.corner(min(length, len(self.poles)))
        return self._amplify("the corner block", block, np.array(float(length)))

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


@dataclass(frozen=True, kw_only=True)
class DI(PoleKernel):
    """The diagonal kernel ``K[t, t] = beta^t``, for ``0 < beta < 1``."""

    beta: float

    @property
    def _shape(self) -> tuple[int, float]:
        return 1, 0.0


@dataclass(frozen=True, kw_only=True)
class _Tuned(PoleKernel):
    beta: float
    order: int = 1

    @property
    def _shape(self) -> tuple[int, float]:
        return self.order, 1.0


class TC(_Tuned):
    """The tuned-correlated kernel: `order` poles at one, ``0 < beta < 1``, `order` up to 10.

    With ``m = |t - s|``, order one is ``beta^max(t, s)`` and order two (TC2) is
    ``beta^max(t, s) * (2 beta + (1 - beta) (1 + m))``.
    """


class HF(_Tuned):
    """The high-frequency kernel: `TC` of the same order times ``(-1)^|t - s|``."""

    _sign = -1


@dataclass(frozen=True, kw_only=True)
class _Correlated(PoleKernel):
    alpha: float
    beta: float
    order: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.order > 1:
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


class DC(_Correlated):
    """The diagonal-correlated kernel: one pole at `alpha` and ``order - 1`` at one.

    Order one is ``alpha^|t - s| beta^max(t, s)``, for ``0 < beta < 1`` and
    ``|alpha| < beta**-0.5``. Orders 2 to 10 take ``0 <= alpha <= 1`` and run from `TC` of the order
    below to `TC` of the same order. The closed form of DC2 is 0/0 at ``alpha = 1``; it is not
    used, and accuracy holds there.
    """


class HC(_Correlated):
    """The high-frequency correlated kernel: `DC` of the same order times ``(-1)^|t - s|``."""

    _sign = -1


@dataclass(frozen=True, kw_only=True)
class GC(PoleKernel):
    """The generalised-correlated kernel, for ``0 <= gamma <= 2`` and ``0 < beta < 1``.

    It is DC with ``alpha = gamma`` up to ``gamma = 1`` and DC2 with ``alpha = gamma - 1`` beyond,
    so it passes through DI, TC and TC2. It has a kink at ``gamma = 1``.
    """

    gamma: float
    beta: float

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "gamma", check.real("gamma", self.gamma, 0, 2, closed=True))

    @property
    def _shape(self) -> tuple[int, float]:
        return (1, self.gamma) if self.gamma <= 1 else (2, self.gamma - 1)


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

    def _make_filter(self) -> Filter:
        gamma, root = self.gamma, math.sqrt(self.gamma)
        total = 1 + gamma + math.sqrt(1 + gamma + gamma**2)
        slow, fast = root, gamma * root
        # (1 - gamma)**3 from the rounded poles, so that the variance stays right as they near one.
        cube = (1 - slow) * (1 + slow) * (1 - fast) * (1 + fast) * (1 - slow * fast)
        cube /= (1 + gamma) * (1 + gamma + gamma**2)
        return Filter(gamma**3, cube * total / 6, (slow, fast), -root / total)

    def _slopes(self) -> list[Slope]:
        gamma, pole, zero = self.gamma, self._filter.poles[0], self._filter.zero
        radical = math.sqrt(1 + gamma + gamma**2)
        log_total = (1 + (0.5 + gamma) / radical) / (1 + gamma + radical)
        roots = ((pole, -pole / gamma), (zero, zero * (1 / gamma + log_total)))
        return [Slope(3 / gamma, log_total - 3 / (1 - gamma), roots)]

    def _innovations(self, length: int) -> tuple[Array, Array]:
        """The two generators of the Cholesky factor of ``W``, by a scalar Riccati recursion.

        They are the variance of each value given those before it, and the regression of the
        process's slope on that innovation. Every term is positive and of moderate size.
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

        The generators of this rank-2 semiseparable matrix take O(length) operations. They are
        computed with the envelope divided out, so no length overflows.
        """
        length = check.dense_length(length)
        variances, gains = self._innovations(length)
        logs = np.arange(length) * math.log(self.gamma)
        factor = upper_toeplitz(-np.exp(logs / 2) * np.expm1(logs)) * gains[::-1]
        factor += upper_toeplitz(np.exp(1.5 * logs))
        factor *= np.sqrt(variances[::-1])
        factor *= self._filter.envelope(length)[:, None]
        return factor

    def inverse_cholesky(self, length: int) -> NoReturn:
        raise TypeError("SS has no banded inverse; use cholesky(length), or TC(order=2) instead")
