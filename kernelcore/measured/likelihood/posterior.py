"""What every way of evaluating the likelihood provides.

Variances are relative to the noise: the prior of an input is ``rho K`` with ``rho = scale /
noise_var``, and ``S = I + sum rho A K A'`` is the covariance of ``y``.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ...checks import Array
from ...kernels import Kernel
from ..data import Moments

EPS = float(np.finfo(float).eps)


class Prior(NamedTuple):
    """The prior ``N(0, rho K)`` of one input's response."""

    kernel: Kernel
    rho: float

    def trace(self, length: int) -> float:
        """The trace of ``rho K``."""
        decay = self.kernel.decay
        total = -decay * math.expm1(length * math.log(decay)) / (1 - decay)
        return self.rho * self.kernel.shaping.variance * total


class Posterior(ABC):
    """The Gaussian posterior of every response, with the two terms of the likelihood."""

    data: Moments
    priors: list[Prior]
    logdet: float
    """``log det S``."""
    misfit: float
    """``y' inv(S) y``."""

    def nll(self, noise_var: float) -> float:
        """The paper's negative log marginal likelihood."""
        return self.data.count * math.log(noise_var) + self.logdet + self.misfit / noise_var

    def size(self) -> float:
        """The trace of ``S - I`` for a white input of the same power; rounding grows with it."""
        pairs = zip(self.priors, self.data.powers, strict=True)
        return sum(prior.trace(self.data.length) * power for prior, power in pairs)

    @abstractmethod
    def means(self) -> list[Array]:
        """The leading coefficients of each response; any that follow are negligible."""

    @abstractmethod
    def roots(self) -> list[Array]:
        """Per response, a new ``C`` such that ``noise_var C C'`` is the covariance of `means`."""

    @abstractmethod
    def rounding(self) -> float:
        """An estimate of the rounding error in `nll`."""
