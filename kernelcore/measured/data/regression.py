"""The sufficient statistics of the FIR regression ``y = A g + e``, found without storing ``A``.

Each block of ``A`` is a Toeplitz matrix of the lags of one signal. So ``A' y`` is a
cross-correlation, which is computed by FFT, and ``A' A`` follows from its first row and column by
its displacement structure. See step 1 of book/fast-fit.ipynb.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TypeVar

import numpy as np
from scipy import fft
from scipy.linalg.blas import dgemm

from ...checks import Array
from ...threads import threads_for
from .blocks import Block
from .moments import Moments, absorb
from .signals import convolve, lagged, unbroken
from .unknowns import Unknowns

# The next three sizes affect only time, memory and rounding. Each is a design choice, not derived.
#
# The number of rows per FFT. A fixed size makes the cost linear in the number of samples. Smaller
# chunks waste more of each transform on the overlap of length - 1 samples, and larger ones need
# more memory.
_CHUNK = 1 << 15
# The number of entries of A that are formed at a time when gaps require explicit rows: a memory
# budget of 16 MiB per array. A smaller budget splits the products into less efficient ones.
_ENTRIES = 1 << 21
# The least number of rows per update of the QR factorisation. Fewer rows mean more LAPACK calls,
# each of which passes over the whole triangular factor; more rows need more memory.
_QR_ROWS = 2048


_Value = TypeVar("_Value")


def _window(blocks: list[Block], record: int, size: int) -> Array:
    """Return the last `size` samples of each block's signal in one record."""
    window = np.zeros((len(blocks), size))
    for row, block in zip(window, blocks, strict=True):
        signal = block.signals.get(record, row[:0])[-size:]
        row[size - len(signal) :] = signal
    return window


