"""Two models of coloured noise, in which an autoregression ``A`` whitens it.

    filtered     A y = G (A u) + e, with the prior on the response G
    predictor    A y = B u + e, with the prior on B, so that the response is B / A

In both, the taps of ``A`` enter the regression as further regressors with a flat prior. So the
likelihood, the search and the bands are those of white noise, and allow for the doubt about ``A``.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import linalg

from ..checks import Array
from ..data import Records, Regression
from ..data.signals import autoregression, convolve, most_taps, past
from ..likelihood import Posterior
from .candidates import Candidate
from .solution import Solution
from .solving import Regulariser

_MOST_ROUNDS = 8
_UNSETTLED = 5.0  # standard deviations by which the last round may still move the estimate


def filtered(solver: Regulariser, white: Solution) -> Solution:
    """Fit the filtered model by Gauss-Newton steps, from the white solution.

    The order is by Schwarz's criterion until the steps settle, since a generous one would let the
    noise model make up for a biased start. Then it is by Akaike's, which is better for the bands.
    """
    base, candidate = white.data, replace(white.candidate, noise="filtered")
    solution, price, anew = white, math.log(max(base.count, 8)), True
    for _ in range(_MOST_ROUNDS):
        means = solution.means
        noise = base.residuals(means)
        most = most_taps(noise, 30, 10)
        taps = autoregression(noise, most, price, base.trend)[0]
        data = whitened(base, taps if len(taps) > 1 else np.array([1.0, 0.0]), noise)
        before = np.concatenate(data.residuals(means))
        # The same priors, relative to the new noise; the search may also start afresh.
        shift = math.log(solution.noise_var * data.count / max(float(before @ before), 1e-18))
        start = [setting._replace(log_rho=setting.log_rho + shift) for setting in solution.settings]
        found = [solver.solve(candidate, data, one, rough=True) for one in [start] + [None] * anew]
        solution, anew = min(found, key=lambda one: one.nll), False
        after = np.concatenate(solution.innovations)
        moved = math.sqrt(np.sum((after - before) ** 2) / solution.noise_var)
        if moved < 1:
            if price == 2 or len(autoregression(noise, most, 2, base.trend)[0]) <= len(taps):
                break
            price, anew = 2, True
    change = data.nuisance_weights(solution.means)
    taps = np.pad(taps, (0, len(change) + 1 - len(taps))) - np.append(0.0, change)
    settled = solution.converged and moved < _UNSETTLED
    return replace(solution, data=base, taps=taps, converged=settled)


def whitened(base: Regression, taps: Array, noise: list[Array]) -> Regression:
    """Both sides of `base` through `taps`. A change of the taps acts through the noise's past."""
    order = len(taps) - 1
    used = [r for r, y in enumerate(base.signals) if len(y) > order + base.trend]
    windows = [np.array([convolve(row, taps) for row in base.windows[r]]) for r in used]
    outputs = [convolve(base.signals[r], taps) for r in used]
    earlier = [past(noise[r], order) for r in used]
    return Regression(windows, outputs, base.length, base.reach, base.trend, earlier)


