"""The global search: a multistart method, with continuation in the number of lags.

A grid search on a model truncated to a few lags gives starting points. Each is refined on that
model, and the minima that remain competitive are refined again on longer and longer models.
"""

from collections.abc import Mapping

from ..data import Regression
from ..likelihood.fast import NEVER_THINNED, SLACK, lags_to_keep
from .descent import Outcome, newton
from .objective import Objective, Point, Problem, Setting
from .scan import CoarseResponse, scan
from .starts import SHORT, WHOLE, missed, rescan

# The accuracy of the final likelihood for a model of up to _SMALL coefficients, for a larger one,
# whose evaluations cost far more, and for a rough answer. Their square roots are the errors of the
# hyperparameters in standard errors: a hundredth, a tenth and a third.
_FINE, _COARSE, _ROUGH = 1e-4, 1e-2, 0.1
_SMALL = 256
# The tolerance for a truncated model of over _SMALL lags, whose minimum the next length will move.
_ON_THE_WAY = 1.0
# Thinning leaves out the directions whose signal-to-noise ratio is under these, for a truncated
# model and for the whole one. A direction of ratio m changes the likelihood by about 1.4 m.
_FAINT_TRUNCATED, _FAINT = 0.2, 0.01
# A thinned likelihood is within about this of the exact one near a minimum, so it cannot guide the
# search any closer. A larger value spends more of the costly exact evaluations.
_THIN_ERROR = 0.1
# A minimum this far above the best is not followed. Its likelihood ratio is exp(-4), but a
# truncated model can rank minima wrongly, so a smaller margin misses the global one more often.
_MARGIN = 8.0
_MOST_STARTS = 8  # from the first grid search, where only OC finds so many; a later one adds two
_GROWTH = 4  # each truncated model has this many times the lags of the one before


def accuracy(size: int, *, flat: bool = False) -> float:
    """How far above its minimum the search may leave the likelihood of `size` coefficients.

    A descent stops when its predicted decrease is a tenth of this, since the prediction is poor in
    directions that the data leave flat. Several weak responses make a whole valley `flat`, and the
    descent then stops within a third of a standard error.
    """
    if flat:
        return _ROUGH
    return _FINE if size <= _SMALL else _COARSE


def search(problem: Problem[Regression], start: Mapping[str, Setting] | None = None) -> Outcome:
    """Minimise the likelihood, globally or from `start`.

    `start` has settings by the name of their block. Any other block gets one from a grid search.
    """
    length = problem.data.length
    outcomes: list[Outcome] = []
    if start is not None:
        _descend(problem, _completed(problem, start, min(length, SHORT)), length, outcomes)
        for block in _lacking(problem, start):
            _follow(problem, missed(problem, _best(outcomes).point, block), block, length, outcomes)
    elif length <= WHOLE:
        outcomes = _explore(problem, length)
    else:
        outcomes = _lengthen(problem, _explore(problem, SHORT))
    return _best(outcomes)


def _explore(problem: Problem[Regression], limit: int) -> list[Outcome]:
    """The local minima of the model truncated to `limit` lags.

    Several responses are searched by block coordinate descent: one grid search for each in turn.
    """
    data = problem.data
    outcomes: list[Outcome] = []
    if len(data.blocks) == 1:
        minima = scan(problem, 0, CoarseResponse(limit), data.cross[0], data.energy)
        for value, setting in minima[:_MOST_STARTS]:
            if value <= minima[0][0] + _MARGIN:
                _descend(problem, [setting], limit, outcomes)
        return outcomes
    _descend(problem, _completed(problem, {}, limit), limit, outcomes)
    for block in range(len(data.blocks)):
        _follow(problem, rescan(problem, outcomes[0].point, block, limit), block, limit, outcomes)
    return outcomes


def _lacking(problem: Problem[Regression], start: Mapping[str, Setting]) -> list[int]:
    """The blocks with a prior to tune for which `start` has no setting."""
    blocks = enumerate(problem.data.blocks)
    return [i for i, block in blocks if block.name not in start and block.shape is None]


def _completed(
    problem: Problem[Regression], start: Mapping[str, Setting], limit: int
) -> list[Setting]:
    """Add a setting for each block that `start` lacks, by forward stagewise grid searches.

    Those blocks begin with the least scale, which switches them off until their turn comes.
    """
    settings = [
        start.get(block.name) or Setting(branch, -float("inf"), tuple(x[0] for x in branch.grid))
        for block, (branch, *_) in zip(problem.data.blocks, problem.families, strict=True)
    ]
    for block in _lacking(problem, start):
        objective = Objective(problem, settings, limit)
        settings[block] = rescan(problem, objective(objective.start), block, limit)[0][1]
    return settings


