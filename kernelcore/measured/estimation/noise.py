"""The two models for coloured noise, in which a monic polynomial ``A(q)`` whitens the noise.

    "filtered"    FIR model with AR noise    A y = G (A u) + e, with the prior on G
    "predictor"   ARX model                  A y = B u + e, with the prior on B, and G = B / A

Where ``A`` is estimated jointly with the response, the past samples of a signal are one more
block, whose coefficients have a DC prior of their own. Every problem here is thus a linear
regression with white noise, and `Regulariser.solve` applies unchanged.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import linalg

from ...checks import Array
from ..data import Records, Regression, blocks
from ..data.signals import divided, most_taps, padded, whitened, whitener
from ..tuning.objective import Setting
from .model import Model
from .response import Intervals, Response, Share
from .solution import Candidate, Tuned
from .solving import Regulariser

# The most Gauss-Newton steps; two or three are usual. It is a cost limit, since each step tunes the
# hyperparameters. Too few leave the estimate near its ARX start. Benchmark: coloured (closed loop).
_MOST_STEPS = 8
# The highest order of A in the ARX model. A design choice, not derived: 20 is too low for a
# flexible structure, and 100 is slower and no more accurate. Benchmark: plant-tests (ringing).
_MAX_ARX_ORDER = 40
# The order is also limited to leave this many samples per unit of order, for each input and for the
# output. A design choice, not derived. The prior would cope with fewer, but each unit of order can
# discard one output at the start of a record. More would deny short records the order they need.
_SAMPLES_PER_COEFFICIENT = 4
# The fewest rows, after gaps and trends are removed, from which an ARX model is estimated. A design
# choice, not derived. It only excludes regressions with almost no data, so it can be small.
_MIN_ARX_ROWS = 4
# The response of an unstable ARX model is computed until its largest mode has grown by this factor.
# A design choice, not derived. Near one it would reject a slow stable plant whose pole is estimated
# just outside the unit circle. A far larger factor would admit diverging responses.
# Benchmark: plant-tests.
_MAX_GROWTH = 100.0


def solve_filtered(
    solver: Regulariser, white: Tuned, noise: list[Array], start: Mapping[str, Setting] | None
) -> Tuned:
    """Estimate the FIR model with AR noise by one step of feasible generalised least squares.

    As in the Cochrane-Orcutt procedure, an AR model is fitted to `noise`, the current estimate of
    the noise in each record, with its order chosen by AIC. Both sides of the regression of `white`
    are filtered by it, and the result is solved with the kernel prior. The AR model is treated as
    known. The search for the hyperparameters begins at `start`, if that is given.
    """
    taps = whitener(noise, white.data.trend)
    start = start or (white.settings if white.model.parts else None)
    return solver.solve(white.model, white.data.filtered(taps), start, rough=True)


def refine_filtered(solver: Regulariser, records: Records, model: Model, g: Array) -> Tuned:
    """Estimate ``G`` and ``A`` jointly, by Gauss-Newton steps from the initial responses `g`.

    This is a regularised prediction-error method for the FIR model with AR noise. It is used for
    closed-loop data, where the residuals of the output-error model give a biased ``A``.

    The iteration stops after `_MOST_STEPS`, or when a step changes the fitted whitened outputs by a
    sum of squares below the noise variance. Such a step is shorter than one standard deviation, in
    the metric of the least-squares covariance of ``G``.
    """
    base = model.regression(records)
    means = list(g[: base.length].T)
    start, steps = None, 0
    while True:
        data = linearised(base, base.errors(means))
        solution = solver.solve(model, data, start, rough=True)
        previous = means
        means = [solution.means[i] for i in range(len(base.blocks))]  # without the AR coefficients
        start = solution.settings
        change = np.concatenate(data.residuals(means)) - np.concatenate(data.residuals(previous))
        steps += 1
        if change @ change < solution.noise_var or steps == _MOST_STEPS:
            return solution
        del data, solution, change  # free several copies of the data before the next step


def linearised(base: Regression, noise: list[Array]) -> Regression:
    """Return the linear regression for one Gauss-Newton step on ``A (y - G u) = e``.

    `base` is the unfiltered FIR regression, and `noise` holds its current residuals ``v``. With
    ``A0`` the AR model fitted to ``v``, to first order ``e = A0 (y - G u) + (A - A0) v``. Hence

        A0 (y - v) + v = G (A0 u) + (1 - A) v + e.

    The left side is the new output. Since ``A`` is monic, ``(1 - A) v`` involves only past values
    of ``v``, which form a further block. Records too short for ``A0`` are left out.
    """
    taps = whitener(noise, base.trend)
    order = len(taps) - 1
    measured = base.errors([])  # the errors of a zero response are the detrended outputs
    filtered, y, v = base.filtered(taps), base.by_record(measured), base.by_record(noise)
    outputs = [whitened([y[r] - v[r]], taps)[0] + v[r][order:] for r in filtered.records]
    return filtered.plus(blocks.past(v, max(order, 1)), outputs)


def solve_predictor(
    solver: Regulariser,
    records: Records,
    model: Model,
    longest: int,
    start: Mapping[str, Setting] | None = None,
) -> Candidate | None:
    """Estimate a regularised ARX model, and return its impulse response ``B / A``.

    ``B`` has the delays of `model`, and its length or the order of ``A``, whichever is larger. The
    response has up to `longest` lags, and its covariance comes from the delta method (first-order
    error propagation), with the hyperparameters taken as known. The search for them begins at
    `start`, if that is given.

    Return None if the data are too few for a first-order model, or if ``A`` is so unstable that a
    mode grows by `_MAX_GROWTH` within ``model.span`` lags.
    """
    dead_time = max(max(model.delays) - 1, 0)
    outputs = [y[dead_time:] for y in records.outputs]
    order = most_taps(outputs, _MAX_ARX_ORDER, _SAMPLES_PER_COEFFICIENT * (records.width + 1))
    if order < 1:
        return None
    numerator = replace(
        model.without_transient(records),
        length=max(model.length, order),
        modes=None,  # the past outputs account for the initial state
        skip=0 if model.rests else max(model.skip, order + dead_time),
    )
    data = records.arx(numerator.regression(records), order)
    if data.count < _MIN_ARX_ROWS:
        return None
    solution = solver.solve(replace(model, length=numerator.length), data, start, rough=True)
    past = data.index(blocks.PAST)
    taps = np.append(1.0, -solution.means[past])  # the weights of past outputs are -a_1, ..., -a_n
    largest_modulus = np.abs(np.roots(taps)).max(initial=0)
    length = longest
    if largest_modulus > 1:
        length = min(longest, int(math.log(_MAX_GROWTH, largest_modulus)))
    if length < model.span:
        return None
    responses, of_blocks, roots = divided(solution.g, taps, length), solution.roots(), []
    # To first order dG = (dB - G dA) / A. The roots are row blocks of one joint root, so adding
    # them keeps the correlation between B and A.
    for i, g in enumerate(responses.T):
        # Column k is g delayed by k + 1 lags, so this matrix maps a change of the weights to -G dA.
        delayed = linalg.toeplitz(np.append(0.0, g[:-1]), np.zeros(len(taps) - 1))
        of_numerator = padded(data.summed(of_blocks, i), length)
        roots.append(divided(of_numerator + delayed @ of_blocks[past], taps, length))
    # An input whose scale has collapsed needs the wider interval of its B as well.
    faint = solution.tuning.collapsed
    shares = [Share(solution.tuning, faint, length, taps=taps)] if faint else []
    return Candidate(solution, Response.of(responses, roots, Intervals(roots, shares)))
