"""The default method: whiten the prior, truncate the lags that cannot matter, and factor once.

With ``U U' = rho K`` and ``g = U z``, the posterior precision of ``z`` is ``M = I + U' A'A U``.
It has no eigenvalue below one. It is factored by Cholesky where that is accurate, and through a
QR factorisation of ``[A U; I]`` where it is not (almost no noise, or a huge prior).
"""

import math
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from scipy.linalg import blas, lapack

from ...checks import Array
from ...threads import threads_for
from ..data import Moments
from ..data.moments import absorb
from .factor import Factor, Thinned
from .posterior import EPS, Posterior, Prior

TRUNCATION = 1e-10
"""Dropped lags change ``S`` by at most this in nuclear norm, and so ``nll`` by at most about
this times ``1 + y' inv(S) y / noise_var``."""

ROUNDING = 1e-8
"""The rounding error in ``nll``, per sample, that the QR form takes over to avoid."""

SLACK = 1e-3
"""What both may grow to during a search. The final evaluation keeps to those above."""

# Up to these numbers of lags, truncating a response and thinning a model cost more than they save.
# They affect only the speed.
_ALWAYS_KEPT = 64
NEVER_THINNED = 300


def lags_needed(prior: Prior, norm: float, length: int, tolerance: float) -> int:
    """The fewest leading lags for which the rest change ``S`` by at most `tolerance`.

    `norm` bounds the squared norm of ``A``. The nuclear norm of what is cut from ``K`` is at most
    twice the sum, over the columns cut, of the norm of the column down to the diagonal.
    """
    shaping = prior.kernel.shaping
    decay, root = shaping.decay, math.sqrt(shaping.decay)
    # Half of the tolerance is for the lags past the horizon, and half for those before it.
    budget = tolerance / (4 * prior.rho * norm + 1e-300)
    # Past the horizon, |K[t, s]| <= W[0] decay**((t + s) / 2) is enough.
    crude = shaping.variance * math.sqrt(decay / (1 - decay)) / (1 - root)
    horizon = min(length, max(1, math.ceil(math.log(budget / crude) / math.log(root))))
    envelope = shaping.envelope(horizon)
    # The columns' squared norms obey a[s] = decay^2 a[s-1] + decay^(s+1) W[s-1]^2. The banded solve
    # runs that recursion for a[s] / decay^s, which does not underflow.
    recursion = np.array([np.ones(horizon), np.full(horizon, -decay)])
    scaled = blas.dtbsv(1, recursion, decay * shaping.covariance(horizon) ** 2, lower=1)
    tails = np.cumsum((envelope * np.sqrt(scaled))[::-1])
    return max(1, horizon - int(np.searchsorted(tails, budget, side="right")))


def lags_to_keep(
    data: Moments, priors: list[Prior], tolerance: float, limit: int | None = None
) -> list[int]:
    """The lags of each response that matter at this `tolerance`, and within `limit`."""
    limits = [min(length, limit, data.reach) if limit else length for length in data.lengths]
    return [
        most if most <= _ALWAYS_KEPT else lags_needed(prior, norm, most, tolerance / len(priors))
        for prior, norm, most in zip(priors, data.norms, limits, strict=True)
    ]


def _allowed(data: Moments, slack: float) -> float:
    """The largest estimate of the rounding error to accept. The error can be a few times that."""
    return max(ROUNDING * data.count / 4, slack)


def ceiling(data: Moments, block: int, trace: Any) -> Any:
    """The ``log rho`` past which rounding in ``A'A`` would exceed `SLACK`.

    `trace` is that of the kernel. A model that only guides the search stays under this, so that
    it neither mistakes rounding errors for excitation nor needs the costly offline QR.
    """
    return np.log(_allowed(data, SLACK)) - np.log(EPS * trace * data.powers[block] + 1e-300)


