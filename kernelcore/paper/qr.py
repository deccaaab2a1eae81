"""The paper's QR algorithm, which gives the marginal likelihood and the posterior.

The names follow the paper: ``y = A g + e`` with N samples and T coefficients, the prior is
``g ~ N(0, scale K)``, and `scale` and `noise_var` are its lambda and sigma squared. Their quotient
is `ratio`. As in the paper, the negative log marginal likelihood is doubled and has no constant.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from ..checks import Array
from ..kernels.factors import Factors

ROWS = 8192  # of [A y] that are copied at once, so that memory does not grow with N times T


@dataclass(frozen=True, eq=False)
class Reduced:
    """The data after the offline QR factorisation ``[A y] = Qd [Rd1 Rd2]``."""

    triangle: Array
    samples: int

    @cached_property
    def rd1(self) -> Array:
        return self.triangle[:, :-1].copy()

    @property
    def rd2(self) -> Array:
        return self.triangle[:, -1]

    @property
    def length(self) -> int:
        return len(self.triangle) - 1

    def nll(self, misfit: Any, logdet: Any, noise_var: float | None) -> Any:
        """nll from ``y' inv(S) y`` and ``log det S``, where ``S = I + ratio A K A'``.

        If `noise_var` is None, it is profiled out: its optimal value is ``misfit / N``.
        """
        noise_var = noise_var or misfit / self.samples
        return misfit / noise_var + self.samples * np.log(noise_var) + logdet


def offline_qr(a: Array, y: Array) -> Reduced:
    """Reduce the data to T + 1 rows, which leaves ``|y - A g|`` the same for every ``g``."""
    r = np.zeros((max(a.shape[1] + 1 - len(y), 0), a.shape[1] + 1))  # if N is too small
    for i in range(0, len(y), ROWS):
        rows = np.column_stack([a[i : i + ROWS], y[i : i + ROWS]])
        r = np.asarray(np.linalg.qr(np.vstack([rows, r]), mode="r"))
    return Reduced(np.asfortranarray(r), len(y))


class Solution(NamedTuple):
    """The triangular factor ``[R1 R2; 0 r]`` of the augmented matrix, and what follows from it."""

    r: Array
    priors: tuple[Factors, ...]

    @property
    def misfit(self) -> float:
        """``r^2``, the minimum of the regularised least-squares problem."""
        return float(self.r[-1, -1] ** 2)

    @property
    def logdet(self) -> float:
        """``2 log det R1 - 2 log det L``, which equals ``log det(I + ratio A K A')``."""
        diagonal = np.concatenate([prior.bands[0] for prior in self.priors])
        return float(2 * np.log(np.abs(self.r.diagonal()[:-1]) / diagonal).sum())

    def mean(self) -> Array:
        """The posterior mean ``U inv(R1) R2``, which is the paper's estimate."""
        return self._solve(self.r[:-1, -1:])[:, 0]

    def root(self) -> Array:
        """``U inv(R1)``. Times its transpose and `noise_var`, it is the posterior covariance."""
        return self._solve(np.eye(len(self.r) - 1))

    def _solve(self, right: Array) -> Array:
        z = blas.dtrsm(1.0, self.r[:-1, :-1], right)
        parts = zip(self.priors, z.reshape(len(self.priors), -1, z.shape[1]), strict=True)
        return np.vstack([u @ z if u.ndim == 2 else u[:, None] * z for (u, _), z in parts])


def two_triangles(top: Array, bottom: Array) -> Array:
    """``R`` in the QR factorisation of ``[top; bottom]``. Both are triangular, and overwritten."""
    block = min(len(top), 48)  # the columns that LAPACK reflects at once, for speed alone
    return np.asarray(lapack.dtpqrt(len(top), block, top, bottom, overwrite_a=1, overwrite_b=1)[0])


def online_qr(
    data: Reduced, *priors: Factors, qr: Callable[[Array, Array], Array] = two_triangles
) -> Solution:
    """Factorise the augmented matrix ``[Rd1 U, Rd2; L', 0]``, given a prior for each input."""
    top, bottom = data.triangle.copy(order="F"), np.zeros_like(data.triangle, order="F")
    for i, (u, bands) in enumerate(priors):
        lags = slice(i * len(u), (i + 1) * len(u))
        if u.ndim == 1:  # the diagonal of a diagonal matrix
            top[:, lags] *= u
        else:
            top[:, lags] = blas.dtrmm(1.0, u.T, top[:, lags], side=1, lower=1, trans_a=1)
        for offset, band in enumerate(bands):
            np.fill_diagonal(bottom[lags, lags][:, offset:], band[: len(u) - offset])
    return Solution(qr(top, bottom), priors)
