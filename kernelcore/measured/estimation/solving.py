"""Solve a regression on any list of blocks, with white noise, by empirical Bayes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from ...kernels import DI
from ..data import Records, Regression
from ..data.blocks import Block
from ..data.correlations import moving_together
from ..likelihood import METHODS, Posterior
from ..tuning.families import Branch, family
from ..tuning.objective import Objective, Point, Problem, Setting
from ..tuning.search import search
from .model import Model
from .solution import Tuned

# The common prior of collinear inputs has this many times the largest tuned scale, since responses
# that cancel can each be larger than their joint effect. A smaller factor gives intervals that miss
# such responses, and a larger one regularises the joint effect less. That prior is refused if it
# raises the misfit by so many noise variances. Both are design choices; see the tests on inputs
# that move together in tests/measured.
_SHARED_SCALE, _SHARED_MISFIT = 100.0, 20.0
_ONE_COEFFICIENT = DI(beta=0.5)  # any kernel would do for a block of one coefficient
# The two terms of `chance_gain`. They are design choices, not derived. As a rough guide, for one to
# six responses a chi-squared variable with three degrees of freedom per response exceeds the sum
# with a probability of 1% to 2%; that is not the exact null distribution, since a zero scale lies
# on the boundary. Smaller values accept noise as a response or a transient, and larger ones miss
# weak ones. Benchmark: plant-tests.
_THRESHOLD_BASE = 8.0
_THRESHOLD_PER_RESPONSE = 4.0


def chance_gain(responses: int) -> float:
    """Return the critical value of a likelihood-ratio test for adding this many tuned responses.

    A smaller decrease in `nll` is attributed to chance.
    """
    return _THRESHOLD_BASE + _THRESHOLD_PER_RESPONSE * responses


@dataclass(frozen=True)
class Regulariser:
    """The kernel-based estimator, with the hyperparameters that the caller has fixed.

    `families` and `scales` have an entry per input. A family without search bounds is a kernel of
    fixed shape. A scale or `noise_var` is in normalised units, or is None if it is to be tuned.
    `method` names the algorithm that computes the posterior at the tuned hyperparameters.
    """

    families: list[tuple[Branch, ...]]
    scales: list[float | None]
    noise_var: float | None
    method: str

    @property
    def tunes(self) -> bool:
        """Whether any hyperparameter is tuned: a kernel's shape, a scale or the noise variance."""
        tunes_a_shape = any(branches[0].bounds for branches in self.families)
        return tunes_a_shape or self.noise_var is None or None in self.scales

    @property
    def free(self) -> bool:
        """Whether the shape and the scale of every kernel are tuned; `noise_var` may be fixed."""
        return all(branches[0].bounds for branches in self.families) and not any(self.scales)

    def freed(self) -> "Regulariser":
        """Return this estimator if it is `free`, and otherwise GC kernels with nothing fixed."""
        if self.free:
            return self
        return Regulariser(
            [family("GC") for _ in self.scales], [None for _ in self.scales], None, "auto"
        )

    def solve(
        self,
        model: Model,
        data: Regression,
        start: Mapping[str, Setting] | None = None,
        *,
        rough: bool = False,
    ) -> Tuned:
        """Maximise the marginal likelihood of `data` (empirical Bayes), and return the posterior.

        The search is local from `start` if that is given, and otherwise global. With `rough` it
        stops within a fraction of a standard error of the optimum. `model` is only stored.
        """
        families, scales = zip(*map(self._prior, data.blocks), strict=True)
        problem = Problem(data, list(families), list(scales), self.noise_var, rough)
        found = search(problem, start)
        point = _share_a_prior(problem, found.point) if self.free else found.point
        if self.method == "auto":
            posterior: Posterior = point.posterior.final()
        else:
            posterior = METHODS[self.method](data, point.posterior.priors)
        noise_var = problem.noise(point.settings, posterior.misfit)
        settings = {b.name: own for b, own in zip(data.blocks, point.settings, strict=True)}
        means = posterior.means()
        return Tuned(model, data, means, noise_var, problem, posterior, settings, found.converged)

    def solve_model(
        self,
        model: Model,
        records: Records,
        start: Mapping[str, Setting] | None = None,
        *,
        rough: bool = False,
    ) -> Tuned:
        """Solve an FIR output-error model. Any further parts start from what the rest leaves."""
        if model.parts and start is None:
            start = self.solve_model(replace(model, parts=()), records, rough=True).settings
        return self.solve(model, model.regression(records), start, rough=rough)

    def _prior(self, block: Block) -> tuple[tuple[Branch, ...], float | None]:
        """Return a block's family of kernels, and its scale if that is fixed."""
        if block.kernel is None and block.input is not None:
            return self.families[block.input], self.scales[block.input]
        return family(block.kernel if block.shape is None else _ONE_COEFFICIENT), None


def _share_a_prior(problem: Problem[Regression], point: Point) -> Point:
    """Return `point` with one wide prior for all the collinear inputs, if the data allow it.

    With collinear inputs, the marginal likelihood shrinks the prior in the directions that the data
    leave open, as in automatic relevance determination. The posterior then hides that the split
    between the inputs is unknown. This heuristic copies the hyperparameters of the input with the
    largest response to the others, with a larger scale. It returns `point` unchanged if that fits
    the data clearly worse, or if the inputs have different kernel families.
    """
    data = problem.data
    group = [data.inputs[i] for i in moving_together(data)]
    if len(group) < 2 or any(problem.families[i] != problem.families[group[0]] for i in group):
        return point
    means = point.posterior.means()
    strongest = point.settings[max(group, key=lambda i: float(means[i] @ means[i]))]
    common = strongest._replace(log_rho=strongest.log_rho + math.log(_SHARED_SCALE))
    settings = [common if i in group else own for i, own in enumerate(point.settings)]
    objective = Objective(problem, settings, data.length)
    shared = objective(objective.start)
    rise = (shared.posterior.misfit - point.posterior.misfit) / point.noise_var
    return point if rise > _SHARED_MISFIT else shared
