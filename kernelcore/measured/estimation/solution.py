"""A solved regression, a candidate model that it gives, and an average of such candidates."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...checks import Array
from ..data import Regression
from ..data.signals import padded
from ..likelihood import Posterior
from ..tuning.collapse import MOST_LAGS, collapsed
from ..tuning.objective import NOISE_FLOOR, Problem, Setting
from .model import Model
from .response import Intervals, Response, Share, Tuning


@dataclass(frozen=True)
class Solution(ABC):
    """The coefficients of one regression, in normalised units."""

    model: Model
    data: Regression
    means: list[Array]
    """The coefficients of each block, less any trailing ones that the prior makes negligible."""
    noise_var: float
    """The variance of the white noise ``e``."""

    @cached_property
    def residuals(self) -> list[Array]:
        """The detrended residuals of each record, with NaN where the output is missing."""
        return self.data.errors(self.means)

    @property
    def g(self) -> Array:
        """The inputs' responses, indexed [lag, input]."""
        return self._by_input(self.means)

    def _by_input(self, values: list[Array]) -> Array:
        """Sum a vector for each block into a column for each input."""
        sums = [self.data.summed(values, i) for i in range(len(self.data.inputs))]
        return np.column_stack([padded(one, self.model.span) for one in sums])

    @property
    @abstractmethod
    def response(self) -> Response:
        """`g` with its uncertainty."""


@dataclass(frozen=True)
class Tuned(Solution):
    """The posterior of one regression, at the hyperparameters that maximise its likelihood."""

    problem: Problem[Regression]
    posterior: Posterior
    settings: dict[str, Setting]
    """The hyperparameters, by the name of their block."""
    converged: bool

    @property
    def nll(self) -> float:
        """The negative log marginal likelihood, doubled."""
        return self.posterior.nll(self.noise_var)

    @property
    def evidence(self) -> float:
        """The likelihood-ratio statistic of this model against a zero response in white noise.

        It is the `nll` of that null model, at its best noise variance, minus this model's `nll`.
        """
        variance = max(self.data.energy / self.data.count, NOISE_FLOOR)
        null_nll = self.data.count * (math.log(variance) + 1)
        return null_nll - self.nll

    @property
    def input_settings(self) -> dict[str, Setting]:
        """The `settings` of the inputs' blocks alone, the main ones first."""
        return {b.name: self.settings[b.name] for b in self.data.blocks if b.input is not None}

    def roots(self) -> list[Array]:
        """Return a root of each block's covariance. They are row blocks of one joint root."""
        size = math.sqrt(self.noise_var)
        return [np.multiply(root, size, out=root) for root in self.posterior.roots()]

    @cached_property
    def tuning(self) -> Tuning:
        """What the credible intervals need, which is sums of products and no samples."""
        faint = collapsed(self.problem, self.posterior.priors)
        kept = [len(mean) for mean in self.means]
        for i in faint:
            kept[i] = max(kept[i], min(self.data.lengths[i], MOST_LAGS))
        stored = replace(self.problem, data=self.data.digest(kept))  # type: ignore[arg-type]
        return Tuning(stored, list(self.settings.values()), faint)

    def _prior_variances(self) -> list[Array]:
        """Return each block's prior variance at each lag."""
        return [
            self.noise_var * rho * kernel.shaping.variance * kernel.shaping.envelope(lags) ** 2
            for (kernel, rho), lags in zip(self.posterior.priors, self.data.lengths, strict=True)
        ]

    @cached_property
    def response(self) -> Response:
        inputs, roots = range(len(self.data.inputs)), self.roots()
        share = Share(self.tuning, inputs, self.model.span)
        intervals = Intervals([np.empty((0, 0)) for _ in inputs], [share])
        summed = [self.data.summed(roots, i) for i in inputs]
        return Response.of(self.g, summed, intervals, self._by_input(self._prior_variances()))

    @cached_property
    def by_block(self) -> Response:
        """The same with a column for each main block and each echo, from their offsets on."""
        if not self.model.parts:
            return self.response
        own = [k for ks in self.data.parts for k in ks if self.data.blocks[k].shape is None]
        g, roots, prior = (
            [one[k] for k in own] for one in (self.means, self.roots(), self._prior_variances())
        )
        columns = np.column_stack([padded(one, self.data.length) for one in g])
        return Response.of(columns, roots, Intervals([], []), np.transpose(prior))


class Candidate(NamedTuple):
    """One model's estimate of ``G``, with the regression that it comes from."""

    solution: Tuned
    response: Response

    @property
    def model(self) -> Model:
        """The FIR model that simulates the response."""
        return replace(self.solution.model, length=self.response.length, parts=())


@dataclass(frozen=True)
class Combined:
    """The final estimate, which is one model's or an average of several."""

    lead: Solution
    """The first model, whose hyperparameters, noise variance and likelihood are reported."""
    weights: dict[str, float]
    response: Response
    data: Regression
    """An unfiltered FIR regression, on which the coefficients `means` simulate the estimate."""
    means: list[Array]

    @classmethod
    def alone(cls, solution: Solution) -> "Combined":
        """Return the estimate of an FIR output-error model."""
        return cls(solution, {"white": 1.0}, solution.response, solution.data, solution.means)

    @cached_property
    def residuals(self) -> list[Array]:
        """The detrended output errors of each record of `data`, with NaN where one is missing."""
        return (
            self.lead.residuals if self.means is self.lead.means else self.data.errors(self.means)
        )
