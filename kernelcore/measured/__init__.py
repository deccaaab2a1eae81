"""The layer for measured data: `fit`, and everything that serves it.

It uses the kernels. The paper's layer (`kernels`, `paper` and `studies`) imports nothing from it.
"""

from .errors import (
    AccuracyWarning,
    ClippedWarning,
    CollinearWarning,
    ConvergenceWarning,
    DataWarning,
    DelayWarning,
    DriftWarning,
    FeedbackWarning,
    FrozenWarning,
    IndexWarning,
    KernelcoreWarning,
    LengthWarning,
    NoiseWarning,
    OutlierWarning,
    ReductionWarning,
    StabilityWarning,
    ValidationWarning,
    WeakInputWarning,
    silenced,
)
from .estimation.comparison import Comparison, Score, compare
from .estimation.fitting import fit
from .estimation.holdout import fit_percent
from .estimation.least_squares import least_squares
from .likelihood import neg_log_likelihood
from .result import (
    Forecast,
    FrequencyResponse,
    Noise,
    Residuals,
    Result,
    Results,
    TimeResponse,
)

__all__ = [
    "AccuracyWarning",
    "ClippedWarning",
    "CollinearWarning",
    "Comparison",
    "ConvergenceWarning",
    "DataWarning",
    "DelayWarning",
    "DriftWarning",
    "FeedbackWarning",
    "Forecast",
    "FrequencyResponse",
    "FrozenWarning",
    "IndexWarning",
    "KernelcoreWarning",
    "LengthWarning",
    "Noise",
    "NoiseWarning",
    "OutlierWarning",
    "ReductionWarning",
    "Residuals",
    "Result",
    "Results",
    "Score",
    "StabilityWarning",
    "TimeResponse",
    "ValidationWarning",
    "WeakInputWarning",
    "compare",
    "fit",
    "fit_percent",
    "least_squares",
    "neg_log_likelihood",
    "silenced",
]
