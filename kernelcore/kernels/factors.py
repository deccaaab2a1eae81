"""A kernel in the form that the paper's QR algorithm takes."""

from typing import NamedTuple

import numpy as np

from ..checks import Array
from .base import Kernel
from .families import overrides_matrix
from .poles import PoleKernel
from .roots import covariance, triangular
from .shaping import flush
from .spline import SS


class Factors(NamedTuple):
    """A prior as ``g = U z``, where ``z`` has the precision matrix ``L L' / noise_var``."""

    u: Array
    """The upper triangular ``U``, or only its diagonal if it is diagonal."""
    bands: Array
    """The diagonal of ``L``, and then its subdiagonals."""


def factors(kernel: Kernel | Array, length: int, ratio: float) -> Factors:
    """The paper's closed-form ``L``, or ``L = I`` for a kernel that has none, such as SS.

    The entries of the paper's ``L / sqrt(ratio)`` grow like ``beta**(-t / 2)`` and can overflow.
    That growth is moved into a diagonal ``U``, which only scales columns of the augmented matrix.
    """
    if isinstance(kernel, PoleKernel) and not overrides_matrix(kernel):
        envelope = flush(kernel.shaping.envelope(length))
        return Factors(np.sqrt(ratio) * envelope, kernel.predictors.stationary_bands(length))
    if isinstance(kernel, SS) and not overrides_matrix(kernel):
        return Factors(np.sqrt(ratio) * flush(kernel.cholesky(length)), np.ones((1, length)))
    return whitened(matrix_and_root(kernel, length)[1], ratio)


def matrix_and_root(kernel: Kernel | Array, length: int) -> tuple[Array, Array]:
    """The matrix of a kernel object, or a plain matrix, and a square root of it."""
    return covariance(kernel.matrix(length) if isinstance(kernel, Kernel) else kernel, length)


def whitened(root: Array, ratio: float) -> Factors:
    """Chen and Ljung's form, in which ``z`` is white. It needs only ``root root' = K``."""
    return Factors(np.sqrt(ratio) * triangular(root), np.ones((1, len(root))))
