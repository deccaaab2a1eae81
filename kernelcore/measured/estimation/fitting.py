"""The estimator `fit`, and the steps that it takes for each output."""

from dataclasses import replace
from functools import partial
from typing import Any, Literal, get_args

import numpy as np

from ... import checks as check
from ...kernels import Kernel
from ...threads import one_thread
from ..data import Records, read_data
from ..diagnostics import MODEL_CHECKS, NOISE_CHECKS, Finding, first_finding
from ..errors import warn
from ..likelihood import MethodName, warn_of_rounding
from ..progress import watched
from ..result import Fitted, Result, together
from .attempts import Attempt, Priors, estimate, settle
from .request import Detrend, Initial, PerInput, Request, read_priors, read_request
from .solution import Tuned
from .validation import validated

NoiseName = Literal["auto", "white", "coloured", "colored"]
Faulty = Literal["omit", "keep"]


def fit(
    u: Any,
    y: Any,
    kernel: PerInput[str | Kernel] = "GC",
    length: int | None = None,
    *,
    delay: PerInput[int] | Literal["auto"] = "auto",
    detrend: Detrend | Literal["auto"] = "auto",
    scale: PerInput[float | None] = None,
    noise_var: float | None = None,
    method: MethodName = "auto",
    initial: Initial = "auto",
    noise: NoiseName = "auto",
    faulty: Faulty = "omit",
) -> Fitted:
    """Estimate ``g`` in ``y(t) = sum_k g[k] u(t - delay - k) + e(t)``, with ``g ~ N(0, scale K)``.

    This is kernel-regularised FIR estimation. The hyperparameters that are not given maximise the
    marginal likelihood (empirical Bayes). The result is deterministic and does not depend on the
    units of `u` and `y`.

    The fit is then checked against the data. If that shows a clear fault whose remedy you left
    open, the model is fitted again with the remedy, and `Result.remedies` says so.

    Parameters
    ----------
    u
        The input, evenly sampled, of shape ``(N,)`` or ``(N, inputs)`` with up to 32 inputs. One
        column counts as ``(N,)``. It may be an array, a list, a dict of columns, or a series or
        frame of pandas, polars, Arrow or xarray. For several experiments on one system, pass a
        list; each is called a record. The data are never changed. Where an option takes a list with
        one per input, a dict by column name works too.
    y
        The output, of shape ``(N,)`` or ``(N, outputs)``, or a list with one per record. One output
        gives a `Result`, and several give `Results`. NaN, a masked value or ``pd.NA`` marks a
        sample that was not observed. Nothing is interpolated: the estimate uses the other samples.
    kernel
        A name in any letter case, whose hyperparameters are tuned: "DI", "TC", "DC", "SS", "GC",
        "OC", "HF", "HC", one with an order ("TC2", "DC4", "HF3"), or "DC+" for DC with
        ``0 <= alpha <= 1``. A kernel object fixes the shape. A list gives one per input.
    length
        The number of coefficients per input, up to 10,000 in all. None chooses it from the data,
        and validates the model on the last 30% of each record: see `Result.validation_fit`. It
        tries up to 2000 in all, but an ARX model, a slow tail or an echo can add more.
    delay
        The lag of the first coefficient, or a list with one per input. Zero allows a direct
        feedthrough. "auto" is one, unless the data clearly show a feedthrough or a dead time beyond
        the model's last lag.
    detrend
        "constant" allows each record an unknown operating point, and "linear" a steady drift
        too. "auto" is "constant", unless the output clearly drifts. False is the paper's model: no
        offset, ``u = 0`` before the record, and no checks on the data or remedies.
    scale
        The prior's scale (the paper's lambda): one number or one per input. Tuned unless given.
    noise_var
        The noise variance (the paper's sigma squared). Tuned unless given, and then separately for
        each record if their noise clearly differs.
    method
        How the estimate and its marginal likelihood are computed: "auto" is the fastest accurate
        method, "qr" the paper's algorithm, and "dense" the definition. Tuning always uses "auto".
    initial
        What happened before each record, unless `detrend` is False. "rest": the input was steady
        at its first value. "mean": it was steady at its mean. "drop": unknown, so the outputs that
        depend on it are left out. "transient": unknown, so its effect is estimated too. "backcast":
        unknown, so it is predicted backwards by an autoregressive model of the input, and the main
        components of that prediction's error are estimated for each record. "auto" drops those
        outputs where that loses little, and otherwise estimates a transient unless the data
        indicate a steady start.
    noise
        "white", "coloured" (or "colored"), or "auto", which is white unless the residuals are
        autocorrelated. "auto" is always white with ``detrend=False`` or a fixed `noise_var`.
        "white" gives the FIR output-error model. Otherwise the estimate may be an average of that
        model, an FIR model with autoregressive noise, and an ARX model: see `Noise`.
    faulty
        What to do with spikes, and with the samples of a frozen, saturated or unplugged sensor.
        "omit" leaves out the outputs concerned, and "keep" uses every sample. Both warn.

    Warns
    -----
    KernelcoreWarning
        When the estimate should not be trusted as it stands. Each cause has a subclass.
    """
    check.choice("noise", noise, get_args(NoiseName))
    check.choice("faulty", faulty, get_args(Faulty))
    noise = "coloured" if noise == "colored" else noise
    outputs, request = read_request(read_data(u, y), length, delay, detrend, initial, noise)
    if noise == "auto" and (not detrend or noise_var is not None):
        request = replace(request, noise="white", implied_white=bool(detrend))
    if faulty == "keep":
        request = replace(request, free=request.free - {"faulty"})
    priors = partial(read_priors, kernel=kernel, scale=scale, noise_var=noise_var, method=method)
    return together([regularised(outputs, j, request, priors) for j in range(len(outputs))])


