"""Initial conditions: how to treat the first outputs, which depend on inputs before the record.

`Model.initial` lists the treatments. The rules that choose among them are heuristics.
"""

import math
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ...checks import MAX_LENGTH
from ..data import Records
from ..data.signals import colour, observed
from ..tuning.objective import Setting
from .backcast import with_modes
from .model import Model
from .request import Request
from .solution import Solution, Tuned
from .solving import Regulariser, chance_gain

_Solved = TypeVar("_Solved", bound=Solution)

# The first outputs are simply dropped if they are at most one in 8, and the rest of the data hold
# 80% of each input's sum of squares. Both are design choices. They accept a standard error that is
# larger by about a tenth: sqrt(8 / 7) is 1.07, and sqrt(1 / 0.8) is 1.12. Looser limits waste more
# data, and stricter ones pay for a transient more often. Benchmark: plant-tests.
_DROP_ONE_IN = 8
_VARIATION_KEPT = 0.8
# The next two are cost limits, since each record's transient costs as much as another input.
# Raising them makes fits slower; lowering them drops outputs or uses a backcast more often.
# book/your-data.md states their values.
_MAX_TRANSIENTS = 6  # the most records that get a transient each
_MAX_SIZE_AUTOMATIC = 1000  # coefficients in all, if the caller did not choose the length
# The residuals are tested for a transient if the outputs that it could affect are at most half of
# the data, and the rest hold half of each input's sum of squares. Both are design choices. With
# looser limits, the estimated response could absorb a transient and hide it from the test.
_TESTABLE_ONE_IN = 2
_TESTABLE_VARIATION = 0.5
# That test has a false-alarm probability of the order of exp(-6) for each time constant, which is
# under a tenth in all. A false alarm costs only time. A larger value overlooks larger transients.
_LOG_LEVEL = 6.0
CLEARLY = 3
"""The standard errors at which `pick_start` and `without_idle_tail` call an effect significant.

It is the conventional three-sigma level, not derived from a loss. A smaller value more often drops
usable outputs and keeps spurious ARX tails. A larger one more often assumes rest wrongly and
truncates real tails. Benchmark: plant-tests.
"""


def solve_white(
    records: Records,
    request: Request,
    solver: Regulariser,
    length: int,
    start: dict[str, Setting] | None,
) -> Tuned:
    """Estimate the FIR output-error model, choosing among the treatments of initial conditions.

    The search for the hyperparameters begins at `start`, if that is given.
    """
    max_size = _MAX_SIZE_AUTOMATIC if request.length is None else MAX_LENGTH
    models = starts(records, request, length, max_size)
    if request.initial == "auto" and models[-1].initial == "transient":
        # Estimating a transient takes several times as long, so first see whether there is one.
        # The test is for white noise: a noise model could reveal a far smaller transient.
        for model in _steady_starts(records, request, length):
            steady = solver.solve(model, model.regression(records), start)
            if not shows_a_transient(steady) and not colour(steady.residuals, records.trend):
                return steady
            start = start or steady.settings
    solutions = [solver.solve(model, model.regression(records), start) for model in models]
    if models[-1].initial == "backcast" and request.modes is None:
        solutions[-1] = with_modes(solver, records, solutions[-1])
    best = pick_start(solutions)
    if best.model.initial == "rest" and best.model.skip:
        # Rows were skipped only so that its likelihood used the same outputs as the transient's.
        whole = replace(best.model, skip=0)
        return solver.solve(whole, whole.regression(records), best.settings)
    return best


def starts(records: Records, request: Request, length: int, most: int) -> list[Model]:
    """Return one model, or two for `pick_start` to compare, that differ in initial conditions.

    Unless the caller named a treatment, the order of preference is:

    1. "drop", if it loses little;
    2. "transient", if the model then has no more than `most` coefficients in all;
    3. "backcast", if there are several records, since dropping would waste the start of each;
    4. "drop", if more outputs than coefficients remain;
    5. "rest" if the inputs start almost constant (`Records.may_rest`), and otherwise "backcast".

    In cases 2 to 4, "rest" is returned too, in first place, if the inputs start almost constant.
    Least squares passes ``most=0``, since it cannot estimate a transient without a prior. It skips
    case 3, and gets "rest" in case 5.
    """
    rest = Model(length, request.delays, "rest")
    drop = replace(rest, initial="drop", skip=rest.head)
    # A transient has `length` coefficients. Skipping the dead time makes it end with `rest.head`
    # when the delays are equal.
    transient = replace(rest, initial="transient", skip=max(min(request.delays) - 1, 0))
    backcast = replace(rest, initial="backcast", modes=request.modes)
    kept = records.usable(drop.skip)
    if request.initial == "drop" and kept < 1:
        raise ValueError(
            f"initial='drop' discards the first {drop.skip} outputs, which leaves too few; "
            "shorten length, or use initial='auto'"
        )
    if request.initial != "auto":
        named = {"drop": drop, "transient": transient, "backcast": backcast}
        return [named.get(request.initial, replace(rest, initial=request.initial))]
    if _cheap_to_drop(records, drop.skip):
        return [drop]
    transients = len(records.outputs)
    size = (records.width + transients) * length if transients <= _MAX_TRANSIENTS else math.inf
    if size <= most:
        return [replace(rest, skip=transient.skip), transient] if records.may_rest else [transient]
    if transients > 1 and most > 0:
        return [rest, backcast] if records.may_rest else [backcast]
    if kept > records.width * length:
        return [rest, drop] if records.may_rest else [drop]
    return [rest if records.may_rest or most == 0 else backcast]


