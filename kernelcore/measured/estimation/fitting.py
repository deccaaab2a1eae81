"""The estimator `fit`, and the steps that it takes for each output."""

from dataclasses import replace
from functools import partial
from typing import Any, Literal, get_args

from ... import checks as check
from ...kernels import Kernel
from ...threads import one_thread
from ..data import Records, read_data
from ..diagnostics import Case, diagnose
from ..errors import warn
from ..likelihood import MethodName, warn_of_rounding
from ..progress import watched
from ..result import Fitted, Result, together
from .assemble import Estimate, assemble
from .averaging import average
from .forms import solve_forms
from .length import Length, choose_length
from .request import Detrend, Initial, PerInput, Request, read_priors, read_request
from .solution import Tuned
from .solving import Regulariser
from .validation import validated
from .weighting import reweighted

NoiseName = Literal["auto", "white", "coloured", "colored"]

# The most times that the records' weights are updated. A precise record's residuals first hold the
# estimation error that a noisy one causes, so a ratio of 20 in the noise takes two updates, and one
# of 1000 takes three or four. It is a cost limit, since each update repeats the estimate.
_MOST_UPDATES = 5


def fit(
    u: Any,
    y: Any,
    kernel: PerInput[str | Kernel] = "GC",
    length: int | None = None,
    *,
    delay: PerInput[int] = 1,
    detrend: Detrend = "constant",
    scale: PerInput[float | None] = None,
    noise_var: float | None = None,
    method: MethodName = "auto",
    initial: Initial = "auto",
    noise: NoiseName = "auto",
) -> Fitted:
    """Estimate ``g`` in ``y(t) = sum_k g[k] u(t - delay - k) + e(t)``, with ``g ~ N(0, scale K)``.

    This is kernel-regularised FIR estimation. The hyperparameters that are not given maximise the
    marginal likelihood (empirical Bayes). The result is deterministic and does not depend on the
    units of `u` and `y`.

    Parameters
    ----------
    u
        The input, evenly sampled, of shape ``(N,)`` or ``(N, inputs)``. One column counts as
        ``(N,)``. It may be an array, a list, a dict of columns, or a series or frame of pandas,
        polars, Arrow or xarray. For several experiments on one system, pass a list; each is called
        a record. The data are never changed. Where an option takes a list with one per input, a
        dict by column name works too.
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
        up to 2000 in all, and validates the model on the last 30% of each record: see
        `Result.validation_fit`.
    delay
        The lag of the first coefficient, or a list with one per input. Zero allows a direct
        feedthrough.
    detrend
        "constant" allows each record an unknown operating point, and "linear" a steady drift
        too, which `Result.predict` leaves out. False is the paper's model: no offset, and
        ``u = 0`` before the record.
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

    Warns
    -----
    KernelcoreWarning
        When the estimate should not be trusted as it stands. Each cause has a subclass.
    """
    check.choice("noise", noise, get_args(NoiseName))
    noise = "coloured" if noise == "colored" else noise
    outputs, request = read_request(read_data(u, y), length, delay, detrend, initial, noise)
    if noise == "auto" and (not detrend or noise_var is not None):
        request = replace(request, noise="white", implied_white=bool(detrend))
    solvers = [read_priors(records, kernel, scale, noise_var, method) for records in outputs]
    return together([regularised(outputs, j, request, one) for j, one in enumerate(solvers)])


def regularised(outputs: list[Records], j: int, request: Request, solver: Regulariser) -> Result:
    """Return the kernel-based estimate for output `j`, and warn of any problem with it.

    The diagnostics run unless reading the data has already given a warning.
    """
    records, fault = outputs[j], None
    with one_thread(), watched():
        found, failure = estimate(request, solver, records), None
        if request.length is None:
            found, failure = validated(found, request, partial(estimate, request, solver))
        residuals = found.records.unweighted(found.combined.data, found.combined.residuals)
        case = Case(found.result, records, request.delays, residuals, found.correlations, failure)
        if not request.warned:
            fault = diagnose(case, solver.tunes, request.implied_white)
    if fault is not None:
        fault.output = j
        if records.output_name:
            fault.args = (f"output {records.output_name!r}: {fault}",)
        elif len(outputs) > 1:
            fault.args = (f"column {j} of y: {fault}",)
        warn(fault)
    assert isinstance(found.combined.lead, Tuned)
    warn_of_rounding(found.combined.lead.posterior, solver.method)
    return found.result


def estimate(
    request: Request, solver: Regulariser, records: Records, length: Length | None = None
) -> Estimate:
    """Choose the length unless it is given, estimate the candidate models, and average them.

    Unless the caller fixed the noise variance, records whose noise differs are weighted and the
    steps are repeated.
    """
    for updates in range(_MOST_UPDATES + 1):
        lags = length or choose_length(records, request, solver)
        forms = solve_forms(records, request, solver, lags)
        combined = average(records, forms)
        if solver.noise_var is not None or updates == _MOST_UPDATES:
            break
        if (better := reweighted(records, combined)) is None:
            break
        records = better
    result, correlations = assemble(records, combined, request.noise)
    if "predictor" in forms:  # its search is the slowest, and validation need not repeat it
        lags = lags._replace(predictor=forms["predictor"].solution.settings)
    return Estimate(result, records, lags, combined, correlations)
