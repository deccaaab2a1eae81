"""Scoring an estimator's result, which is an impulse response or has one as its ``g``."""

import numbers
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from .. import checks as check
from ..checks import Array
from ..kernels import Kernel
from .plan import Metric
from .table import COLUMNS, OF_KERNEL, Row

_OF_RESULT = ("nll", "scale", "noise_var", "evaluations")


def describe(true: Array, length: int, result: Any, metrics: Collection[str]) -> Row:
    """The paper's fit, in which 100 is perfect, and the numbers that the result has."""
    lags, g = _response(length, result)
    true = np.pad(true, (0, max(length - len(true), 0)))
    if np.ptp(true) == 0:
        raise ValueError("the true response is constant, so the fit is not defined")
    # The true response is zero at all other lags, so an estimate there is all error.
    errors = np.append(true - _placed(g, lags, len(true)), g[(lags < 1) | (lags > len(true))])
    row = {name: getattr(result, name, None) for name in _OF_RESULT}
    taken = {*COLUMNS, *metrics, "seed"} - {*OF_KERNEL}
    for name, value in _hyperparameters(result).items():
        column = "_".join(str(name).replace("#", " ").split())
        row[f"kernel_{column}" if column in taken or not column else column] = value
    return {
        "status": "ok" if getattr(result, "converged", True) else "not converged",
        "fit": float(100 * (1 - np.linalg.norm(errors) / np.linalg.norm(true - true.mean()))),
        "at_bound": " ".join(map(str, getattr(result, "at_bound", ()))) or None,
        **{name: float(value) for name, value in row.items() if isinstance(value, numbers.Real)},
    }


def _response(length: int, result: Any) -> tuple[Any, Array]:
    """The lags and the coefficients."""
    g = check.finite_array("the estimate", getattr(result, "g", result))
    lags = np.asarray(getattr(result, "lags", np.arange(1, length + 1)))
    if g.ndim != 1 or g.shape != lags.shape or lags.dtype.kind not in "iu":
        raise ValueError(
            f"the estimate has shape {g.shape}; return lags 1 to {length} as a vector, or an "
            "object with a vector g and its whole-numbered lags"
        )
    return lags, g


def _placed(values: Array, lags: Any, size: int) -> Array:
    """The values at lags 1 to `size`, with zeros at lags that have none."""
    placed, within = np.zeros(size), (lags >= 1) & (lags <= size)
    placed[lags[within] - 1] = values[within]
    return placed


def _hyperparameters(result: Any) -> Mapping[Any, Any]:
    given, kernel = getattr(result, "hyperparameters", None), getattr(result, "kernel", None)
    if isinstance(given, Mapping):
        return given
    if isinstance(kernel, Kernel):
        return {name: value for name, value in vars(kernel).items() if isinstance(value, float)}
    return {name: getattr(kernel, name, None) for name in OF_KERNEL}


class _Aligned:
    """A result whose ``g`` and ``std`` have the true response's lags. The rest is as it was."""

    def __init__(self, result: Any, length: int, size: int) -> None:
        lags, g = _response(length, result)
        self._result, self._size, self._lags = result, max(size, lags.max(initial=0)), lags
        self.g, self.lags = _placed(g, lags, self._size), np.arange(1, self._size + 1)

    def __getattr__(self, name: str) -> Any:
        value = getattr(self._result, name)
        if name == "std" and isinstance(self._result, np.ndarray):
            raise AttributeError("the estimator returns only an array, so it has no std")
        return _placed(np.asarray(value), self._lags, self._size) if name == "std" else value


def measure(metric: Metric, true: Array, length: int, result: Any) -> float:
    """The value of one of the user's metrics."""
    estimate = _Aligned(result, length, max(len(true), length))
    value = np.asarray(metric(np.pad(true, (0, len(estimate.g) - len(true))), estimate))
    if value.size != 1 or value.dtype.kind not in "biuf":
        raise TypeError(f"it must return one real number, not {value.size} of type {value.dtype}")
    return float(value.item())


def described_error(error: Exception) -> str:
    """An error's class and message, on one line."""
    return f"{type(error).__name__}({str(error)!r})"
