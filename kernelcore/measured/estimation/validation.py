"""Step 5 of a fit whose length was chosen from the data: hold-out validation.

The model is estimated again, at the same length, from the start of each record, and is scored on
the end. That is a good test of whether the model fails, but a noisy way to choose among models. So
it replaces the length only if the model fails and a shorter one does far better.

The constants are design choices, not derived. Missed failures show in
``python -m benchmarks validation``, and false alarms in ``python -m benchmarks alarms``.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...checks import Array
from ..data import Records
from ..data.signals import observed
from ..diagnostics import Failure
from .assemble import Estimate
from .holdout import Simulation, coverage, simulations, variance_on_a_repeat
from .length import Length
from .request import Request

# The fraction of each record's observed outputs that is held out. With less the scores are noisier,
# and with more the model that is scored is less like the one that is returned.
_HELD_OUT = 0.3
# A record with fewer observed outputs is not split, and with fewer held-out outputs in all there is
# no validation. Scores on fewer samples would often fail by chance.
_LEAST_IN_A_RECORD, _LEAST_HELD_OUT = 10, 15
# One mean square error is "far larger" than another if it is over this many times as large, which
# is twice in root mean square. A smaller ratio gives more false alarms, and shortens good models.
_FAR = 4.0
# A far larger error counts as a failure only if the fit also falls, either by this many points or
# so that its distance from 100 is multiplied by this factor. Otherwise the input has merely grown.
_FIT_DROP, _MISFIT_RATIO = 20.0, 3.0
# The least fraction of the held-out outputs that their 95% forecast intervals must cover. It is far
# below 95% because the errors of neighbouring forecasts are correlated.
_LEAST_COVERAGE = 0.75
# A failure is excused if the model of all the data is expected to have under this many times the
# training error. A larger ratio excuses real changes in the plant, and a smaller one blames sweeps.
_EXCUSED = 2.0
# It is also excused if that error is under this fraction of the output's variance, which is a fit
# of 99%. Without such a floor, data that have no noise could never be excused.
_NEGLIGIBLE = 1e-4
# It is never excused if that error is over this fraction. The model then fails on all the data.
_UNEXCUSED = 0.5
# After a failure, the length is divided by each of these in turn.
_SHORTER = (4, 16)


def validated(
    found: Estimate, request: Request, estimate: Callable[[Records, Length], Estimate]
) -> tuple[Estimate, Failure | None]:
    """Return `found` or a shorter estimate, with its `validation_fit`, and any failure to report.

    `found` is returned as it is if the data are too few to split, or if an input moves only in the
    held-out part.
    """
    records, length = found.records, found.length
    # A record that is shorter than the response cannot be simulated from a backcast alone.
    shortest = length.lags if found.result.initial == "backcast" else 0
    cuts = [_cut(y) if len(y) >= shortest else len(y) for y in records.outputs]
    training = records.until(cuts)
    held_out = observed(records.outputs) - observed(training.outputs)
    if held_out < _LEAST_HELD_OUT or not request.can_use(training, length.lags, _LEAST_HELD_OUT):
        return found, None
    trial = estimate(training, length).conditional
    earlier, later = simulations(trial, records, cuts)
    covered, failure = coverage(trial, records, cuts), None
    # A controller cancels the disturbance, so in a closed loop even the true plant can be useless.
    useless = later.useless and not found.correlations.feedback
    failed = useless or _simulation_fails(earlier, later) or covered < _LEAST_COVERAGE
    if failed and not _excused(found, cuts, earlier):
        failure = Failure(_HELD_OUT, earlier.fit, later.fit, covered, length.lags, length.lags)
        # No model can be far better on the held-out samples unless this one is far worse there.
        divisors = _SHORTER if later.error > _FAR * earlier.error else ()
        scores = {}
        for shorter in {length.lags // divisor for divisor in divisors} - {0}:
            trial = estimate(training, length._replace(lags=shorter)).result
            scores[shorter] = simulations(trial, records, cuts)[1]
        best = min(scores, key=lambda lags: scores[lags].error, default=None)
        if best is not None and _FAR * scores[best].error < later.error:
            found = estimate(records, length._replace(lags=best))
            later, failure = scores[best], failure._replace(returned=best)
    fit = None if math.isnan(later.fit) else later.fit
    return found._replace(result=replace(found.result, validation_fit=fit)), failure


def _cut(y: Array) -> int:
    """Return the index of a record's first held-out sample, or its length if it is not split."""
    times = np.flatnonzero(~np.isnan(y))
    if len(times) < _LEAST_IN_A_RECORD:
        return len(y)
    return int(times[len(times) - round(_HELD_OUT * len(times))])


def _simulation_fails(earlier: Simulation, later: Simulation) -> bool:
    """Return whether the simulation is far worse on the held-out samples than before them."""
    drop = min(_FIT_DROP, (_MISFIT_RATIO - 1) * (100 - earlier.fit))
    return later.error > _FAR * earlier.error and later.fit < earlier.fit - drop


def _excused(found: Estimate, cuts: list[int], training: Simulation) -> bool:
    """Return whether the held-out samples only supplied excitation that the others lacked.

    The end of a frequency sweep excites what its start did not, so the validation fails although
    the model of the whole sweep is good. That model then fits the held-out samples to the level of
    the noise, and it is also certain of its response to a repeat of their inputs. A plant that has
    changed fails the first condition, and a model that has fitted the noise fails the second.
    """
    allowed = min(max(_EXCUSED * training.error, _NEGLIGIBLE), _UNEXCUSED)
    later = simulations(found.result, found.records, cuts)[1]
    doubt = variance_on_a_repeat(found.conditional, found.records, cuts)
    return later.error + doubt < allowed
