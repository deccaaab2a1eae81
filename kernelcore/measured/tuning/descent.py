"""Local minimisation of the likelihood.

It is a Newton method in a box-shaped trust region, with the average-information matrix in
place of the Hessian. The optimisers in scipy that take bounds either cannot use that matrix, which
comes almost free and cuts the evaluations to a handful, or take long trial steps towards a decay of
one, where an evaluation costs the most.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ...checks import Array
from .objective import Objective, Point, Setting

MAX_STEPS = 200  # a search that needs more is reported as not converged

# A search that takes more steps than this is in a valley that the data leave flat, where the last
# digits cost the most and matter least. Its tolerance then grows with the cube of the step count.
_USUAL_STEPS = 25
# A search also stops when this many accepted steps have together gained less than the tolerance.
_PATIENCE = 4

# The usual trust-region rule, on the ratio of the actual decrease to the predicted one: shrink the
# region below the first ratio, and widen it above the second.
_POOR, _GOOD = 0.25, 0.6
# The radius is in units of `Objective.strides`. This cap keeps steps away from slow decays.
_LARGEST_RADIUS = 4.0

# A step says something about the local curvature only if it is shorter than one stride (less a
# little for rounding) and changes the likelihood by less than this.
_SHORT_STEP, _SMALL_CHANGE = 1 - 1e-6, 10.0
_SECANTS = 3  # the recent steps that correct the curvature, for a single response
_ON_BOUND = 1e-12  # a step that ends this close to a bound lands on it exactly
_NO_CURVATURE = 1e-12  # below this, dividing by a curvature would only amplify rounding

Secant = tuple[Array, Array]
"""A step, and the change in the gradient over it."""


class Outcome(NamedTuple):
    """Where a search ended."""

    point: Point
    converged: bool
    secants: Sequence[Secant] = ()
    """What its last steps showed of the curvature."""
    ahead: list[Setting] | None = None
    """Where a next step would have ended, if that would have gained little."""


def newton(objective: Objective, tolerance: float, after: Outcome | None = None) -> Outcome:
    """Minimise by a trust-region Newton method, until the predicted decrease is under `tolerance`.

    The average-information matrix only approximates the Hessian, so the most recent steps correct
    it by BFGS updates. `after` is a search on an approximation, which ended where this one starts.
    """
    x, radius = objective.start, 1.0
    point = after.point if after and not after.point.posterior.thin else objective(x)
    if (objective.lower == objective.upper).all():  # every hyperparameter is fixed
        return Outcome(point, True)
    gradient, information = objective.derivatives(point)
    values = [point.value]  # at the accepted points
    secants = list(after.secants) if after else []
    # With several responses, a weak one would oscillate until all of its curvature is known.
    memory = _SECANTS if len(objective.branches) == 1 else 2 * len(x)
    for count in range(MAX_STEPS):
        hessian = information
        for secant in secants[-memory:]:
            hessian = _bfgs_update(hessian, *secant)
        reach = radius * objective.strides
        low, high = np.maximum(objective.lower - x, -reach), np.minimum(objective.upper - x, reach)
        step = _step_in_box(gradient, hessian, low, high)
        predicted = -step.dot(gradient + hessian.dot(step) / 2)
        recent = values[-1 - _PATIENCE] - point.value if len(values) > _PATIENCE else np.inf
        remaining = min(predicted, recent)  # an estimate of what is left to gain
        moved = _moved(objective, x, step)
        if remaining < tolerance * max(1.0, count / _USUAL_STEPS) ** 3:
            ahead = objective.settings(moved) if predicted < tolerance else None
            return Outcome(point, True, secants, ahead)
        trial = objective(moved)
        decrease, size = point.value - trial.value, float(np.abs(step / objective.strides).max())
        radius = _next_radius(radius, size, decrease, predicted)
        local = size < _SHORT_STEP and abs(decrease) < _SMALL_CHANGE
        if decrease > 0:
            x, point, previous = moved, trial, gradient
            gradient, information = objective.derivatives(point)
            values.append(point.value)
            secants = [*secants, (step, gradient - previous)] if local else []
        elif local:
            secants.append(_secant_from_values(step, decrease, gradient, hessian))
    return Outcome(point, False)


def _next_radius(radius: float, size: float, decrease: float, predicted: float) -> float:
    """The trust region's radius after a step of this `size`, by how well it was predicted."""
    if decrease <= 0:
        return 0.3 * size
    if decrease < _POOR * predicted:
        return 0.6 * size
    if decrease > _GOOD * predicted:
        return min(max(radius, 2 * size), _LARGEST_RADIUS)
    return radius


