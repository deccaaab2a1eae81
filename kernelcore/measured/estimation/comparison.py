"""The comparison of kernels by hold-out validation."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal, NamedTuple

from ... import checks as check
from ...kernels import Kernel
from ...threads import one_thread
from ..data import read_data
from ..data.signals import observed
from ..result import Result
from ..tuning.families import family
from .attempts import estimate, settle
from .fitting import regularised, report, with_remedies
from .holdout import simulations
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
    delay: PerInput[int] | Literal["auto"] = "auto",
    detrend: Detrend | Literal["auto"] = "auto",
    initial: Initial = "auto",
) -> Comparison:
    """Compare kernels by hold-out validation: fit the start of the data, and simulate the rest.

    All kernels share the remedies, the length and the treatment of the initial conditions, which
    `fit` chooses with GC unless they are given. The noise is taken to be white, so the marginal
    likelihoods are comparable. The name "LS" adds least squares, which has no marginal likelihood.
    `holdout` is the fraction at the end of each record that is scored, in the same way as for
    `Result.validation_fit`. The other arguments are as for `fit`.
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
    earlier = [record[:cut] for record, cut in zip(data.outputs, cuts, strict=True)]
    later = [record[cut:] for record, cut in zip(data.outputs, cuts, strict=True)]
    if min(*map(len, earlier + later), observed(earlier), observed(later)) < _MIN_SAMPLES:
        raise ValueError(f"holdout={holdout} leaves under two samples on one side; move it")
    outputs, request = read_request(data, length, delay, detrend, initial, "white")
    priors = partial(read_priors, kernel="GC", scale=None, noise_var=None, method="auto")
    with one_thread():
        whole, findings = settle(outputs[0], request, priors)
        report(outputs, 0, findings)
        training = whole.records.until(cuts)
        # The kernels may change nothing more, and get no checks that would repeat a warning.
        warned = request.warned or not all(finding.after for finding in findings)
        request = replace(whole.request, free=frozenset(), warned=warned)
        scored = observed(whole.records.outputs) - observed(training.outputs)
        if scored < _MIN_SAMPLES or not request.can_use(training, request.length or 1, 1):
            raise ValueError(
                f"holdout={holdout} leaves no excitation, or no outputs that are not faulty, on "
                "one side; move it, or trim the record"
            )
        pilot = estimate(request, priors(training), training)
    model = pilot.combined.lead.model
    request = replace(request, length=model.length, initial=model.initial, modes=model.modes)
    scores = []
    for name, kernel in zip(names, kernels, strict=True):
        if name == "LS":
            start = "drop" if request.initial == "transient" else request.initial
            result = unregularised(training, replace(request, initial=start, parts=()), model.span)
        else:
            result = regularised([training], 0, request, partial(priors, kernel=kernel))
        result = with_remedies(result, outputs[0], whole.records, findings)
        held_out = simulations(result, whole.records, cuts)[1].fit
        scores.append(Score(name, result.nll, held_out, result))
    # Least squares, whose nll is NaN, comes last.
    scores.sort(key=lambda score: (math.isnan(score.nll), round(score.nll, _RANKING_DECIMALS)))
    return Comparison(scores)
