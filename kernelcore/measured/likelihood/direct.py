"""The methods "dense" and "qr": the definition of the likelihood, and the paper's QR algorithm.

Both take several inputs, and data with offsets projected out.
"""

import math

import numpy as np
from scipy import linalg

from ...checks import Array
from ...kernels.factors import factors
from ...paper import qr
from ...threads import threads_for
from ..data import Moments, Regression
from .posterior import EPS, Posterior, Prior

MAX_DENSE_SAMPLES = 5000  # the covariance matrix of this many outputs takes 200 MB


class DensePosterior(Posterior):
    """The definition: form the N by N covariance of ``y`` and factor it."""

    def __init__(self, data: Regression, priors: list[Prior]) -> None:
        if data.count > MAX_DENSE_SAMPLES:
            raise ValueError(
                f"method 'dense' takes at most {MAX_DENSE_SAMPLES} samples, got {data.count}; "
                "use method='auto'"
            )
        self.data, self.priors = data, priors
        table = np.vstack(list(data.rows(MAX_DENSE_SAMPLES)))
        a, y = table[:, :-1], table[:, -1]
        self._prior = linalg.block_diag(*[rho * k.matrix(data.length) for k, rho in priors])
        cross = a @ self._prior
        try:
            factor = linalg.cholesky(np.eye(len(y)) + cross @ a.T, lower=True)
        except linalg.LinAlgError as error:
            raise ValueError(
                "method 'dense' loses the noise in rounding at this scale; use method='auto'"
            ) from error
        solved = linalg.solve_triangular(factor, np.column_stack([cross, y]), lower=True)
        self._gain, self._whitened = solved[:, :-1], solved[:, -1]
        self.logdet = 2 * float(np.log(factor.diagonal()).sum())
        self.misfit = float(self._whitened @ self._whitened)

    def means(self) -> list[Array]:
        return list(np.split(self._whitened @ self._gain, len(self.data.blocks)))

    def roots(self) -> list[Array]:
        values, vectors = linalg.eigh(self._prior - self._gain.T @ self._gain)
        return list(np.split(vectors * np.sqrt(np.maximum(values, 0)), len(self.data.blocks)))

    def rounding(self) -> float:
        return EPS * self.size()


class QRPosterior(Posterior):
    """The paper's algorithm, from `kernelcore.paper`."""

    def __init__(self, data: Moments, priors: list[Prior]) -> None:
        self.data, self.priors = data, priors
        forms = [factors(kernel, data.length, rho) for kernel, rho in priors]
        with threads_for(len(data.triangle)):
            self._solution = qr.online_qr(qr.Reduced(data.triangle, data.count), *forms)
        self.logdet, self.misfit = self._solution.logdet, self._solution.misfit

    def means(self) -> list[Array]:
        return list(np.split(self._solution.mean(), len(self.data.blocks)))

    def roots(self) -> list[Array]:
        return list(np.split(self._solution.root(), len(self.data.blocks)))

    def rounding(self) -> float:
        conditions = [
            np.abs(form.bands).sum(axis=0).max() * math.sqrt(kernel.shaping.variance)
            for (kernel, _), form in zip(self.priors, self._solution.priors, strict=True)
        ]
        return EPS * (float(max(1.0, *conditions)) + math.sqrt(self.size()))