def _moved(objective: Objective, x: Array, step: Array) -> Array:
    """``x + step``, with each coordinate that reaches a bound set exactly to it."""
    moved = x + step
    np.copyto(moved, objective.lower, where=moved < objective.lower + _ON_BOUND)
    np.copyto(moved, objective.upper, where=moved > objective.upper - _ON_BOUND)
    return moved


def _step_in_box(gradient: Array, hessian: Array, low: Array, high: Array) -> Array:
    """Lower the quadratic model between `low` and `high`, by an active-set method.

    It takes the Newton step in the free coordinates as far as the first bound, fixes the coordinate
    that reached it, and repeats. No coordinate is freed again, so the step is only approximate.
    """
    step, ridged = np.zeros(len(gradient)), hessian.copy()
    # The ridge makes the matrix regular where the data leave a direction flat.
    ridged.flat[:: len(step) + 1] += 1e-9 * np.abs(hessian.diagonal()) + 1e-9
    # A coordinate starts fixed if it cannot move, or is on a bound and the gradient points outside.
    free = [
        i
        for i, (slope, down, up) in enumerate(zip(gradient, low, high, strict=True))
        if down < up and (down < 0 or slope < 0) and (up > 0 or slope > 0)
    ]
    while free:
        system = ridged.take(free, 0).take(free, 1)
        downhill = -(gradient + hessian.dot(step)).take(free)
        _, direction, failed = lapack.dposv(system, downhill)
        if failed:  # rounding has made the matrix indefinite: take a scaled gradient step
            direction = downhill / np.abs(system).sum(axis=1)
        # The fraction of `direction` at which the first bound is reached, and whose bound it is.
        fraction, blocking = min(
            (float((high if move > 0 else low)[i] - step[i]) / move if move else np.inf, i)
            for i, move in zip(free, direction.tolist(), strict=True)
        )
        step[free] += min(1.0, fraction) * direction
        if fraction >= 1:
            break
        free.remove(blocking)
    return step


def _bfgs_update(hessian: Array, step: Array, change: Array) -> Array:
    """The BFGS update, after which `hessian` times `step` is the observed `change` of gradient.

    Powell's damping, with its usual constants 0.2 and 0.8, keeps the matrix positive definite.
    """
    expected = hessian.dot(step)
    modelled, observed = step.dot(expected), step.dot(change)
    if modelled <= _NO_CURVATURE:
        return hessian
    if observed < 0.2 * modelled:
        weight = 0.8 * modelled / (modelled - observed)
        change, observed = weight * change + (1 - weight) * expected, 0.2 * modelled
    added, removed = np.outer(change, change / observed), np.outer(expected, expected / modelled)
    return np.asarray(hessian - removed + added)


def _secant_from_values(step: Array, decrease: float, gradient: Array, hessian: Array) -> Secant:
    """A secant pair for a rejected step, at whose end no gradient is computed.

    The parabola through the two values and the first slope gives the curvature along the step. The
    change in the gradient that `hessian` predicts is rescaled to have that curvature.
    """
    expected, observed = hessian.dot(step), -2 * (decrease + step.dot(gradient))
    return step, expected * observed / max(step.dot(expected), _NO_CURVATURE)
