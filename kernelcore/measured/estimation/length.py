"""Step 1 of a fit: choose the FIR length, by truncating a deliberately long trial model.

The kernel regularises the late coefficients, so a model that is too long costs mainly time, while
one that is too short is biased. The length is therefore set by a heuristic truncation rule, and
not by an information criterion. The constants here are design choices, not derived. Except for
the cost limits, their effect shows in ``python -m benchmarks plant-tests coloured``.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...checks import MAX_LENGTH
from ..data import Records
from ..data.signals import colour, observed, whitener
from ..diagnostics import still_alive, tail_stands_out
from ..tuning.objective import Setting
from .noise import solve_filtered
from .request import Request
from .response import Response
from .solution import Candidate, Tuned
from .solving import Regulariser, chance_gain
from .starts import trial_start

# The sizes of successive trial models, in coefficients over all inputs. These are cost limits: time
# grows with the cube of the size, from a tenth of a second to several seconds. Every default fit
# pays for the first. The last also bounds each ARX response, and the docstring of `fit` states it.
TRIALS = (500, 1000, 2000)
# In coloured noise the trials stop at this size. It is a cost limit, since three models have to be
# estimated. With a smaller one, more long responses would depend on the ARX model alone.
_MAX_COLOURED_SIZE = 1000
# The first trial has at least this many observed outputs per lag. With fewer it could fit the noise
# as a response. With more, short records would more often need a second, much longer trial.
_SAMPLES_PER_LAG = 3
# A response may be this many times as long as the longest record, because the prior extrapolates
# its decay. Less would truncate slow responses; more adds lags on which there are no data.
_MAX_RECORD_LENGTHS = 2
# The length when the trial finds no significant response. A smaller one could cut off a weak
# response, and a larger one costs time.
_FALLBACK_LENGTH = 50
# The lags of the model that takes the late part of a response for slow noise. A longer one would
# fit some of that noise, and a shorter one would less often hold the whole response.
_SHORT_MODEL = 50
# In a closed loop the trial's length is multiplied by this. Without the factor the plant's response
# is often truncated; a larger one costs time in every Gauss-Newton step.
_CLOSED_LOOP_FACTOR = 2
# A tail is truncated if its expected energy is below this fraction of both the total posterior
# variance and the noise variance. A larger fraction biases the static gain; a smaller one gives
# longer and slower models.
_NEGLIGIBLE = 1e-3
# The length is then extended by this factor and by these extra lags, because the decay rate is only
# an estimate. The extra lags matter for very short responses, and keep the length above zero.
# Smaller margins risk truncation, and larger ones cost time.
_MARGIN_FACTOR = 1.2
_MARGIN_LAGS = 2
# The standard errors at which an ARX model's tail is significant: the usual three-sigma level. A
# smaller value keeps spurious tails more often, and a larger one truncates real ones.
_CLEARLY = 3


class Length(NamedTuple):
    """The chosen FIR length, with the hyperparameters that the last trial found.

    `white` is for the output-error model and `filtered` for the model with AR noise. They are the
    starting points of the final searches; None means that a global search is needed. `predictor`
    is for the ARX model, and is known only once that has been estimated.
    """

    lags: int
    white: dict[str, Setting] | None = None
    filtered: dict[str, Setting] | None = None
    predictor: dict[str, Setting] | None = None


def choose_length(records: Records, request: Request, solver: Regulariser) -> Length:
    """Return the caller's length, or else choose one from trial models of increasing length.

    Each trial is an FIR output-error model. If its residuals are coloured, it is estimated
    again with a model of the noise. If a likelihood-ratio test against "no
    response" is not significant, a short default length is returned. Otherwise the trial is
    truncated by `useful_length`, and a longer one is tried only if this one is clearly too short.
    """
    if request.length is not None:
        return Length(request.length)
    white_start = filtered_start = None
    for lags in _trial_lengths(records, request):
        model = trial_start(records, request.model(lags))
        trial = white = solver.solve_model(model, records, white_start, rough=True)
        white_start = white.input_settings
        coloured = bool(colour(white.residuals, records.trend))
        if coloured:
            trial = _in_coloured_noise(solver, records, white, filtered_start)
            filtered_start = trial.input_settings
        if trial.evidence < chance_gain(records.width):
            return Length(min(lags, _FALLBACK_LENGTH))
        useful = useful_length(trial.by_block, white.noise_var)
        needs_three_models = coloured and request.noise != "white"
        at_cost_limit = needs_three_models and lags >= _MAX_COLOURED_SIZE // records.width
        # The prior pulls the end of a truncated response towards zero. Truncation shows most
        # clearly in the output-error model, which has no noise model to absorb the missing tail.
        if at_cost_limit or useful < lags or not still_alive(white.by_block.g, white.by_block.std):
            break
        white_start = {name: _with_decay_within(lags, own) for name, own in white_start.items()}
    return Length(useful, white_start, filtered_start)


def _in_coloured_noise(
    solver: Regulariser, records: Records, white: Tuned, start: dict[str, Setting] | None
) -> Tuned:
    """Estimate a trial with AR noise, by two iterations of feasible generalised least squares.

    A long output-error model fits slow noise as a tail of the response, so its residuals understate
    the colour. The first AR model is therefore fitted to the output itself, and the second to the
    errors of the first iteration. That can still settle on such a tail. So a long response must
    also have a better likelihood than a short model that takes its late part for noise.
    """
    data = white.data
    first = solve_filtered(solver, white, data.errors([]), start)
    trial = solve_filtered(solver, white, data.errors(first.means), first.settings)
    if useful_length(trial.by_block, white.noise_var) <= _SHORT_MODEL:
        return trial
    noise = data.errors([mean[: _SHORT_MODEL // 2] for mean in trial.means])
    model = replace(white.model, length=_SHORT_MODEL)
    filtered = model.regression(records).filtered(whitener(noise, records.trend))
    short = solver.solve(model, filtered, rough=True)

    def per_row(solution: Tuned) -> float:
        """The likelihood with BIC's penalty for the AR model, whose order sets the rows."""
        rows, order = solution.data.count, np.count_nonzero(solution.data.unknowns[0].taps)
        return float(solution.nll + order * math.log(rows)) / rows

    if per_row(trial) < per_row(short):
        return trial
    return solve_filtered(solver, white, data.errors(short.means), short.settings)


