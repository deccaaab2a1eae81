"""The package's warning classes, and the function that issues them."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_SILENT = ContextVar("silent", default=False)


class KernelcoreWarning(UserWarning):
    """The base class of every warning from this package.

    `output` is the column of ``y`` that it is about. If it concerns particular samples, `samples`
    has all their positions: an array, or for several records a list with an array for each.
    """

    output: int = 0
    samples: Any = None


class LengthWarning(KernelcoreWarning):
    """The impulse response has not decayed to zero within the model's length."""


class ConvergenceWarning(KernelcoreWarning):
    """The search for the hyperparameters stopped before it converged."""


class WeakInputWarning(KernelcoreWarning):
    """The input explains almost nothing, or no more than chance would, or is a few sinusoids."""


class ValidationWarning(KernelcoreWarning):
    """The error on held-out data far exceeds the training error or the forecast intervals."""


class NoiseWarning(KernelcoreWarning):
    """A fixed `noise_var` implies white noise, but its value belongs to a coloured model."""


class StabilityWarning(LengthWarning):
    """The plant integrates or is unstable, so that its impulse response does not decay."""


class DataWarning(KernelcoreWarning):
    """The base class of the warnings about a fault in the data."""


class IndexWarning(DataWarning):
    """An index is uneven, or does not match another or the model; or columns have other names."""


class OutlierWarning(DataWarning):
    """A few samples of an input or of the output are outliers, such as logging errors."""


class FrozenWarning(DataWarning):
    """A sensor does not follow its signal over an interval: it is frozen, unplugged or coarse."""


class ClippedWarning(FrozenWarning):
    """The output saturates: it stays at its minimum or maximum while the model's output varies."""


class DelayWarning(DataWarning):
    """The output responds to the input before the model's first lag, or only after its last."""


class DriftWarning(DataWarning):
    """The output has a linear trend that the input does not explain."""


class FeedbackWarning(DataWarning):
    """The data come from a closed loop, in a way that makes the estimate unreliable."""


class CollinearWarning(DataWarning):
    """Some inputs are nearly collinear, so that their responses cannot be told apart."""


class ReductionWarning(KernelcoreWarning):
    """A reduced-order model departs from the estimate by more than its credible interval allows."""


class AccuracyWarning(KernelcoreWarning):
    """Rounding limits the accuracy of the chosen method on this problem."""


def warn(warning: KernelcoreWarning) -> None:
    """Issue `warning` unless `silenced`, attributing it to the line that called this package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("kernelcore."):
        frame, level = frame.f_back, level + 1
    if not _SILENT.get():
        warnings.warn(warning, stacklevel=level)


@contextmanager
def silenced() -> Iterator[None]:
    """Suppress the package's warnings within the block, in the current thread only.

    `warnings.catch_warnings` would act on every thread.
    """
    token = _SILENT.set(True)
    try:
        yield
    finally:
        _SILENT.reset(token)
