"""Impulse, step and frequency responses of an estimate, with pointwise credible intervals."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...checks import Array
from ...threads import one_thread

# The number of entries (lags times frequencies) of the Fourier matrix that are formed at a time: a
# memory budget of 32 MiB per complex array, and a design choice. A smaller one means more passes.
_ENTRIES = 1 << 21
# Avoids 0 / 0 where a response and its variance are both zero. It is near the least normal double.
_TINY = 1e-300


class TimeResponse(NamedTuple):
    """An impulse or step response at `lags`, with pointwise credible intervals."""

    lags: NDArray[np.int64]
    mean: Array
    std: Array
    lower: Array
    upper: Array


class FrequencyResponse(NamedTuple):
    """The complex `response` at `omega`, with pointwise credible intervals on magnitude and phase.

    Phases are unwrapped and in radians. The intervals are linearised about the estimate (the delta
    method), so they are unreliable where the lower magnitude reaches zero.
    """

    omega: Array
    response: NDArray[np.complex128]
    magnitude: Array
    magnitude_lower: Array
    magnitude_upper: Array
    phase: Array
    phase_lower: Array
    phase_upper: Array


@dataclass(frozen=True)
class Spread:
    """The posterior uncertainty of the impulse responses and of the output level.

    The covariances cost more than the fit itself, so they are computed on first use.
    """

    make_roots: Callable[[], list[Array]]
    """Computes `roots`. It can be pickled, and holds sufficient statistics but no samples."""
    trend: int
    """The number of trend terms per record: 0, 1 (an offset) or 2 (an offset and a drift)."""
    centre: Array
    """The inputs' means and slopes, indexed [term, input], or zeros for a term that is absent.

    Along this line an error in the responses is made up for by the fitted level and drift.
    """
    middle: float
    """The mean time of the observed outputs, from which those slopes count."""
    trend_std: Array
    """The standard deviations of the output's level at `middle`, and of its drift."""

    def centred(self, inputs: Array, first: int) -> Array:
        """Subtract the line `centre` from inputs whose first row is at time `first`."""
        times = first + np.arange(len(inputs))[:, None] - self.middle
        return np.asarray(inputs - self.centre[0] - self.centre[1] * times)

    @cached_property
    def roots(self) -> list[Array]:
        """Per input, a matrix ``C`` such that ``C C'`` is the credible intervals' covariance.

        ``C`` has a row per lag, and may have fewer rows than the response. The later lags have
        negligible variance.
        """
        with one_thread():
            return self.make_roots()


def bode(g: Array, root: Array, angles: Array, delay: int, reach: float) -> tuple[Array, ...]:
    """Return the fields of a `FrequencyResponse` after `omega`, in order, for one input.

    `g` starts at lag `delay` and has the covariance ``root root'``. `angles` are in radians per
    sample, and the intervals span `reach` standard deviations on each side.

    The magnitude's interval follows by the delta method from the radial error, which is the
    component along the complex response. The phase's half-width is half the angle that a disc
    around the response subtends at the origin, where the disc's radius is `reach` standard
    deviations of the tangential error. It is pi if that disc contains the origin.
    """
    pieces = np.array_split(angles, 1 + len(angles) * len(g) // _ENTRIES)
    found = [_transform(g, root, piece) for piece in pieces]
    response, radial_std, tangential_std = (
        np.concatenate(part) for part in zip(*found, strict=True)
    )
    radial, tangential = reach * radial_std, reach * tangential_std

    magnitude = np.abs(response)
    magnitudes = magnitude, np.maximum(magnitude - radial, 0), magnitude + radial

    # The delay's phase is exact. Adding it after unwrapping keeps it right on a coarse grid.
    delay_phase = angles * delay
    phase = np.unwrap(np.angle(response)) - delay_phase
    # np.where evaluates both branches, so the sine is kept within [0, 1] everywhere.
    sine = tangential / np.maximum(magnitude, tangential + _TINY)
    half_width = np.where(tangential < magnitude, np.arcsin(sine), np.pi)
    phases = phase, phase - half_width, phase + half_width
    return response * np.exp(-1j * delay_phase), *magnitudes, *phases


def _transform(g: Array, root: Array, angles: Array) -> tuple[Any, Array, Array]:
    """Return the Fourier transform of `g` at `angles`, and its two standard deviations.

    The radial one is along the transform's direction in the complex plane, and the tangential one
    is perpendicular to it.
    """
    fourier = np.exp(-1j * np.outer(angles, np.arange(len(g))))
    response = fourier @ g
    # Rotate each row so that its response is real and positive. The real part is then radial.
    rotated = fourier[:, : len(root)] * np.exp(-1j * np.angle(response))[:, None]
    radial_std = np.linalg.norm(rotated.real @ root, axis=1)
    tangential_std = np.linalg.norm(rotated.imag @ root, axis=1)
    return response, radial_std, tangential_std
