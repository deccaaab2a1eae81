"""The estimator as the paper states it, written to be read with the paper open.

It is regularised FIR estimation, with the hyperparameters chosen by empirical Bayes. The
paper's algorithm is in `qr.py`, and our search in `scan.py` and `descent.py`. The model is
``y(t) = g(1) u(t - 1) + ... + g(T) u(t - T) + e(t)``, with white Gaussian noise ``e`` and an input
that is zero before the first sample. For measured data use `kernelcore.fit`, which also handles
offsets, unknown initial conditions, coloured noise and missing samples.
"""

from ..kernels.families import Family
from .estimator import Estimate, estimate
from .likelihood import nll_by_definition, nll_by_qr, posterior, regression_matrix

__all__ = [
    "Estimate",
    "Family",
    "estimate",
    "nll_by_definition",
    "nll_by_qr",
    "posterior",
    "regression_matrix",
]
