"""The rules that pick one of several solved candidates."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..checks import Array
from ..likelihood import FastPosterior
from ..likelihood.fast import SLACK
from .solution import Solution

_BLOCKS = 12  # stretches whose errors count as independent


def pick_start(solutions: list[Solution]) -> Solution:
    """Take the records to start from rest, unless the other treatment is clearly better."""
    if len(solutions) == 1:
        return solutions[0]
    rest, other = solutions
    if other.candidate.initial == "transient":
        # A transient has three hyperparameters. Noise alone seldom gains this much from them.
        return other if other.nll < rest.nll - 8 - 4 * len(rest.data.outputs) else rest
    spread = math.sqrt(2 / other.data.count - 2 / rest.data.count)
    return other if rest.noise_var > other.noise_var * (1 + 3 * spread) else rest


def pick_simulator(solutions: list[Solution]) -> tuple[Solution, float]:
    """Choose by the error of simulation on held-out samples; the first solution is the favourite.

    A rival that is clearly better replaces it, and those that are merely ahead are averaged with
    it. The least squared error is returned too, as a share of the favourite's. The likelihood
    cannot make this choice: it scores prediction one step ahead, which the noise model dominates.
    """
    tables = [data for one in solutions for data in (one.fitted, one.data)]
    if len(solutions) == 1 or len({len(data.signals) for data in tables}) > 1:
        return solutions[0], 1.0
    rows = np.min([[len(y) for y in solution.data.signals] for solution in solutions], axis=0)
    if rows.sum() < 3 * _BLOCKS:
        return solutions[0], 1.0
    errors = np.array([_held_out(solution, rows) for solution in solutions])
    gains = errors[0] - errors
    sure = gains.mean(axis=1) > 2 * gains.std(axis=1, ddof=1) / math.sqrt(_BLOCKS)
    shares = errors.sum(axis=1) / max(errors[0].sum(), 1e-300)
    # A large gain needs no test, which one bad stretch of the favourite would defeat.
    clear = (sure & (shares < 0.9)) | (shares < 0.5)
    if clear.any():
        best = int(np.argmin(np.where(clear, shares, 1.0)))
        winner = solutions[best]
        if winner.candidate.noise == "white":
            winner = _mean_of([winner], solutions[0], "unweighted")
        return winner, float(shares[best])
    ahead = [one for one, share in zip(solutions, shares, strict=True) if share < 0.98]
    if ahead:
        return _mean_of([solutions[0], *ahead], solutions[0], "averaged"), float(shares.min())
    return solutions[0], 1.0


def _mean_of(members: list[Solution], trusted: Solution, form: str) -> Solution:
    """The mean response, with its mean square error under the `trusted` posterior for its bands."""
    longest, width = max(members, key=lambda one: one.candidate.length), trusted.width

    def padded(solution: Solution) -> Array:
        return np.array(
            [np.pad(g, (0, longest.candidate.length - len(g))) for g in solution.means[:width]]
        )

    mean = np.mean([padded(member) for member in members], axis=0)
    gaps = (mean - padded(trusted)) / math.sqrt(trusted.noise_var)
    return replace(
        trusted,
        candidate=replace(longest.candidate, noise=form),
        data=longest.data,
        means=[*mean, *longest.means[width:]],
        roots=partial(_beside, trusted.roots, gaps),
        band_roots=partial(_beside, trusted.band_roots, gaps),
    )


def _beside(roots: Callable[[], list[Array]], gaps: Array) -> list[Array]:
    pairs = zip(roots(), gaps, strict=False)  # the transients come last
    return [
        np.column_stack([np.pad(root, ((0, len(gap) - len(root)), (0, 0))), gap])
        for root, gap in pairs
    ]


def _held_out(solution: Solution, rows: Array) -> Array:
    """Squared errors of simulation on the middle and the last third of the records' last `rows`.

    Each third is left out in turn, with the hyperparameters held, so it costs one evaluation.
    """
    posterior, ends = solution.posterior, np.cumsum(rows)
    assert posterior is not None
    errors = []
    for third in (1, 2):
        start, stop = third * ends[-1] // 3, (third + 1) * ends[-1] // 3
        spans = np.clip(np.column_stack([start - ends, stop - ends]), -rows[:, None], 0)
        kept = [len(mean) for mean in posterior.means()]
        rest = FastPosterior(solution.fitted.without(spans), posterior.priors, kept, SLACK)
        residuals = solution.data.residuals(solution.responses(rest)[: solution.width])
        whole = np.concatenate([r[-n:] for r, n in zip(residuals, rows, strict=True)])
        errors += [part @ part for part in np.array_split(whole[start:stop], _BLOCKS // 2)]
    return np.array(errors)
