"""An estimate of the impulse responses with its uncertainty, whichever model it comes from."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...checks import Array
from ..data import Moments
from ..data.signals import divided, padded
from ..tuning.objective import Problem, Setting
from ..tuning.uncertainty import widened_roots


@dataclass(frozen=True, eq=False)
class Tuning:
    """A tuned regression without its samples, from which `widened_roots` can be computed later."""

    problem: Problem[Moments]
    settings: list[Setting]
    faint: list[int]
    """The inputs' blocks whose scale was tuned to almost zero."""

    @property
    def collapsed(self) -> list[int]:
        """The inputs of those blocks."""
        return [self.problem.data.inputs.index(block) for block in self.faint]


class Share(NamedTuple):
    """What one tuned regression adds to the intervals of these `inputs`, on their first `lags`."""

    tuning: Tuning
    inputs: Sequence[int]
    lags: int
    weight: float = 1.0
    taps: Array | None = None
    """For an ARX model, the polynomial ``A`` by which the regression's ``B`` is divided."""


@dataclass(frozen=True)
class Intervals:
    """The covariances of the credible intervals, which allow for an uncertain scale and decay.

    Each is the sum of a part that is `known`, as a root for each input, and of `shares` that are
    computed only on request. A `Result` keeps this object, so it holds no samples.
    """

    known: list[Array]
    shares: list[Share]

    def roots(self, units: Sequence[float], delays: Sequence[int]) -> list[Array]:
        """Return each input's root, multiplied by its unit and delayed by its number of lags."""
        tunings = dict.fromkeys(share.tuning for share in self.shares)
        widened = {one: widened_roots(one.problem, one.settings, one.faint) for one in tunings}
        parts = [[(1.0, root)] for root in self.known]
        for tuning, inputs, lags, weight, taps in self.shares:
            for i in inputs:
                root = widened[tuning][i][:lags]
                parts[i].append((weight, root if taps is None else divided(root, taps, lags)))
        placed = zip(units, map(_side_by_side, parts), delays, strict=True)
        return [np.pad(unit * root, ((delay, 0), (0, 0))) for unit, root, delay in placed]


@dataclass(frozen=True)
class Response:
    """The impulse responses `g` and their standard deviations `std`, indexed [lag, input].

    `roots` has a root of each one's covariance, given the hyperparameters. A root may have fewer
    rows than there are lags, and then covers the leading ones.
    """

    g: Array
    std: Array
    roots: list[Array]
    intervals: Intervals

    @classmethod
    def of(
        cls, g: Array, roots: list[Array], intervals: Intervals, prior: Array | None = None
    ) -> "Response":
        """Add `std`. The lags beyond a root keep their `prior` variance, if that is given."""
        variance = np.zeros_like(g) if prior is None else prior
        for column, root in zip(variance.T, roots, strict=True):
            column[: len(root)] = np.einsum("ij,ij->i", root, root)  # the diagonal of C C'
        return cls(g, np.sqrt(variance), roots, intervals)

    @property
    def length(self) -> int:
        """The number of coefficients per input."""
        return len(self.g)

    def truncated(self, lags: int) -> "Response":
        """Return the first `lags` coefficients."""
        roots, known = (
            [r[:lags].copy() for r in one] for one in (self.roots, self.intervals.known)
        )
        shares = [share._replace(lags=min(share.lags, lags)) for share in self.intervals.shares]
        return Response(self.g[:lags], self.std[:lags], roots, Intervals(known, shares))


def about(g: Array, members: Sequence[Response], probabilities: Sequence[float]) -> Response:
    """Return the estimate `g`, with its mean square error if one of `members` is the posterior.

    That is ``sum_k p_k (C_k C_k' + d_k d_k')``, where ``C_k`` is a member's root and ``d_k`` is its
    difference from `g`. Its root is the matrices ``sqrt(p_k) [C_k d_k]`` side by side.
    """
    differences = [padded(member.g, len(g)) - g for member in members]

    def mixed(roots: list[list[Array]]) -> list[Array]:
        terms = list(zip(roots, differences, probabilities, strict=True))
        return [
            _side_by_side([(p, part) for own, d, p in terms for part in (own[i], d[:, i : i + 1])])
            for i in range(g.shape[1])
        ]

    shares = [
        share._replace(weight=probability * share.weight)
        for member, probability in zip(members, probabilities, strict=True)
        for share in member.intervals.shares
    ]
    intervals = Intervals(mixed([member.intervals.known for member in members]), shares)
    return Response.of(g, mixed([member.roots for member in members]), intervals)


def _side_by_side(parts: list[tuple[float, Array]]) -> Array:
    """Return a root of a weighted sum of covariances, given the weight and the root of each."""
    ends = np.cumsum([root.shape[1] for _, root in parts])
    whole = np.zeros((max(len(root) for _, root in parts), ends[-1]))
    for (weight, root), end in zip(parts, ends, strict=True):
        np.multiply(root, math.sqrt(weight), out=whole[: len(root), end - root.shape[1] : end])
    return whole
