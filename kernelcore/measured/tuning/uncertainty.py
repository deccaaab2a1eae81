"""Widening the posterior covariance for the uncertainty in the tuned scale and decay.

At late lags the prior variance is ``scale * decay**t``, so a small error in the decay is a large
error in the credible interval. Both are integrated out by adaptive Gauss-Hermite quadrature: the
nodes are placed by the Laplace approximation, and weighted by the likelihood's values there.
"""

import itertools
import math

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from ...checks import Array
from ..data import Moments
from ..data.moments import absorb
from ..data.signals import padded
from .collapse import limit_roots
from .objective import Objective, Point, Problem, Setting

# The standard deviation, in strides, of a weak Gaussian prior on each coordinate. It keeps the
# nodes finite where the likelihood is flat; a larger value widens the intervals of weak inputs.
_WIDEST = 3.0
# The nodes along the decay and along the scale. Each pair of them costs one evaluation.
_DECAY_NODES, _SCALE_NODES = 5, 3

Axis = list[tuple[Array, float]]
"""Steps from the optimum along one direction, with their weights in a plain integral."""


def widened_roots(
    problem: Problem[Moments], settings: list[Setting], collapsed: list[int]
) -> list[Array]:
    """Per input, ``C`` such that ``C C'`` is the posterior's second moment about the estimate.

    The Laplace approximation fails for the blocks in `collapsed`, which also get `limit_roots`.
    """
    objective = Objective(problem, settings, problem.data.length, tolerance=0.0)
    centre, free = objective(objective.start), objective.lower < objective.upper
    # The likelihood is minus twice a log density, so half its Hessian is the precision.
    precision = objective.derivatives(centre)[1] / 2 + np.diag((_WIDEST * objective.strides) ** -2)
    covariance = np.zeros_like(precision)
    covariance[np.ix_(free, free)] = np.linalg.inv(precision[free][:, free])
    roots, data = [], problem.data
    for column, own in enumerate(data.parts):
        i = own[0]  # the main block
        at, axes = objective.offsets[i], []
        if settings[i].shape:  # the decay, with the others at their means given the decay
            direction = covariance[at + 1] / math.sqrt(covariance[at + 1, at + 1])
            axes.append(_axis(direction, _DECAY_NODES))
        if problem.scales[i] is None:  # the scale alone
            axis = _axis(np.eye(len(free))[at] / math.sqrt(precision[at, at]), _SCALE_NODES)
            # The prior is uniform in sqrt(scale); one uniform in log(scale) would favour zero.
            axes.append([(step, weight * math.exp(step[at] / 2)) for step, weight in axis])
        root = data.summed(_average(objective, centre, own, axes), column)
        if i in collapsed:
            limits = limit_roots(problem, centre, i)
            root = np.hstack([root, *(padded(limit, len(root)) for limit in limits)])
        roots.append(root)
    return roots


def _axis(direction: Array, count: int) -> Axis:
    """Gauss-Hermite nodes along `direction`, with the Gaussian divided out of their weights."""
    nodes, weights = hermegauss(count)
    return [(z * direction, w * math.exp(z**2 / 2)) for z, w in zip(nodes, weights, strict=True)]


def _average(
    objective: Objective, centre: Point, blocks: list[int], axes: list[Axis]
) -> dict[int, Array]:
    """A root of the joint second moment of `blocks`, by block, averaged over the nodes by QR."""
    lengths = {k: objective.problem.data.lengths[k] for k in blocks}

    def stacked(values: list[Array]) -> Array:
        return np.concatenate([padded(values[k], length) for k, length in lengths.items()])

    estimate = stacked(centre.posterior.means())
    triangle, total = np.zeros((len(estimate),) * 2), 0.0
    for node in itertools.product(*axes):
        step = sum((move for move, _ in node), np.zeros(len(objective.start)))
        x = np.clip(objective.start + step, objective.lower, objective.upper)
        point = objective(x) if step.any() else centre
        excess = point.value - centre.value + np.sum((step / (_WIDEST * objective.strides)) ** 2)
        weight = math.prod(w for _, w in node) * math.exp(-max(excess, 0.0) / 2)
        shift = (stacked(point.posterior.means()) - estimate) / math.sqrt(centre.noise_var)
        root = np.column_stack([stacked(point.posterior.roots()), shift])
        triangle, total = absorb(triangle, math.sqrt(weight) * root.T), total + weight
    whole = triangle.T * math.sqrt(centre.noise_var / total)
    ends = np.cumsum(list(lengths.values()))
    return dict(zip(blocks, np.split(whole, ends[:-1]), strict=True))