def _with_decay_within(lags: int, setting: Setting) -> Setting:
    """Limit the time constant of the prior's decay to twice `lags`.

    A model that is too short tunes its decay almost to one. The likelihood of a longer model is
    flat there, so that a search which started from it would stall.
    """
    if not setting.shape:
        return setting
    return setting._replace(shape=(min(setting.shape[0], math.log(2 * lags)), *setting.shape[1:]))


def length_in_a_loop(records: Records, request: Request, lags: int) -> int:
    """Return the FIR length for closed-loop data, given the length `lags` from `choose_length`.

    Under feedback the trial is biased, and decays like the closed loop, which is usually faster
    than the plant. An automatic length is therefore increased, but not beyond the first trial's.
    """
    if request.length is not None:
        return lags
    first_trial = _trial_lengths(records, request)[0]
    return max(lags, min(_CLOSED_LOOP_FACTOR * lags, first_trial))


def longest_length(records: Records, request: Request) -> int:
    """Return the caller's length, or else the most lags per input that cost and data allow."""
    if request.length is not None:
        return request.length
    samples = max(map(len, records.outputs)) - request.latest
    # "drop" discards one output per lag, so half the samples leave about one output for each lag.
    supported = samples // 2 if request.initial == "drop" else _MAX_RECORD_LENGTHS * samples
    return max(1, min(TRIALS[-1], MAX_LENGTH // records.width, supported))


def _trial_lengths(records: Records, request: Request) -> list[int]:
    """Return the distinct lengths of the trial models, in lags per input and increasing order."""
    lengths = [size // (records.width + sum(not p.lags for p in request.parts)) for size in TRIALS]
    lengths[0] = min(lengths[0], observed(records.outputs) // _SAMPLES_PER_LAG)
    longest = longest_length(records, request)
    return sorted({max(1, min(length, longest)) for length in lengths})


def useful_length(response: Response, noise_var: float) -> int:
    """Return the length beyond which the response is negligible, with a margin.

    The tail's expected energy is the sum of ``g^2 + std^2`` over its lags and over the inputs. It
    must be negligible against the total posterior variance, so that truncation adds little to the
    error. It must also be negligible against `noise_var`. With precise data and poor excitation
    the posterior variance is large, and the shortened model would fit the missing tail with large
    coefficients in the directions that the input hardly excites.
    """
    g, std = response.g, response.std
    energy_by_lag = np.sum(g**2 + std**2, axis=1)
    tail_energies = np.cumsum(energy_by_lag[::-1])[::-1]  # from each lag to the end
    threshold = _NEGLIGIBLE * min(np.sum(std**2), noise_var)
    needed = np.sum(tail_energies > threshold)
    return min(len(g), math.ceil(_MARGIN_FACTOR * needed) + _MARGIN_LAGS)


def without_idle_tail(predictor: Candidate, lags: int) -> Candidate:
    """Return the ARX model `predictor` with its impulse response ``B / A`` truncated.

    It is truncated at `lags`, because a slow pole of the noise, which ``B`` cancels only roughly,
    would otherwise appear as a tail of the response. But if the response is still over `_CLEARLY`
    standard deviations from zero there, it is kept up to its `useful_length`.
    """
    g, std = predictor.response.g, predictor.response.std
    if tail_stands_out(g[:lags], std[:lags], _CLEARLY).any():
        lags = max(lags, useful_length(predictor.response, math.inf))
    return predictor._replace(response=predictor.response.truncated(lags))