def _steady_starts(records: Records, request: Request, length: int) -> list[Model]:
    """Return the models with a constant past input whose residuals would reveal a transient.

    The plant may have rested at the first input, or at the operating point around which the
    excitation was then switched on. There are no such models if the first outputs hold most of the
    information, as in a step test.
    """
    rest = Model(length, request.delays, "rest")
    if not _mostly_after(records, rest.head, _TESTABLE_ONE_IN, _TESTABLE_VARIATION):
        return []
    mean = replace(rest, initial="mean")
    return [rest, mean] if records.may_rest else [mean]


def shows_a_transient(solution: Solution) -> bool:
    """Return whether the residuals of some record begin with a decaying signal.

    This is a generalised likelihood-ratio test for a damped sinusoid. For each time constant, the
    periodogram of the exponentially weighted residuals is a bank of matched filters. In white noise
    its normalised ordinates are exponential variables, of which about as many are independent as
    the time constant has samples.
    """
    head = solution.model.head
    time_constants = 2.0 ** np.arange(head.bit_length() + 1)[:, None]
    for residuals in solution.residuals:
        windows = np.exp(-np.arange(head) / time_constants) * ~np.isnan(residuals[:head])
        spectra = np.fft.rfft(windows * np.nan_to_num(residuals[:head]), 2 * head)
        expected = solution.noise_var * np.sum(windows**2, axis=1, keepdims=True)
        if np.any(np.abs(spectra) ** 2 > (_LOG_LEVEL + np.log(time_constants)) * expected):
            return True
    return False


def trial_start(records: Records, request: Request, length: int) -> Model:
    """Return the model for a trial of `choose_length`, with a cheap choice of initial conditions.

    The caller's choice is respected, and the first outputs are dropped if that loses little.
    Otherwise the past input is guessed, by "rest" or "backcast", which adds no coefficients. The
    error of that guess would count as noise and hide a small tail, so the rows that hold the first
    eighth of the observed outputs are skipped. With "rest" they are kept if they hold much of the
    excitation, as in a step test.
    """
    head = length + max(request.delays) - 1
    if request.initial != "auto" or _cheap_to_drop(records, head):
        return starts(records, request, length, most=0)[0]
    skip = records.rows_holding(_DROP_ONE_IN)
    if records.may_rest:
        return Model(length, request.delays, "rest", skip if _cheap_to_drop(records, skip) else 0)
    return Model(length, request.delays, "backcast", skip)


def pick_start(solutions: list[_Solved]) -> _Solved:
    """Return the only solution, or test the first, "rest", as a null hypothesis against the second.

    Against "transient" this is a likelihood-ratio test on the marginal likelihood. The likelihoods
    of "drop" and "backcast" have fewer degrees of freedom and cannot be compared. There, as in
    Chow's predictive test, rest is rejected if it raises the noise variance significantly.
    """
    if len(solutions) == 1:
        return solutions[0]
    rest, other = solutions
    if isinstance(rest, Tuned) and isinstance(other, Tuned) and other.model.initial == "transient":
        threshold = chance_gain(len(rest.data.outputs))  # there is one transient per record
        return other if other.nll < rest.nll - threshold else rest
    # For Gaussian noise, this is the asymptotic standard error of the ratio of two variance
    # estimates when the samples of one are a subset of those of the other.
    standard_error = math.sqrt(2 / other.data.count - 2 / rest.data.count)
    return other if rest.noise_var > other.noise_var * (1 + CLEARLY * standard_error) else rest


def _cheap_to_drop(records: Records, head: int) -> bool:
    """Return whether little is lost by dropping the first `head` outputs of each record."""
    return _mostly_after(records, head, _DROP_ONE_IN, _VARIATION_KEPT)


def _mostly_after(records: Records, head: int, one_in: int, variation: float) -> bool:
    """Return whether most of the information comes after the first `head` rows of each record.

    Those rows may hold one in `one_in` of each record's observed outputs, and the later rows must
    hold the fraction `variation` of each input's sum of squares.
    """
    for y in records.outputs:
        if len(y) <= head or observed([y]) < one_in * observed([y[:head]]):
            return False
    remaining = sum(len(u[head:]) * u[head:].var(axis=0) for u in records.inputs)
    total = sum(len(u) * u.var(axis=0) for u in records.inputs)
    return bool(np.all(remaining >= variation * total))
