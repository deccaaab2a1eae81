"""The paper's random test systems and the data simulated from them."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import signal

from .. import checks as check
from ..checks import Array

MODES = 10


class Experiment(NamedTuple):
    """An input, the noisy output, and the true impulse response at lags 1, 2, ..."""

    u: Array
    y: Array
    g: Array


class Drawable(Protocol):
    """The interface of a design, which is a random generator of experiments."""

    def draw(self, rng: np.random.Generator, length: int, /) -> tuple[Any, Any, Any]:
        """Return an input, an output and the true response, with `rng` as the only randomness."""


def generator(seed: int, experiment: int) -> np.random.Generator:
    """The random generator of one experiment, which is independent of all the others."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(experiment,)))


@lru_cache
def _low_pass(band: float) -> Any:
    return signal.butter(8, band, output="sos")


def band_limited_noise(rng: np.random.Generator, samples: int, band: float) -> Array:
    """Gaussian noise up to `band` times the Nyquist frequency, with mean 0 and variance 1.

    After MATLAB's ``idinput(samples, 'rgs', [0 band])``: five times the samples pass once through
    an eighth-order Butterworth filter, and the middle fifth is kept.
    """
    noise = rng.standard_normal(5 * samples)
    if band < 1:
        noise = signal.sosfilt(_low_pass(float(band)), noise)
    kept = noise[2 * samples : 3 * samples]
    return np.asarray((kept - kept.mean()) / kept.std())


@dataclass(frozen=True)
class Design:
    """A population of experiments: ``g[t] = sum a^t cos(b t + c)`` over ten random modes.

    `radii` is the range of the poles' modulus ``a``, and `angles` that of ``b / pi``. `snr` is the
    variance of the noise-free output divided by that of the noise. The input has power up to `band`
    times the Nyquist frequency. The true response has `response_length` coefficients; by default,
    as in the paper, it is truncated to the length that is fitted.
    """

    radii: tuple[float, float] = (0.2, 0.9)
    angles: tuple[float, float] = (1e-6, 0.1)
    band: float = 0.6
    samples: int = 500
    snr: float = 2.0
    response_length: int | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        check.interval("radii", self.radii, 0, 1)
        check.interval("angles", self.angles, 0, 1)
        check.integer("samples", self.samples, 2)
        for name, most in (("band", 1), ("snr", np.inf)):  # an infinite snr is no noise
            if check.real(name, getattr(self, name), 0, most, closed=True) == 0:
                raise ValueError(f"{name} must be above zero, got 0")
        if self.response_length is not None:
            check.integer("response_length", self.response_length, 1)

    def draw(self, rng: np.random.Generator, length: int, *, printed: bool = False) -> Experiment:
        """Simulate from rest. With `printed`, the modes are ``a cos(b t + c)`` and do not decay."""
        length = self.response_length or length
        radii, angles = rng.uniform(*self.radii, MODES), np.pi * rng.uniform(*self.angles, MODES)
        phases, lags = rng.uniform(0, np.pi, MODES), np.arange(1, length + 1)[:, None]
        g = np.sum((radii if printed else radii**lags) * np.cos(angles * lags + phases), axis=1)
        u = band_limited_noise(rng, self.samples, self.band)
        clean = signal.convolve(u, np.append(0.0, g))[: self.samples]
        noise = np.sqrt(clean.var() / self.snr) * rng.standard_normal(self.samples)
        return Experiment(u, clean + noise, g)


SMOOTH = Design()
OSCILLATING = Design(angles=(0.6, 0.7))
NARROW_BAND = Design(band=0.2)
TIMING = Design(radii=(0.2, 0.9995), samples=5000)
SLOW = Design(radii=(0.995, 0.9995), samples=5000)
"""Not in the paper: systems that decay so slowly that no lag is negligible."""
