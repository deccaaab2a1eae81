"""The estimated noise model, and the correlations of the residuals."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ... import checks as check
from ...checks import Array

# A floor on the whitening filter's gain, so that the spectrum is finite at a pole on the unit
# circle. It is a design choice: it is squared, so it must stay well above 1e-154, and it must be
# far below any real gain.
_LEAST_GAIN = 1e-100


@dataclass(frozen=True, eq=False)
class Noise:
    """An autoregressive model of the output noise ``v``.

    The filtered noise ``sum taps[k] v(t - k)`` is white, with this `variance`. So `taps` are the
    coefficients of the noise's whitening filter.

    Fields
    ------
    form
        "white", if the residual is taken as white. Otherwise the model that gave the estimate:
        "filtered", an FIR model with autoregressive noise (generalised least squares), whose prior
        is on the response; "predictor", an ARX model, whose prior is on the response times the
        autoregressive polynomial; "unweighted", the FIR output-error model; or "averaged".
    reason
        Why the noise is taken as white or as coloured.
    weights
        The weight of each model in the estimate. The result has the hyperparameters of the first.
    record_variances
        The `variance` of each record, if they clearly differ, and otherwise None. They are the
        values by which the records were weighted, and their ratios are refined to within a factor
        of two. `variance` is their mean, which forecasts use.
    """

    form: str
    reason: str
    taps: Array
    variance: float
    weights: dict[str, float]
    record_variances: Array | None = None

    def spectrum(self, omega: ArrayLike, *, dt: float = 1.0) -> Array:
        """The noise spectrum at `omega`, in radians per unit of time, for the sample time `dt`.

        Its mean over frequency is the variance of ``v``.
        """
        angles = check.finite_array("omega", omega) * check.positive("dt", dt)
        gain = np.abs(np.polyval(self.taps, np.exp(1j * angles)))
        return np.asarray(self.variance / np.maximum(gain, _LEAST_GAIN) ** 2)

    def __str__(self) -> str:
        """Describe the noise model, and the reason for it, in one line."""
        order = f"coloured ({self.form}, order {len(self.taps) - 1})"
        return f"{'white' if self.form == 'white' else order}: {self.reason}"


class Residuals(NamedTuple):
    """Correlations of the one-step prediction error at time ``t``, for each of `lags`.

    `auto` is the correlation with the error at ``t - lag``, and `cross`, with a column per input,
    is that with the prewhitened input at ``t - lag``. For a correct model, 99% of them are within
    `limit`. Correlation with the input at negative lags indicates feedback, and not a wrong model.
    """

    lags: NDArray[np.int64]
    auto: Array
    cross: Array
    limit: float
