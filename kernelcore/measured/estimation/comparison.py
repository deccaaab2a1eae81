"""The comparison of kernels by hold-out validation."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ... import checks as check
from ...kernels import Kernel
from ...threads import one_thread
from ..data import read_data
from ..data.signals import observed
from ..result import Result
from ..tuning.families import family
from .fitting import estimate, regularised
from .holdout import fit_percent
from .least_squares import unregularised
from .request import Detrend, Initial, PerInput, read_priors, read_request

# The fewest samples on each side of the split. One sample has no variation to fit or to score.
_MIN_SAMPLES = 2
# Values of nll are ranked to this many decimals, so that kernels which reach the same optimum
# normally keep the caller's order. A design choice: more decimals would let the search's tolerance
# (1e-4 for a small model) decide ties, and fewer would hide real differences.
_RANKING_DECIMALS = 3


class Score(NamedTuple):
    """One estimator's entry in a `Comparison`.

    `nll` is its negative log marginal likelihood on the training samples, `fit` is its
    `fit_percent` on the held-out samples, and `result` is its estimate.
    """

    name: str
    nll: float
    fit: float
    result: Result


class Comparison(tuple[Score, ...]):
    """The scores of `compare`, highest marginal likelihood first. It prints as a table."""

    @property
    def best(self) -> Result:
        """The result with the highest marginal likelihood."""
        return self[0].result

    def __repr__(self) -> str:
        """Return a table of each estimator's `nll` above the best, and its held-out fit."""
        lines = [f"{'kernel':8}{'nll above best':>16}{'held-out fit':>14}"]
        for score in self:
            excess = "" if math.isnan(score.nll) else f"{score.nll - self[0].nll:.1f}"
            lines.append(f"{score.name:8}{excess:>16}{score.fit:>13.1f}%")
        return "\n".join(lines)


def compare(
    u: Any,
    y: Any,
    kernels: Sequence[str | Kernel] = ("DI", "TC", "DC", "TC2", "DC2", "SS", "GC"),
    length: int | None = None,
    *,
    holdout: float = 0.5,
    delay: PerInput[int] = 1,
    detrend: Detrend = "constant",
    initial: Initial = "auto",
) -> Comparison:
    """Compare kernels by hold-out validation: fit the start of the data, and simulate the rest.

    All kernels share one length and one treatment of the initial conditions, which a fit with GC
    chooses unless they are given. The noise is taken to be white, so the marginal likelihoods are
    comparable. The name "LS" adds least squares, which has no marginal likelihood. `holdout` is the
    fraction at the end of each record that is kept for scoring; the other arguments are as for
    `fit`.
    """
    if isinstance(kernels, str | Kernel) or len(kernels) == 0:
        raise TypeError(
            f"kernels must be a list of kernels, such as ['TC', 'TC2'], got {kernels!r}"
        )
    names = [one.name if isinstance(one, Kernel) else str(one).strip().upper() for one in kernels]
    for name, one in zip(names, kernels, strict=True):
        if name != "LS":
            family(one)
    holdout = check.real("holdout", holdout, 0, 1)
    data = read_data(u, y)
    data.require_one_output()
    cuts = [round(len(output) * (1 - holdout)) for output in data.outputs]
    inputs = [record[:cut] for record, cut in zip(data.inputs, cuts, strict=True)]
    earlier = [record[:cut] for record, cut in zip(data.outputs, cuts, strict=True)]
    later = [record[cut:] for record, cut in zip(data.outputs, cuts, strict=True)]
    if min(*map(len, earlier + later), observed(earlier), observed(later)) < _MIN_SAMPLES:
        raise ValueError(f"holdout={holdout} leaves under two samples on one side; move it")
    training = replace(data, inputs=inputs, outputs=earlier)
    outputs, request = read_request(training, length, delay, detrend, initial, "white")

    length = request.length
    if length is None or request.initial in ("auto", "backcast"):
        with one_thread():
            pilot = estimate(request, read_priors(outputs[0], "GC", None, None, "auto"), outputs[0])
        length, modes = pilot.combined.response.length, pilot.combined.lead.model.modes
        request = replace(request, length=length, initial=pilot.result.initial, modes=modes)
    scores = []
    for name, kernel in zip(names, kernels, strict=True):
        if name == "LS":
            start = "drop" if request.initial == "transient" else request.initial
            result = unregularised(outputs[0], replace(request, initial=start), length)
        else:
            solver = read_priors(outputs[0], kernel, None, None, "auto")
            result = regularised(outputs, 0, request, solver)
        predicted = [result.predict(u)[cut:] for u, cut in zip(data.inputs, cuts, strict=True)]
        held_out = fit_percent(np.concatenate(later), np.concatenate(predicted))
        scores.append(Score(name, result.nll, held_out, result))
    # Least squares, whose nll is NaN, comes last.
    scores.sort(key=lambda score: (math.isnan(score.nll), round(score.nll, _RANKING_DECIMALS)))
    return Comparison(scores)
