"""Credible intervals for a response whose tuned scale has collapsed to almost zero.

If the data show no response, the marginal likelihood is largest at a scale of zero, where the
posterior has no variance, and it says nothing about the decay. Yet the data exclude only responses
above some size. For a few decays, the scale is therefore raised to the upper end of its 95%
likelihood-ratio interval, and the interval of the response is made to contain all those posteriors.
"""

import math

import numpy as np

from ...checks import Array
from ..data import Moments
from ..data.signals import padded
from ..likelihood import Prior
from .families import family
from .objective import Objective, Point, Problem, Setting

# The 95% quantile of the chi-squared distribution with one degree of freedom.
_RISE = 3.84

# The values below are design choices, not derived.
#
# A scale has collapsed if the prior expects less output energy than this many noise variances,
# which is about what tuning finds in pure noise. A smaller value leaves faint responses with
# intervals that are too narrow, and a larger one costs time for responses that are clearly there.
_FAINT = 10.0
MOST_LAGS = 1000
"""The most lags of a collapsed response that get an interval. It is a limit on time and memory."""
# The time constants of the prior's variance, as fractions of the length. The first lets a response
# last for the whole model, which decides the static gain's interval. The others let it be brief.
_TIME_CONSTANTS = (1 / 4, 1 / 16, 1 / 64)
# The search for the scale multiplies it by exp(_STEP) at a time, starting where the prior expects
# one noise variance. A larger step gives intervals that are narrower, by up to its square root.
_STEP = 1.0


def collapsed(problem: Problem[Moments], priors: list[Prior]) -> list[int]:
    """Return the indices of the inputs' blocks whose scale was tuned, and has collapsed."""
    tuned = [block for block in problem.data.inputs if problem.scales[block] is None]
    return [i for i in tuned if _expected_energy(problem.data, i, priors[i]) < _FAINT]


def _expected_energy(data: Moments, block: int, prior: Prior) -> float:
    """The output energy that `prior` expects, in noise variances, if the input were white."""
    return prior.trace(data.lengths[block]) * data.powers[block]


def limit_roots(problem: Problem[Moments], centre: Point, block: int) -> list[Array]:
    """For each decay, a root of one response's second moment about its estimate at `centre`."""
    setting, length = centre.settings[block], problem.data.lengths[block]
    shapes = [setting]
    if setting.shape:  # a fixed kernel keeps its shape; a tuned one has none, and TC stands in
        (branch,) = family("TC")
        logits = [-math.log(math.expm1(1 / (fraction * length))) for fraction in _TIME_CONSTANTS]
        shapes = [Setting(branch, 0.0, (logit,)) for logit in logits]
    estimate, roots = padded(centre.posterior.means()[block], length), []
    for shape in shapes:
        if point := _upper_limit(problem, centre, block, shape):
            root = math.sqrt(centre.noise_var) * point.posterior.roots()[block]
            shift = padded(point.posterior.means()[block], length) - estimate
            roots.append(np.column_stack([padded(root, length), shift]))
    return roots


def _upper_limit(
    problem: Problem[Moments], centre: Point, block: int, shape: Setting
) -> Point | None:
    """Raise the scale of `shape` until the data reject it, and return the last point before."""
    energy = _expected_energy(problem.data, block, shape._replace(log_rho=0.0).prior())
    if not energy > 0:
        return None
    settings = [shape if i == block else own for i, own in enumerate(centre.settings)]
    objective = Objective(problem, settings, problem.data.length, tolerance=0.0)
    x, at, accepted = objective.start.copy(), objective.offsets[block], None
    for log_rho in np.arange(-math.log(energy), objective.upper[at], _STEP):
        x[at] = log_rho
        point = objective(x)
        if point.value > centre.value + _RISE:
            break
        accepted = point
    return accepted
