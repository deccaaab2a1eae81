"""Slow, independent versions of the package's routines, and the kernels that every test tries."""

from functools import cache

import mpmath as mp
import numpy as np
from scipy import linalg, signal

import kernelcore as kc
from kernelcore import paper
from kernelcore.measured.tuning.search import accuracy

mp.mp.dps = 120

KERNELS = [
    kc.DI(beta=0.7),
    kc.SS(gamma=0.9),
    kc.SS(gamma=0.995),
    *(kc.DC(alpha=alpha, beta=0.8) for alpha in (-1.1, -0.5, 0.5, 1.1)),
    *(kc.TC(beta=0.8, order=order) for order in range(1, 7)),
    *(kc.DC(alpha=0.6, beta=0.7, order=order) for order in range(2, 7)),
    *(kc.HF(beta=0.6, order=order) for order in (1, 2, 6)),
    *(kc.HC(alpha=0.4, beta=0.8, order=order) for order in (1, 2, 6)),
    *(kc.GC(gamma=gamma, beta=0.85) for gamma in (0, 0.5, 1, 1.5, 2)),
    *(kc.OC(alpha=1, omega=omega, beta=0.8) for omega in (0, 1e-9, 0.7, 2.2, np.pi - 1e-9)),
    kc.OC(alpha=0, omega=1, beta=0.8),
    kc.OC(alpha=1.05, omega=1e-4, beta=0.9),
    kc.DC(alpha=1 - 1e-12, beta=0.8, order=2),
    *(kc.DC(alpha=alpha, beta=0.8, order=2) for alpha in (-1.1, -0.5, 1.1)),
    kc.DC(alpha=3, beta=0.1, order=2),
    kc.HC(alpha=1.1, beta=0.8, order=2),
    kc.DC(alpha=0, beta=0.8, order=3),
    kc.TC(beta=0.01, order=2),
    kc.TC(beta=0.999, order=2),
    kc.TC(beta=0.98, order=6),
    kc.TC(beta=0.6, order=10),
]
BANDED = [kernel for kernel in KERNELS if not isinstance(kernel, kc.SS)]


def prefilter(kernel):
    """The taps and kappa, from the public hyperparameters alone."""
    if isinstance(kernel, kc.OC):
        pole, beta = kernel.alpha * mp.expj(kernel.omega), mp.mpf(kernel.beta)
        kappa = (1 - abs(pole) ** 2 * beta) * abs(1 - pole**2 * beta) ** 2
        return [mp.mpf(1), -2 * pole.real, abs(pole) ** 2], kappa
    order, alpha = getattr(kernel, "order", 1), mp.mpf(getattr(kernel, "alpha", 1))
    if isinstance(kernel, kc.DI):
        alpha = mp.mpf(0)
    if isinstance(kernel, kc.GC):
        order = 1 + (kernel.gamma > 1)
        alpha = mp.mpf(kernel.gamma) - (order - 1)
    sign, beta = -1 if isinstance(kernel, kc.HF | kc.HC) else 1, mp.mpf(kernel.beta)
    taps = np.array([mp.mpf(1)])
    for pole in [1] * (order - 1) + [alpha]:
        taps = np.convolve(taps, np.array([mp.mpf(1), -sign * mp.mpf(pole)]))
    kappa = 1 - alpha**2 * beta
    if order > 1:
        kappa *= (1 - alpha * beta) * (1 - beta) ** (2 * order - 3)
    return list(taps), kappa


@cache
def exact_matrix(kernel, length):
    """K in 120 digits: SS from its formula, the others from the Yule-Walker equations."""
    lags = range(1, length + 1)
    if isinstance(kernel, kc.SS):
        g = mp.mpf(kernel.gamma)
        return mp.matrix(
            [[g ** (t + s + max(t, s)) / 2 - g ** (3 * max(t, s)) / 6 for s in lags] for t in lags]
        )
    (taps, kappa), beta = prefilter(kernel), mp.mpf(kernel.beta)
    system = mp.zeros(len(taps))
    for m in range(len(taps)):
        for i, tap in enumerate(taps):
            system[m, abs(m - i)] += tap * beta ** max(m, i)
    r = list(mp.lu_solve(system, [kappa] + [0] * (len(taps) - 1)))
    while len(r) < length:
        r.append(-sum(tap * r[-i] for i, tap in enumerate(taps) if i))
    return mp.matrix([[beta ** max(t, s) * r[abs(t - s)] for s in lags] for t in lags])


