"""The default method: whiten the prior, drop the lags that cannot matter, factor once.

With ``U U' = rho K`` and ``g = U z``, the posterior precision of ``z`` is ``M = I + U' A'A U``.
It has no eigenvalue below one. It is factored by Cholesky where that is accurate, and through a
QR factorisation of ``[A U; I]`` where it is not (almost no noise, or a huge prior).
"""

import math
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np
from scipy.linalg import blas, lapack

from .._checks import Array
from .._filter import Factor
from .._threads import threads_for
from .posterior import EPS, Posterior, Prior
from .regression import Regression, absorb

TRUNCATION = 1e-10
"""Dropped lags change ``S`` by at most this in nuclear norm, and so ``nll`` by at most about
this times ``1 + y' inv(S) y / noise_var``."""

ROUNDING = 1e-8
"""The estimated rounding error in ``nll``, per sample, past which the QR form takes over."""

_SEARCH_SLACK = 1e-3  # both tolerances while searching; the final evaluation uses those above
_ALWAYS_KEPT = 64  # finding the cut would cost more than it saves


def lags_needed(prior: Prior, norm: float, length: int, tolerance: float) -> int:
    """The fewest leading lags for which the rest change ``S`` by at most `tolerance`.

    `norm` bounds the squared norm of ``A``. The nuclear norm of what is cut from ``K`` is at most
    twice the sum, over the columns cut, of the norm of the column down to the diagonal.
    """
    shaping = prior.kernel._filter
    decay, root = shaping.decay, math.sqrt(shaping.decay)
    budget = tolerance / (4 * prior.rho * norm + 1e-300)  # half for each of two bounds
    # Past the horizon, |K[t, s]| <= W[0] decay**((t + s) / 2) is enough.
    crude = shaping.variance * math.sqrt(decay / (1 - decay)) / (1 - root)
    horizon = min(length, max(1, math.ceil(math.log(budget / crude) / math.log(root))))
    envelope = shaping.envelope(horizon)
    # The squared norms obey a[s] = decay^2 a[s-1] + decay^(s+1) W[s-1]^2; solved for a / decay^s.
    recursion = np.array([np.ones(horizon), np.full(horizon, -decay)])
    scaled = blas.dtbsv(1, recursion, decay * shaping.covariance(horizon) ** 2, lower=1)
    tails = np.cumsum((envelope * np.sqrt(scaled))[::-1])
    return max(1, horizon - int(np.searchsorted(tails, budget, side="right")))


class FastPosterior(Posterior):
    """The default method. `limit` shortens the model; `searching` relaxes the tolerances."""

    def __init__(
        self,
        data: Regression,
        priors: list[Prior],
        limit: int | None = None,
        *,
        searching: bool = False,
    ) -> None:
        self.data, self.priors = data, priors
        limit = data.length if limit is None else min(limit, data.reach)
        kept = self._kept(limit, _SEARCH_SLACK if searching else TRUNCATION)
        self.factors = [
            Factor(kernel._filter, n, rho) for (kernel, rho), n in zip(priors, kept, strict=True)
        ]
        ends = [0, *accumulate(factor.width for factor in self.factors)]
        self.spans = [slice(start, stop) for start, stop in pairwise(ends)]
        self.width = ends[-1]
        allowed = ROUNDING * data.count
        if searching:  # on a long record, a stray trial point must not cost the offline QR
            allowed = max(100 * allowed, _SEARCH_SLACK)
        self.safe = not self._by_cholesky(allowed)
        if self.safe:
            self._by_qr()
        self.logdet = 2 * float(np.log(np.abs(self.cholesky.diagonal())).sum())

    def _kept(self, limit: int, truncation: float) -> list[int]:
        """The number of lags to keep of each response."""
        if limit <= _ALWAYS_KEPT:
            return [limit] * len(self.priors)
        pairs = zip(self.priors, self.data.norms, strict=True)
        return [lags_needed(*pair, limit, truncation / len(self.priors)) for pair in pairs]

    def final(self) -> Posterior:
        accurate = self.safe or self._error <= ROUNDING * self.data.count
        needed = self._kept(self.data.length, TRUNCATION)
        whole = [factor.length for factor in self.factors] == needed
        return self if accurate and whole else FastPosterior(self.data, self.priors)

    def _by_cholesky(self, allowed: float) -> bool:
        """Factor ``M`` itself. Return whether the estimated rounding error is `allowed`."""
        data = self.data
        # Errors in A'A, then in M, then in the misfit. Each kind adds up like a random walk.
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
        if data.energy > 0:
            self._error += EPS * data.count * data.energy / max(self.misfit, EPS * data.energy)
        return self._error <= allowed

    def _by_qr(self) -> None:
        """Factor ``M`` as a sum of squares, in which nothing cancels."""
        triangle, length = self.data.triangle, self.data.length
        used = (len(self.factors) - 1) * length + self.factors[-1].length
        rows = np.empty((used, self.width + 1), order="F")
        for i, (factor, span) in enumerate(zip(self.factors, self.spans, strict=True)):
            factor.right(triangle[:used, i * length : i * length + factor.length], rows[:, span])
        rows[:, -1] = triangle[:used, -1]
        top = np.eye(self.width + 1, order="F")
        top[-1, -1] = np.linalg.norm(triangle[used:, -1])
        # U is upper triangular too, so the product is, unless lags were cut ahead of an input.
        upper = all(span.start >= i * length for i, span in enumerate(self.spans))
        result = absorb(top, rows, triangular=upper)
        self.cholesky = np.asfortranarray(result[:-1, :-1].T)
        self._half_solved = result[:-1, -1].copy()
        self.misfit = float(result[-1, -1] ** 2)
        self._error = EPS * math.sqrt(self.size())

    @cached_property
    def innovations(self) -> Array:
        """The posterior mean of ``z``."""
        return np.asarray(blas.dtrsv(self.cholesky, self._half_solved, lower=1, trans=1))

    def _colour(self, columns: Array) -> list[Array]:
        return [f.left(columns[span]) for f, span in zip(self.factors, self.spans, strict=True)]

    def means(self) -> list[Array]:
        return [column[:, 0] for column in self._colour(self.innovations[:, None])]

    def roots(self) -> list[Array]:
        with threads_for(self.width):
            inverse = lapack.dtrtri(self.cholesky, lower=1)[0]
        return self._colour(inverse.T)

    def rounding(self) -> float:
        return self._error
