"""A bank of random systems of order 30, and two estimators that use no kernel.

The chapter on these systems displays this code, and records.py runs it.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from nfoursid.nfoursid import NFourSID
from nfoursid.utils import Utils
from scipy import signal

from kernelcore import paper


def random_system(rng):
    """The poles and residues of a sampled system of order 30."""
    real = -np.exp(rng.standard_normal(10))
    upper = -np.exp(rng.standard_normal(10))
    upper = upper + 3j * np.exp(rng.standard_normal(10))
    poles = np.concatenate([real, upper, upper.conj()])
    a, b, c = rng.standard_normal((3, 10))
    residues = np.concatenate([a, b + 1j * c, b - 1j * c])

    omega = np.append(0, np.geomspace(1e-2, 1e4, 120))
    gain = np.abs((1 / (1j * omega[:, None] - poles)) @ residues)
    bandwidth = omega[np.argmax(gain < gain[0] / np.sqrt(2))]
    step = 2 * np.pi / (30 * (bandwidth or omega[-1]))

    sampled = np.exp(poles * step)  # with a zero-order hold
    return sampled, residues * (sampled - 1) / poles


@dataclass(frozen=True)
class Bank:
    """The systems whose slowest pole has a modulus within `moduli`."""

    moduli: tuple[float, float]
    snr: float

    def draw(self, rng, length):
        low, high = self.moduli
        poles, residues = random_system(rng)
        while not low < np.abs(poles).max() <= high:
            poles, residues = random_system(rng)
        g = (poles ** np.arange(500)[:, None] @ residues).real
        u, e = rng.standard_normal((2, 500))
        clean = signal.lfilter([0, *g], 1, u)
        return u, clean + np.sqrt(clean.var() / self.snr) * e, g


GROUPS = {
    "fast-quiet": Bank((0, 0.95), snr=10),
    "fast-noisy": Bank((0, 0.95), snr=1),
    "slow-quiet": Bank((0.95, 0.99), snr=10),
    "slow-noisy": Bank((0.95, 0.99), snr=1),
}


def least_squares(u, y, length):
    return np.linalg.lstsq(paper.regression_matrix(u, length), y)[0]


class N4SID(NFourSID):
    """The same method, without repeating its largest decomposition for every order."""

    whole = None

    def _get_observability_matrix_decomposition(self):
        order = self.x_dim
        if self.whole is None:
            self.x_dim = self.num_block_rows
            self.whole = super()._get_observability_matrix_decomposition()
            self.x_dim = order
        return Utils.reduce_decomposition(self.whole, order)


def subspace(u, y, length):
    """N4SID, with the order that best simulates the last third of the data."""

    def responses(samples, orders):
        data = pd.DataFrame({"u": u[:samples], "y": y[:samples]})
        method = N4SID(data, ["y"], ["u"], num_block_rows=20)
        method.subspace_identification()
        for order in orders:
            model = method.system_identification(order)[0]
            poles, modes = np.linalg.eig(model.a)
            residues = (model.c @ modes)[0] * np.linalg.solve(modes, model.b)[:, 0]
            # A pole outside the unit circle is reflected into it.
            poles = poles / np.maximum(1, np.abs(poles) ** 2)
            yield (poles ** np.arange(length)[:, None] @ residues).real

    split, orders = 2 * len(u) // 3, range(1, 16)
    later = paper.regression_matrix(u, length)[split:]
    errors = [np.var(y[split:] - later @ g) for g in responses(split, orders)]
    return next(responses(len(u), [orders[np.argmin(errors)]]))


LENGTH = 100
KERNELS = ["TC", "DC", "TC2", "SS", "GC"]
ESTIMATORS = {"LS": least_squares, "N4SID": subspace}