class Regression(Moments):
    """A regression of `outputs` on `blocks`, with a group of rows for each record.

    `outputs` and `unknowns` are given by the index of their record, and `records` lists those
    indices. All that the regression returns for each record is in that order. `windows` has an
    array for each, indexed [block, time], that holds the samples which its rows need. It is
    ``length - 1`` samples longer than the output: ``A[t, (i, k)] = window[i, t + length - 1 - k]``.

    The first `trend` powers of time in each record (an offset, then a drift) have flat priors, and
    so have the outputs that are NaN. The record's `Unknowns` eliminates them exactly, by
    Frisch-Waugh-Lovell projection. `outputs`, `cross`, `gram` and `triangle` refer to the projected
    regression; `windows` is not projected. `samples` is the number of observations, and `count` is
    that number less the trend terms. `Moments` describes the other attributes.
    """

    def __init__(
        self,
        blocks: list[Block],
        outputs: dict[int, Array],
        unknowns: dict[int, Unknowns],
        reach: int,
    ) -> None:
        self.records, self.reach = list(outputs), reach
        self.length = max(block.lags for block in blocks)
        self.windows = [_window(blocks, r, len(y) + self.length - 1) for r, y in outputs.items()]
        # The blocks now refer to the windows, so that each signal is stored once.
        self.blocks = [
            replace(block, signals=self.by_record([window[i] for window in self.windows]))
            for i, block in enumerate(blocks)
        ]
        self.unknowns = [unknowns[r] for r in outputs]
        self.trend = self.unknowns[0].trend
        self.outputs = self.project(list(outputs.values()))
        self.count = sum(own.count for own in self.unknowns)
        self.samples = sum(own.samples for own in self.unknowns)
        self.energy = sum(float(np.einsum("i,i", y, y)) for y in self.outputs)
        self.powers = np.sum([np.einsum("it,it->i", w, w) for w in self.windows], 0).tolist()
        self._grams: dict[tuple[int, int], Array] = {}
        chunk_rows = min(max(map(len, self.outputs)), _CHUNK)
        self._fft_size = fft.next_fast_len(chunk_rows + self.length - 1, real=True)

    def by_record(self, values: list[_Value]) -> dict[int, _Value]:
        """Key a list that has an entry for each of `records` by the records' indices."""
        return dict(zip(self.records, values, strict=True))

    def project(self, signals: list[Array]) -> list[Array]:
        """Project the trend and the missing outputs out of one signal per record."""
        return [own.project(signal) for own, signal in zip(self.unknowns, signals, strict=True)]

    def filtered(self, taps: Array) -> "Regression":
        """Return the regression with its signals and outputs filtered by the FIR filter `taps`.

        With a whitening filter for the noise, this is the transformation of generalised least
        squares. Each record loses its first ``len(taps) - 1`` rows. A record is dropped if it would
        have no more rows than trend terms.
        """
        outputs, unknowns = self.by_record(self.outputs), self.by_record(self.unknowns)
        used = [r for r, y in outputs.items() if len(y) >= len(taps) + self.trend]

        def passed(signals: Mapping[int, Array]) -> dict[int, Array]:
            return {r: convolve(signals[r], taps) for r in used}

        blocks = [replace(block, signals=passed(block.signals)) for block in self.blocks]
        unknowns = {r: unknowns[r].filtered(taps) for r in used}
        return Regression(blocks, passed(outputs), unknowns, self.reach)

    def plus(self, block: Block, outputs: list[Array]) -> "Regression":
        """Return the regression of new `outputs` on these blocks and one more.

        The new block gets at most `length` lags. A row is treated as missing if one of its lagged
        samples of that block is NaN.
        """
        lags, kept, unknowns = min(block.lags, self.length), self.by_record(outputs), {}
        for r, own in zip(self.records, self.unknowns, strict=True):
            (signal,) = _window([block], r, len(kept[r]) + lags - 1)
            if np.isnan(signal).any():
                kept[r] = np.where(unbroken(signal)[lags - 1 :] >= lags, kept[r], np.nan)
            unknowns[r] = Unknowns(np.isnan(kept[r]), self.trend, np.ones(1), own.modes)
        signals = {r: np.nan_to_num(signal) for r, signal in block.signals.items()}
        blocks = [*self.blocks, replace(block, signals=signals, lags=lags)]
        return Regression(blocks, kept, unknowns, self.reach)

    def _correlate(self, signals: list[Array]) -> tuple[Array, Array]:
        """Return the unprojected ``A' s`` for several signals ``s``, and the input periodograms.

        `signals` has an array per record, indexed [signal, time]. The products are indexed [signal,
        input, lag]. They are computed by sectioned FFT correlation: as in overlap-save, successive
        chunks of the input overlap by ``length - 1`` samples, so that no wanted lag wraps around.
        The periodograms are the squared moduli of the chunks' transforms, indexed [input,
        frequency]. Both results are summed over the chunks and the records.
        """
        total = np.zeros((len(signals[0]), len(self.blocks), self._fft_size // 2 + 1), complex)
        power = np.zeros(total.shape[1:])
        for window, signal in zip(self.windows, signals, strict=True):
            for start in range(0, signal.shape[1], _CHUNK):
                inputs = window[:, start : start + _CHUNK + self.length - 1]
                spectra = fft.rfft(inputs, self._fft_size)
                signal_spectra = fft.rfft(signal[:, start : start + _CHUNK], self._fft_size)
                total += signal_spectra.conj()[:, None] * spectra
                power += spectra.real**2 + spectra.imag**2
        # Lag k of the regression is shift length - 1 - k of the circular correlation.
        return fft.irfft(total, self._fft_size)[..., self.length - 1 :: -1].copy(), power

    @cached_property
    def _correlations(self) -> tuple[Array, Array]:
        """The result of `_correlate` for the first column of each block, followed by the output."""
        parts = zip(self.windows, self.outputs, strict=True)
        return self._correlate([np.vstack([w[:, self.length - 1 :], y]) for w, y in parts])

    @cached_property
    def cross(self) -> Array:  # type: ignore[override]
        """``A' y``, indexed [input, lag]. Since ``y`` is projected, ``A`` need not be."""
        return np.asarray(self._correlations[0][-1])

    @cached_property
    def norms(self) -> Array:  # type: ignore[override]
        """An upper bound on each block's squared spectral norm: the peak of its periodogram.

        The rows of a chunk form a submatrix of a circulant matrix, whose singular values are the
        moduli of the chunk's transform. The projection cannot increase the norm.
        """
        return np.asarray(self._correlations[1].max(axis=1))

    def autocorrelation(self, block: int) -> Array:
        """Return the first row of one block's ``A' A``, approximated without the projection.

        It is the sum over all rows, times the fraction of them that were observed. The trend is not
        removed.
        """
        observed_fraction = self.samples / sum(map(len, self.outputs))
        return np.asarray(observed_fraction * self._correlations[0][block, block])

    def correlate(self, signals: list[Array]) -> Array:
        """Return ``A' s``, indexed [input, lag], for an already projected ``s`` per record."""
        return np.asarray(self._correlate([signal[None] for signal in signals])[0][0])

    @cached_property
    def loadings(self) -> list[Array]:
        """Per record, ``A' q`` for each orthonormal trend vector ``q``, indexed [q, input, lag]."""
        found = []
        for window, own in zip(self.windows, self.unknowns, strict=True):
            sums = [[convolve(row, q[::-1])[::-1] for row in window] for q in own.units().T]
            found.append(np.reshape(sums, (-1, len(self.blocks), self.length)))
        return found

    @cached_property
    def _edges(self) -> Array:
        """The generators of the displacement of ``A' A``, indexed [record, end, input, lag].

        Column ``k`` of a block is column ``k - 1`` delayed by one sample. End 0 is the sample that
        enters at the top of column ``k``, and end 1 is the sample that has left the bottom of
        column ``k - 1``. The entries for lag 0 are zero.
        """
        edges = np.zeros((len(self.windows), 2, len(self.blocks), self.length))
        for edge, window in zip(edges, self.windows, strict=True):
            edge[0, :, 1:] = window[:, : self.length - 1][:, ::-1]
            edge[1, :, 1:] = window[:, window.shape[1] - self.length + 1 :][:, ::-1]
        return edges

    def gram(self, i: int, j: int, rows: int, columns: int) -> Array:
        """Return the leading `rows` by `columns` submatrix of the projected ``A_i' A_j``.

        The result is a view of a cached array, which is built on demand. Do not modify it.
        """
        built = self._grams.get((i, j), np.empty((0, 0)))
        if len(built) < rows or built.shape[1] < columns:
            # The search tends to ask for more lags later, so build a third more than is needed, or
            # the whole block if over half is needed. Both fractions are design choices that trade
            # unused entries against repeated builds.
            needed = max(rows, columns)
            size = self.length if 2 * needed > self.length else needed + needed // 3
            built_rows = max(rows, min(size, self.lengths[i]))
            built_columns = max(columns, min(size, self.lengths[j]))
            built = self._grams[i, j] = self._build_gram(i, j, built_rows, built_columns)
        return built[:rows, :columns]

    def _build_gram(self, i: int, j: int, rows: int, columns: int) -> Array:
        """Compute the leading `rows` by `columns` submatrix of the projected ``A_i' A_j``.

        Explicit rows of ``A`` are the expensive part. So if under half of the rows are used, their
        products are summed directly. Otherwise the products of the unused rows are subtracted from
        the Gram matrix of all rows, which is cheap. The components along the dummy variables and
        the trends are then subtracted.
        """
        size = max(rows, columns)
        used_rows = sum(int(own.used.sum()) for own in self.unknowns)
        all_rows = sum(map(len, self.outputs))
        from_zero = 2 * used_rows < all_rows
        if from_zero:
            gram = np.zeros((rows, columns))
        else:
            gram = self._gram_of_all_rows(i, j, size)[:rows, :columns]

        # Add the terms for the missing outputs. A chunk may always be as large as the result.
        chunk_rows = max(_ENTRIES // size, size)
        symmetric = i == j and rows == columns
        for window, own in zip(self.windows, self.unknowns, strict=True):
            signal_i, signal_j = window[i, self.length - rows :], window[j, self.length - columns :]
            left_terms = own.terms(signal_i, chunk_rows, afresh=from_zero)
            right_terms = own.terms(signal_j, chunk_rows, afresh=from_zero)
            for sign, left in left_terms:
                right = left if symmetric else next(right_terms)[1]
                # threads_for expects the order n of a Cholesky factorisation, which takes about
                # n^3 / 3 operations. Pass the n that makes this equal to the work of the product.
                equivalent_order = round(np.cbrt(3 * left.size * columns))
                with threads_for(equivalent_order):
                    gram += sign * (left.T @ right)

        # Project out the trends: gram -= (Q' A_i)' (Q' A_j), for their orthonormal basis Q. BLAS
        # can do this in place on the transpose, which has Fortran order.
        trends = np.concatenate([loading[:, [i, j], :size] for loading in self.loadings])
        left, right = trends[:, 0, :rows], trends[:, 1, :columns]
        return np.asarray(dgemm(-1.0, right.T, left, 1.0, gram.T, overwrite_c=1).T)

    def _gram_of_all_rows(self, i: int, j: int, size: int) -> Array:
        """Compute the first `size` rows and columns of the unprojected ``G = A_i' A_j``.

        This takes O(size^2) time per record, by the displacement structure of a product of Toeplitz
        matrices. A step along a diagonal gains one product at the start of each record and loses
        one at its end:

            G[k, m] = G[k - 1, m - 1] + start_i[k] start_j[m] - end_i[k] end_j[m],

        where ``start`` and ``end`` are the two parts of `_edges`.
        """
        # Start with the increments along the diagonals, summed over the records.
        signed = self._edges[:, :, i, :size] * np.array([[1.0], [-1.0]])
        gram: Array = signed.reshape(-1, size).T @ self._edges[:, :, j, :size].reshape(-1, size)
        # Fill in the first row and column, and accumulate the increments from there.
        correlations = self._correlations[0]
        gram[0], gram[:, 0] = correlations[i, j, :size], correlations[j, i, :size]
        for above, row in zip(gram[:-1, :-1], gram[1:, 1:], strict=True):
            row += above
        return gram

    def simulate(self, responses: list[Array]) -> list[Array]:
        """Return the unprojected ``A g`` for each record, given an impulse response per input.

        Lags and inputs beyond those in `responses` have zero coefficients.
        """
        results = [np.zeros(len(y)) for y in self.outputs]
        for window, result in zip(self.windows, results, strict=True):
            for block, g in enumerate(responses):
                result += convolve(window[block, self.length - len(g) :], g)
        return results

    def residuals(self, responses: list[Array]) -> list[Array]:
        """Return the projected residual ``y - A g`` for each record."""
        pairs = zip(self.outputs, self.project(self.simulate(responses)), strict=True)
        return [y - fitted for y, fitted in pairs]

    def errors(self, responses: list[Array]) -> list[Array]:
        """Return the residuals with NaN at the missing outputs. The regression must be unfiltered.

        With an empty list of responses, these are the detrended outputs.
        """
        pairs = zip(self.unknowns, self.residuals(responses), strict=True)
        return [np.where(own.missing, np.nan, residual) for own, residual in pairs]

    def rows(self, most: int) -> Iterator[Array]:
        """Yield the used rows of the projected matrix ``[A y]``, at most `most` at a time.

        A record with dummy variables is yielded whole, because their projection couples its rows.
        The columns beyond `lengths` are zero.
        """
        unused = (np.arange(self.length) >= np.array(self.lengths)[:, None]).ravel()
        records = zip(self.windows, self.outputs, self.unknowns, self.loadings, strict=True)
        for window, y, own, loadings in records:
            step = len(y) if len(own.holes) else most
            blocks = [lagged(signal, self.length) for signal in window]
            trend_basis = own.units()
            for start in range(0, len(y), step):
                rows = slice(start, start + step)
                table = own.past_holes(np.hstack([block[rows] for block in blocks]))
                table -= trend_basis[rows] @ loadings.reshape(len(loadings), len(unused))
                table[:, unused] = 0.0
                yield np.asfortranarray(np.column_stack([table, y[rows]])[own.used[rows]])

    def _triangularise(self) -> Array:
        """Compute the factor ``R`` of ``[A y]`` by updating a QR factorisation with chunks of rows.

        For ``N`` rows and ``n`` coefficients this takes O(N n^2) time.
        """
        size = len(self.blocks) * self.length + 1
        triangle = np.zeros((size, size), order="F")
        # For a large model, a chunk may take half as much memory as the factor itself.
        for piece in self.rows(max(_QR_ROWS, size // 2)):
            triangle = absorb(triangle, piece) if len(piece) else triangle
        return triangle
