"""The negative log marginal likelihood and the posterior at given priors, by three methods."""

import math
from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from ... import checks as check
from ...kernels import Kernel
from ...kernels.families import require_built_in
from ...threads import one_thread
from ..data import Records, Regression
from ..errors import AccuracyWarning, warn
from .direct import DensePosterior, QRPosterior
from .fast import FastPosterior
from .posterior import Posterior, Prior

__all__ = [
    "METHODS",
    "FastPosterior",
    "MethodName",
    "Posterior",
    "Prior",
    "neg_log_likelihood",
    "unit_free",
    "warn_of_rounding",
]

MethodName = Literal["auto", "qr", "dense"]
METHODS: dict[str, Callable[[Regression, list[Prior]], Posterior]] = {
    "auto": FastPosterior,
    "qr": QRPosterior,
    "dense": DensePosterior,
}


def neg_log_likelihood(
    u: Any,
    y: Any,
    kernel: Kernel,
    length: int,
    *,
    scale: float,
    noise_var: float,
    method: MethodName = "auto",
) -> float:
    """Return ``log det S + y' inv(S) y``, where ``S = scale A K A' + noise_var I``.

    This is the paper's negative log marginal likelihood of the model
    ``y(t) = sum g(k) u(t - k) + e(t)``, with ``k = 1..length`` and ``u = 0`` before the record.

    Parameters
    ----------
    u, y
        Input and output, as for `fit`. Several inputs share `kernel` and `scale`.
    kernel
        A kernel object, such as ``TC(beta=0.8)``.
    length
        The number of coefficients, the paper's T.
    scale, noise_var
        The paper's lambda and sigma squared.
    method
        ``"auto"`` is the fastest accurate method, ``"qr"`` the paper's algorithm, and ``"dense"``
        the definition, for up to 5000 samples. `AccuracyWarning` is given where rounding limits
        the accuracy of the chosen method.
    """
    require_built_in(kernel)
    if not isinstance(kernel, Kernel):
        raise TypeError(
            f"kernel must be a kernel object, such as TC(beta=0.8), got {kernel!r}; "
            "fit takes a name and tunes the hyperparameters"
        )
    evaluate = METHODS[check.choice("method", method, list(METHODS))]
    length = check.dense_length(length)
    scale, noise_var = check.positive("scale", scale), check.positive("noise_var", noise_var)
    records = Records.read(u, y)
    noise = unit_free("noise_var", noise_var, records.output_unit)
    scales = [unit_free("scale", scale, records.output_unit / unit) for unit in records.input_unit]
    with one_thread():
        data = records.regression(length, delay=1)
        posterior = evaluate(data, [Prior(kernel, value / noise) for value in scales])
    warn_of_rounding(posterior, method)
    return posterior.nll(noise) + 2 * data.count * math.log(records.output_unit)


def unit_free(name: str, variance: float, unit: float) -> float:
    """A variance in the units in which the data have unit size."""
    # Beyond this, products of a few such variances would leave the range of a double.
    if abs(np.log10(variance) - 2 * np.log10(unit)) > 60:
        raise ValueError(
            f"{name} = {variance:g} is over 60 orders of magnitude from the size of the data "
            f"({unit**2:.1g}); check its units"
        )
    return float(variance / unit**2)


def warn_of_rounding(posterior: Posterior, method: str) -> None:
    """Warn if the result has fewer than about five reliable digits."""
    if posterior.rounding() > 1e-5 * max(posterior.data.count, 10):
        cure = "raise noise_var or lower scale" if method == "auto" else "use method='auto'"
        message = f"rounding limits the accuracy of method {method!r} on this problem; {cure}"
        warn(AccuracyWarning(message))