def doubles(matrix):
    return np.array(matrix.tolist(), dtype=float)


def regressors(u, length, delay=1):
    """The paper's regression matrix, for lags that start at `delay`."""
    return paper.regression_matrix(np.append(u, 0), delay + length)[1:, delay:]


def exact_posterior(u, y, kernel, length, scale, noise_var):
    """The likelihood, mean and deviation in 120 digits."""
    a, y = mp.matrix(regressors(u, length).tolist()), mp.matrix(list(y))
    prior, noise = scale * exact_matrix(kernel, length), mp.mpf(noise_var)
    system = mp.eye(length) + prior * (a.T * a) / noise
    covariance = system**-1 * prior
    mean = covariance * (a.T * y) / noise
    nll = len(y) * mp.log(noise) + mp.log(mp.det(system)) + (y.T * (y - a * mean))[0] / noise
    return float(nll), doubles(mean).ravel(), np.sqrt(doubles(covariance).diagonal())


def flat_twin(a, y, flat, prior):
    """The mean, covariance, log determinant and misfit, in a basis that leaves out `flat`."""
    basis = linalg.null_space(flat.T) if flat.size else np.eye(len(y))
    a, y = basis.T @ a, y @ basis
    covariance = np.eye(len(y)) + a @ prior @ a.T
    gain = linalg.solve(covariance, a @ prior).T
    misfit = y @ linalg.solve(covariance, y)
    return gain @ y, prior - gain @ a @ prior, np.linalg.slogdet(covariance)[1], misfit


def simulate(u, g, delay=1):
    return signal.lfilter(np.append(np.zeros(delay), g), 1, u)


def response(length=40):
    lags = np.arange(1, length + 1)
    return 0.75**lags * np.cos(0.3 * lags - 0.5)


def record(samples=400, noise=0.1, seed=0):
    """A white input, and the output of `response` from rest."""
    u, e = np.random.default_rng(seed).standard_normal((2, samples))
    return u, simulate(u, response()) + noise * e


def distance(found, expected):
    return np.linalg.norm(np.subtract(found, expected)) / np.linalg.norm(expected)


def slack(result):
    """How far, in its own standard deviations, a tuned estimate can move when it is tuned again.

    A likelihood within eps of its minimum leaves the hyperparameters within sqrt(eps) standard
    errors of the best, and the bands include what one standard error does to the estimate.
    """
    return 2 * np.sqrt(accuracy(result.g.size))


def assert_same_estimate(found, expected, gain=1.0):
    """`found.g / gain` is `expected.g`, as nearly as two searches can be asked to agree."""
    spread = np.linalg.norm(expected.impulse_response().std)
    assert np.linalg.norm(found.g / gain - expected.g) <= slack(expected) * spread
    assert distance(found.std / abs(gain), expected.std) <= slack(expected)


def trend_variances(trends, errors, variances, settled):
    """A forecast's prior variances of the offset and the drift, from whitened trends and errors."""
    variances = np.array(variances[: trends.shape[1]])
    if not (trends.any() and len(variances)):
        return variances
    offset = np.linalg.lstsq(trends[:, :1], errors, rcond=None)[0][0]
    variances[0] = max(variances[0], offset**2)
    if len(variances) > 1 and settled:
        covariance = np.linalg.inv(trends.T @ trends + np.diag([1 / variances[0], 0]))
        variances[1] += max((covariance @ trends.T @ errors)[1] ** 2 - 4**2 * covariance[1, 1], 0)
    return variances