def predictor(solver: Regulariser, records: Records, asked: Candidate) -> Solution | None:
    """Fit the predictor, if there are samples enough. Its response has the length asked."""
    most = most_taps(records.outputs, min(100, 600 // (records.width + 1)), 4 * (records.width + 1))
    if most < 1 or max(map(len, records.outputs)) < 2 * (most + max(asked.delays)):
        return None
    order = _order(records, asked.delays, most)
    length = max(order + 1, min(20, most))
    longest, initial = asked.length, asked.initial
    if initial == "auto":
        initial = "rest" if records.may_rest else "drop"
    rests = initial in ("rest", "zero")
    skip = order if rests else length + max(asked.delays) - 1
    short = records.regression(length, asked.delays, skip=skip)
    outputs = [y for y in records.outputs if len(y) > skip + records.trend // 2]
    earlier = [
        past((y - y[0] * (records.trend > 0)) / records.output_unit, order)[skip - order :]
        for y in outputs
    ]
    data = Regression(short.windows, short.signals, length, short.reach, records.trend, earlier)
    solution = solver.solve(replace(asked, noise="predictor"), data)
    assert solution.posterior is not None
    taps = np.append(1.0, -data.nuisance_weights(solution.means))
    responses = partial(_responses, longest)
    means = responses(solution.posterior)
    # The outputs are scored, and the operating point is found, once the unknown past has faded.
    faded = 0 if rests else min(longest, min(map(len, outputs)) // 4)
    candidate = Candidate(longest, asked.delays, initial, faded, "predictor")
    roots = _linearised(data, solution.roots(), taps, means)
    return replace(
        solution,
        candidate=candidate,
        data=candidate.regression(records),
        means=means,
        roots=roots.copy,
        band_roots=roots.copy,
        taps=taps,
        responses=responses,
    )


def _order(records: Records, delays: tuple[int, ...], most: int) -> int:
    """The order of a least-squares predictor, by Akaike's criterion for small samples."""
    both = replace(
        records,
        inputs=[
            np.column_stack(pair) for pair in zip(records.inputs, records.outputs, strict=True)
        ],
        input_unit=np.append(records.input_unit, records.output_unit),
    )
    data = both.regression(most, (*delays, 1), skip=most + max(max(delays), 1) - 1)
    size = data.blocks * most
    by_lag = np.arange(size).reshape(-1, most).T.ravel()  # so that each order is a leading block
    sums = np.pad(data.joint_gram(most)[np.ix_(by_lag, by_lag)], (0, 1))
    sums[-1] = sums[:, -1] = np.append(data.cross.T, data.energy)
    factor = linalg.cholesky(sums + 1e-11 * max(*data.powers, 1) * np.eye(size + 1), lower=True)
    counts = data.blocks * np.arange(1, most + 1)
    left = np.cumsum(factor[-1, ::-1] ** 2)[::-1][counts]
    price = 2 * counts / np.maximum(data.count - counts - 1, 1e-9)
    return 1 + int(np.argmin(np.log(left) + price))


def _divided(values: Array, taps: Array, length: int) -> Array:
    """The first `length` coefficients of each column's series over that of `taps`.

    The poles are drawn into the unit circle if need be, so that nothing overflows.
    """
    from scipy.signal import lfilter

    radius = max(float(np.abs(np.roots(taps)).max(initial=0)), 1.0)
    padded = np.zeros((length, *values.shape[1:]))
    padded[: len(values)] = values[:length]
    return np.asarray(lfilter([1.0], taps / radius ** np.arange(len(taps)), padded, axis=0))


def _responses(length: int, posterior: Posterior) -> list[Array]:
    assert isinstance(posterior.data, Regression)
    numerators = posterior.means()
    taps = np.append(1.0, -posterior.data.nuisance_weights(numerators))
    return [_divided(b, taps, length) for b in numerators]


def _linearised(
    data: Regression, roots: list[Array], taps: Array, means: list[Array]
) -> list[Array]:
    """The roots for ``g = B / A``, from ``dg = (dB - g dA) / A``."""
    order, loadings = len(taps) - 1, data.loadings[len(data.loadings) - data.unmix.shape[1] :]
    # The taps have an error of their own, and make up for any in the numerators.
    following = sum(loadings[:, i, : len(root)] @ root for i, root in enumerate(roots))
    in_taps = np.hstack([data.unmix @ following, data.unmix])
    found = []
    for root, g in zip(roots, means, strict=True):
        change = -linalg.toeplitz(np.append(0.0, g[:-1]), np.zeros(order)) @ in_taps
        change[: len(root), : root.shape[1]] += root[: len(g)]
        found.append(_divided(change, taps, len(g)))
    return found


def shortened(solution: Solution, records: Records, length: int) -> Solution:
    """A predictor's solution, with its response followed for `length` lags only."""
    candidate = replace(solution.candidate, length=length)
    roots = [root[:length].copy() for root in solution.roots()]
    return replace(
        solution,
        candidate=candidate,
        data=candidate.regression(records),
        means=[g[:length] for g in solution.means],
        roots=roots.copy,
        band_roots=roots.copy,
        responses=partial(_responses, length),
    )


def slow_poles(solution: Solution, samples: int) -> dict[complex, bool]:
    """A predictor's poles that are unstable or near one, and whether an input drives each.

    The largest comes first. A pole of the noise alone is cancelled by a zero of ``B``.
    """
    assert solution.posterior is not None
    poles, found = np.roots(solution.taps), {}
    slow = poles[(np.abs(poles) > 1 + 1 / samples) | (np.abs(poles - 1) < min(20 / samples, 0.1))]
    pairs = list(zip(solution.posterior.means(), solution.posterior.roots(), strict=True))
    for pole in map(complex, sorted(slow, key=abs, reverse=True)):
        powers = pole ** -np.arange(solution.posterior.data.length, dtype=float)
        found[pole] = any(
            abs(powers[: len(b)] @ b)
            > 5 * solution.noise_var**0.5 * np.linalg.norm(powers[: len(b)] @ root)
            for b, root in pairs
        )
    return found
