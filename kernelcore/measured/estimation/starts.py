"""Initial conditions: how to treat the first outputs, which depend on inputs before the record.

`Model.initial` lists the treatments, and `solve_from_start` holds the one rule that chooses.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ...checks import Array
from ..data import Records
from ..data.signals import colour, energy, observed, whitened, whitener
from .model import Model
from .solution import Solution
from .solving import chance_gain

_Solved = TypeVar("_Solved", bound=Solution)

# The first outputs are simply dropped if they are at most one in 8, and the rest of the data hold
# 80% of each input's sum of squares. Both are design choices. They accept a standard error that is
# larger by about a tenth: sqrt(8 / 7) is 1.07, and sqrt(1 / 0.8) is 1.12. Looser limits waste more
# data, and stricter ones pay for a transient more often. Benchmark: plant-tests.
_DROP_ONE_IN = 8
_VARIATION_KEPT = 0.8
# The most records that get a transient each. It is a cost limit, since each costs as much as
# another input. book/your-data.md states its value.
_MAX_TRANSIENTS = 6
# The test for a transient has a false-alarm probability of the order of exp(-6) for each time
# constant, which is under a tenth in all. A false alarm costs only time. A larger value overlooks
# larger transients.
_LOG_LEVEL = 6.0


def solve_from_start(
    records: Records, model: Model, solve: Callable[[Model], _Solved], most: int
) -> _Solved:
    """Solve `model`. If its `initial` is "auto", take the first treatment that applies:

    1. "drop", if it loses little;
    2. a steady start, "rest" or "mean", if its residuals show no transient;
    3. "transient", if the model then has no more than `most` coefficients in all, and unless it
       fits no better than "rest";
    4. "backcast", if there are several records, since dropping would waste the start of each;
    5. "rest", in a step test;
    6. "drop", if more outputs than coefficients remain, and otherwise "backcast".

    Least squares passes ``most=0``, since it cannot estimate a transient without a prior.
    """
    if model.initial != "auto":
        return solve(model.starting(model.initial, records))
    if _cheap_to_drop(records, model.head):
        return solve(model.starting("drop", records))
    # In a step test the first outputs hold the input's only move, and they cannot be given up.
    step_test = records.may_rest and _variation_after(records, model.head) < 1 / 2
    steady = {}
    for initial in ["rest"] * records.may_rest + ["mean"] * (not step_test):
        found = steady[initial] = solve(replace(model, initial=initial))
        coloured = colour(found.residuals, records.trend)
        # A noise model can be upset by a transient far below the noise, so it needs a still input.
        if initial == "rest" or not coloured:
            taps = whitener(found.residuals, records.trend) if coloured else np.ones(1)
            if not shows_a_transient(found.residuals, model.head, taps):
                return found
    count = len(records.outputs)
    if count <= _MAX_TRANSIENTS and model.size + count * model.length <= most:
        found = solve(model.starting("transient", records))
        # After an early step, a transient could take the place of the response. So it must gain.
        rest = steady.get("rest", found)
        gain = found.data.count * math.log(rest.noise_var / found.noise_var)
        return found if gain > chance_gain(count) else rest
    if step_test and count == 1:
        return steady["rest"]
    enough = records.usable(model.head) > model.size and (count == 1 or not most)
    return solve(model.starting("drop" if enough else "backcast", records))


def shows_a_transient(residuals: list[Array], head: int, taps: Array) -> bool:
    """Return whether the first `head` residuals of some record hold a decaying signal.

    This is a generalised likelihood-ratio test for a damped sinusoid, after the whitening filter
    `taps`. For each time constant, the periodogram of the exponentially weighted innovations is a
    bank of matched filters. Its normalised ordinates are exponential variables, of which about as
    many are independent as the time constant has samples.
    """
    variance, innovation_variance = (
        energy(one) / max(observed(one), 1) for one in (residuals, whitened(residuals, taps))
    )
    time_constants = 2.0 ** np.arange(head.bit_length() + 1)[:, None]
    for v in residuals:
        # The filter has no output for the first samples, which are scaled to the same variance.
        first = v[: len(taps) - 1] * np.sqrt(innovation_variance / (variance or 1))
        errors = np.concatenate([first, *whitened([v[:head]], taps)])
        windows = np.exp(-np.arange(len(errors)) / time_constants) * ~np.isnan(errors)
        spectra = np.fft.rfft(windows * np.nan_to_num(errors), 2 * head + 1)
        expected = innovation_variance * np.sum(windows**2, axis=1, keepdims=True)
        if np.any(np.abs(spectra) ** 2 > (_LOG_LEVEL + np.log(time_constants)) * expected):
            return True
    return False


def trial_start(records: Records, model: Model) -> Model:
    """Return `model` for a trial of `choose_length`, with a cheap choice of initial conditions.

    The caller's choice is respected, and the first outputs are dropped if that loses little.
    Otherwise the past input is guessed, by "rest" or "backcast", which adds no coefficients. The
    error of that guess would count as noise and hide a small tail, so the rows that hold the first
    eighth of the observed outputs are skipped. With "rest" they are kept if they hold much of the
    excitation, as in a step test.
    """
    if model.initial != "auto":
        return model.starting(model.initial, records)
    if _cheap_to_drop(records, model.head):
        return model.starting("drop", records)
    skip = records.rows_holding(_DROP_ONE_IN)
    keep = records.may_rest and not _cheap_to_drop(records, skip)
    return replace(model.without_transient(records), skip=0 if keep else skip)


def _cheap_to_drop(records: Records, head: int) -> bool:
    """Return whether little is lost by dropping the first `head` outputs of each record."""
    for y in records.outputs:
        if len(y) <= head or observed([y]) < _DROP_ONE_IN * observed([y[:head]]):
            return False
    return _variation_after(records, head) >= _VARIATION_KEPT


def _variation_after(records: Records, head: int) -> float:
    """Return the least fraction of an input's sum of squares that the rows after `head` hold."""
    later = [u[head:] for u in records.inputs if len(u) > head]
    remaining, total = (sum(len(u) * u.var(axis=0) for u in us) for us in (later, records.inputs))
    return float(np.min(remaining / total))
