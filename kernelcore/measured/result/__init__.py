"""The estimate, with its credible intervals, forecasts, plots and exports. It stores no samples.

In this folder, credible intervals are pointwise, and a *root* of a covariance matrix is a matrix
``C`` such that ``C C'`` is that covariance.
"""

from .forecast import Forecast, autocovariance, first_trusted
from .noise import Noise, Residuals
from .outputs import Fitted, Results, together
from .responses import FrequencyResponse, TimeResponse
from .result import Result, forecast_at

__all__ = [
    "Fitted",
    "Forecast",
    "FrequencyResponse",
    "Noise",
    "Residuals",
    "Result",
    "Results",
    "TimeResponse",
    "autocovariance",
    "first_trusted",
    "forecast_at",
    "together",
]
