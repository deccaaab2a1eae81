"""The second stage of tuning: descend from a starting point to a local minimum.

The variable `x` is `log_snr` followed by a point of the family, as in `scan`. The method is
Newton's, in a trust region. The average-information matrix stands in for the Hessian, because it
comes almost free with the gradient. Near the minimum, BFGS updates correct it.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, lapack

from ..checks import Array
from ..kernels.families import Family
from .qr import Reduced

# The range of log_snr: from a signal too small to change nll, to noise as small as rounding error.
LOG_SNR = (-10.0, 70.0)
TOLERANCE = 5e-5  # the search stops when it expects a step to lower nll by less than this
MAX_STEPS = 200
DIFFERENCE = 1e-6  # the step in a point, by which the kernel is differentiated


class Trial:
    """nll at `x`, from the covariance ``S = I + B B'`` of the reduced outputs, with ``B = A U``."""

    def __init__(self, data: Reduced, family: Family, noise_var: float | None, x: Array) -> None:
        self.data, self.family, self.noise_var, self.x = data, family, noise_var, x
        self.root, self.ratio, self.signal = self._prior(x)
        if x[0] < 20:  # forming S errs by about 1e-16 exp(log_snr), which is then under 1e-7
            covariance = blas.dsyrk(1.0, self.signal.T, 1.0, np.eye(data.length), trans=1)
            self.factor = lapack.dpotrf(covariance, overwrite_a=1)[0]
        else:  # the same Cholesky factor, without forming S
            self.factor = np.linalg.qr(np.vstack([self.signal.T, np.eye(data.length)]), mode="r")
        self.white = blas.dtrsv(self.factor, data.rd2[:-1], trans=1)
        self.misfit = data.rd2[-1] ** 2 + self.white.dot(self.white)
        self.nll = data.nll(self.misfit, np.log(self.factor.diagonal() ** 2).sum(), noise_var)

    def _prior(self, x: Array) -> tuple[Array, float, Array]:
        root = self.family.root(self.data.length, x[1:])
        signal = self.data.rd1[:-1].dot(root)
        ratio = math.exp(x[0]) / (float(np.vdot(signal, signal)) or 1.0)  # U may be zero
        return root, ratio, math.sqrt(ratio) * signal

    def _whitened(self, signal: Array) -> Array:
        """``trace(W W')`` and then ``W W' w``, where ``W`` and ``w`` are B and y, whitened."""
        w = blas.dtrsm(1.0, self.factor, signal.T, side=1).T
        return np.concatenate([[np.vdot(w, w)], w.dot(self.white.dot(w))])

    def derivatives(self) -> tuple[Array, Array]:
        """The gradient, and the average-information matrix."""
        rows = [self._whitened(self.signal)]  # the derivative of S in log_snr is B B' itself
        for i in range(1, len(self.x)):
            moved, step = self.x.copy(), math.copysign(DIFFERENCE, 0.5 - self.x[i])
            moved[i] += step
            rows.append((self._whitened(self._prior(moved)[2]) - rows[0]) / step)
        changes = np.array(rows)
        traces, moves = changes[:, 0], changes[:, 1:]
        along, information = moves.dot(self.white), moves.dot(moves.T)
        if self.noise_var is None:  # the tuned noise variance takes up part of each change
            information -= np.outer(along, along) / self.misfit
        noise_var = self.noise_var or self.misfit / self.data.samples
        return traces - along / noise_var, information / noise_var


def descend(here: Trial, rival: float) -> tuple[Trial, bool]:
    """A local minimum, and whether the search converged.

    A minimum far above the `rival` value is located only roughly. The trust region's `radius` is in
    strides: the grid's spacing, and 2 for `log_snr`. The rule for changing it is the usual one.
    """
    low, high = np.array([LOG_SNR] + [(0.0, 1.0)] * (len(here.x) - 1)).T
    strides, radius = np.append(2.0, here.family.grid.spacing), 2.0
    gradient, hessian = here.derivatives()
    for _ in range(MAX_STEPS):
        box = np.clip([here.x - radius * strides, here.x + radius * strides], low, high)
        free = np.where(gradient > 0, here.x > low, here.x < high)
        x = newton(here.x, gradient, hessian, free, box)
        step = x - here.x
        expected, size = -step.dot(gradient + hessian.dot(step) / 2), np.abs(step / strides).max()
        if expected < max(TOLERANCE, (here.nll - rival) / 20):
            return here, True
        there = Trial(here.data, here.family, here.noise_var, x)
        gain = here.nll - there.nll
        if 0 < gain < 40 * TOLERANCE and abs(gain / expected - 1) < 0.3 and size < radius / 2:
            return there, True  # the model was accurate, so the next gain would be negligible
        radius = max(radius, 2 * size) if gain > expected / 4 else size / 3
        if gain > 0:
            here, previous, (gradient, information) = there, gradient, there.derivatives()
            hessian = bfgs(hessian, step, gradient - previous) if gain < 1 else information
    return here, False


def newton(x: Array, gradient: Array, hessian: Array, free: NDArray[np.bool_], box: Array) -> Array:
    """Follow Newton's step to the first side of the box, hold that variable there, and repeat."""
    ridge = np.diag(1e-9 * hessian.diagonal() + 1e-10)  # for directions in which nll is flat
    direction = lapack.dgesv(hessian * free * free[:, None] + ridge, -gradient * free)[2]
    ends: Array = np.clip(x + direction, *box)
    stopped = np.flatnonzero(ends != x + direction)
    if not len(stopped):
        return ends
    fractions = (ends - x)[stopped] / direction[stopped]
    first, step = stopped[fractions.argmin()], fractions.min() * direction
    x, free = np.clip(x + step, *box), free.copy()
    x[first], free[first] = ends[first], False
    return newton(x, gradient + hessian.dot(step), hessian, free, box)


def bfgs(hessian: Array, step: Array, change: Array) -> Array:
    """Correct `hessian` by the `change` of the gradient over `step`, with Powell's damping."""
    expected = hessian.dot(step)
    modelled, observed = step.dot(expected), step.dot(change)
    if modelled <= 0:  # only by rounding
        return hessian
    if observed < 0.2 * modelled:
        weight = 0.8 * modelled / (modelled - observed)
        change, observed = weight * change + (1 - weight) * expected, 0.2 * modelled
    added, removed = np.outer(change, change / observed), np.outer(expected, expected / modelled)
    return np.asarray(hessian + added - removed)
