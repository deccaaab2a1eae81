"""The sufficient statistics of a regression ``y = A g + e``: ``A' A``, ``A' y`` and ``y' y``."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from ...checks import Array
from ...threads import threads_for
from .blocks import Block

# The block size of LAPACK's blocked QR update. It affects only speed and rounding, and is a design
# choice, not derived. Smaller blocks gain less from matrix-matrix products, and larger ones do more
# of the work in the unblocked panel factorisation.
_QR_BLOCK = 48
# The ridge term, relative to the largest energy of a regressor, that keeps the normal equations
# positive definite under poor excitation. It must be well above rounding (1e-16), or the Cholesky
# factorisation can fail, and small enough not to bias the fit. The exact value is not derived.
_RIDGE = 1e-10


class Moments(ABC):
    """The sufficient statistics through which the marginal likelihood sees the data.

    ``A`` has a part ``A_i`` of `length` columns for each of the `blocks`. Any columns beyond a
    block's own `lags` count as zero.
    """

    blocks: list[Block]
    length: int
    reach: int
    """The length of the longest record. Later columns hold only inputs from before the data."""
    count: int
    """The degrees of freedom: the number of rows, less the dimensions that were projected out."""
    energy: float
    """``y' y``."""
    powers: list[float]
    """Per block, the sum of the squares of its signal."""
    cross: Array
    """``A' y``, indexed [block, lag]."""
    norms: Array
    """Per block, an upper bound on its squared spectral norm."""

    @cached_property
    def lengths(self) -> list[int]:
        """The number of lags of each block."""
        return [block.lags for block in self.blocks]

    @cached_property
    def inputs(self) -> list[int]:
        """For each input, the index of the main block of its impulse response."""
        return [own[0] for own in self.parts]

    @cached_property
    def parts(self) -> list[list[int]]:
        """For each input, the indices of all the blocks of its impulse response."""
        owners = [block.input for block in self.blocks]
        count = len(set(owners) - {None})
        return [[k for k, owner in enumerate(owners) if owner == i] for i in range(count)]

    def summed(self, values: Mapping[int, Array] | list[Array], column: int) -> Array:
        """Add up the blocks of one input. `values` has an array per block, with a row per lag."""
        placed = []
        for k in self.parts[column]:
            offset, shape = self.blocks[k].offset, self.blocks[k].shape
            placed.append(
                (offset, values[k] if shape is None else np.multiply.outer(shape, values[k][0]))
            )
        if len(placed) == 1:
            return placed[0][1]
        total = np.zeros((max(at + len(rows) for at, rows in placed), *placed[0][1].shape[1:]))
        for at, rows in placed:
            total[at : at + len(rows)] += rows
        return total

    def index(self, name: str) -> int:
        """Return the position of the block with this name."""
        return [block.name for block in self.blocks].index(name)

    @abstractmethod
    def gram(self, i: int, j: int, rows: int, columns: int) -> Array:
        """Return the leading `rows` by `columns` submatrix of ``A_i' A_j``."""

    def joint_gram(self, lags: int) -> Array:
        """Return the Gram matrix ``A' A`` of the first `lags` columns of every block."""
        blocks = range(len(self.blocks))
        return np.block([[self.gram(i, j, lags, lags) for j in blocks] for i in blocks])

    @cached_property
    def triangle(self) -> Array:
        """The upper triangular factor ``R`` of the QR factorisation of ``[A y]``."""
        return self._triangularise()

    @abstractmethod
    def _triangularise(self) -> Array:
        """Compute `triangle`."""

    def digest(self, kept: list[int]) -> "Digest":
        """Return the statistics of the first ``kept[i]`` lags of block ``i``, without samples."""
        return Digest(self, kept)


class Digest(Moments):
    """A stored copy of the sufficient statistics, whose size depends on the model alone.

    A result keeps one, so that it can compute its credible intervals later.
    """

    def __init__(self, source: Moments, kept: list[int]) -> None:
        pairs = zip(source.blocks, kept, strict=True)
        self.blocks = [replace(block, signals={}, lags=lags) for block, lags in pairs]
        self.length, self.reach = max(kept), source.reach
        self.count, self.energy, self.powers = source.count, source.energy, source.powers
        self.cross, self.norms = source.cross[:, : self.length].copy(), source.norms
        self._grams = {
            (i, j): np.ascontiguousarray(source.gram(i, j, kept[i], kept[j]))
            for i in range(len(kept))
            for j in range(i + 1)
        }
        # If the source has computed its QR factor, the fit needed more accuracy than the Gram
        # matrix has. Keep that accuracy by factoring the retained columns of R again.
        if "triangle" in vars(source):
            lags = np.arange(len(kept))[:, None] * source.length + np.arange(self.length)
            lags_and_output = np.append(lags, -1)
            self.triangle = _triangle_of(source.triangle[:, lags_and_output])

    def gram(self, i: int, j: int, rows: int, columns: int) -> Array:
        """Return a view of the stored ``A_i' A_j``. Only the blocks with ``i >= j`` are stored."""
        return (self._grams[i, j] if i >= j else self._grams[j, i].T)[:rows, :columns]

    def _triangularise(self) -> Array:
        """Compute a triangular ``R`` with ``R' R = [A y]' [A y]`` from the stored statistics.

        That matrix can be singular, or slightly indefinite from rounding, so a Cholesky
        factorisation could fail. Its square root is taken by eigendecomposition instead, with the
        negative eigenvalues set to zero, and is then made triangular by QR.
        """
        size = len(self.blocks) * self.length
        sums = np.zeros((size + 1, size + 1))
        for (i, j), gram in self._grams.items():
            sums[i * self.length :, j * self.length :][: len(gram), : gram.shape[1]] = gram
        in_model = np.arange(self.length) < np.array(self.lengths)[:, None]
        sums[-1] = np.append(self.cross * in_model, self.energy)
        values, vectors = linalg.eigh(sums)  # reads the lower triangle only
        square_root = vectors * np.sqrt(np.maximum(values, 0))
        return _triangle_of(square_root.T)


def solve_normal(gram: Array, right: Array) -> Array:
    """Solve the normal equations of a least-squares problem, for the checks on the data.

    This is quick, but has only half the digits of a QR factorisation. Directions that are not
    excited get almost zero.
    """
    ridge = _RIDGE * max(gram.diagonal().max(), 1) * np.eye(len(gram))
    return np.asarray(linalg.cho_solve(linalg.cho_factor(gram + ridge), right))


def _triangle_of(rows: Array) -> Array:
    """Return the square factor ``R`` of the QR factorisation of `rows`. It may overwrite `rows`."""
    return absorb(np.zeros((rows.shape[1],) * 2, order="F"), rows)


def absorb(triangle: Array, rows: Array, *, triangular: bool = False) -> Array:
    """Update the QR factor `triangle` with more `rows`, by LAPACK's triangular-pentagonal QR.

    The result is the upper triangular ``R`` with ``R' R = triangle' triangle + rows' rows``. Pass
    `triangular` if `rows` is upper triangular too, which saves work. Both arrays may be
    overwritten.
    """
    size = len(triangle)
    trapezoidal_rows = len(rows) if triangular else 0
    with threads_for(size):
        result = lapack.dtpqrt(
            trapezoidal_rows, min(size, _QR_BLOCK), triangle, rows, overwrite_a=1, overwrite_b=1
        )
    return np.asarray(result[0])