def _lengthen(problem: Problem[Regression], outcomes: list[Outcome]) -> list[Outcome]:
    """Follow the minima of the `SHORT` model to the full length, and look for any it missed."""
    limit, length = SHORT, problem.data.length
    while limit < length:
        points, outcomes = [outcome.point for outcome in _rivals(outcomes)], []
        limit = _next_length(problem.data, points, limit)
        for point in points:
            _descend(problem, point.settings, limit, outcomes)
    for block in range(len(problem.data.blocks)):
        _follow(problem, missed(problem, _best(outcomes).point, block), block, length, outcomes)
    for block, setting in enumerate(_best(outcomes).point.settings):
        if other := setting.branch.across(setting.shape):  # it has stopped on GC's kink
            beyond = Setting(other[0], setting.log_rho, other[1])
            _descend(problem, _with(_best(outcomes), block, beyond), length, outcomes)
    return outcomes


def _next_length(data: Regression, points: list[Point], limit: int) -> int:
    """The next truncation after `limit`, or the full length if truncating would save little.

    It saves nothing if the priors at `points` need no more lags, and little if the full length is
    under one and a half times as long.
    """
    needed = max(max(lags_to_keep(data, point.posterior.priors, SLACK)) for point in points)
    longer = _GROWTH * limit
    return longer if longer < needed and 1.5 * longer <= data.length else data.length


def _follow(
    problem: Problem[Regression],
    minima: list[tuple[float, Setting]],
    block: int,
    limit: int,
    outcomes: list[Outcome],
) -> None:
    """Descend from the best two grid minima of one response, unless the search is already there."""
    for value, setting in minima[:2]:
        best = _best(outcomes)
        if value <= minima[0][0] + _MARGIN and not _close(setting, best.point.settings[block], 1.0):
            _descend(problem, _with(best, block, setting), limit, outcomes)


def _descend(
    problem: Problem[Regression], start: list[Setting], limit: int, outcomes: list[Outcome]
) -> None:
    """Descend from `start` on the model of `limit` lags, and add the outcome to `outcomes`."""
    if limit < problem.data.length:
        objective = Objective(problem, start, limit, tolerance=_ROUGH, faint=_FAINT_TRUNCATED)
        outcomes.append(newton(objective, _ROUGH if limit <= _SMALL else _ON_THE_WAY))
    else:
        near = None
        if sum(problem.data.lengths) > NEVER_THINNED:  # get close on the cheaper, thinned model
            near = newton(Objective(problem, start, limit, faint=_FAINT), _THIN_ERROR)
            start = near.ahead if near.ahead and near.point.posterior.thin else near.point.settings
        tolerance = _ROUGH / 5 if problem.rough else accuracy(len(start) * limit) / 10
        outcomes.append(newton(Objective(problem, start, limit), tolerance, near))
    if len(start) > 1:  # the factors of several responses take much memory: keep only the best
        outcomes[:] = [_best(outcomes)]


def _best(outcomes: list[Outcome]) -> Outcome:
    """The lowest minimum. Of minima that tie, the first found wins, so rounding does not decide."""
    least = min(outcome.point.value for outcome in outcomes)
    return next(outcome for outcome in outcomes if outcome.point.value <= least + _FINE)


def _with(outcome: Outcome, block: int, setting: Setting) -> list[Setting]:
    """The settings of `outcome`, with that of one response replaced."""
    return [setting if i == block else old for i, old in enumerate(outcome.point.settings)]


def _close(first: Setting, second: Setting, strides: float) -> bool:
    """Whether two settings differ by less than this many strides in each kernel coordinate.

    The best scale moves quickly with the kernel, so ``log rho`` may differ by 4 for each stride.
    """
    steps = zip(first.shape, second.shape, first.branch.strides, strict=False)
    return (
        first.branch == second.branch
        and abs(first.log_rho - second.log_rho) < 4 * strides
        and all(abs(a - b) < strides * stride for a, b, stride in steps)
    )


def _rivals(outcomes: list[Outcome]) -> list[Outcome]:
    """The distinct minima within `_MARGIN` of the best, in order of their values."""
    kept: list[Outcome] = []
    for outcome in sorted(outcomes, key=lambda outcome: outcome.point.value):
        setting = outcome.point.settings[0]
        if not kept or (
            outcome.point.value < kept[0].point.value + _MARGIN
            and not any(_close(setting, other.point.settings[0], 0.5) for other in kept)
        ):
            kept.append(outcome)
    return kept
