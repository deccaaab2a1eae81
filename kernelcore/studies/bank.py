"""A bank of random systems of order 30, which is not in the paper.

It is of the kind that Chen, Ohlsson and Ljung (2012) use, but the construction is our own.
"""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from .systems import Experiment

Complex: TypeAlias = NDArray[np.complex128]


def random_system(rng: np.random.Generator) -> tuple[Complex, Complex]:
    """The poles and residues of a sampled system of order 30."""
    real = -np.exp(rng.standard_normal(10))
    parts = np.exp(rng.standard_normal((2, 10)))
    upper = -parts[0] + 3j * parts[1]
    poles = np.concatenate([real, upper, upper.conj()])
    a, b, c = rng.standard_normal((3, 10))
    residues = np.concatenate([a, b + 1j * c, b - 1j * c])

    omega = np.append(0, np.geomspace(1e-2, 1e4, 120))
    gain = np.abs((1 / (1j * omega[:, None] - poles)) @ residues)
    bandwidth = omega[np.argmax(gain < gain[0] / np.sqrt(2))]
    step = 2 * np.pi / (30 * (bandwidth or omega[-1]))

    sampled = np.exp(poles * step)  # with a zero-order hold
    return sampled, residues * (sampled - 1) / poles


@dataclass(frozen=True)
class Bank:
    """The systems whose slowest pole has a modulus within `moduli`."""

    moduli: tuple[float, float]
    snr: float

    def draw(self, rng: np.random.Generator, length: int) -> Experiment:
        """500 samples from rest with a white input, and 500 lags of the response."""
        low, high = self.moduli
        poles, residues = random_system(rng)
        while not low < np.abs(poles).max() <= high:
            poles, residues = random_system(rng)
        g = (poles ** np.arange(500)[:, None] @ residues).real
        u, e = rng.standard_normal((2, 500))
        clean = signal.lfilter([0, *g], 1, u)
        return Experiment(u, clean + np.sqrt(clean.var() / self.snr) * e, g)


BANK = {
    "fast-quiet": Bank((0, 0.95), snr=10),
    "fast-noisy": Bank((0, 0.95), snr=1),
    "slow-quiet": Bank((0.95, 0.99), snr=10),
    "slow-noisy": Bank((0.95, 0.99), snr=1),
}
