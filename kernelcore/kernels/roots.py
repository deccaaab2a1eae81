"""Square roots of a kernel matrix, which may be singular to working precision."""

from typing import Any

import numpy as np
from scipy.linalg import lapack

from .. import checks as check
from ..checks import Array


def covariance(given: Any, size: int) -> tuple[Array, Array]:
    """A user's kernel matrix, checked, and its `square_root`."""
    try:
        matrix = check.symmetric("the matrix", given, size)
        return matrix, square_root(matrix)
    except ValueError as error:
        if (precision := np.asarray(given).dtype) in (np.float32, np.float16):
            raise ValueError(
                f"{error}, and has only the precision {precision}; compute it in float64 throughout"
            ) from error
        raise


def square_root(matrix: Array) -> Array:
    """A matrix ``U`` with ``U U' = K``, as wide as the numerical rank of ``K`` but never empty.

    It is the pivoted Cholesky factor of the correlation matrix, scaled back, so each entry is
    accurate relative to its two variances however fast those decay. The factorisation stops at
    pivots that are only rounding errors, which a large scale would turn into prior variance.
    """
    largest, variances = np.abs(matrix).max(), matrix.diagonal()
    # No signal-to-noise ratio within double precision could reveal a smaller variance than this.
    spread = np.sqrt(np.where(variances > 1e-40 * largest, variances, 0.0))
    inverse = np.divide(1, spread, out=np.zeros(len(matrix)), where=spread > 0)
    lower, pivots, rank, _ = lapack.dpstrf(inverse[:, None] * matrix * inverse, tol=1e-13, lower=1)
    factor: Array = spread[:, None] * np.tril(lower)[np.argsort(pivots), : max(rank, 1)]
    if np.abs(factor @ factor.T - matrix).max() <= check.ROUNDING * largest:
        return factor
    # The matrix is indefinite. Its eigenvalues tell whether that is only by rounding.
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < -check.ROUNDING * values[-1]:
        raise ValueError(
            f"the matrix is not positive semidefinite (its eigenvalues run from {values[0]:.3g} to "
            f"{values[-1]:.3g})"
        )
    kept = values > check.ROUNDING * values[-1]
    return np.asarray(vectors[:, kept] * np.sqrt(values[kept]))


def triangular(root: Array) -> Array:
    """The square, upper triangular ``U`` with ``U U' = root root'``, from an RQ factorisation."""
    wide = np.hstack([np.zeros((len(root), max(len(root) - root.shape[1], 0))), root])
    packed: Array = lapack.dgerqf(wide, lwork=64 * len(root))[0]
    return np.triu(packed[:, -len(root) :])
