"""The methods that every kernel has.

A subclass gives the paper's formula for its entries in `_entries`, and describes the same prior a
second time as filtered white noise in `_make_filter`. The spectrum and the samples come from that
shaping filter, and so does the matrix of a kernel for which the paper has no closed form.
"""

from abc import ABC, abstractmethod
from functools import cached_property, wraps
from typing import Any, NoReturn, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from .. import checks as check
from ..checks import Array
from .shaping import Filter, Slope

Lags: TypeAlias = NDArray[np.int_]
_Class = TypeVar("_Class", bound=type)


class Kernel(ABC):
    """The base class of the kernels. Kernels are immutable, hashable and compare by value."""

    @property
    def name(self) -> str:
        """The name under which this kernel is tuned, such as ``"TC2"``."""
        order = getattr(self, "order", 1)
        return type(self).__name__ + (str(order) if order > 1 else "")

    @property
    def decay(self) -> float:
        """The ratio of successive prior variances, which is ``beta``, or ``gamma**3`` for SS."""
        return self.shaping.decay

    def __add__(self, other: object) -> NoReturn:
        raise TypeError(
            "kernel objects cannot be added, but their matrices can: pass paper.Family('sum', "
            "lambda length, w: w * first.matrix(length) + (1 - w) * second.matrix(length), "
            "{'w': (0, 1)}) to kernelcore.paper.estimate"
        )

    __radd__ = __add__

    def __getstate__(self) -> dict[str, Any]:
        """A pickle leaves out what has been cached."""
        kind, items = type(self), vars(self).items()
        return {k: v for k, v in items if not isinstance(getattr(kind, k, None), cached_property)}

    @cached_property
    def shaping(self) -> Filter:
        """The shaping filter, which turns white noise into a draw from this prior.

        :meta private:
        """
        return self._make_filter()

    @abstractmethod
    def _make_filter(self) -> Filter:
        """The shaping filter."""

    @abstractmethod
    def slopes(self) -> list[Slope]:
        """The filter's derivatives: in beta (gamma for SS), then in any other hyperparameter.

        :meta private:
        """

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
        lags = np.arange(1, check.dense_length(length) + 1)
        return self._entries(lags[:, None], lags[None, :])

    def _entries(self, t: Lags, s: Lags) -> Array:
        """``K[t, s]``, for a column `t` and a row `s` of the lags 1, 2, ...

        This default computes ``decay**((t + s) / 2) * W[t - s]``, where ``W`` is the
        autocovariance of the shaping filter's output. It is accurate at every order and decay.
        """
        envelope = self.shaping.envelope(len(t))
        stationary: Array = self.shaping.covariance(len(t))[abs(t - s)]
        return np.outer(envelope, envelope) * stationary

    def stationary(self, lags: ArrayLike) -> Array:
        """Return the autocovariance ``W[lags]``, where ``K[t, s] = decay**((t+s)/2) W[t-s]``."""
        distance = np.abs(check.finite_array("lags", lags))
        if (distance != np.round(distance)).any() or (distance > 2**53).any():
            raise ValueError("lags must be whole numbers, such as np.arange(20), up to 2**53")
        power, _, h = self.shaping.realisation
        remaining = distance.astype(np.int64).ravel()
        # W[m] is h' A^m h. Binary exponentiation applies one squaring of A for each bit of m.
        rows = np.tile(h, (len(remaining), 1))
        while remaining.any():
            odd = remaining % 2 == 1
            rows[odd] = rows[odd] @ power
            power, remaining = power @ power, remaining // 2
        return np.asarray((rows @ h).reshape(distance.shape))

    def psd(self, theta: ArrayLike) -> Array:
        """Return the spectrum ``sum_m W[m] exp(-i m theta)``, at `theta` in radians per sample."""
        return self.shaping.spectrum(check.finite_array("theta", theta))

    def sample(
        self, length: int, size: int | None = None, rng: np.random.Generator | int | None = None
    ) -> Array:
        """Draw from ``N(0, K)``: shape ``(length,)``, or ``(size, length)`` if `size` is given.

        `rng` is a generator or a seed. With the same seed, kernels of the same order filter the
        same white noise, so their draws can be compared.
        """
        length = check.integer("length", length, 1)
        count = 1 if size is None else check.integer("size", size, 1)
        a, b, h = self.shaping.realisation
        noise = np.random.default_rng(rng).standard_normal((count, length + len(a)))
        # The filter runs from the last lag to the first, and starts in its stationary distribution.
        draws, state = np.empty((count, length)), noise[:, length:]
        for t in reversed(range(length)):
            state = state @ a.T + noise[:, t, None] * b
            draws[:, t] = state @ h
        draws *= self.shaping.envelope(length)
        return draws[0] if size is None else draws


def by_name(kind: _Class) -> _Class:
    """Make a kernel's class say how to call it, when its arguments are not its own."""
    dataclass: Any = kind
    initialise = dataclass.__init__

    @wraps(initialise)
    def checked(self: Kernel, *unnamed: Any, **named: Any) -> None:
        if unnamed or not needed <= named.keys() <= known:
            example = ", ".join(f"{name}=..." for name in dataclass.__dataclass_fields__)
            raise TypeError(f"{kind.__name__} takes named arguments, as {kind.__name__}({example})")
        initialise(self, **named)

    known = dataclass.__dataclass_fields__.keys()
    needed, dataclass.__init__ = known - {"order"}, checked
    return kind
