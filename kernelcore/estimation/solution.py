"""A solved candidate, in the units in which the data have unit size."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..checks import Array
from ..data import Regression
from ..data.signals import autoregression, most_taps
from ..likelihood import Posterior
from ..tuning.objective import Setting
from .candidates import Candidate


@dataclass(frozen=True)
class Solution:
    """The responses of one candidate, and the doubt about them."""

    candidate: Candidate
    data: Regression
    """The regression of the output on the inputs and transients, whatever the noise model."""
    means: list[Array]
    roots: Callable[[], list[Array]]
    """Per response, ``C`` such that ``noise_var C C'`` is its covariance."""
    band_roots: Callable[[], list[Array]]
    """As `roots`, widened for the tuning. It can be pickled, and holds no samples."""
    noise_var: float
    nll: float = math.nan
    posterior: Posterior | None = None
    settings: list[Setting] = field(default_factory=list)
    converged: bool = True
    taps: Array = field(default_factory=lambda: np.ones(1))
    """They turn the noise into the innovations."""
    responses: Callable[[Posterior], list[Array]] = lambda posterior: posterior.means()
    """What `means` would be with another posterior of the same model."""
    alike: tuple[int, ...] = ()
    """The inputs that the data cannot tell apart."""

    @property
    def width(self) -> int:
        """The number of inputs."""
        return len(self.candidate.delays)

    @property
    def fitted(self) -> Regression:
        """The regression that was solved, whose noise is white."""
        data = self.data if self.posterior is None else self.posterior.data
        assert isinstance(data, Regression)
        return data

    @cached_property
    def residuals(self) -> list[Array]:
        """The errors of simulation."""
        return self.data.residuals(self.means)

    @property
    def innovations(self) -> list[Array]:
        """The errors of one-step prediction, up to the end of each record that was used."""
        if self.posterior is None or self.fitted is self.data:
            return self.residuals
        return self.fitted.residuals(self.posterior.means())

    @cached_property
    def colour(self) -> float:
        """The share of the residual's variance that its own past predicts; zero if that is chance.

        The evidence must beat Schwarz's criterion by four, which white noise seldom does.
        """
        residuals = [residual[: 1 << 15] for residual in self.residuals]
        count = sum(map(len, residuals))
        if self.noise_var < 1e-12:  # what is left is rounding, or the end of the response
            return 0.0
        most = most_taps(residuals, 12, 10)
        taps, gain = autoregression(residuals, most, math.log(count), self.data.trend)
        share = -math.expm1(-(gain + (len(taps) - 1) * math.log(count)) / count)
        return share if gain > 4 and share > 0.003 else 0.0

    @cached_property
    def estimate(self) -> tuple[Array, Array, list[float]]:
        """The mean and the deviation, indexed [lag, input], and that of each static gain."""
        length, roots = self.candidate.length, self.roots()[: self.width]
        g, variance = np.zeros((2, length, self.width))
        for i, root in enumerate(roots):
            if self.posterior is not None:  # the data say nothing of the lags that were dropped
                kernel, rho = self.posterior.priors[i]
                variance[:, i] = (
                    rho * kernel.shaping.variance * kernel.shaping.envelope(length) ** 2
                )
            g[: len(root), i], variance[: len(root), i] = (
                self.means[i],
                np.einsum("ij,ij->i", root, root),
            )
        gains = [
            math.sqrt(self.noise_var) * float(np.linalg.norm(root.sum(axis=0))) for root in roots
        ]
        return g, np.sqrt(self.noise_var * variance), gains
