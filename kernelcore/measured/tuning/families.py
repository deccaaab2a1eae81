"""The coordinates in which `fit` searches each family of kernels, with their Jacobians and grids.

The names, the coordinates and their bounds are those of `kernels.families`, and the first is always
the logit of the decay. A family is one or more *branches*, on each of which the kernel is a smooth
function of its coordinates; GC has two, which meet at its kink.
A grid must be about as fine as the likelihood's minima are wide: a coarser one misses some of them,
and the time of a grid search is proportional to the number of its points.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, NamedTuple, cast

import numpy as np
from scipy.special import expit

from ...checks import Array
from ...kernels import OC, Kernel
from ...kernels.families import (
    DECAY_RANGE,
    Bounds,
    BuiltIn,
    alpha_at,
    families,
    generalised,
    require_built_in,
    split_name,
)
from ...kernels.oscillating import FREQUENCIES, excited_band
from ...kernels.shaping import Slope

Coordinates = tuple[float, ...]
# OC's grids are at this many peaks of a rough frequency response, and this many even frequencies.
# The two lowest frequencies above zero are added, since smooth systems have several minima there.
_PEAKS, _EVEN, _LOWEST = 2, 5, FREQUENCIES[1:3]
# OC's omega stays this far from 0 and pi, where its derivative in -cos(omega) is infinite.
_EDGE = 1e-4
_DECAY_STRIDE = 0.6


@cache
def _decay_grid(spacing: float) -> Coordinates:
    """Logits of decays: this `spacing` from 0.2 to 0.96, and twice that down to 0.01.

    The last three points are the decays 0.973, 0.989 and 0.998. They are far apart because a model
    that is short enough for a grid search can hardly tell them from each other.
    """
    fast, usual = np.arange(-1.4, -4.7, -2 * spacing)[:0:-1], np.arange(-1.4, 3.2, spacing)
    return (*fast.tolist(), *usual.tolist(), 3.6, 4.5, 6.5)


@dataclass(frozen=True)
class Branch:
    """A fixed kernel, which has no coordinates. The subclasses free its hyperparameters."""

    given: Any
    """The kernel object or, in a subclass, the name of a family in `kernels.families`."""

    @property
    def bounds(self) -> tuple[Bounds, ...]:
        """The range of each coordinate."""
        return ()

    @property
    def strides(self) -> Coordinates:
        """A cautious step in each coordinate, which is the unit of the trust region's radius."""
        return ()

    @property
    def grid(self) -> tuple[Coordinates, ...]:
        """The grid's values of each coordinate."""
        return ()

    def kernel(self, x: Coordinates) -> Kernel:
        """The kernel at `x`."""
        return cast("Kernel", self.given)

    def slopes(self, kernel: Kernel, x: Coordinates) -> tuple[list[Slope], Array]:
        """The kernel's own derivatives, and the Jacobian of its hyperparameters in `x`."""
        return [], np.empty((0, 0))

    def report(self, x: Coordinates) -> Kernel:
        """The kernel at `x`, as the caller named it."""
        return self.kernel(x)

    def across(self, x: Coordinates) -> tuple["Branch", Coordinates] | None:
        """The same kernel on another branch, if `x` lies where two meet."""
        return None

    def slices(self, gram: Array, cross: Array, energy: float, count: int) -> list["Slice"]:
        """The grids to search, for `count` samples with these ``A'A``, ``A'y`` and ``y'y``."""
        return [(self, self)]


Slice = tuple[Branch, Branch]
"""A branch to descend on, and one whose grid gives the starting points."""


def _by_correlation(x: float, beta: float) -> list[float]:
    """The derivatives of ``alpha = tanh(x) / sqrt(beta)``, in the logit of beta and in `x`."""
    root = math.sqrt(beta)
    return [-math.tanh(x) / root * (1 - beta) / 2, 1 / (root * math.cosh(x) ** 2)]


def _by_shape(x: float, beta: float) -> list[float]:
    """The same for the alpha with ``1 - alpha beta = (1 - beta)**x``."""
    alpha = alpha_at(x, beta)
    rest = 1 - alpha * beta
    return [x * rest - alpha * (1 - beta), -rest * math.log1p(-beta) / beta]


class _Second(NamedTuple):
    """A coordinate that can follow the decay."""

    grid: Coordinates
    stride: float
    derivatives: Callable[[float, float], list[float]]


_SECOND = {
    "correlation": _Second((-2.5, -1.2, -0.45, 0.3, 1.1, 2.0, 3.2), 0.8, _by_correlation),
    "shape": _Second((0.0, 0.35, 0.7, 1.0), 0.3, _by_shape),
}


@cache
def _built_in(name: str) -> BuiltIn:
    (found,) = families(name, band=lambda: (0.0, math.pi))
    return cast("BuiltIn", found)


