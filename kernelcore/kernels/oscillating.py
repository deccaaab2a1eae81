"""The oscillating kernel, which applies the paper's construction to a pair of complex poles."""

import cmath
import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from .. import checks as check
from ..checks import Array
from .base import by_name
from .poles import PoleKernel
from .shaping import Filter, Resonator, Slope

FREQUENCIES = np.linspace(0, math.pi, 41)
"""The frequencies that `excited_band` tests, which are closer than 50 coefficients can resolve."""


@by_name
@dataclass(frozen=True, kw_only=True)
class OC(PoleKernel):
    """The oscillating kernel, with the poles ``alpha * exp(+-i omega)``; it is not in the paper.

    It describes a response that oscillates near `omega` radians per sample, for
    ``0 <= omega <= pi``, ``0 < beta < 1`` and ``0 <= alpha < beta**-0.5``. Tuning keeps `omega`
    within the frequency band that the input excites. At ``alpha = 1`` it is TC2 for ``omega = 0``
    and HF2 for ``omega = pi``, and at ``alpha = 0`` it is DI. Its normalisation is
    ``(1 - alpha^2 beta) |1 - alpha^2 beta exp(2i omega)|^2``. Its entries are computed from the
    shaping filter, since a sum over the two poles is 0/0 where they coincide.
    """

    alpha: float
    omega: float
    beta: float

    def __post_init__(self) -> None:
        super().__post_init__()
        alpha = check.real("alpha", self.alpha, 0, math.inf, closed=True)
        if max(alpha * math.sqrt(self.beta), alpha * alpha * self.beta) >= 1:
            raise ValueError(
                f"alpha must be below beta**-0.5, which is {self.beta**-0.5:g}, got {alpha}"
            )
        object.__setattr__(self, "alpha", alpha)
        object.__setattr__(self, "omega", check.real("omega", self.omega, 0, math.pi, closed=True))

    @property
    def poles(self) -> tuple[complex, ...]:
        pole = cmath.rect(self.alpha, self.omega)
        return pole, pole.conjugate()

    def _exact_taps(self) -> list[Fraction]:
        # The half-angle formula keeps 1 - cos(omega) and 1 + cos(omega) accurate when small.
        sine, cosine = (Fraction(wave(self.omega / 2)) ** 2 for wave in (math.sin, math.cos))
        alpha = Fraction(self.alpha)
        return [Fraction(1), -2 * alpha * (cosine - sine) / (cosine + sine), alpha**2]

    def _exact_kappa(self) -> Fraction:
        _, first, second = self._exact_taps()
        beta = Fraction(self.beta)
        return (1 - second * beta) * ((1 + second * beta) ** 2 - first**2 * beta)

    def _make_filter(self) -> Filter:
        return Resonator.of(self.beta, self.alpha * math.sqrt(self.beta), self.omega)

    def slopes(self) -> list[Slope]:
        root, wave = math.sqrt(self.beta), cmath.rect(1, self.omega)
        pole, square, sine = (
            self.alpha * root * wave,
            self.alpha**2 * self.beta,
            math.sin(self.omega),
        )
        spread = (1 - square) ** 2 + 4 * square * sine**2  # kappa over 1 - square
        in_square = (4 * sine**2 - 2 * (1 - square)) / spread - 1 / (1 - square)
        return [
            Slope(1 / self.beta, in_square * self.alpha**2),
            Slope(0.0, in_square * 2 * self.alpha * self.beta, ((pole, 2 * root * wave),)),
            Slope(0.0, 8 * square * sine * math.cos(self.omega) / spread, ((pole, 2j * pole),)),
        ]


def excited_band(gram: Array, cross: Array, energy: float, samples: int) -> tuple[float, float]:
    """The lowest and highest frequency that the input excites, given ``A'A``, ``A'y`` and ``y'y``.

    The tuned `OC.omega` stays between them. Outside them the data hardly constrain a resonance,
    and one that the likelihood prefers by chance amplifies the noise. A frequency counts as excited
    if the variance of the least-squares frequency response there is at most ten times the mean
    square gain of the system, so that its standard deviation is within about three typical gains.
    """
    length = len(gram)
    power = gram.trace() / length + 1e-300  # the input's energy; never zero
    inverse = np.linalg.inv(gram + 1e-10 * power * np.eye(length))  # the ridge makes it invertible
    explained = float(cross @ inverse @ cross)
    noise_var = max(energy - explained, 0) / max(samples - length, 1)
    waves = np.exp(1j * np.outer(FREQUENCIES, np.arange(length)))
    variances = noise_var * np.sum((waves @ inverse) * waves.conj(), axis=1).real
    excited = FREQUENCIES[variances <= 10 * explained / power]
    return (float(excited[0]), float(excited[-1])) if len(excited) > 1 else (0.0, math.pi)
