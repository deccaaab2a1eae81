"""One experiment: draw its data, run each estimator on them, and score the estimates."""

import sys
import time
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

import kernelcore

from .. import paper
from ..kernels import GC
from ..paper.estimator import reduce, tune
from ..paper.qr import Reduced
from .plan import Plan
from .scoring import describe, described_error, measure
from .table import COLUMNS, KEY, Key, Row
from .timing import LocalSearch


def run_experiment(plan: Plan, wanted: list[Key]) -> list[Row]:
    """Simulate one experiment at one length, and make the rows in `wanted`.

    A user's estimator gets its own copy of the data. Shared work counts in the time of each row.
    """
    experiment, length = wanted[0][:2]
    u, y, true = plan.draw(experiment, length)
    place = plan.settings["seed"], experiment, length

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
            with plan.estimators[name].fresh(*place) as estimator:
                return *_timed(partial(estimator, u.copy(), y.copy(), length)), 0.0
        if algorithm == "paper":
            return *_timed(partial(offline()[0].tune, name)), offline()[1]
        if plan.settings["study"] == "timing":
            with kernelcore.silenced():  # the package's own method, called as any user calls it
                return *_timed(partial(kernelcore.fit, u, y, name, length, detrend=False)), 0.0
        if isinstance(kernel := plan.kernels[name], str):
            return *named(kernel), reduced()[1]
        with kernel.fresh(*place) as theirs:
            return *tuned(theirs), reduced()[1]

    rows = []
    for key in wanted:
        row: Row = dict.fromkeys([*COLUMNS, *plan.metrics]) | dict(zip(KEY, key, strict=True))
        try:
            result, seconds, setup = estimate(row["algorithm"], row["kernel"])
            row |= describe(true, length, result, plan.metrics) | {"seconds": seconds + setup}
            row["setup_seconds"] = setup if row["algorithm"] == "paper" else None
        except Exception as error:  # whatever went wrong, the row is kept and counted
            row |= {"status": "failed", "error": described_error(error)}
        for name, metric in plan.metrics.items() if row["fit"] is not None else ():
            try:
                with metric.fresh(*place) as function:
                    row[name] = measure(function, true, length, result)
            except Exception as error:  # the fit and the other metrics still stand
                row["error"] = f"the metric {name!r} raised {described_error(error)}"
        rows.append(row)
    return rows


def _as_gc(lower: paper.Estimate, upper: paper.Estimate) -> paper.Estimate:
    """The better of the estimates with DC+ and with DC2, as an estimate with GC."""
    best, whole = (lower, 0) if lower.nll <= upper.nll else (upper, 1)
    values = {"gamma": whole + best.hyperparameters["alpha"], "beta": best.hyperparameters["beta"]}
    return replace(best, hyperparameters=values, kernel=GC(**values))


def residual_variance(data: Reduced) -> float:
    """The unbiased estimate of the noise variance from an unregularised least-squares fit."""
    g, _, rank, _ = np.linalg.lstsq(data.rd1, data.rd2, rcond=data.samples * np.finfo(float).eps)
    # Without noise, the residual is only rounding error, and may be zero.
    squares = np.sum((data.rd2 - data.rd1 @ g) ** 2) + 1e-32 * data.rd2 @ data.rd2
    return float(squares / (data.samples - rank))


def _timed(work: Callable[[], Any]) -> tuple[Any, float]:
    """The result, and the thread's processor time on Linux or the elapsed time elsewhere.

    Other work disturbs a thread's clock little. But it ticks every 16 ms on Windows, and on macOS
    it misses the threads of Accelerate, which threadpoolctl cannot limit.
    """
    clock = time.thread_time if sys.platform == "linux" else time.perf_counter
    started = clock()
    return work(), clock() - started
