"""The likelihood as a function of a vector of search coordinates."""

import math
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ...checks import Array
from ...kernels.shaping import Slope
from ..data import Moments
from ..likelihood import FastPosterior, Prior
from ..likelihood.derivatives import differentiate
from ..likelihood.fast import SLACK, ceiling, lags_to_keep
from ..progress import tick
from .families import Branch, Coordinates

NOISE_FLOOR = 1e-18
"""The least noise variance that is estimated, as a fraction of the output's variance.

Without a floor, data with no noise would have the likelihood fit their rounding errors.
"""

# The data have unit size here. These ranges are meant never to bind: log rho runs from a prior
# that is lost in rounding to one that is large against a noise variance at its floor.
_LOG_RHO = (-35.0, 50.0)
_LOG_NOISE = (math.log(NOISE_FLOOR), 10.0)
# With a fixed noise variance, the range of log rho is widened to include these log scales.
_LOG_SCALE = (-20.0, 15.0)
_RHO_STRIDE = 2.0  # a cautious step in log rho, as in `Branch.strides`

Data = TypeVar("Data", bound=Moments, covariant=True)


class Setting(NamedTuple):
    """The hyperparameters of one response: ``log(scale / noise_var)``, and the kernel's."""

    branch: Branch
    log_rho: float
    shape: Coordinates

    def prior(self) -> Prior:
        """The prior that they give."""
        return Prior(self.branch.kernel(self.shape), math.exp(self.log_rho))


@dataclass(frozen=True)
class Problem(Generic[Data]):
    """What is to be tuned: a family for each response, and the values that are fixed."""

    data: Data
    families: list[tuple[Branch, ...]]
    scales: list[float | None]
    noise_var: float | None
    rough: bool = False
    """Whether the minimum is needed only to a fraction of a standard error."""

    @property
    def tied(self) -> list[bool]:
        """For each response, whether a fixed scale ties its ``rho`` to the tuned noise variance."""
        return [scale is not None and self.noise_var is None for scale in self.scales]

    def noise(self, settings: list[Setting], misfit: float) -> float:
        """The noise variance: fixed, implied by a fixed scale, or profiled out in closed form."""
        if self.noise_var is not None:
            return self.noise_var
        for scale, setting in zip(self.scales, settings, strict=True):
            if scale is not None:
                return scale / math.exp(setting.log_rho)
        return max(misfit / self.data.count, NOISE_FLOOR)

    def log_rho_range(self, block: int) -> tuple[float, float]:
        """The bounds on one response's ``log rho``."""
        scale, noise = self.scales[block], self.noise_var
        if self.data.blocks[block].shape is not None:
            return (self.data.blocks[block].log_rho,) * 2
        if scale is None:
            shift = 0.0 if noise is None else -math.log(noise)
            return min(_LOG_RHO[0], shift + _LOG_SCALE[0]), max(_LOG_RHO[1], shift + _LOG_SCALE[1])
        low, high = _LOG_NOISE if noise is None else (math.log(noise),) * 2
        return math.log(scale) - high, math.log(scale) - low


class Point(NamedTuple):
    """An evaluated set of hyperparameters."""

    value: float
    settings: list[Setting]
    noise_var: float
    posterior: FastPosterior


