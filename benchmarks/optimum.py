"""How often the search reaches the minimum of a brute-force grid."""

from collections.abc import Iterator

import numpy as np

import kernelcore as kc
from kernelcore import paper
from kernelcore.studies import NARROW_BAND, OSCILLATING, SMOOTH, STUDIES, Experiment, generator
from simulations import slow_inputs

from .brute_force import Grid
from .speed import Row

SEED = 2


def excess(grid: Grid, name: str, record: Experiment) -> np.ndarray:
    """How far `fit` ends above the grid, with the noise variance tuned and with it held."""
    u, y, g = record
    held = kc.least_squares(u, y, len(g), detrend=False).noise_var
    found = [kc.fit(u, y, name, len(g), detrend=False, noise_var=v).nll for v in (None, held)]
    return np.subtract(found, grid.minima(paper.regression_matrix(u, len(g)), y, held))


def success_rate(experiments: int = 67) -> Iterator[Row]:
    """Each kernel of the studies, on records drawn in equal numbers from the three of them.

    A kernel with two hyperparameters has a much larger grid, and gets half as many.
    """
    kernels = [name for name in STUDIES["narrow-band"].kernels if name != "DC+"]  # it is half of GC
    for name in (*kernels, "HF", "HF2", "HC2"):
        two = name[1] == "C" and name[0] != "T"
        grid, each = Grid(name, 50), (experiments + 1) // 2 if two else experiments
        records = [
            d.draw(generator(SEED, e), 50)
            for d in (SMOOTH, OSCILLATING, NARROW_BAND)
            for e in range(each)
        ]
        yield summary(name, np.concatenate([excess(grid, name, record) for record in records]))


def plant_excess(grid: Grid, name: str, record: slow_inputs.PlantTest) -> float:
    """How far `fit` ends above the grid on a model too long to be scanned whole."""
    found = kc.fit(
        record.u, record.y, name, slow_inputs.LENGTH, initial=record.initial, noise="white"
    )
    return found.nll - grid.minima(*record.regression(), noise_var=1.0)[0]


def with_slow_inputs(experiments: int = 200) -> Iterator[Row]:
    """The same measure on plant tests, which are far harder for the search."""
    for name in ("TC", "TC2", "SS", "GC"):
        count = 3 * experiments // 10 if name == "GC" else experiments
        grid = Grid(name, slow_inputs.LENGTH)
        records = [slow_inputs.draw(generator(SEED, e)) for e in range(count)]
        yield summary(name, np.array([plant_excess(grid, name, record) for record in records]))


def summary(name: str, gaps: np.ndarray) -> Row:
    """A miss is a fit that ends more than 0.05 above the grid."""
    missed = int(np.sum(gaps > 0.05))
    return {"kernel": name, "fits": len(gaps), "missed": missed, "worst": float(gaps.max())}
