"""The regression ``y = A g + e``, reduced without ever storing ``A``."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, linalg

from ..checks import Array
from .moments import Moments, absorb
from .signals import convolve, detrended, trends

_CHUNK = 1 << 15  # rows per FFT, so that the cost is linear in the number of samples


class Regression(Moments):
    """``A`` has a block of `length` columns per input, and a block of rows per record.

    Within a record ``A[t, (i, k)] = window[i, t + length - 1 - k]``. Regressors with a flat prior
    are projected out, which is exact: the first `trend` powers of time in each record (an offset,
    then a drift), and the columns of `nuisance`, whose weights the records share.
    """

    def __init__(
        self,
        windows: list[Array],
        signals: list[Array],
        length: int,
        reach: int,
        trend: int,
        nuisance: list[Array] | None = None,
    ) -> None:
        self.windows, self.signals, self.nuisance = windows, signals, nuisance
        self.length, self.reach, self.trend, self.blocks = length, reach, trend, len(windows[0])
        self.lengths = [length] * self.blocks
        self._cuts = np.cumsum([len(y) for y in signals])[:-1]
        self._basis, self.unmix = np.empty((sum(map(len, signals)), 0)), np.empty((0, 0))
        if nuisance is not None:
            columns = np.vstack([detrended(part, trend) for part in nuisance])
            basis, sizes, axes = linalg.svd(columns, full_matrices=False, check_finite=False)
            rank = int(np.sum(sizes > 1e-10 * sizes[0]))
            self._basis, self.unmix = basis[:, :rank], axes[:rank].T / sizes[:rank]
        self.outputs = self.project(signals)
        self.count = sum(max(len(y) - trend, 0) for y in signals) - self._basis.shape[1]
        self.energy = sum(float(np.einsum("i,i", y, y)) for y in self.outputs)
        self.powers = np.sum([np.einsum("it,it->i", w, w) for w in windows], 0).tolist()
        self._grams: dict[tuple[int, int], Array] = {}
        self._size = fft.next_fast_len(min(max(map(len, signals)), _CHUNK) + length - 1, real=True)

    def project(self, signals: list[Array]) -> list[Array]:
        """What the regressors with a flat prior leave of a signal per record."""
        parts = [detrended(signal, self.trend) for signal in signals]
        if self.nuisance is None:
            return parts
        whole = np.concatenate(parts)
        return np.split(whole - self._basis @ (whole @ self._basis), self._cuts)

    def nuisance_weights(self, responses: list[Array]) -> Array:
        """The weights of `nuisance` that go with these responses."""
        left = np.concatenate(self.signals) - np.concatenate(self.simulate(responses))
        return np.asarray(self.unmix @ (left @ self._basis))

    def without(self, spans: Array) -> "Regression":
        """The same, less a span of rows in each record; its start and stop count from the end."""
        pieces = []
        for r, (y, span) in enumerate(zip(self.signals, spans, strict=True)):
            low, high = np.maximum(span + len(y), 0).tolist()
            kept = [(0, low), (high, len(y))] if low < high else [(0, len(y))]
            pieces += [(r, a, b) for a, b in kept if b - a > self.trend]
        windows = [self.windows[r][:, a : b + self.length - 1] for r, a, b in pieces]
        signals = [self.signals[r][a:b] for r, a, b in pieces]
        nuisance = self.nuisance and [self.nuisance[r][a:b] for r, a, b in pieces]
        return Regression(windows, signals, self.length, self.reach, self.trend, nuisance)

    def _correlate(self, signals: list[Array]) -> tuple[Array, Array]:
        """``A' signal``, indexed [signal, input, lag], and the summed input periodograms."""
        total = np.zeros((len(signals[0]), self.blocks, self._size // 2 + 1), complex)
        power = np.zeros(total.shape[1:])
        for window, signal in zip(self.windows, signals, strict=True):
            for start in range(0, signal.shape[1], _CHUNK):
                spectra = fft.rfft(window[:, start : start + _CHUNK + self.length - 1], self._size)
                own = fft.rfft(signal[:, start : start + _CHUNK], self._size)
                total += own.conj()[:, None] * spectra
                power += spectra.real**2 + spectra.imag**2
        return fft.irfft(total, self._size)[..., self.length - 1 :: -1].copy(), power

    @cached_property
    def _first_pass(self) -> tuple[Array, Array]:
        parts = zip(self.windows, self.outputs, np.split(self._basis, self._cuts), strict=True)
        return self._correlate([np.vstack([w[:, self.length - 1 :], y, q.T]) for w, y, q in parts])

    @cached_property
    def cross(self) -> Array:  # type: ignore[override]
        return np.asarray(self._first_pass[0][self.blocks])

    @cached_property
    def norms(self) -> Array:  # type: ignore[override]
        return np.asarray(self._first_pass[1].max(axis=1))

    def autocorrelation(self, block: int) -> Array:
        """The first row of one input's ``A' A``, before anything is projected out."""
        return np.asarray(self._first_pass[0][block, block])

    def correlate(self, signals: list[Array]) -> Array:
        """``A' signal``, indexed [input, lag], for a projected signal per record."""
        return np.asarray(self._correlate([signal[None] for signal in signals])[0][0])

    @cached_property
    def loadings(self) -> Array:
        """``A' q`` for each unit vector ``q`` that is projected out, indexed [q, input, lag].

        Each record's trends come first, and the nuisance last.
        """
        found = []
        for window, edges, y in zip(self.windows, self._edges, self.signals, strict=True):
            if self.trend:
                first = window[:, self.length - 1 :].sum(axis=1, keepdims=True)
                found.append((first + np.cumsum(edges[0] - edges[1], axis=1)) / np.sqrt(len(y)))
            if self.trend > 1:
                ramp = trends(len(y), 2)[::-1, 1]
                found.append(np.array([convolve(signal, ramp)[::-1] for signal in window]))
        return np.array([*found, *self._first_pass[0][self.blocks + 1 :]]).reshape(
            -1, self.blocks, self.length
        )

    @cached_property
    def _edges(self) -> Array:
        """Per record, the sample in column ``k`` that column ``k - 1`` lacks, and the reverse."""
        edges = np.zeros((len(self.windows), 2, self.blocks, self.length))
        for edge, window in zip(edges, self.windows, strict=True):
            edge[0, :, 1:] = window[:, : self.length - 1][:, ::-1]
            edge[1, :, 1:] = window[:, window.shape[1] - self.length + 1 :][:, ::-1]
        return edges

    def gram(self, i: int, j: int, rows: int, columns: int) -> Array:
        needed = max(rows, columns)  # only what is asked for is built
        if len(self._grams.get((i, j), ())) < needed:
            size = self.length if 2 * needed > self.length else needed + needed // 3
            self._grams[i, j] = self._build_gram(i, j, size)
        return self._grams[i, j][:rows, :columns]

    def _build_gram(self, i: int, j: int, size: int) -> Array:
        # A step along a diagonal gains a product at each record's start and loses one at its end.
        signed = self._edges[:, :, i, :size] * np.array([[1.0], [-1.0]])
        gram: Array = signed.reshape(-1, size).T @ self._edges[:, :, j, :size].reshape(-1, size)
        products = self._first_pass[0]
        gram[0], gram[:, 0] = products[i, j, :size], products[j, i, :size]
        for k in range(1, size):
            gram[k, 1:] += gram[k - 1, :-1]
        if len(self.loadings):
            gram -= self.loadings[:, i, :size].T @ self.loadings[:, j, :size]
        return gram

    def simulate(self, responses: list[Array]) -> list[Array]:
        """``A g`` for each record, not projected. Lags and inputs that are not given are zero."""
        results = [np.zeros(len(y)) for y in self.outputs]
        for window, result in zip(self.windows, results, strict=True):
            for block, g in enumerate(responses):
                result += convolve(window[block, self.length - len(g) :], g)
        return results

    def residuals(self, responses: list[Array]) -> list[Array]:
        """``y - A g`` for each record."""
        pairs = zip(self.outputs, self.project(self.simulate(responses)), strict=True)
        return [y - fitted for y, fitted in pairs]

    def rows(self, most: int) -> Iterator[Array]:
        """``[A y]``, in pieces of at most `most` rows."""
        loadings = self.loadings.reshape(-1, self.blocks * self.length)
        shared = list(range(self.trend * len(self.windows), len(loadings)))
        parts = zip(self.windows, self.outputs, np.split(self._basis, self._cuts), strict=True)
        for r, (window, y, basis) in enumerate(parts):
            lagged = sliding_window_view(window, self.length, axis=1)[:, :, ::-1]
            units = np.hstack([trends(len(y), self.trend), basis])
            own = loadings[[*range(self.trend * r, self.trend * (r + 1)), *shared]]
            for start in range(0, len(y), most):
                rows = slice(start, start + most)
                piece = np.empty((len(y[rows]), self.blocks * self.length + 1), order="F")
                piece[:, :-1], piece[:, -1] = np.hstack(list(lagged[:, rows])), y[rows]
                piece[:, :-1] -= units[rows] @ own
                yield piece

    def _triangularise(self) -> Array:
        """In O(N length^2) time, a piece at a time."""
        size = self.blocks * self.length + 1
        triangle = np.zeros((size, size), order="F")
        for piece in self.rows(max(2048, size // 2)):
            triangle = absorb(triangle, piece)
        return triangle