def regularised(outputs: list[Records], j: int, request: Request, priors: Priors) -> Result:
    """Estimate output `j`, apply any remedies, validate the model, and warn of what remains."""
    with one_thread(), watched():
        case, findings = settle(outputs[j], request, priors)
        request, solver = case.request, priors(case.records)
        if request.length is None:
            found, failure = validated(case.found, request, partial(estimate, request, solver))
            case = Attempt.of(found, request, priors, failure)
        if not request.warned and all(finding.after for finding in findings):
            checks = NOISE_CHECKS * request.implied_white + MODEL_CHECKS * solver.tunes
            findings += filter(None, [first_finding(case, checks)])
    report(outputs, j, findings)
    assert isinstance(case.found.combined.lead, Tuned)
    warn_of_rounding(case.found.combined.lead.posterior, solver.method)
    return with_remedies(case.result, outputs[j], case.records, findings)


def report(outputs: list[Records], j: int, findings: list[Finding]) -> None:
    """Warn of the findings on output `j` that concern samples, or that have no remedy."""
    for finding in findings:
        if finding.samples or not finding.after:
            warning = finding.warning()
            warning.output = j
            if name := outputs[j].output_name:
                warning.args = (f"output {name!r}: {warning}",)
            elif len(outputs) > 1:
                warning.args = (f"column {j} of y: {warning}",)
            warn(warning)


def with_remedies(result: Result, given: Records, used: Records, findings: list[Finding]) -> Result:
    """Record on `result` the remedies that were applied, and the outputs that were left out."""
    pairs = zip(given.outputs, used.outputs, strict=True)
    omitted = [np.flatnonzero(np.isnan(after) & ~np.isnan(before)) for before, after in pairs]
    remedies = [finding.done for finding in findings if finding.after and finding.done]
    if count := sum(map(len, omitted)):
        remedies.insert(0, f"{count} faulty output{'s' * (count > 1)} left out")
    return replace(result, remedies=tuple(remedies), omitted=omitted if omitted[1:] else omitted[0])
