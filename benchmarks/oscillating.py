"""OC's search against a brute-force grid, and its time against GC's."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

import kernelcore as kc
from kernelcore import paper
from kernelcore.kernels.oscillating import excited_band
from kernelcore.studies import NARROW_BAND, OSCILLATING, SMOOTH, Experiment, generator

from .brute_force import Grid
from .optimum import summary
from .speed import Row, timed

SEED = 2
DESIGNS = {
    "smooth": SMOOTH,
    "oscillating": OSCILLATING,
    "narrow-band": NARROW_BAND,
    "any frequency, white input": replace(SMOOTH, angles=(0, 1), band=1),
}


def excess(grid: Grid, record: Experiment) -> float:
    """How far `fit` ends above the grid, over the band in which it lets the peak lie."""
    u, y, g = record
    a = paper.regression_matrix(u, len(g))
    band = excited_band(a.T @ a, y @ a, y @ y, len(y))
    return kc.fit(u, y, "OC", len(g), detrend=False).nll - grid.minima(a, y, 1.0, band)[0]


def success_rate(experiments: int = 50) -> Iterator[Row]:
    """The misses on each kind of record."""
    grid = Grid("OC", 50)
    for name, design in DESIGNS.items():
        records = [design.draw(generator(SEED, e), 50) for e in range(experiments)]
        yield summary(name, np.array([excess(grid, record) for record in records]))


def time_against_gc() -> Iterator[Row]:
    """OC's total time over GC's, each fit by the median of three runs."""
    for name, design in DESIGNS.items():
        records = [design.draw(generator(SEED, e), 50) for e in range(40)]
        seconds = [
            [
                timed(partial(kc.fit, u, y, kernel, 50, detrend=False), 3)[1]
                for kernel in ("OC", "GC")
            ]
            for u, y, _ in records
        ]
        yield {"systems": name, "ratio": float(np.divide(*np.sum(seconds, axis=0)))}
