"""Solving a candidate as if its noise were white: with tuned priors, or by least squares."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import linalg

from ..data import Records, Regression
from ..likelihood import METHODS
from ..tuning.families import Branch, family
from ..tuning.objective import NOISE_FLOOR, Objective, Point, Problem, Setting
from ..tuning.search import search
from ..tuning.uncertainty import widened_roots
from .candidates import Candidate
from .solution import Solution


@dataclass(frozen=True)
class Regulariser:
    """The kernel-based estimator: what is to be tuned, and what is held."""

    families: list[tuple[Branch, ...]]
    scales: list[float | None]
    noise_var: float | None
    method: str

    @property
    def tunes(self) -> bool:
        """Whether anything is left to estimate but the response."""
        shapes = any(branches[0].bounds for branches in self.families)
        return shapes or self.noise_var is None or None in self.scales

    @property
    def free(self) -> bool:
        """Whether the caller has left every prior wholly to the data."""
        return all(branches[0].bounds for branches in self.families) and not any(self.scales)

    def solve(
        self,
        candidate: Candidate,
        data: Regression,
        start: list[Setting] | None = None,
        *,
        rough: bool = False,
    ) -> Solution:
        """Tune the priors on `data`: globally, or from `start`. `rough` is as in `Problem`."""
        extra = data.blocks - len(self.families)  # the transients
        families, scales = self.families + [family("DC")] * extra, self.scales + [None] * extra
        problem = Problem(data, families, scales, self.noise_var, rough)
        method = None if self.method == "auto" else METHODS[self.method]
        point, converged = search(problem, method, start)
        alike: tuple[int, ...] = ()
        if self.free and len(self.families) > 1:
            point, alike = _share_a_prior(problem, point, len(self.families))
        posterior = point.posterior.final()
        noise, means = problem.noise(point.settings, posterior.misfit), posterior.means()
        digest = Problem(
            data.digest([len(mean) for mean in means]), families, scales, self.noise_var
        )
        return Solution(
            candidate,
            data,
            means,
            roots=posterior.roots,
            band_roots=partial(widened_roots, digest, point.settings, len(self.families)),
            noise_var=noise,
            nll=posterior.nll(noise),
            posterior=posterior,
            settings=point.settings,
            converged=converged,
            alike=alike,
        )


def _share_a_prior(
    problem: Problem[Regression], point: Point, width: int
) -> tuple[Point, tuple[int, ...]]:
    """Give inputs that move together one prior, if the data cannot say which of them acts.

    Tuning alone would credit one of them with everything, and be sure of it.
    """
    lags = min(5, problem.data.length)
    gram = problem.data.joint_gram(lags)[: width * lags, : width * lags]
    group = []
    for i in range(width):  # those that the other inputs predict, from the neighbouring lags
        own, others = i * lags + lags // 2, np.repeat(np.arange(width) != i, lags)
        weights = linalg.lstsq(gram[others][:, others], gram[others, own], cond=1e-12)[0]
        if weights @ gram[others, own] > 0.98 * gram[own, own]:
            group.append(i)
    if len(group) < 2:
        return point, ()
    means = point.posterior.means()
    leader = point.settings[max(group, key=lambda i: float(means[i] @ means[i]))]
    if any(problem.families[i] != problem.families[group[0]] for i in group):
        return point, tuple(group)
    settings = [leader if i in group else own for i, own in enumerate(point.settings)]
    objective = Objective(problem, settings, problem.data.length)
    shared = objective(objective.start)
    spread = max(float(np.linalg.norm(shared.posterior.roots()[i])) for i in group)
    size = max(float(np.linalg.norm(means[i])) for i in group)
    # The data do tell them apart if they reject the shared prior, or are precise under it.
    if shared.value > point.value + 20 or spread * shared.noise_var**0.5 < 0.15 * size:
        return point, ()
    return shared, tuple(group)


def solve_least_squares(records: Records, candidate: Candidate) -> Solution:
    """Ordinary least squares, of minimum norm in the directions not excited."""
    data = candidate.regression(records)
    size = data.blocks * data.length
    if data.count <= size:
        raise ValueError(
            f"least squares needs more than {size} usable samples for {size} coefficients, got "
            f"{data.count}; shorten length, or use fit"
        )
    triangle = data.triangle
    root, rank = linalg.pinv(triangle[:-1, :-1], return_rank=True)
    g = root @ triangle[:-1, -1]
    residual = triangle[:, -1] - triangle[:, :-1] @ g
    noise = max(float(residual @ residual) / (data.count - rank), NOISE_FLOOR)
    means, roots = np.split(g, data.blocks), partial(np.split, root, data.blocks)
    return Solution(candidate, data, means, roots, roots, noise)
