"""Two estimators that use no kernel, for the bank of random systems.

The chapter on these systems displays this code, and records.py runs it.
"""

import numpy as np
import pandas as pd
from nfoursid.nfoursid import NFourSID
from nfoursid.utils import Utils

from kernelcore import paper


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
