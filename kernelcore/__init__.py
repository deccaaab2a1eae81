"""Kernel-based impulse response estimation, after M. Zorzi's second-order TC and DC kernels."""

from importlib import import_module
from typing import TYPE_CHECKING

from . import paper as paper
from .kernels import DC, DI, GC, HC, HF, OC, SS, TC, Kernel, complete_band
from .version import __version__

__all__ = [
    "DC",
    "DI",
    "GC",
    "HC",
    "HF",
    "OC",
    "SS",
    "TC",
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
    "Kernel",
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
    "__version__",
    "compare",
    "complete_band",
    "fit",
    "fit_percent",
    "least_squares",
    "neg_log_likelihood",
    "silenced",
]

if TYPE_CHECKING:
    from .measured import *  # noqa: F403
else:
    # The layer for measured data is loaded when one of its names is first used.

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'kernelcore' has no attribute {name!r}")
        value = globals()[name] = getattr(import_module(".measured", __name__), name)
        return value

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
