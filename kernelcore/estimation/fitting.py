"""The estimators that users call."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .. import checks as check
from ..data import Records
from ..data.clocks import read_clock
from ..errors import ConvergenceWarning, IndexWarning
from ..kernels import Kernel
from ..likelihood import METHODS, unit_free, warn_of_rounding
from ..progress import watched
from ..result import Results
from ..threads import one_thread
from ..tuning.families import family
from .assemble import assemble
from .candidates import INITIAL, Candidate, starts
from .choice import pick_start
from .diagnostics import Case, diagnose
from .residuals import Correlations
from .selection import Selection
from .solving import Regulariser, solve_least_squares

_TRENDS = {False: 0, True: 1, "constant": 1, "linear": 2}


def fit(
    u: Any,
    y: Any,
    kernel: str | Kernel | list[str | Kernel] | tuple[str | Kernel, ...] = "GC",
    length: int | None = None,
    *,
    delay: int | Sequence[int] = 1,
    detrend: str | bool = "constant",
    scale: Any = None,
    noise_var: float | None = None,
    method: str = "auto",
    initial: str = "auto",
    noise: str = "auto",
) -> Any:
    """Estimate ``g`` in ``y(t) = sum_k g[k] u(t - delay - k) + e(t)``, with ``g ~ N(0, scale K)``.

    The hyperparameters that are not given maximise the marginal likelihood. The result is
    deterministic and does not depend on the units of `u` and `y`.

    Parameters
    ----------
    u
        The input, evenly sampled, of shape ``(N,)`` or ``(N, inputs)``. One column counts as
        ``(N,)``. For several records of one system, pass a list. The data are never changed.
    y
        The output, of shape ``(N,)`` or ``(N, outputs)``, or a list with one per record. One output
        gives a `Result`, and several give `Results`.
    kernel
        A name in any letter case, whose hyperparameters are tuned: "DI", "TC", "DC", "SS", "GC",
        "OC", "HF", "HC", one with an order ("TC2", "DC4", "HF3"), or "DC+" for DC with
        ``0 <= alpha <= 1``. A kernel object has its shape held. A list gives one per input.
    length
        The number of coefficients per input, up to 10,000 in all. None chooses it from the data,
        up to 2000 in all.
    delay
        The lag of the first coefficient, or a list with one per input. Zero allows a direct
        feedthrough.
    detrend
        "constant" allows each record an unknown operating point, and "linear" a steady drift
        too, which `Result.predict` leaves out. False is the paper's model: no offset, and
        ``u = 0`` before the record.
    scale
        The paper's lambda, as one number or one per input. It is tuned unless given.
    noise_var
        The paper's sigma squared. It is tuned unless given.
    method
        "auto" is the fastest accurate method. "qr" (the paper's algorithm) and "dense" (the
        definition) start from its minima, then descend on their own values.
    initial
        What happened before each record, unless `detrend` is False. "rest": the input was steady
        at its first value. "drop": unknown, so the outputs that depend on it are left out.
        "transient": unknown, so its effect is estimated too. "backcast": unknown, so the input's
        own autoregression is run backwards. "auto" drops them where that loses little, and
        otherwise keeps a transient only if the data call for one.
    noise
        "white", "coloured" (or "colored"), or "auto", which is white unless the residual says
        otherwise. "auto" is always white with ``detrend=False`` or a held `noise_var`.

    Warns
    -----
    KernelcoreWarning
        When the estimate should not be trusted as it stands. Each cause has a subclass.
    """
    check.choice("noise", noise, ("auto", "white", "coloured", "colored"))
    if noise == "auto" and (not detrend or noise_var is not None):
        noise = "white"
    outputs, asked = prepare(
        u, y, 0 if length is None else check.dense_length(length), delay, detrend, initial
    )
    solvers = [_regulariser(records, kernel, scale, noise_var, method) for records in outputs]
    dt, sound = _clock(u, y)
    results = []
    for j, (records, solver) in enumerate(zip(outputs, solvers, strict=True)):
        with one_thread(), watched():
            solution, reason, pole = Selection(
                records, solver, replace(asked, noise=noise)
            ).select()
            case = Case(records, solution, Correlations(records, solution), pole)
            results.append(assemble(records, solution, reason, case.correlations.summary(), dt))
            fault = diagnose(case) if solver.tunes and sound else None
        if fault is None and not solution.converged:
            fault = ConvergenceWarning(
                "the search for the hyperparameters did not converge; try another kernel, or hold "
                "noise_var"
                if solution.candidate.noise == "white"
                else "the estimate did not settle together with its noise model; try a larger "
                "length, and compare it with that of noise='white'"
            )
        if fault is not None:
            output = (
                f"output {records.output_name!r}: "
                if records.output_name
                else f"column {j} of y: " * (len(outputs) > 1)
            )
            warnings.warn(output + str(fault), type(fault), stacklevel=2)
        assert solution.posterior is not None
        warn_of_rounding(solution.posterior, method)
    return Results(results) if len(results) > 1 else results[0]


def least_squares(
    u: Any,
    y: Any,
    length: int,
    *,
    delay: int | Sequence[int] = 1,
    detrend: str | bool = "constant",
    initial: str = "auto",
) -> Any:
    """Estimate ``g`` by minimising ``|y - A g|^2``, with no prior; the arguments are as for `fit`.

    It needs more samples than coefficients, and cannot estimate a transient. Directions that the
    input does not excite at all get zero, and are left out of `std`.
    """
    check.choice("initial", initial, [name for name in INITIAL if name != "transient"])
    outputs, asked = prepare(u, y, check.dense_length(length), delay, detrend, initial)
    dt, results = _clock(u, y)[0], []
    for records in outputs:
        with one_thread():
            models = starts(records, asked, priors=False)
            solution = pick_start([solve_least_squares(records, model) for model in models])
            residuals = Correlations(records, solution).summary()
            results.append(assemble(records, solution, "as least squares assumes", residuals, dt))
    return Results(results) if len(results) > 1 else results[0]


def prepare(
    u: Any, y: Any, length: int, delay: Any, detrend: str | bool, initial: str
) -> tuple[list[Records], Candidate]:
    """Check the data and the options that say how to read them; return each output's records."""
    if detrend not in tuple(_TRENDS):
        raise ValueError(f"detrend must be 'constant', 'linear' or False, got {detrend!r}")
    check.choice("initial", initial, INITIAL)
    if not detrend and initial != "auto":
        raise ValueError("detrend=False means u = 0 before the record; leave initial out")
    outputs = Records.each(u, y, _TRENDS[detrend])
    records, longest = outputs[0], max(map(len, outputs[0].outputs))
    delays = tuple(
        check.integer("delay", one, 0) for one in _per_input("delay", delay, records.width)
    )
    if longest < max(delays) + 1 + records.trend:
        raise ValueError(
            f"y has {longest} sample(s), too few for delay={delay}; record more, or lower delay"
        )
    moves = sum(np.ptp(u, axis=0) if detrend else np.abs(u).max(axis=0) for u in records.inputs)
    for i in np.flatnonzero(np.asarray(moves) == 0):
        raise ValueError(
            f"{records.name(int(i))} is constant, so it says nothing about the response; excite it "
            "or leave it out, and for a step test include samples from before the step"
        )
    return outputs, Candidate(length, delays, initial if detrend else "zero")


