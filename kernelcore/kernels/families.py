"""Families of kernels: the sets over which the paper's estimator searches.

A family is a function that returns a kernel matrix, with a range for each of its arguments.
`families` returns those that belong to a kernel's name.
"""

import math
import re
import reprlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any, TypeAlias
from uuid import uuid4

import numpy as np
from scipy.special import expit

from .. import checks as check
from ..checks import Array
from . import grids
from .base import Kernel
from .oscillating import OC
from .poles import DC, DI, GC, HC, HF, MAX_ORDER, TC
from .roots import covariance
from .spline import SS

Bounds: TypeAlias = tuple[float, float]

NAMES = (
    "DI, TC, DC, DC+, SS, GC, OC, HF, HC, "
    f"and TC, DC, HF or HC with an order up to {MAX_ORDER}, as TC2"
)
# The range of log(beta / (1 - beta)): beta runs from about 1e-6 to within 1e-7 of one.
DECAY_RANGE = (-14.0, 16.0)
# The range of atanh(alpha sqrt(beta)): that correlation comes within 3e-8 of -1 and of 1.
CORRELATION_RANGE = (-9.0, 9.0)
# OC's minima get much narrower as its poles near the unit circle, so the range of their modulus is
# split, and the upper part has a finer grid.
RADIUS_RANGES = ((0.0, 2.5), (2.5, CORRELATION_RANGE[1]))

# The grids. The fine one must resolve neighbouring minima, and the coarse one must find each basin.
# Fewer points save time in proportion, and miss more minima in `python -m benchmarks search`.
_DECAYS, _SHAPES = (43, range(3, 42, 4)), (4, (0, 3))
_HIGH_ORDER = (76, range(5, 73, 5))  # higher orders have narrower minima
_CORRELATED = (29, range(3, 28, 4)), (13, (3, 6, 9))
_OSCILLATING = (
    ((22, range(3, 21, 3)), (8, (2, 6)), (25, range(0, 25, 4))),
    ((43, range(4, 42, 4)), (6, (3,)), (73, range(0, 73, 4))),
)


