"""The paper's tuning algorithm as it is timed: one local search from a fixed starting point.

`kernelcore.paper` is written to be read, and searches globally. This version is written to be a
fair baseline for run times. It makes a single local search, and each evaluation uses the closed
forms of the paper and a QR routine that skips the zeros in the augmented matrix.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import optimize
from scipy.special import logit

from ..checks import Array
from ..kernels import Kernel
from ..kernels.factors import factors
from ..kernels.families import BuiltIn, families
from ..paper.likelihood import lagged
from ..paper.qr import Solution, offline_qr, online_qr, two_triangles

# The paper gives no starting point. These are ours: the decay, and the fraction of its range at
# which any other hyperparameter starts (for GC that is a gamma near 1.6).
START_DECAY, START_FRACTION = 0.9, 0.7
# The range of log(scale / noise_var), for data of unit size.
_LOG_RATIO = (-35.0, 50.0)

Triangularise: TypeAlias = Callable[[Array, Array], Array]


class Evaluation(NamedTuple):
    """The negative log marginal likelihood at one kernel and scale, for the normalised data."""

    nll: float
    kernel: Kernel
    solution: Solution


class Tuned(NamedTuple):
    """An estimate, and the number of evaluations of the likelihood that it took."""

    g: Array
    nll: float
    kernel: Kernel
    evaluations: int
    converged: bool


class LocalSearch:
    """One offline QR factorisation of ``[A y]``, made on construction, and a search per kernel.

    The data are scaled to unit mean square, so that the starting point is independent of units.
    If `noise_var` is None, it is profiled out in closed form, which costs no evaluations.
    """

    def __init__(
        self,
        u: Array,
        y: Array,
        length: int,
        noise_var: float | None = None,
        triangularise: Triangularise = two_triangles,
    ) -> None:
        self.u_size, self.y_size = (math.sqrt(np.mean(signal**2)) for signal in (u, y))
        self.data = offline_qr(lagged(u / self.u_size, length), y / self.y_size)
        self.length, self.samples, self.triangularise = length, len(y), triangularise
        self.noise_var = None if noise_var is None else noise_var / self.y_size**2

    def evaluate(self, kernel: Kernel, ratio: float) -> Evaluation:
        """The paper's QR algorithm at ``ratio = scale / noise_var``."""
        prior = factors(kernel, self.length, ratio)
        solution = online_qr(self.data, prior, qr=self.triangularise)
        nll = self.data.nll(solution.misfit, solution.logdet, self.noise_var)
        return Evaluation(float(nll), kernel, solution)

    def tune(self, name: str | BuiltIn) -> Tuned:
        """Run L-BFGS-B with forward differences, from a prior whose trace is the noise variance."""
        parts = families(name, band=lambda: (0.0, math.pi))
        family, last = parts[0], parts[-1]
        assert isinstance(family, BuiltIn)
        # One search covers all the parts of a family. For GC it crosses the kink at gamma = 1.
        bounds = [(family.bounds[k][0], last.bounds[k][1]) for k in family.bounds]
        shape = [logit(START_DECAY), *(lo + START_FRACTION * (hi - lo) for lo, hi in bounds[1:])]
        make = cache(family.make)  # a step in the scale alone reuses the kernel's closed forms
        first = make(*shape)
        trace = first.stationary(0) * np.sum(first.decay ** np.arange(1, self.length + 1))
        start = np.array([-math.log(trace), *shape])
        best = self.evaluate(first, math.exp(start[0]))
        known = {start.tobytes(): best.nll}
        # Dividing by this keeps the gradient, and so the first trial step, of a sensible size.
        weight = max(1.0, self.samples / 50)

        def objective(x: Array) -> float:
            nonlocal best
            if x.tobytes() not in known:
                trial = self.evaluate(make(*x[1:]), math.exp(x[0]))
                best = min(best, trial, key=lambda evaluation: evaluation.nll)
                known[x.tobytes()] = trial.nll
            return known[x.tobytes()] / weight

        # It stops when a step lowers nll by only about 0.001, or the gradient is under 0.01.
        stops = {"ftol": 1e-3 / max(abs(best.nll), weight), "gtol": 1e-2 / weight, "maxiter": 200}
        found = optimize.minimize(
            objective,
            start,
            method="L-BFGS-B",
            bounds=[_LOG_RATIO, *bounds],
            options={"eps": 1e-6, **stops},
        )
        return Tuned(
            g=best.solution.mean() * self.y_size / self.u_size,
            nll=best.nll + 2 * self.samples * math.log(self.y_size),
            kernel=best.kernel,
            evaluations=len(known),
            converged=found.success,
        )
