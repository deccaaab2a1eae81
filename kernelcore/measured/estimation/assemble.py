"""Step 4 of a fit: convert the estimate in normalised units to a `Result` in the data's units."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from ...checks import Array
from ..data import Records
from ..data.correlations import NEAR, Correlations
from ..data.signals import colour, observed, whitened
from ..data.tables import names
from ..result import Noise, Residuals, Result
from ..result.responses import Spread
from ..tuning.objective import NOISE_FLOOR
from .length import Length
from .level import find_level, from_rest
from .model import Model
from .persistence import forecasting_whitener
from .response import Intervals
from .solution import Combined, Tuned

# The two-sided 99% quantile of the standard normal distribution. `Residuals` documents this level.
_QUANTILE_99 = float(ndtri(0.995))


class Estimate(NamedTuple):
    """A result, with what the validation and the diagnostics need to know about it."""

    result: Result
    records: Records
    """The data, with the weights that were estimated for them."""
    length: Length
    combined: Combined
    correlations: Correlations

    @property
    def conditional(self) -> Result:
        """The result, with cheaper intervals that take the hyperparameters as known."""
        given = Intervals(self.combined.response.roots, [])
        roots = roots_in_units(self.records, self.combined.lead.model, given)
        return replace(self.result, spread=replace(self.result.spread, make_roots=roots))


def assemble(records: Records, found: Combined, asked: str) -> tuple[Result, Correlations]:
    """Return the `Result` for `found`, and the correlations of its one-step prediction errors.

    `asked` is the caller's `noise` option. All inputs share one axis of lags, which starts at the
    smallest delay, so the response of an input with a longer delay starts with zeros.
    """
    solution, response, model, width = found.lead, found.response, found.lead.model, records.width
    unit_ratios = records.output_unit / records.input_unit
    first_lag = min(model.delays)
    extra_delays = [delay - first_lag for delay in model.delays]
    g, std = np.zeros((2, response.length + max(extra_delays), width))
    for i, extra_delay in enumerate(extra_delays):
        lags = slice(extra_delay, extra_delay + response.length)
        g[lags, i] = unit_ratios[i] * response.g[:, i]
        std[lags, i] = unit_ratios[i] * response.std[:, i]

    def per_input(values: Any) -> Any:
        """Return `values` if there are several inputs, and otherwise its only entry."""
        return values if width > 1 else float(values[0])

    # The regression's noise variance is that of a record of weight one. Report the records' mean.
    counts = [observed([residual]) for residual in found.residuals]
    used_weights = np.array([records.weight(r) for r in found.data.records])
    variance_unit = records.output_unit**2 * float(np.average(used_weights**-2, weights=counts))
    noise = _noise_model(records, found, asked, variance_unit)
    if records.weights is not None:
        of_weight_one = noise.variance * records.output_unit**2 / variance_unit
        noise = replace(noise, record_variances=of_weight_one / records.weights**2)
    correlations = Correlations(records, found.data.by_record(found.residuals), noise.taps)
    level, make_roots = (
        find_level(records, found, noise),
        roots_in_units(records, model, response.intervals),
    )
    result = Result(
        g=g if width > 1 else g[:, 0],
        std=std if width > 1 else std[:, 0],
        lags=np.arange(first_lag, first_lag + len(g)),
        kernel=None,
        scale=None,
        noise_var=solution.noise_var * variance_unit,
        nll=math.nan,
        initial=model.initial,
        samples=solution.data.samples,
        input_level=per_input(level.centre[0]),
        output_level=level.output,
        drift=level.drift,
        converged=True,
        noise=noise,
        residuals=_residual_correlations(correlations),
        input_names=names(records.layout.inputs),
        output_name=records.output_name,
        dt=records.layout.dt,
        layout=records.layout,
        spread=Spread(make_roots, records.trend, level.centre, level.middle, level.std),
    )
    if isinstance(solution, Tuned):  # least squares has no hyperparameters and no likelihood
        settings = list(solution.input_settings.values())[:width]
        kernels = tuple(one.branch.report(one.shape) for one in settings)
        rhos = np.exp([one.log_rho for one in settings])  # scale over noise variance
        log_unit = math.log(records.output_unit) - np.average(np.log(used_weights), weights=counts)
        result = replace(
            result,
            kernel=kernels if width > 1 else kernels[0],
            scale=per_input(rhos * solution.noise_var * unit_ratios**2),
            # The second term is the Jacobian of the change of the output's unit and of the weights.
            nll=solution.nll + 2 * solution.data.count * float(log_unit),
            converged=solution.converged,
        )
    return (from_rest(result, records) if records.trend else result), correlations


def _noise_model(records: Records, found: Combined, asked: str, variance_unit: float) -> Noise:
    """Return the noise model to report: white, or an AR model of the final output residuals.

    The noise is reported as white if the caller asked for that, or if the gaps leave too few
    neighbouring samples to test it. With "auto" it is also white if the "white" model is part of
    the average, or if `colour` (a BIC test) finds no autocorrelation. Otherwise it is the AR model
    of `forecasting_whitener`. `variance_unit` converts a variance to the data's units.
    """
    residuals, weights = found.residuals, found.weights

    def white(reason: str) -> Noise:
        """Return the white noise model, with `reason` as its explanation."""
        variance = found.lead.noise_var * variance_unit
        return Noise("white", reason, np.ones(1), variance, weights=weights)

    if asked == "white":
        return white("as asked")
    predictable = colour(residuals, records.trend)  # a fraction of the residuals' variance
    if predictable is None:
        return white(
            "y is too sparse to test for coloured noise; if the noise is coloured, the credible "
            "intervals are too narrow"
        )
    if asked == "auto" and ("white" in weights or not predictable):
        return white("the residual does not depend on its own past")
    form = "averaged" if len(weights) > 1 else next(iter(weights))
    reason = f"its past explains {predictable:.0%} of the residual" if predictable else "as asked"
    taps = forecasting_whitener(residuals, records.trend)
    variance = float(np.nanmean(np.concatenate(whitened(residuals, taps)) ** 2))
    return Noise(form, reason, taps, max(variance, NOISE_FLOOR) * variance_unit, weights=weights)


def _residual_correlations(correlations: Correlations) -> Residuals:
    """Return the auto- and cross-correlations at lags ``-NEAR`` to ``NEAR``, and their 99% limit.

    These are the data of the usual whiteness and cross-correlation tests of residual analysis.
    """
    root_count = math.sqrt(correlations.count)
    auto = np.concatenate([correlations.auto[:0:-1], correlations.auto])  # mirrored about lag zero
    cross = correlations.at(-NEAR, NEAR).T / root_count
    return Residuals(np.arange(-NEAR, NEAR + 1), auto, cross, _QUANTILE_99 / root_count)


def roots_in_units(
    records: Records, model: Model, intervals: Intervals
) -> Callable[[], list[Array]]:
    """Return a function that gives the roots of `intervals` as `Spread.roots` has them."""
    units = (records.output_unit / records.input_unit).tolist()
    return partial(intervals.roots, units, [delay - min(model.delays) for delay in model.delays])