@dataclass(frozen=True)
class Named(Branch):
    """A family with a decay, and perhaps an alpha."""

    @cached_property
    def _others(self) -> list[_Second]:
        return [_SECOND[key] for key in _built_in(self.given).bounds if key != "decay"]

    @cached_property
    def bounds(self) -> tuple[Bounds, ...]:
        return tuple(_built_in(self.given).bounds.values())

    @cached_property
    def strides(self) -> Coordinates:
        return (_DECAY_STRIDE, *(other.stride for other in self._others))

    @cached_property
    def grid(self) -> tuple[Coordinates, ...]:
        spacing = 0.6 if self._others else 0.4
        narrow = split_name(self.given)[1] > 2  # high orders have narrower minima
        return (_decay_grid(spacing / 2 if narrow else spacing), *(o.grid for o in self._others))

    def kernel(self, x: Coordinates) -> Kernel:
        return _built_in(self.given).make(*x)

    def slopes(self, kernel: Kernel, x: Coordinates) -> tuple[list[Slope], Array]:
        slopes, beta = kernel.slopes()[: len(x)], kernel.decay
        jacobian = np.zeros((len(x), len(x)))
        jacobian[0, 0] = (1 - beta) / slopes[0].log_decay
        for other in self._others:
            jacobian[1] = other.derivatives(x[1], beta)
        return slopes, jacobian


@dataclass(frozen=True)
class HalfOfGC(Named):
    """GC on one side of ``gamma = 1``."""

    def report(self, x: Coordinates) -> Kernel:
        return generalised(x[0], _GC.index(self) + x[1])

    def across(self, x: Coordinates) -> tuple[Branch, Coordinates] | None:
        lower, upper = _GC
        if self == lower:
            return (upper, (x[0], 0.0)) if x[1] == 1 else None
        return (lower, (x[0], 1.0)) if x[1] == 0 else None


_GC = HalfOfGC("DC+"), HalfOfGC("DC2")


@dataclass(frozen=True)
class Ringing(Branch):
    """OC, in coordinates of its own: ``alpha sqrt(beta)`` and ``-cos(omega)``.

    The likelihood is even in omega about 0 and pi, so a search in omega itself would stall there.
    Omega stays within `band`, and a grid holds it at `near`.
    """

    band: tuple[float, float] = (0.0, math.pi)
    near: float = 0.0

    @property
    def strides(self) -> Coordinates:
        return _DECAY_STRIDE, 0.12, 0.1

    @property
    def bounds(self) -> tuple[Bounds, ...]:
        low, high = (-math.cos(min(max(end, _EDGE), math.pi - _EDGE)) for end in self.band)
        return DECAY_RANGE, (0.0, 1 - 1e-6), (low, high)  # a modulus of one is unstable

    @property
    def grid(self) -> tuple[Coordinates, ...]:
        return _decay_grid(0.8), (0.35, 0.75, 0.92, 0.98, 0.998), (-math.cos(self.near),)

    def kernel(self, x: Coordinates) -> Kernel:
        beta = float(expit(x[0]))
        return OC(alpha=x[1] / math.sqrt(beta), omega=math.acos(-x[2]), beta=beta)

    def slopes(self, kernel: Kernel, x: Coordinates) -> tuple[list[Slope], Array]:
        beta, root = kernel.decay, math.sqrt(kernel.decay)
        jacobian = np.diag([beta * (1 - beta), 1 / root, 1 / math.sin(math.acos(-x[2]))])
        jacobian[1, 0] = -x[1] / root * (1 - beta) / 2
        return kernel.slopes(), jacobian

    def slices(self, gram: Array, cross: Array, energy: float, count: int) -> list[Slice]:
        """One grid at each of a few frequencies in the band that the input excites."""
        low, high = excited_band(gram, cross, energy, count)
        even = np.linspace(low, high, _EVEN)
        # Rounding to FREQUENCIES lets the grids' factors be cached from one fit to the next.
        wanted = np.clip([*_peaks(gram, cross), *even, *_LOWEST], low, high)
        nearest = FREQUENCIES[np.abs(FREQUENCIES - wanted[:, None]).argmin(axis=1)]
        within = replace(self, band=(low, high))
        return [(within, replace(self, near=omega)) for omega in np.unique(nearest).tolist()]


def _peaks(gram: Array, cross: Array) -> Array:
    """The frequencies of the highest peaks in the gain of a rough ridge estimate.

    Its penalty is that of DI with a decay of 0.9, at a hundredth of the input's energy. The
    estimate only proposes starting points, so those two values need no tuning.
    """
    power, lags = gram.trace() / len(gram) + 1e-300, np.arange(len(gram))  # never zero
    rough = np.linalg.solve(gram + np.diag(0.01 * power / 0.9**lags), cross)
    gains = np.abs(np.exp(1j * np.outer(FREQUENCIES, lags)) @ rough)
    around = np.pad(gains, 1, "reflect")  # the gain is symmetric about 0 and about pi
    peaks = np.flatnonzero((gains >= around[:-2]) & (gains >= around[2:]))
    return FREQUENCIES[peaks[np.argsort(-gains[peaks])[:_PEAKS]]]


def family(kernel: object) -> tuple[Branch, ...]:
    """The branches to search for a kernel name or object."""
    require_built_in(kernel)
    return (Branch(kernel),) if isinstance(kernel, Kernel) else _named(*split_name(kernel))


@cache
def _named(letters: str, order: int) -> tuple[Branch, ...]:
    own: dict[str, tuple[Branch, ...]] = {"GC": _GC, "OC": (Ringing("OC"),)}
    return own.get(letters, (Named(letters if order == 1 else f"{letters}{order}"),))
