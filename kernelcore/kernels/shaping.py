"""The shaping filter of a kernel, which turns white noise into a draw from the prior.

Every kernel here is ``K[t, s] = decay**((t + s) / 2) * W[t - s]``, where ``W`` is the covariance
of white noise after a stable filter. The filter has an input-normal state-space realisation
(``A A' + b b' = I``). Its state then has unit covariance, so no ill-conditioned matrix is ever
factored, whatever the order and however close the poles are to each other or to one.
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import dtrsv

from ..checks import Array

_NEGLIGIBLE = 1e-70  # flushed to zero, so that products of four stay clear of slow subnormals


def flush(values: NDArray[Any]) -> NDArray[Any]:
    """Zero, in place, the entries whose products would turn subnormal."""
    values[np.abs(values) < _NEGLIGIBLE] = 0.0
    return values


@cache
def identity(size: int) -> Array:
    """A shared, read-only identity matrix, for the sizes of a filter's state."""
    matrix = np.eye(size)
    matrix.setflags(write=False)
    return matrix


def toeplitz_view(row: Array, *, upper: bool = False) -> Array:
    """A view of the symmetric, or `upper` triangular, Toeplitz matrix with this first row."""
    size = len(row)
    padded = np.zeros(2 * size)
    padded[size:] = row
    if not upper:
        padded[size:0:-1] = row
    padded.setflags(write=False)
    step = padded.itemsize
    return np.ndarray((size, size), float, padded, size * step, (-step, step))


@dataclass(frozen=True)
class Slope:
    """The derivative of a shaping filter with respect to one hyperparameter.

    ``roots`` pairs each moving pole with ``sqrt(decay)`` times the derivative of
    ``pole / sqrt(decay)``; a moving zero enters likewise, with the opposite sign. A complex pair
    enters as twice the real part of one of its poles.
    """

    log_decay: float
    log_gain: float
    roots: tuple[tuple[complex, complex], ...] = ()


@dataclass(frozen=True)
class Filter:
    """``sqrt(gain) (1 - zero / z) / prod(1 - pole / z)`` under the envelope ``decay**(t / 2)``."""

    decay: float
    gain: float
    poles: tuple[float, ...]
    zero: float = 0.0

    @cached_property
    def realisation(self) -> tuple[Array, Array, Array]:
        """``(A, b, h)``: the impulse response is ``h' A^m b`` and ``W[m] = h' A^m h``."""
        order = len(self.poles)
        rows = []
        carried = [1.0]  # the all-pass cascade's output, as weights of the input and the states
        for j, pole in enumerate(self.poles):
            norm = math.sqrt((1 - pole) * (1 + pole))
            rows.append([norm * part for part in carried] + [pole] + [0.0] * (order - j - 1))
            carried = [-pole * part for part in carried] + [norm]
        a, b = np.array([row[1:] for row in rows]), np.array([row[0] for row in rows])
        h = math.sqrt(self.gain) * (b - self.zero * a.dot(b) if self.zero else b)
        for pole in self.poles:
            h = dtrsv(identity(order) - pole * a, h, lower=1)
        return a, b, h

    def spectrum(self, theta: Array) -> Array:
        """The spectrum of ``W``."""
        spectrum = self.gain * _squared_distance(self.zero, theta)
        for pole in self.poles:
            spectrum = spectrum / _squared_distance(pole, theta)
        return spectrum

    @cached_property
    def variance(self) -> float:
        """``W[0]``."""
        h = self.realisation[2]
        return float(h.dot(h))

    def orbit(self, start: Array, count: int, *, transpose: bool = False) -> Array:
        """Rows ``start' A^m`` (or with ``A'``) for ``m < count``, by repeated doubling."""
        power = self.realisation[0].T if transpose else self.realisation[0]
        rows = np.empty((1 << (count - 1).bit_length(), len(start)))
        rows[0] = start
        done = 1
        while done < count:
            rows[:done].dot(power, out=rows[done : 2 * done])
            power = power.dot(power)
            done *= 2
        return rows[:count]

    def covariance(self, count: int) -> Array:
        """``W[0], ..., W[count - 1]``."""
        h = self.realisation[2]
        return np.asarray(np.einsum("ij,j->i", self.orbit(h, count), h))

    def root(self, length: int) -> Array:
        """A matrix ``U`` with ``U U' = K``, which is accurate even where ``K`` is nearly singular.

        The filter runs from the last lag to the first. The columns of ``U`` are its responses to
        the noise at each lag, and then to each entry of its initial state.
        """
        _, b, h = self.realisation
        rows = flush(self.orbit(h, length + 1))
        responses = [toeplitz_view(rows[:-1].dot(b), upper=True), rows[:0:-1]]
        return np.asarray(np.concatenate(responses, axis=1) * flush(self.envelope(length))[:, None])

    def envelope(self, length: int) -> Array:
        """``decay**(t / 2)`` for ``t = 1..length``."""
        return np.asarray(math.sqrt(self.decay) ** np.arange(1.0, length + 1))


@dataclass(frozen=True)
class Resonator(Filter):
    """A filter with two complex poles, of the modulus in `poles` and the angles ``+-angle``."""

    angle: float = 0.0

    @classmethod
    def of(cls, decay: float, radius: float, angle: float) -> Self:
        """The resonator whose variance is ``1 + radius^2``."""
        spread = _squared_distance(radius, angle) * _squared_distance(-radius, angle)
        return cls(decay, (1 - radius) * (1 + radius) * float(spread), (radius, radius), 0.0, angle)

    @cached_property
    def realisation(self) -> tuple[Array, Array, Array]:
        """A lattice of two rotations, whose sines and cosines are free of cancellation."""
        radius = self.poles[0]
        square, rest = radius**2, (1 - radius) * (1 + radius)
        cosine, sine = 2 * radius * math.cos(self.angle), math.sqrt(self.gain / rest)
        cosine, sine = cosine / (1 + square), sine / (1 + square)
        a = np.array([[cosine, -sine * square], [sine, cosine * square]])
        b = math.sqrt(rest * (1 + square)) * np.array([sine, -cosine])
        return a, b, np.array([math.sqrt(1 + square), 0.0])

    def spectrum(self, theta: Array) -> Array:
        below, above = (
            _squared_distance(self.poles[0], theta + turn) for turn in (-self.angle, self.angle)
        )
        return self.gain / (below * above)


def _squared_distance(root: float, theta: Array | float) -> Array:
    """``|1 - root exp(i theta)|^2``, accurate where it is small."""
    wave = np.sin(theta / 2) if root >= 0 else np.cos(theta / 2)
    return np.asarray((1 - abs(root)) ** 2 + 4 * abs(root) * wave**2)
