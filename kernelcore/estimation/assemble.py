"""From a solution at unit size to a result in the units and at the level of the data."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..checks import Array
from ..data import Records
from ..result import Noise, Residuals, Result
from ..result.responses import Spread
from .solution import Solution


def assemble(
    records: Records, solution: Solution, reason: str, residuals: Residuals, dt: float | None
) -> Result:
    """Build the result."""
    candidate, width, posterior = solution.candidate, records.width, solution.posterior
    gains, first = records.output_unit / records.input_unit, min(candidate.delays)
    waits = [delay - first for delay in candidate.delays]
    g, std = np.zeros((2, candidate.length + max(waits), width))
    means, deviations, gain_std = solution.estimate
    for i, wait in enumerate(waits):
        lags = slice(wait, wait + candidate.length)
        g[lags, i], std[lags, i] = gains[i] * means[:, i], gains[i] * deviations[:, i]

    def per_input(values: Any) -> Any:
        return values if width > 1 else float(values[0])

    noise_var, factors = (
        solution.noise_var * records.output_unit**2,
        gains * solution.noise_var**0.5,
    )
    result = Result(
        g=g if width > 1 else g[:, 0],
        std=std if width > 1 else std[:, 0],
        lags=np.arange(first, first + len(g)),
        kernel=None,
        scale=None,
        noise_var=noise_var,
        nll=solution.nll + 2 * solution.fitted.count * math.log(records.output_unit),
        initial=candidate.initial,
        samples=sum(map(len, solution.fitted.outputs)),
        input_level=per_input(np.zeros(width)),
        output_level=0.0,
        converged=solution.converged,
        noise=Noise(candidate.noise, reason, solution.taps, noise_var),
        residuals=residuals,
        input_names=records.input_names,
        output_name=records.output_name,
        dt=dt,
        spread=Spread(
            (gains * gain_std).tolist(), partial(_placed, solution.band_roots, factors, waits)
        ),
    )
    if posterior is not None:
        kernels = tuple(
            setting.branch.report(setting.shape) for setting in solution.settings[:width]
        )
        scales = np.array([rho for _, rho in posterior.priors[:width]]) * factors**2
        result = replace(
            result, kernel=kernels if width > 1 else kernels[0], scale=per_input(scales)
        )
    return _levelled(result, records, solution) if records.trend else result


def _levelled(result: Result, records: Records, solution: Solution) -> Result:
    """Add the operating point: the mean input and the output that it sustains, or the rest."""
    skip, single = solution.candidate.skip, records.width == 1
    pairs = zip(records.inputs, records.outputs, strict=True)
    used = [(u, y[skip:]) for u, y in pairs if len(y) > skip + records.trend // 2]
    fitted, weights = (
        solution.data.simulate(solution.means),
        [len(y) for _, y in used],
    )
    levels = [
        y.mean() - records.output_unit * f.mean() for (_, y), f in zip(used, fitted, strict=True)
    ]
    mean = np.average([u.mean(axis=0) for u, _ in used], axis=0, weights=weights)
    level = float(np.average(levels, weights=weights))
    result = replace(result, input_level=float(mean[0]) if single else mean, output_level=level)
    u, y = records.inputs[0][: result.lags[-1] + 1], records.outputs[0][: result.lags[-1] + 1]
    if result.initial == "rest" or (records.may_rest and _rest_explains(result, u, y)):
        level += float(np.sum(result.g.sum(axis=0) * (u[0] - mean)))
        return replace(
            result, input_level=float(u[0, 0]) if single else u[0].copy(), output_level=level
        )
    return result


def _placed(roots: Callable[[], list[Array]], factors: Array, waits: list[int]) -> list[Array]:
    """The inputs' covariance roots in the units of the data, each behind its own dead time."""
    parts = zip(factors, roots(), waits, strict=False)  # the transients come last
    return [np.pad(factor * root, ((wait, 0), (0, 0))) for factor, root, wait in parts]


def _rest_explains(result: Result, u: Array, y: Array) -> bool:
    """Whether rest at the first input explains the first outputs far better than the mean does."""
    at_rest, at_mean = (np.sum((y - result.predict(u, before=b)) ** 2) for b in (u[0], None))
    return bool(at_rest < at_mean / 2)