def _clock(u: Any, y: Any) -> tuple[float | None, bool]:
    """The sample time and whether the indexes are sound. If not, warn the caller's caller."""
    dt, fault = read_clock(u, y)
    if fault:
        warnings.warn(fault, IndexWarning, stacklevel=3)
    return dt, not fault


def _regulariser(
    records: Records, kernel: Any, scale: Any, noise_var: float | None, method: str
) -> Regulariser:
    method = check.choice("method", method, list(METHODS))
    families = [family(one) for one in _per_input("kernel", kernel, records.width)]
    scales = [
        None if one is None else unit_free("scale", check.positive("scale", one), gain)
        for one, gain in zip(
            _per_input("scale", scale, records.width),
            records.output_unit / records.input_unit,
            strict=True,
        )
    ]
    if noise_var is not None:
        noise_var = check.positive("noise_var", noise_var)
        noise_var = unit_free("noise_var", noise_var, records.output_unit)
    return Regulariser(families, scales, noise_var, method)


def _per_input(name: str, value: Any, width: int) -> list[Any]:
    if not isinstance(value, list | tuple) and np.ndim(value) == 0:
        return [value] * width
    if len(value) != width:
        raise ValueError(f"{name} must be one value, or one per input ({width}); got {len(value)}")
    return list(value)
