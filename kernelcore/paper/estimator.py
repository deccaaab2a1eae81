"""The paper's estimator: tune the hyperparameters, then compute the posterior."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from .. import checks as check
from ..checks import Array
from ..kernels import Kernel
from ..kernels.factors import whitened
from ..kernels.families import Family, families
from ..kernels.oscillating import excited_band
from ..threads import one_thread
from .descent import Trial, descend
from .likelihood import lagged
from .qr import Reduced, offline_qr, online_qr
from .scan import starts


@dataclass(frozen=True, eq=False)
class Estimate:
    """The posterior of the impulse response, at the tuned hyperparameters."""

    g: Array = field(repr=False)
    """The posterior mean at lags 1 to `length`."""
    covariance: Array = field(repr=False)
    """The posterior covariance, which treats the tuned hyperparameters as known."""
    hyperparameters: dict[str, float]
    """The kernel's hyperparameters by name, which are the paper's eta."""
    scale: float
    """The scale of the prior covariance, which is the paper's lambda."""
    noise_var: float
    """The noise variance, which is the paper's sigma squared."""
    nll: float
    """The negative log marginal likelihood, doubled as in the paper."""
    kernel: Kernel | None = field(repr=False)
    """The tuned kernel as an object, if it is one of the package's."""
    converged: bool
    """False if the search reached its limit on the steps."""
    at_bound: tuple[str, ...] = ()
    """The hyperparameters of a `Family` that do best, or as well, at one of their bounds."""

    @property
    def std(self) -> Array:
        """The posterior standard deviation of each coefficient."""
        return np.sqrt(self.covariance.diagonal())


def estimate(
    u: ArrayLike,
    y: ArrayLike,
    kernel: str | Kernel | Family,
    length: int,
    *,
    noise_var: float | None = None,
) -> Estimate:
    """Estimate an impulse response by the paper's method; `fit` with ``detrend=False`` matches it.

    Parameters
    ----------
    u, y
        One input and one output, of equal length, from a system that starts at rest.
    kernel
        A name such as ``"TC2"`` or a `Family`, whose hyperparameters are tuned, or a kernel object
        such as ``TC(beta=0.8)``, of which only the scale is tuned.
    length
        The number of coefficients, the paper's T. The time grows with its cube.
    noise_var
        The noise variance. By default it is tuned with the other hyperparameters.
    """
    noise_var = None if noise_var is None else check.positive("noise_var", noise_var)
    with one_thread():  # the matrices are too small to gain from several BLAS threads
        return tune(reduce(u, y, length), kernel, noise_var)


def reduce(u: ArrayLike, y: ArrayLike, length: int) -> Reduced:
    """Check the data, and make the offline QR factorisation."""
    u, y = check.informative(check.vector("u", u), check.vector("y", y))
    return offline_qr(lagged(u, check.dense_length(length)), y)


def tune(data: Reduced, kernel: str | Kernel | Family, noise_var: float | None) -> Estimate:
    """Descend from each starting point, and apply the QR algorithm at the lowest minimum."""
    a, y, energy = data.rd1, data.rd2, float(data.rd2 @ data.rd2)
    minima: list[tuple[Trial, bool]] = []
    for family in families(kernel, lambda: excited_band(a.T @ a, y @ a, energy, data.samples)):
        for x in starts(data, family, noise_var):
            rival = min((found.nll for found, _ in minima), default=np.inf)
            minima.append(descend(Trial(data, family, noise_var, x), rival))
    best, converged = min(minima, key=lambda minimum: minimum[0].nll)
    held = best.family.at_bound(best.x, lambda x: Trial(data, best.family, noise_var, x).nll)
    solution = online_qr(data, whitened(best.root, best.ratio))
    noise_var, root = noise_var or solution.misfit / data.samples, solution.root()
    return Estimate(
        g=solution.mean(),
        covariance=noise_var * root @ root.T,
        hyperparameters=best.family.hyperparameters(best.x[1:]),
        scale=best.ratio * noise_var,
        noise_var=noise_var,
        nll=float(data.nll(solution.misfit, solution.logdet, noise_var)),
        kernel=best.family.kernel(best.x[1:]),
        converged=converged,
        at_bound=held,
    )