@dataclass(frozen=True)
class Family:
    """A kernel given as a function that returns its matrix, for `paper.estimate` and the studies.

    Parameters
    ----------
    name
        Its name in results and in error messages.
    function
        ``function(length, **hyperparameters)`` returns a symmetric, positive semidefinite matrix
        with `length` rows, which may be singular. Its scale is tuned separately.
    bounds
        The least and the greatest value of each hyperparameter, as ``{"beta": (0.1, 0.99)}``. The
        function must accept both. They may be many orders of magnitude apart. To search values
        below 0.001 on a range that reaches 1, give a small positive bound in place of zero.
    """

    name: str = field(compare=False)
    function: Callable[..., Any] = field(compare=False)
    bounds: Mapping[str, Bounds] = field(compare=False)
    # A family equals only itself and its copies, so a worker recognises it from task to task.
    identity: str = field(default_factory=lambda: uuid4().hex, init=False, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not callable(self.function):
            raise TypeError(
                "Family takes a name, then a function (length, **hyperparameters) that returns a "
                f"matrix, then its bounds; got {self.name!r} and {type(self.function).__name__}"
            )
        if not isinstance(self.bounds, Mapping) or not all(type(k) is str for k in self.bounds):
            raise TypeError(f"bounds must be like {{'beta': (0.1, 0.99)}}, got {self.bounds!r}")
        checked = {k: check.interval(f"bounds[{k!r}]", ends) for k, ends in self.bounds.items()}
        for name, ends in checked.items():
            if any(end and not 1e-150 <= abs(end) <= 1e150 for end in ends):
                raise ValueError(f"bounds[{name!r}] must be 0, or of a size from 1e-150 to 1e150")
        object.__setattr__(self, "bounds", checked)

    def matrix(self, length: int, /, **hyperparameters: float) -> Array:
        """Return the function's matrix, or raise `ValueError` if it is not a covariance."""
        return self._checked(check.dense_length(length), hyperparameters)[0]

    def _checked(self, length: int, values: dict[str, float]) -> tuple[Array, Array]:
        """The matrix, and its `square_root`."""
        try:
            return covariance(self.function(length, **values), length)
        except Exception as error:
            at = ", ".join(
                f"{name}={value!r}" for name, value in {"length": length, **values}.items()
            )
            raise ValueError(
                f"the kernel {self.name!r} fails at {at}: {error}; correct its function, or narrow "
                "its bounds"
            ) from error

    # The search uses a family through the methods below, at a `point` of the unit cube.

    @property
    def grid(self) -> grids.Grid:
        """The points that the search tries first."""
        return grids.sobol(len(self.bounds))

    def fingerprint(self, length: int) -> int:
        """A number that changes if the function does, as when a variable that it reads is set."""
        probes = (np.full(len(self.bounds), x) for x in (0.03, 0.618, 0.97))
        return hash(tuple(self.root(length, point).tobytes() for point in probes))

    def arguments(self, point: Array) -> dict[str, float]:
        """The function's arguments at `point`; the corners of the cube are at their bounds."""
        return {
            name: min(max(self._between(low, high, x), low), high)
            for (name, (low, high)), x in zip(self.bounds.items(), point.tolist(), strict=True)
        }

    def _between(self, low: float, high: float, x: float) -> float:
        """The value at `x`. Points are evenly spaced, with more for each decade towards zero.

        A factor of ten counts as much as a seventh of the largest bound. The decades end at the
        bound that is nearer to zero, or else at a tenth of one or of the largest bound.
        """
        from scipy.optimize import brentq  # it is slow to import

        if x in (0, 1) or low == high:
            return high if x else low
        largest = max(abs(low), abs(high))
        least = min(abs(low), abs(high)) if low > 0 or high < 0 else 0.1 * min(1, largest)
        ends = math.asinh(low / least), math.asinh(high / least)

        def position(angle: float) -> float:
            return angle + 16 * least * math.sinh(angle) / largest

        first, last = map(position, ends)
        wanted = min(max((1 - x) * first + x * last, first), last)
        return least * math.sinh(brentq(lambda angle: position(angle) - wanted, *ends, xtol=1e-14))

    def root(self, length: int, point: Array) -> Array:
        """A matrix ``U`` for which ``U U'`` is the kernel matrix at `point`."""
        return self._checked(length, self.arguments(point))[1]

    def hyperparameters(self, point: Array) -> dict[str, float]:
        """The hyperparameters at `point`, as an estimate reports them."""
        return self.arguments(point)

    def at_bound(self, x: Array, nll: Callable[[Array], float]) -> tuple[str, ...]:
        """The hyperparameters that do as well at a bound as at `x`, a scale and then a point."""
        good, axes = nll(x) + 1e-3, np.eye(len(x), dtype=bool)[1:]
        return tuple(
            name
            for axis, (name, (low, high)) in zip(axes, self.bounds.items(), strict=True)
            if low < high and any(nll(np.where(axis, end, x)) <= good for end in (0, 1))
        )

    def kernel(self, point: Array) -> Kernel | None:
        """The kernel object at `point`, if the family has such objects."""
        return None


class BuiltIn(Family):
    """A family of the package's kernels, from a function `make` that returns a kernel object.

    The arguments of `make` are transformed hyperparameters, whose bounds do not depend on each
    other and which resolve decays close to one. Each has one of the `axes` of the grid.
    """

    def __init__(
        self, name: str, make: Callable[..., Kernel], *axes: grids.Axis, **bounds: Bounds
    ) -> None:
        super().__init__(name, lambda length, **values: make(**values).matrix(length), bounds)
        self.make, self.axes = make, axes

    @property
    def grid(self) -> grids.Grid:
        return grids.regular(*self.axes)

    def fingerprint(self, length: int) -> int:
        return 0

    def _between(self, low: float, high: float, x: float) -> float:
        """The quantile `x` of a Cauchy distribution that is truncated to the bounds.

        The ranges of the decay and the correlation are wide, and most minima lie near their
        middle. With centre 0.5 and width 2.5, half of the points have beta from 0.16 to 0.93.
        """
        if x in (0, 1):  # the ends exactly, whatever the rounding
            return high if x else low
        if high - low == 1:  # a shape or a frequency, which needs no stretching
            return low + x
        first, last = math.atan((low - 0.5) / 2.5), math.atan((high - 0.5) / 2.5)
        return 0.5 + 2.5 * math.tan((1 - x) * first + x * last)

    def root(self, length: int, point: Array) -> Array:
        return self.kernel(point).shaping.root(length)

    def kernel(self, point: Array) -> Kernel:
        return self.make(**self.arguments(point))

    def at_bound(self, x: Array, nll: Callable[[Array], float]) -> tuple[str, ...]:
        return ()  # these bounds are the ends of the kernel's definition, and not a user's choice

    def hyperparameters(self, point: Array) -> dict[str, float]:
        return {k: v for k, v in vars(self.kernel(point)).items() if isinstance(v, float)}


class Fixed(BuiltIn):
    """A family of one kernel object, whose class may be a user's and have a matrix of its own."""

    root = Family.root


def require_built_in(kernel: object) -> None:
    """Refuse a kernel that is known only by its matrix, which `fit` never reads."""
    if isinstance(kernel, Family) or overrides_matrix(kernel):
        raise TypeError(
            f"the kernel {getattr(kernel, 'name', '')!r} has a matrix of its own, which this "
            "function cannot use; tune it with kernelcore.paper.estimate(u, y, kernel, length)"
        )


def overrides_matrix(kernel: object) -> bool:
    """Whether this is a user's subclass of a kernel that computes its matrix in its own way."""
    theirs = [
        kind for kind in type(kernel).__mro__ if not kind.__module__.startswith("kernelcore.")
    ]
    return isinstance(kernel, Kernel) and any("matrix" in vars(kind) for kind in theirs)


def split_name(name: object) -> tuple[str, int]:
    """The letters and the order in a kernel's name, such as ``("TC", 2)`` for ``"tc2"``."""
    if not isinstance(name, str):
        raise TypeError(
            "kernel must be a name or a kernel object such as TC(beta=0.8), got "
            f"{reprlib.repr(name)}; the names are {NAMES}. Make a matrix or a function into a "
            "paper.Family, and tune that with paper.estimate"
        )
    match = re.fullmatch(r"(DI|DC\+|SS|GC|OC)|(TC|HF|DC|HC)([1-9][0-9]?)?", name.strip().upper())
    if match is None or int(match[3] or 1) > MAX_ORDER:
        raise ValueError(f"unknown kernel {name!r}; the names are {NAMES}")
    return match[1] or match[2], int(match[3] or 1)


def families(kernel: str | Kernel | Family, band: Callable[[], Bounds]) -> Sequence[Family]:
    """The families to search for a kernel's name, or a family of one for a kernel object.

    GC is not differentiable at ``gamma = 1``, so each side of that is a family of its own. `band`
    returns the frequencies within which OC may place its resonance.
    """
    if isinstance(kernel, Family):
        return [kernel]
    if isinstance(kernel, Kernel):
        return [Fixed(kernel.name, lambda: kernel)]
    letters, order = split_name(kernel)
    return _named(letters, order, band() if letters == "OC" else (0.0, math.pi))


@cache
def _named(letters: str, order: int, band: Bounds) -> Sequence[Family]:
    family = partial(BuiltIn, letters, decay=DECAY_RANGE)
    kind = {"TC": TC, "HF": HF, "DC": DC, "DC+": DC, "HC": HC}.get(letters)
    if letters == "DI":
        return [family(lambda decay: DI(beta=expit(decay)), _DECAYS)]
    if letters == "SS":
        return [family(lambda decay: SS(gamma=expit(decay) ** (1 / 3)), _DECAYS)]
    if letters == "GC":
        return [family(generalised, _DECAYS, _SHAPES, shape=side) for side in ((0, 1), (1, 2))]
    if letters == "OC":
        return [
            family(partial(_oscillating, band), *axes, radius=radii, frequency=(0, 1))
            for axes, radii in zip(_OSCILLATING, RADIUS_RANGES, strict=True)
        ]
    if letters in ("TC", "HF"):
        return [family(partial(_decaying, kind, order), _DECAYS if order < 5 else _HIGH_ORDER)]
    if letters in ("DC", "HC") and order == 1:
        return [family(partial(_correlated, kind), *_CORRELATED, correlation=CORRELATION_RANGE)]
    return [family(partial(_between_orders, kind, order), _DECAYS, _SHAPES, shape=(0, 1))]


def alpha_at(shape: float, beta: float) -> float:
    """The alpha from 0 to 1 for which ``1 - alpha beta = (1 - beta)**shape``.

    When beta is near one, the kernel is sensitive to alpha near one, so `shape` is finer there.
    """
    return 1.0 if shape == 1 else min(1.0, abs(math.expm1(shape * math.log1p(-beta))) / beta)


def generalised(decay: float, shape: float) -> GC:
    """GC, in which `shape` runs from 0 to 2 and equals gamma at 0, 1 and 2."""
    beta, whole = expit(decay), 1 if shape > 1 else 0
    return GC(gamma=whole + alpha_at(shape - whole, beta), beta=beta)


def _decaying(kind: Any, order: int, decay: float) -> Any:
    return kind(beta=expit(decay), order=order)


def _correlated(kind: Any, decay: float, correlation: float) -> Any:
    return kind(alpha=math.tanh(correlation) / math.sqrt(expit(decay)), beta=expit(decay))


def _between_orders(kind: Any, order: int, decay: float, shape: float) -> Any:
    return kind(alpha=alpha_at(shape, expit(decay)), beta=expit(decay), order=order)


def _oscillating(band: Bounds, decay: float, radius: float, frequency: float) -> OC:
    # The kernel is even in omega about 0 and pi, so a search in omega itself would stall there. A
    # share of -cos(omega) is mixed in, which leaves the frequencies almost evenly spaced.
    low, high = band
    even = math.cos(low + frequency * (high - low))
    cosine = 0.99 * even + 0.01 * ((1 - frequency) * math.cos(low) + frequency * math.cos(high))
    omega = min(max(math.acos(cosine), low), high)
    return OC(alpha=math.tanh(radius) / math.sqrt(expit(decay)), omega=omega, beta=expit(decay))
