"""One model of the records, solved: a treatment of their start, a length, and tuned priors."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy import linalg

from .._checks import MAX_LENGTH, Array
from ..kernels import Kernel
from ..likelihood import METHODS, Posterior, Records, Regression
from .families import Branch, family
from .objective import NOISE_FLOOR, Problem
from .search import search
from .uncertainty import widened_roots

INITIAL = ("auto", "rest", "transient", "drop")
_MOST_TRANSIENTS = 6  # records; each transient costs as much as an input


@dataclass(frozen=True)
class Solution:
    """An estimate in the units in which the data have unit size, transients included."""

    data: Regression
    means: list[Array]
    roots: Callable[[], list[Array]]
    band_roots: Callable[[], list[Array]]
    """As `roots`, widened for the tuning. Only bands need them, so they are computed on demand."""
    noise_var: float
    nll: float = math.nan
    posterior: Posterior | None = None
    kernels: list[Kernel] = field(default_factory=list)
    converged: bool = True


Solver = Callable[[Regression], Solution]


@dataclass(frozen=True)
class Regulariser:
    """The kernel-based estimator, as a `Solver`."""

    families: list[tuple[Branch, ...]]
    scales: list[float | None]
    noise_var: float | None
    method: str

    @property
    def tunes(self) -> bool:
        """Whether anything is left to estimate but the response."""
        shapes = any(branches[0].bounds for branches in self.families)
        return shapes or self.noise_var is None or None in self.scales

    def __call__(self, data: Regression) -> Solution:
        extra = data.blocks - len(self.families)  # the transients
        families, scales = self.families + [family("DC")] * extra, self.scales + [None] * extra
        problem = Problem(data, families, scales, self.noise_var)
        point, converged = search(problem, None if self.method == "auto" else METHODS[self.method])
        posterior = point.posterior.final()
        noise = problem.noise(point.settings, posterior.misfit)
        kernels = [setting.branch.report(setting.shape) for setting in point.settings]
        means, nll = posterior.means(), posterior.nll(noise)
        bands = partial(widened_roots, problem, point.settings, len(self.families))
        return Solution(
            data, means, posterior.roots, bands, noise, nll, posterior, kernels, converged
        )


def solve_least_squares(data: Regression) -> Solution:
    """Ordinary least squares, as a `Solver`; of minimum norm in the directions not excited."""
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
    roots = partial(np.split, root, data.blocks)
    return Solution(data, np.split(g, data.blocks), roots, roots, noise)


def solve(
    records: Records, solver: Solver, length: int, delay: int, initial: str
) -> tuple[Solution, str]:
    """Solve under the treatment `initial` of the records' start, choosing one if it is "auto"."""
    head, late = length + delay - 1, max(delay - 1, 0)
    kept = sum(max(len(y) - head - 1, 0) for y in records.outputs)

    def run(skip: int, *, transient: bool = False) -> Solution:
        return solver(records.regression(length, delay, skip=skip, transient=transient))

    if initial == "drop" and kept < 1:
        raise ValueError(
            f"initial='drop' discards the first {head} outputs, which leaves too few; "
            "shorten length, or use initial='auto'"
        )
    if initial == "drop" or (initial == "auto" and _cheap_to_drop(records, head)):
        return run(head), "drop"
    if initial == "transient":
        return run(late, transient=True), initial
    if initial != "auto":
        return run(0), initial
    count = len(records.outputs)
    affordable = count <= _MOST_TRANSIENTS and (records.width + count) * length <= MAX_LENGTH
    if isinstance(solver, Regulariser) and affordable:
        moving = run(late, transient=True)
        # A transient has three hyperparameters. Noise alone seldom gains this much from them.
        if not records.may_rest or moving.nll < (rest := run(late)).nll - 8 - 4 * count:
            return moving, "transient"
        return (run(0) if late else rest), "rest"
    if kept <= records.width * length:
        if isinstance(solver, Regulariser) and not records.may_rest:
            return run(late, transient=True), "transient"  # however costly: nothing else is right
        return run(0), "rest"
    dropped = run(head)
    if records.may_rest:
        rest = run(0)
        spread = math.sqrt(2 / dropped.data.count - 2 / rest.data.count)
        if rest.noise_var <= dropped.noise_var * (1 + 3 * spread):
            return rest, "rest"
    return dropped, "drop"


def _cheap_to_drop(records: Records, head: int) -> bool:
    """Whether the first `head` rows hold few of the samples and little of each input's motion."""
    if min(map(len, records.outputs)) < 8 * head:
        return False
    later = sum(len(u[head:]) * u[head:].var(axis=0) for u in records.inputs)
    return bool(np.all(later >= 0.8 * sum(len(u) * u.var(axis=0) for u in records.inputs)))