class FastPosterior(Posterior):
    """The default method, on the first `kept` lags of each response.

    A search may allow more rounding, up to `slack`, and may leave out the directions of the prior
    whose signal-to-noise ratio is under `faint`. It is then `thin`, with no bound on its error.
    """

    def __init__(
        self,
        data: Moments,
        priors: list[Prior],
        kept: list[int] | None = None,
        slack: float = 0.0,
        faint: float = 0.0,
    ) -> None:
        self.data, self.priors = data, priors
        self.kept = kept = kept or lags_to_keep(data, priors, TRUNCATION)
        self.factors = [
            Factor(kernel.shaping, n, rho) for (kernel, rho), n in zip(priors, kept, strict=True)
        ]
        if faint and sum(kept) > NEVER_THINNED:
            self.factors = [
                factor.thinned(data.gram(i, i, factor.length, factor.length), faint)
                for i, factor in enumerate(self.factors)
            ]
        self.thin = any(isinstance(factor, Thinned) for factor in self.factors)
        ends = [0, *accumulate(factor.width for factor in self.factors)]
        self.spans = [slice(start, stop) for start, stop in pairwise(ends)]
        self.width = ends[-1]
        self.safe = not self._by_cholesky(_allowed(data, slack))
        if self.safe:
            self._by_qr()
        self.logdet = 2 * float(np.log(np.abs(self.cholesky.diagonal())).sum())

    def final(self) -> "FastPosterior":
        """This posterior at the accuracy of a result, which a search may have relaxed."""
        accurate = not self.thin and (self.safe or self._error <= _allowed(self.data, 0.0))
        kept = lags_to_keep(self.data, self.priors, TRUNCATION)
        return (
            self if accurate and kept == self.kept else FastPosterior(self.data, self.priors, kept)
        )

    def _by_cholesky(self, allowed: float) -> bool:
        """Factor ``M`` itself. Return whether the estimated rounding error is `allowed`."""
        data = self.data
        # The estimate covers the errors in A'A, then in M, then in the misfit. It takes the errors
        # of separate entries as independent, so that they add in quadrature.
        self._error = EPS * self.size() / math.sqrt(self.width)
        if self._error > allowed:
            return False
        precision = np.zeros((self.width, self.width), order="F")
        projected = np.empty(self.width)
        for j, (right, columns) in enumerate(zip(self.factors, self.spans, strict=True)):
            projected[columns] = right.right(data.cross[j : j + 1, : right.length])[0]
            for i, left in enumerate(self.factors[j:], j):
                half = left.right(data.gram(i, j, left.length, right.length).T)
                right.right(half.T, precision[self.spans[i], columns], lower=i == j)
        self._error = max(self._error, 2 * EPS * float(blas.dnrm2(precision.diagonal())))
        precision.ravel(order="F")[:: self.width + 1] += 1.0
        with threads_for(self.width):
            self.cholesky, failed = lapack.dpotrf(precision, lower=1, overwrite_a=1)
        if failed:
            return False
        self._half_solved = blas.dtrsv(self.cholesky, projected, lower=1)
        self.misfit = data.energy - float(self._half_solved @ self._half_solved)
        if data.energy > 0:  # three sums cancel in the misfit: y'y, A'y and A'A
            self._error += 3 * EPS * data.count * data.energy / max(self.misfit, EPS * data.energy)
        return self._error <= allowed

    def _by_qr(self) -> None:
        """Factor ``M`` by the QR factorisation of ``[I 0; A U y]``, in which nothing cancels."""
        triangle, length = self.data.triangle, self.data.length
        used = (len(self.factors) - 1) * length + self.factors[-1].length
        rows = np.empty((used, self.width + 1), order="F")
        for i, (factor, span) in enumerate(zip(self.factors, self.spans, strict=True)):
            factor.right(triangle[:used, i * length : i * length + factor.length], rows[:, span])
        rows[:, -1] = triangle[:used, -1]
        top = np.eye(self.width + 1, order="F")
        top[-1, -1] = np.linalg.norm(triangle[used:, -1])
        # The rows are upper triangular, as both factors are, unless an earlier input is truncated.
        upper = all(span.start >= i * length for i, span in enumerate(self.spans))
        result = absorb(top, rows, triangular=upper and not self.thin)
        self.cholesky = np.asfortranarray(result[:-1, :-1].T)
        self._half_solved = result[:-1, -1].copy()
        self.misfit = float(result[-1, -1] ** 2)
        self._error = EPS * math.sqrt(self.size())

    @cached_property
    def innovations(self) -> Array:
        """The posterior mean of ``z``."""
        return np.asarray(blas.dtrsv(self.cholesky, self._half_solved, lower=1, trans=1))

    def _colour(self, columns: Array) -> list[Array]:
        """``U @ columns`` for each response, which undoes the whitening."""
        return [f.left(columns[span]) for f, span in zip(self.factors, self.spans, strict=True)]

    def means(self) -> list[Array]:
        return [column[:, 0] for column in self._colour(self.innovations[:, None])]

    @cached_property
    def inverse(self) -> Array:
        """The inverse of `cholesky`, which both the derivatives and the roots need."""
        with threads_for(self.width):
            return np.asarray(lapack.dtrtri(self.cholesky, lower=1)[0])

    def roots(self) -> list[Array]:
        return self._colour(self.inverse.T)

    def rounding(self) -> float:
        return self._error
