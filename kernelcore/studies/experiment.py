"""One experiment: draw its data, run each estimator on them, and score the estimates."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from .. import checks as check
from .. import injected, paper
from ..checks import Array
from ..kernels import GC
from ..paper.estimator import reduce, tune
from ..paper.qr import Reduced
from .plan import Plan
from .table import Key, Row
from .timing import LocalSearch

# The columns that are copied from an estimator's result and from its kernel, where they have them.
_OF_RESULT, _OF_KERNEL = ("nll", "scale", "noise_var", "evaluations"), ("alpha", "beta", "gamma")


def run_experiment(plan: Plan, wanted: list[Key]) -> list[Row]:
    """Simulate one experiment at one length, and make the rows in `wanted`.

    A user's estimator gets its own copy of the data. Shared work counts in the time of each row.
    Times are this thread's processor seconds, so other processes and threads disturb them little.
    """
    experiment, length = wanted[0][:2]
    u, y, true = plan.draw(experiment, length)

    @cache
    def offline() -> tuple[LocalSearch, float]:
        return _timed(partial(LocalSearch, u, y, length))

    @cache
    def reduced() -> tuple[Reduced, float]:
        return _timed(lambda: reduce(u, y, length))

    @cache
    def noise_var() -> float | None:
        fixed = plan.settings["noise"] == "least-squares"
        return residual_variance(reduced()[0]) if fixed else None

    def tuned(kernel: Any) -> tuple[paper.Estimate, float]:
        return _timed(partial(tune, reduced()[0], kernel, noise_var()))

    @cache
    def named(kernel: str) -> tuple[paper.Estimate, float]:
        if kernel != "GC":
            return tuned(kernel)
        # The two sides of GC are DC+ and DC2, which most studies also tune.
        (lower, first), (upper, second) = named("DC+"), named("DC2")
        return _as_gc(lower, upper), first + second

    def estimate(algorithm: str, name: str) -> tuple[Any, float, float]:
        """One row's result, its time, and the further time of the offline QR."""
        if name in plan.estimators:
            return *_timed(partial(plan.estimators[name], u.copy(), y.copy(), length)), 0.0
        if algorithm == "paper":
            return *_timed(partial(offline()[0].tune, name)), offline()[1]
        if plan.settings["study"] == "timing":
            return *_timed(partial(injected.fit, u, y, name, length, detrend=False)), 0.0
        kernel = plan.kernels[name]
        return *(named(kernel) if isinstance(kernel, str) else tuned(kernel)), reduced()[1]

    rows = []
    for _, _, algorithm, name in wanted:
        row: Row = {
            "experiment": experiment,
            "length": length,
            "algorithm": algorithm,
            "kernel": name,
        }
        try:
            result, seconds, setup = estimate(algorithm, name)
            row |= describe(true, length, result) | {"seconds": seconds + setup}
            if algorithm == "paper":
                row["setup_seconds"] = setup
        except Exception as error:  # whatever went wrong, the row is kept and counted
            row |= {"status": "failed", "error": f"{type(error).__name__}({str(error)!r})"}
        rows.append(row)
    return rows


def _as_gc(lower: paper.Estimate, upper: paper.Estimate) -> paper.Estimate:
    """The better of the estimates with DC+ and with DC2, as an estimate with GC."""
    best, whole = (lower, 0) if lower.nll <= upper.nll else (upper, 1)
    values = {"gamma": whole + best.hyperparameters["alpha"], "beta": best.hyperparameters["beta"]}
    return replace(best, hyperparameters=values, kernel=GC(**values))


def describe(true: Array, length: int, result: Any) -> Row:
    """Score an estimator's result, which is an impulse response or has one as its ``g``."""
    g = check.finite_array("the estimate", getattr(result, "g", result))
    if g.shape != (length,):
        raise ValueError(f"the estimate has shape {g.shape}; return lags 1 to {length} as a vector")
    details = {name: getattr(result, name, None) for name in _OF_RESULT}
    details |= {name: getattr(getattr(result, "kernel", None), name, None) for name in _OF_KERNEL}
    if isinstance(result, paper.Estimate):  # a family has no kernel object
        details |= {name: result.hyperparameters.get(name) for name in _OF_KERNEL}
    status = "ok" if getattr(result, "converged", True) else "not converged"
    numbers = {name: value for name, value in details.items() if isinstance(value, int | float)}
    return {"status": status, "fit": fit_percent(true, g), **numbers}


def fit_percent(true: Array, estimate: Array) -> float:
    """The paper's fit score, in which 100 is perfect. The shorter response is padded by zeros."""
    size = max(len(true), len(estimate))
    true, estimate = (np.append(g, np.zeros(size - len(g))) for g in (true, estimate))
    if np.ptp(true) == 0:
        raise ValueError("the true response is constant, so the fit is not defined")
    return float(100 * (1 - np.linalg.norm(true - estimate) / np.linalg.norm(true - true.mean())))


def residual_variance(data: Reduced) -> float:
    """The unbiased estimate of the noise variance from an unregularised least-squares fit."""
    g, _, rank, _ = np.linalg.lstsq(data.rd1, data.rd2, rcond=data.samples * np.finfo(float).eps)
    # Without noise, the residual is only rounding error, and may be zero.
    squares = np.sum((data.rd2 - data.rd1 @ g) ** 2) + 1e-32 * data.rd2 @ data.rd2
    return float(squares / (data.samples - rank))


def _timed(work: Callable[[], Any]) -> tuple[Any, float]:
    started = time.thread_time()
    return work(), time.thread_time() - started
