"""Convert an impulse response to the system objects of scipy.signal and python-control.

A system is passed around as its `parts`: ``(numerator, denominator)`` or ``(A, B, C, D)``.
"""

import importlib
from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from types import ModuleType
from typing import Any, Literal

import numpy as np
from scipy import linalg

from ... import checks as check
from ...checks import Array
from ..errors import ReductionWarning, warn
from .reduction import StateSpace, markov, reduce
from .responses import Spread

Order = int | Literal["full"] | None

# The least leading coefficient that is exported in a transfer function. scipy drops leading
# numerator coefficients below 1e-14, whatever their units, and this is ten times that. Below
# scipy's limit coefficients would be lost; a larger value only gives the state-space form more
# often.
_LEAST_LEADING = 1e-13

# The 97.5% quantile of the standard normal: the half-width of a 95% interval in standard
# deviations. The warning's text names that level.
_Z_95 = 1.96
# The next three values are design choices, not derived. A reduced model is checked at up to this
# many lags and frequencies. Fewer can miss a narrow resonance, and more cost time and memory.
_CHECK_POINTS = 100
# The reduction error, in half-widths, above which a warning is given. Even the true system leaves a
# pointwise interval somewhere, so a limit of one would warn about good models. A larger limit lets
# poor ones pass.
_MOST_HALF_WIDTHS = 2
# The least half-width, relative to sum |g|, which bounds both responses. Without it, noise-free
# data would give a warning about negligible errors; a larger value hides real errors.
_LEAST_HALF_WIDTH = 1e-6
# The orders that are tried for the default export. After the first that agrees, those since the
# one before are tried too. The last is a cost limit, which the docstring of `to_dlti` states.
_ORDERS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)
# Avoids 0 / 0 for a response that is exactly zero. It is near the least normal double.
_TINY = 1e-300


