"""Kernels and designs that vary the paper's. Chapters display them, and records.py runs them."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

import kernelcore as kc
from kernelcore import paper, studies

_DECAY = (0.01, 0.999)


def spline_like(length: int, beta: float) -> np.ndarray:
    """DC2 with the poles of SS."""
    return kc.DC(alpha=beta ** (-1 / 3), beta=beta, order=2).matrix(length)


def _beyond_one(length: int, beta: float, pole: float) -> np.ndarray:
    """DC2 with any alpha from zero, given as the scaled pole."""
    return kc.DC(alpha=pole / beta**0.5, beta=beta, order=2).matrix(length)


def _any_two_poles(length: int, beta: float, first: float, second: float) -> np.ndarray:
    """The envelope times any stable AR(2) process, given by its two partial autocorrelations."""
    lags, start = np.arange(1, length + 1), np.zeros(length)
    start[:2] = 1, first * second
    correlations = signal.lfilter([1], [1, -first * (1 - second), -second], start)
    return beta ** (np.add.outer(lags, lags) / 2) * correlations[abs(lags[:, None] - lags)]


SPLINE_LIKE = paper.Family("DC2s", spline_like, {"beta": _DECAY})
BEYOND_ONE = paper.Family("DC2 wide", _beyond_one, {"beta": _DECAY, "pole": (0, 0.9999)})
_STABLE = (-0.9999, 0.9999)
PLANE = paper.Family("plane", _any_two_poles, {"beta": _DECAY, "first": _STABLE, "second": _STABLE})


@dataclass(frozen=True)
class RollOff:
    """The oscillating study, with a Butterworth filter of this `order`, or an ideal one if None."""

    order: int | None

    def draw(self, rng: np.random.Generator, length: int) -> studies.Experiment:
        design = studies.OSCILLATING
        g, (samples, band) = design.draw(rng, length).g, (design.samples, design.band)
        noise = rng.standard_normal(5 * samples)
        if self.order is None:
            noise = np.fft.irfft(np.fft.rfft(noise) * (np.fft.rfftfreq(len(noise), 0.5) <= band))
        else:
            noise = signal.sosfilt(signal.butter(self.order, band, output="sos"), noise)
        u = noise[2 * samples : 3 * samples]
        u = (u - u.mean()) / u.std()
        clean = signal.lfilter([0, *g], 1, u)
        errors = np.sqrt(clean.var() / design.snr) * rng.standard_normal(samples)
        return studies.Experiment(u, clean + errors, g)


ROLL_OFFS = {"gentle": RollOff(4), "ideal": RollOff(None)}
ORDERS = ["TC", "TC2", "TC3", "TC4", "TC5", "TC6"]
BANDS, SNRS = (0.1, 0.2, 0.6), (0.2, 2, 200)
