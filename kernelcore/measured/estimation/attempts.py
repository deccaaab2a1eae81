"""One attempt at a fit, and the loop that repeats it with remedies and weights until it settles."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..data import Records
from ..diagnostics import DATA_CHECKS, Case, Failure, Finding, first_finding
from .assemble import Estimate, assemble
from .averaging import average
from .forms import solve_forms
from .length import Length, choose_length
from .request import Request
from .solving import Regulariser
from .weighting import reweighted

Priors = Callable[[Records], Regulariser]
"""It gives the caller's estimator, with any fixed values in the units of these records."""

# The most times that a fit is repeated with a remedy or with new weights. A precise record's
# residuals first hold the error that a noisy one causes, so a ratio of 1000 in their noise takes
# three or four updates of the weights. It is a cost limit.
_MOST_ROUNDS = 10
# A remedy must leave this many outputs. A design choice: fewer could confirm nothing.
_LEAST_OUTPUTS = 15


def estimate(
    request: Request, solver: Regulariser, records: Records, length: Length | None = None
) -> Estimate:
    """Choose the length unless it is given, estimate the candidate models, and average them."""
    length = length or choose_length(records, request, solver)
    forms = solve_forms(records, request, solver, length)
    combined = average(records, forms)
    result, correlations = assemble(records, combined, request.noise)
    if "predictor" in forms:  # its search is the slowest, and validation need not repeat it
        length = length._replace(predictor=forms["predictor"].solution.settings)
    return Estimate(result, records, length, combined, correlations)


@dataclass(frozen=True)
class Attempt(Case):
    """An estimate as the checks see it, with what it takes to make another."""

    found: Estimate
    request: Request
    priors: Priors

    @classmethod
    def of(
        cls, found: Estimate, request: Request, priors: Priors, failure: Failure | None = None
    ) -> Self:
        """Present `found` to the checks."""
        errors = found.records.unweighted(found.combined.data, found.combined.residuals)
        structure = request.delays, request.parts, request.free
        case = found.result, found.records, *structure, errors, found.correlations, failure
        return cls(*case, found, request, priors)

    def refit(self, **changes: Any) -> "Attempt | None":
        records = changes.pop("records", self.records)
        request = replace(self.request, **changes)
        if not request.can_use(records, request.length or 1, _LEAST_OUTPUTS):
            return None
        return Attempt.of(estimate(request, self.priors(records), records), request, self.priors)


def settle(records: Records, request: Request, priors: Priors) -> tuple[Attempt, list[Finding]]:
    """Fit, and fit again until the data need no further remedy and the records no other weights.

    Return the last fit, and the findings. Only the last finding can lack a remedy. The checks are
    skipped with ``detrend=False``, which is meant for simulated data, and if nothing is tuned, so
    that such a fit stays quick. A fixed noise variance holds for every record.
    """
    solver = priors(records)
    # A fixed shape or scale describes the whole response, as does a white model of a fixed length.
    if not solver.free or (request.length and request.noise == "white"):
        request = replace(request, free=request.free - {"parts"})
    case = Attempt.of(estimate(request, solver, records), request, priors)
    checks = DATA_CHECKS if records.trend and solver.tunes and not request.warned else []
    findings: dict[str, Finding] = {}
    for _ in range(_MOST_ROUNDS):
        after = None
        if finding := first_finding(case, checks):
            if finding.samples and (earlier := findings.pop(finding.message, None)):
                both = map(np.union1d, earlier.samples or [], finding.samples)
                finding = finding._replace(samples=list(both))
            findings[finding.message], after = finding, finding.after
            checks = checks if after else []
        if not after and solver.noise_var is None:
            better = reweighted(case.records, case.found.combined)
            after = case.refit(records=better) if better else None
        if not isinstance(after, Attempt):
            break
        case = after
    return case, list(findings.values())
