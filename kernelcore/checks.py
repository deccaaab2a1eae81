"""Argument checks, made once at the public boundary."""

import datetime
import numbers
import reprlib
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]

MAX_LENGTH = 10_000
"""The most coefficients in one dense problem; a square matrix of this size takes 800 MB."""

ROUNDING = 1e-8
"""The asymmetry or negative eigenvalue, relative to a matrix's size, that is taken for rounding."""


def integer(name: str, value: object, low: int, high: int | None = None, cure: str = "") -> int:
    """Return `value` as an int within [low, high]."""
    # The built-in type comes first, here and below, since testing for the abstract one is slow.
    if isinstance(value, bool) or not isinstance(value, (int, numbers.Integral)):
        raise TypeError(f"{name} must be an integer, got {value!r}; convert it with int()")
    number = int(value)
    if number < low:
        raise ValueError(f"{name} must be at least {low}, got {number}")
    if high is not None and number > high:
        raise ValueError(f"{name} must be from {low} to the limit of {high}, got {number}{cure}")
    return number


def dense_length(value: object) -> int:
    """Return a length for which a square matrix may be allocated."""
    return integer("length", value, 1, MAX_LENGTH, "; shorten it, or decimate the record")


def real(name: str, value: object, low: float, high: float, *, closed: bool = False) -> float:
    """Return `value` as a float between `low` and `high`, ends included if `closed`."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, (float, numbers.Real)):
        raise TypeError(f"{name} must be a real number, got {value!r}")
    number = float(value)
    if not (low <= number <= high if closed else low < number < high):
        sign = "<=" if closed else "<"
        raise ValueError(f"{name} must satisfy {low:g} {sign} {name} {sign} {high:g}, got {number}")
    return number


def positive(name: str, value: object) -> float:
    """Return `value` as a finite float above zero."""
    return real(name, value, 0, np.inf)


def interval(
    name: str, value: Any, low: float = -np.inf, high: float = np.inf
) -> tuple[float, float]:
    """Return `value` as two finite floats in increasing order, from `low` to `high`."""
    ends = finite_array(name, value)
    if ends.shape != (2,) or not low <= ends[0] <= ends[1] <= high:
        raise ValueError(
            f"{name} must be a pair (a, b) with {low:g} <= a <= b <= {high:g}, got {value!r}"
        )
    return float(ends[0]), float(ends[1])


def choice(name: str, value: object, options: Sequence[str]) -> str:
    """Return `value` if it is one of `options`."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, got {value!r}")
    return value


def finite_array(name: str, value: Any, *, gaps: bool = False) -> Array:
    """Return a new float64 array with the finite, real contents of `value`.

    With `gaps`, a value that is NaN, masked, None or pandas' NA is allowed, and becomes NaN.
    """
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} has rows of unequal length; pass a rectangular array") from error
    if array.dtype.kind == "O":
        items = array.ravel().tolist()  # mixed or nullable pandas columns, or a list with None
        items = [np.nan if x is None or type(x).__name__ == "NAType" else x for x in items]
        plain = all(isinstance(x, numbers.Number) and not isinstance(x, complex) for x in items)
        array = np.array(items, float if plain else None).reshape(array.shape)
    if array.dtype.kind == "c":
        raise TypeError(
            f"{name} is complex; pass its two parts as columns, with "
            f"np.column_stack([{name}.real, {name}.imag])"
        )
    if array.dtype.kind not in "biuf":
        if array.dtype.kind == "M" or isinstance(next(array.flat, None), datetime.date):
            raise TypeError(f"{name} holds dates, not numbers; leave it out")
        kind = "text" if array.dtype.kind in "SUT" else f"{array.dtype} values"
        raise TypeError(f"{name} holds {kind}, not numbers; convert it to float first")
    array = array.astype(np.float64)
    if np.ma.is_masked(value):
        array[np.ma.getmaskarray(value)] = np.nan
    if gaps:
        refuse(name, "inf", np.isinf(array), "set them to NaN if they were not measured")
    else:
        refuse(name, "NaN, masked or inf", ~np.isfinite(array), "every value must be a number")
    return array


def refuse(name: str, what: str, bad: NDArray[np.bool_], cure: str) -> None:
    """Raise an error that lists the first of the `bad` entries, if there are any."""
    if not bad.any():
        return
    where = np.argwhere(np.atleast_1d(bad))
    shown = ", ".join(str(row[0] if len(row) == 1 else tuple(row)) for row in where[:5].tolist())
    more = ", ..." if len(where) > 5 else ""
    raise ValueError(f"{name} has {len(where)} {what} value(s), at index {shown}{more}; {cure}")


def vector(name: str, value: Any) -> Array:
    """Return a new one-dimensional array of at least two finite samples."""
    array = finite_array(name, value)
    if array.ndim != 1 or len(array) < 2:
        raise ValueError(
            f"{name} must be one signal of two or more samples, got shape {array.shape}; "
            f"use {name}.ravel() for a single column, or kernelcore.fit for several signals"
        )
    return array


def symmetric(name: str, value: Any, size: int) -> Array:
    """Return a new finite, symmetric matrix with `size` rows."""
    matrix = np.asarray(value)
    if matrix.shape != (size, size):
        raise ValueError(f"{name} has shape {matrix.shape}, where {(size, size)} is needed")
    if matrix.dtype.kind == "f" and not np.isfinite(matrix).all():
        raise ValueError(f"{name} is not finite (it holds NaN or inf)")
    matrix = finite_array(name, matrix)
    if np.abs(matrix - matrix.T).max() > ROUNDING * np.abs(matrix).max():
        raise ValueError(f"{name} is not symmetric")
    return matrix


def regression(a: Any, y: Any, *, kernel: Any, **variances: object) -> tuple[Array, Array]:
    """Return a regression matrix and its outputs, having checked the prior that goes with them."""
    if not callable(getattr(kernel, "logdet", None)) and np.ndim(kernel) != 2:
        raise TypeError(
            "kernel must be a kernel object, such as TC(beta=0.8), or a square matrix; got "
            f"{reprlib.repr(kernel)}"
        )
    for name, value in variances.items():
        positive(name, value)
    a, y = finite_array("a", a), vector("y", y)
    if a.ndim != 2 or len(a) != len(y):
        raise ValueError(
            f"a must be a matrix with a row for each of the {len(y)} samples of y, got shape "
            f"{a.shape}; make it with regression_matrix(u, length)"
        )
    return a, y


def informative(u: Array, y: Array) -> tuple[Array, Array]:
    """Return an input and an output, if a scale can be tuned to them."""
    if len(u) != len(y):
        raise ValueError(f"u has {len(u)} samples and y has {len(y)}; cut them to the same times")
    for name, values in (("u", u[:-1]), ("y", y)):  # the last input affects no output
        if not values.any():
            raise ValueError(f"{name} is zero at every sample that is used; pass data that vary")
        # Squares of both, and their ratio, must stay well within the range of a double.
        if not 1e-50 < np.abs(values).max() < 1e50:
            raise ValueError(f"{name} is of size {np.abs(values).max():.1g}; rescale it towards 1")
    return u, y