def optional(module: str, purpose: str, package: str) -> ModuleType:
    """Import an optional dependency, or raise ImportError saying that `purpose` needs `package`."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(f"{purpose} needs {package}; run: pip install {package}") from error


def sample_time(dt: float | bool | None, known: float | None) -> float | bool:
    """Return the sample time to export: `dt` if it is given, else the `known` one, else True.

    Both libraries read True as "discrete time, with an unspecified sample time".
    """
    dt = (known or True) if dt is None else dt
    return True if dt is True else check.positive("dt", dt)


def to_dlti(parts: tuple[Array, ...], dt: float | bool) -> Any:
    """Build a `scipy.signal.dlti` from the `parts` of a system."""
    from scipy.signal import dlti

    return dlti(*parts, dt=dt)


def to_control(
    parts: tuple[Array, ...],
    dt: float | bool,
    inputs: Sequence[str | None],
    outputs: Sequence[str | None],
) -> Any:
    """Build a python-control transfer function or state-space system from the `parts` of a system.

    The inputs, and likewise the outputs, are named only if all of them have distinct names.
    """
    control, labels = optional("control", "to_control", "control"), {}
    for side, names in [("inputs", inputs), ("outputs", outputs)]:
        # python-control reserves the dot in a signal's name.
        plain = [name.replace(".", "_") for name in names if name]
        if len(set(plain)) == len(names) > 0:
            labels[side] = plain
    return (control.tf if len(parts) == 2 else control.ss)(*parts, dt, **labels)


def stacked(systems: list[tuple[Array, ...]]) -> StateSpace:
    """Combine systems with the same inputs into one state-space system that has all their outputs.

    No states are shared, so the realisation need not be minimal.
    """
    a, b, c, d = zip(*map(_as_state_space, systems), strict=True)
    return linalg.block_diag(*a), np.vstack(b), linalg.block_diag(*c), np.vstack(d)


def _as_state_space(parts: tuple[Array, ...]) -> tuple[Array, ...]:
    """Convert an FIR transfer function from `realise` to state space, if it is not already."""
    if len(parts) != 2:
        return parts
    numerator, denominator = parts
    delay = len(denominator) - len(numerator)
    return _shift_register(np.pad(numerator, (delay, 0))[:, None])


def realise(columns: Array, delay: int) -> tuple[Array, ...]:
    """Return the exact FIR model for `columns`, indexed [lag, input] from lag `delay` on.

    For one input it is ``(numerator, denominator)`` in descending powers of z. It is
    ``(A, B, C, D)`` for several inputs, or if the first coefficient is so small that scipy might
    drop it.
    """
    taps = np.vstack([np.zeros((delay, columns.shape[1])), columns])
    if columns.shape[1] == 1 and abs(columns[0, 0]) > _LEAST_LEADING:
        return columns[:, 0].copy(), np.eye(1, len(taps))[0]
    return _shift_register(taps)


def _shift_register(taps: Array) -> StateSpace:
    """Return the observer canonical form of the FIR model `taps`, indexed [lag from 0, input].

    ``A`` shifts the state up by one place, ``B`` holds the coefficients from lag one on, ``C``
    reads the first state, and ``D`` is the coefficient at lag zero.
    """
    if len(taps) == 1:  # a static gain gets one unused state, so that no matrix is empty
        taps = np.pad(taps, ((0, 1), (0, 0)))
    return np.eye(len(taps) - 1, k=1), taps[1:], np.eye(1, len(taps) - 1), taps[:1]


def reduced(
    columns: Array, std: Array, spread: Spread, delay: int, order: int | None
) -> tuple[Array, ...]:
    """Reduce an FIR model by balanced truncation to `order` states, plus those for its dead time.

    `columns` and their standard deviations `std` are indexed [lag, input], and start at lag
    `delay`. A model *agrees* with the estimate if its errors in the step and frequency responses
    are not large against the 95% credible intervals. If it does not, `ReductionWarning` is given.
    An `order` of None is the lowest that agrees.
    """
    length, from_lag_zero = len(columns), ((delay, 0), (0, 0))
    # Each matrix maps an impulse response to its step or frequency response on a logarithmic grid.
    lags = np.arange(length)
    angles = np.geomspace(1 / length, np.pi, _CHECK_POINTS)
    ends = np.unique(np.geomspace(1, length, _CHECK_POINTS).astype(int))
    transforms = np.array([*(lags < ends[:, None]), *np.exp(-1j * np.outer(angles, lags))])
    deviations = [np.linalg.norm(transforms[:, : len(c)] @ c, axis=1) for c in spread.roots]
    half_widths = _Z_95 * np.transpose(deviations) + _LEAST_HALF_WIDTH * np.abs(columns).sum(0)

    @cache
    def attempt(states: int) -> tuple[StateSpace, float]:
        """Return the model with so many states, and its largest error in half-widths."""
        system = reduce(np.pad(columns, from_lag_zero), np.pad(std, from_lag_zero), states)
        errors = transforms @ (markov(system, delay + length)[delay:] - columns)
        return system, float(np.max(np.abs(errors) / (half_widths + _TINY)))

    if order is None:
        for low, high in pairwise((0, *_ORDERS)):
            if attempt(high)[1] <= _MOST_HALF_WIDTHS:
                models = map(attempt, range(low + 1, high + 1))
                return next(system for system, excess in models if excess <= _MOST_HALF_WIDTHS)
        message = (
            f"no order up to {_ORDERS[-1]} agrees with the estimate, so this is the full FIR "
            "model, on which python-control's margins fail; compute them from "
            "frequency_response, and pass order='full' or a higher order"
        )
        warn(ReductionWarning(message))
        return realise(columns, delay)
    system, excess = attempt(check.integer("order", order, 1))
    if excess > _MOST_HALF_WIDTHS:
        message = (
            f"with order={order} the step or frequency response leaves the estimate's 95% credible "
            f"interval, reaching {excess:.1f} times its half-width; raise order, or leave it out"
        )
        warn(ReductionWarning(message))
    return system
