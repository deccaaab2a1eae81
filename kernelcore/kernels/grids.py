"""The points at which a search first tries a family of kernels. They lie in the unit cube."""

from collections.abc import Callable, Sequence
from functools import cache, lru_cache, partial
from itertools import product
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from ..checks import Array

Indices: TypeAlias = NDArray[np.intp]
Axis: TypeAlias = tuple[int, Sequence[int]]
"""The number of evenly spaced values on an axis, and which of them the coarse grid has."""

_CACHED = 1 << 23  # entries of the square roots that are kept for one length, which is 64 MB
_NEGLIGIBLE = 1e-9  # a prior standard deviation, relative to the largest, that no scale reveals


class Grid(NamedTuple):
    """A fine grid of points, and a coarse one among them. A point is its own neighbour."""

    points: Array
    spacing: Array
    """The distance between neighbours along each axis."""
    neighbours: Indices
    coarse: Indices
    coarse_neighbours: Indices


@cache
def regular(*axes: Axis) -> Grid:
    """A product grid. It includes the faces of the cube, where the minimum often lies."""
    counts = np.array([count for count, _ in axes], int)
    indices = {index: i for i, index in enumerate(product(*map(range, counts)))}
    coarse = [indices[index] for index in product(*(chosen for _, chosen in axes))]
    return _linked(np.array(list(indices)) / (counts - 1), 1 / (counts - 1), np.array(coarse))


@cache
def sobol(dimension: int) -> Grid:
    """Sobol points: 32 coarse ones for one hyperparameter, doubling up to 256 for four or more."""
    from scipy.stats import qmc  # it is slow to import

    if dimension == 0:
        return regular()
    count = 2 ** min(6 + dimension, 10)
    points = qmc.Sobol(dimension, scramble=False).random(count) + 0.5 / count
    return _linked(points, np.full(dimension, count ** (-1 / dimension)), np.arange(count // 4))


def _linked(points: Array, spacing: Array, coarse: Indices) -> Grid:
    """Find the neighbours. On the fine grid they include those across the diagonal of a square."""
    dimension = len(spacing)
    scaled = np.column_stack([points / spacing, np.zeros(len(points))])  # at least one column

    def nearest(among: Array, count: int, radius: float) -> Indices:
        ranks = range(1, count + 2)
        distances, found = KDTree(among).query(among, ranks, distance_upper_bound=radius)
        return np.asarray(np.where(np.isfinite(distances), found, found[:, :1]))

    rivals = coarse[nearest(scaled[coarse], 2 * dimension, np.inf)]
    return Grid(points, spacing, nearest(scaled, 2 * dimension**2, 1.5), coarse, rivals)


class Gridded(Protocol):
    """What `roots_on_grid` needs of a family of kernels."""

    @property
    def grid(self) -> Grid: ...

    def root(self, length: int, point: Array) -> Array: ...

    def fingerprint(self, length: int) -> int: ...

    def __hash__(self) -> int: ...


def roots_on_grid(family: Gridded, length: int) -> Callable[[int], Array]:
    """A function from the index of a point to the square root of the kernel there.

    The roots do not depend on the data, so they are kept for later fits. Each leaves out the last
    lags, and the columns, whose share of the prior is negligible.
    """
    return partial(_cached(length), family, family.fingerprint(length))


@lru_cache(maxsize=2)
def _cached(length: int) -> Callable[[Gridded, int, int], Array]:
    @lru_cache(maxsize=_CACHED // length**2)
    def root(family: Gridded, fingerprint: int, index: int) -> Array:
        whole = family.root(length, family.grid.points[index])
        if not whole.any():
            return np.zeros((1, 1))
        matters = np.abs(whole) >= _NEGLIGIBLE * np.abs(whole).max()
        return whole[: 1 + np.flatnonzero(matters.any(axis=1))[-1], matters.any(axis=0)].copy()

    return root
