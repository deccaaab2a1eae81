"""The negative log marginal likelihood and the posterior, at given hyperparameters."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from .. import checks as check
from ..checks import Array
from ..kernels import Kernel
from ..kernels.factors import factors, matrix_and_root, whitened
from ..threads import one_thread
from .qr import offline_qr, online_qr

Prior = Kernel | Array  # a kernel object, or the plain matrix K


def regression_matrix(u: ArrayLike, length: int) -> Array:
    """Return the N by `length` matrix ``A`` whose row t is ``u(t - 1), ..., u(t - length)``."""
    return lagged(check.vector("u", u), check.dense_length(length)).copy()


def lagged(u: Array, length: int) -> Array:
    """The same matrix as a view of the input, which takes no more memory than the input."""
    return sliding_window_view(np.append(np.zeros(length), u[:-1]), length)[:, ::-1]


def nll_by_definition(a: Array, y: Array, kernel: Prior, scale: float, noise_var: float) -> float:
    """Return ``log det S + y' inv(S) y``, where ``S = scale A K A' + noise_var I``.

    It forms the N by N covariance matrix ``S`` of the outputs, so it takes O(N^3) operations.
    """
    a, y = check.regression(a, y, kernel=kernel, scale=scale, noise_var=noise_var)
    covariance = scale * a @ matrix_and_root(kernel, a.shape[1])[0] @ a.T
    covariance += noise_var * np.eye(len(y))
    return float(np.linalg.slogdet(covariance)[1] + y @ np.linalg.solve(covariance, y))


def nll_by_qr(a: Array, y: Array, kernel: Prior, scale: float, noise_var: float) -> float:
    """Return the value of `nll_by_definition` by the paper's QR algorithm, in O(N T^2 + T^3).

    It uses the closed form of the banded ``L`` with ``L L' = inv(K)``. SS and a plain matrix
    have no such ``L``, and take Chen and Ljung's form of the algorithm, as in the paper.
    """
    a, y = check.regression(a, y, kernel=kernel, scale=scale, noise_var=noise_var)
    with one_thread():  # or the thread pools of numpy and scipy would wait for each other
        data = offline_qr(a, y)
        solution = online_qr(data, factors(kernel, data.length, scale / noise_var))
    return float(data.nll(solution.misfit, solution.logdet, noise_var))


def posterior(
    a: Array, y: Array, kernel: Prior, scale: float, noise_var: float
) -> tuple[Array, Array]:
    """Return the posterior mean and covariance of ``g``. The mean is the paper's estimate."""
    a, y = check.regression(a, y, kernel=kernel, scale=scale, noise_var=noise_var)
    with one_thread():
        prior = whitened(matrix_and_root(kernel, a.shape[1])[1], scale / noise_var)
        solution = online_qr(offline_qr(a, y), prior)
        root = solution.root()
        return solution.mean(), noise_var * root @ root.T