class Objective:
    """The likelihood on one branch per response, for the model truncated to `limit` lags.

    The vector holds ``log rho`` and the kernel's coordinates for each response in turn. A fixed
    value has equal bounds. Responses with a fixed scale share the ``log rho`` of the first of them,
    up to a shift, since all depend on the one noise variance.
    Values need be no more accurate than the `tolerance` of the search that asks for them, and zero
    asks for the accuracy of a result. If `faint` is not zero, a large model is thinned.
    """

    def __init__(
        self,
        problem: Problem[Moments],
        start: list[Setting],
        limit: int,
        tolerance: float = SLACK,
        faint: float = 0.0,
    ) -> None:
        self.problem, self.limit = problem, limit
        self.branches = [setting.branch for setting in start]
        self.tolerance, self.faint = tolerance, faint
        bounds: list[tuple[float, float]] = []
        strides: list[float] = []
        self.offsets = []
        for block, branch in enumerate(self.branches):
            self.offsets.append(len(bounds))
            bounds += [problem.log_rho_range(block), *branch.bounds]
            strides += [_RHO_STRIDE, *branch.strides]
        self.lower, self.upper = np.array(bounds).T
        if limit < problem.data.length:
            self._restrain_truncated_model(start)
        self.strides = np.array(strides)
        self._tied = [at for at, tied in zip(self.offsets, problem.tied, strict=True) if tied]
        self._shifts = self.lower[self._tied] - self.lower[self._tied[:1]]
        self.upper[self._tied[1:]] = self.lower[self._tied[1:]]
        flat = [value for setting in start for value in (setting.log_rho, *setting.shape)]
        self.start = np.clip(flat, self.lower, self.upper)

    def _restrain_truncated_model(self, start: list[Setting]) -> None:
        """Lower the upper bounds on the decay and the scale.

        A truncated model makes up for its missing lags with a very slow decay and a very large
        scale. Those are poor starting points for the next length, and they need the costly QR form.
        """
        for block, (setting, at) in enumerate(zip(start, self.offsets, strict=True)):
            if setting.shape:  # the time constant of the decay is at most twice the length
                self.upper[at + 1] = math.log(2 * self.limit)
            trace = Prior(setting.branch.kernel(setting.shape), 1.0).trace(self.limit)
            most = ceiling(self.problem.data, block, trace)
            self.upper[at] = np.clip(most, self.lower[at], self.upper[at])

    def settings(self, x: Array) -> list[Setting]:
        """The hyperparameters of each block at `x`."""
        if self._tied:
            x = x.copy()
            x[self._tied] = x[self._tied[0]] + self._shifts
        values = x.tolist()
        return [
            Setting(branch, values[at], tuple(values[at + 1 : at + 1 + len(branch.bounds)]))
            for branch, at in zip(self.branches, self.offsets, strict=True)
        ]

    def __call__(self, x: Array) -> Point:
        """Evaluate the likelihood at `x`."""
        settings = self.settings(x)
        data, priors = self.problem.data, [setting.prior() for setting in settings]
        if self.tolerance:
            kept, slack = lags_to_keep(data, priors, SLACK, self.limit), max(self.tolerance, SLACK)
            posterior = FastPosterior(data, priors, kept, slack, self.faint)
        else:
            posterior = FastPosterior(data, priors)
        tick(self.limit * len(data.blocks))
        noise = self.problem.noise(settings, posterior.misfit)
        return Point(posterior.nll(noise), settings, noise, posterior)

    def derivatives(self, point: Point) -> tuple[Array, Array]:
        """The exact gradient at `point`, and the average-information estimate of the Hessian.

        Both are first computed in each prior's own hyperparameters and the log noise variance, and
        then carried to the search coordinates by the chain rule.
        """
        posterior, noise, size = point.posterior, point.noise_var, len(self.start)
        # The last row of the Jacobian is for the logarithm of the noise variance.
        slopes, jacobian = [], np.eye(size + 1, size)
        for setting, prior, at in zip(point.settings, posterior.priors, self.offsets, strict=True):
            own, chain = setting.branch.slopes(prior.kernel, setting.shape)
            slopes.append([Slope(0.0, 1.0), *own])
            jacobian[at + 1 : at + 1 + len(own), at + 1 : at + 1 + len(own)] = chain
        found = differentiate(posterior, slopes)
        misfit = posterior.misfit / noise
        gradient = np.append(found.logdet + found.misfit / noise, posterior.data.count - misfit)
        hessian = np.empty((size + 1, size + 1))
        hessian[:-1, :-1] = found.curvature / noise
        hessian[-1] = hessian[:, -1] = np.append(-found.misfit / noise, misfit)
        if self._tied:  # log rho is then a constant less the log noise variance
            jacobian[self._tied, self._tied[0]], jacobian[-1, self._tied[0]] = 1.0, -1.0
        elif self.problem.noise_var is None and noise > NOISE_FLOOR:
            # The noise variance is profiled out, which leaves the Schur complement.
            hessian -= np.outer(hessian[-1], hessian[-1] / misfit)
        return gradient @ jacobian, jacobian.T @ hessian @ jacobian
