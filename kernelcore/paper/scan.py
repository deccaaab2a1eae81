"""The first stage of tuning: find starting points on a grid of the kernel's hyperparameters.

A `point` holds those hyperparameters, each rescaled to the range from 0 to 1. The scale is searched
as `log_snr`, the logarithm of ``ratio trace(A K A')``, which is the expected energy of the
noise-free output divided by the noise variance. Its best value changes little with the kernel.
"""

from collections.abc import Iterable

import numpy as np
from scipy.linalg import blas, lapack

from ..checks import Array
from ..kernels.families import Family
from ..kernels.grids import roots_on_grid
from .qr import Reduced

# The grid is refined around points whose nll is within a margin of the lowest, and around local
# minima within a wider one. Smaller margins save time, and miss the global minimum more often.
COARSE_MARGIN, FINE_MARGIN, WIDE_MARGIN = 6.0, 1.5, 25.0
# The values of log_snr that are tried, and then the offsets from the best of them. Beyond 34,
# rounding errors in the covariance of the outputs would be as large as the noise variance.
LOG_SNRS, OFFSETS = np.arange(-3.0, 33.0, 2.5), np.arange(-1.5, 1.6, 0.5)


def starts(data: Reduced, family: Family, noise_var: float | None) -> list[Array]:
    """The best local minima on the family's grid, each as `log_snr` followed by the point."""
    grid, root = family.grid, roots_on_grid(family, data.length)
    values, log_snrs = np.full((2, len(grid.points)), np.inf)
    new, neighbours, margin = grid.coarse, grid.coarse_neighbours, COARSE_MARGIN
    while len(new):
        values[new], log_snrs[new] = best_scales(data, map(root, new), noise_var)
        lowest, excess = values[new] <= values[neighbours].min(axis=1), values[new] - values.min()
        # An extrapolated value is too rough to rule out another local minimum.
        wide = WIDE_MARGIN if log_snrs[values.argmin()] < 34 else np.inf
        around = np.unique(grid.neighbours[new[excess <= np.where(lowest, wide, margin)]])
        new = around[values[around] == np.inf]
        neighbours, margin = grid.neighbours[new], FINE_MARGIN
    tried = np.flatnonzero(values < np.inf)
    nearby = values[grid.neighbours[tried]]
    minima = tried[(values[tried] <= nearby.min(axis=1)) & (nearby.max(axis=1) < np.inf)]
    most = 2 + 2 * len(family.bounds)  # more hyperparameters give more local minima
    return [np.append(log_snrs[i], grid.points[i]) for i in minima[values[minima].argsort()[:most]]]


def best_scales(
    data: Reduced, roots: Iterable[Array], noise_var: float | None
) -> tuple[Array, Array]:
    """For each kernel ``U U'``, the minimum of nll over the scale, and `log_snr` there.

    One rotation makes ``A K A'`` tridiagonal, and turns ``y`` onto the last axis. At any scale, the
    pivots of ``S = I + ratio A K A'`` then take O(T) operations. Their product is ``det S``, and
    ``y' inv(S) y`` is ``y'y`` divided by the last of them.
    """
    bands, counts = [], []
    for root in roots:
        lags = len(root)  # later lags have no prior variance, so later rows of Rd2 are only noise
        bordered = blas.dsyrk(1.0, data.rd1[: lags + 1, :lags].dot(root).T, trans=1)
        bordered[:, -1] = data.rd2[: lags + 1]
        _, diagonal, beside, _, _ = lapack.dsytrd(bordered, overwrite_a=1)
        band = np.zeros((2, 1, data.length))
        band[0, 0, -lags:], band[1, 0, -lags:-1] = diagonal[:-1], beside[:-1]
        bands.append(band / (band[0].sum() or 1.0))  # to a trace of one, unless the kernel is zero
        counts.append([lags])
    (diagonals, besides), squares = np.swapaxes(bands, 0, 1), data.rd2**2
    reached, unreached = squares.cumsum()[np.add(counts, -1)], squares[::-1].cumsum()[::-1][counts]

    def nll(log_snrs: Array) -> Array:
        ratios = np.exp(log_snrs)[..., None]
        # The matrices of all kernels and scales are factorised as the blocks of a single one.
        main, off = 1 + ratios * diagonals, ratios * besides
        pivots = lapack.dpttrf(main.ravel(), off.ravel()[:-1], 1, 1)[0].reshape(main.shape)
        misfits = unreached + reached / pivots[..., -1]
        return np.asarray(data.nll(misfits, np.log(pivots).sum(axis=2), noise_var))

    tried = LOG_SNRS[nll(LOG_SNRS).argmin(axis=1), None] + OFFSETS
    values = nll(tried)
    # A parabola through the lowest three values locates the minimum, even somewhat beyond 34.
    rows, k = np.arange(len(values)), 1 + values[:, 1:-1].argmin(axis=1)
    left, middle, right = values[rows, k - 1], values[rows, k], values[rows, k + 1]
    slope, curvature = (right - left) / 2, np.maximum(left - 2 * middle + right, 1e-9)
    shift = np.clip(-slope / curvature, -1, 8)
    lowest = middle + shift * (slope + shift * curvature / 2)
    return lowest, tried[rows, k] + shift * (OFFSETS[1] - OFFSETS[0])
