"""A model is a list of named blocks, and the solver serves any such list."""

import numpy as np
import pytest
from scipy import linalg

from kernelcore.measured.data import Records, Regression
from kernelcore.measured.data.blocks import Block, transient
from kernelcore.measured.estimation.model import Model
from kernelcore.measured.estimation.solving import Regulariser
from kernelcore.measured.tuning.families import family
from kernelcore.measured.tuning.search import accuracy

from ..twins import distance, flat_twin, regressors, response, simulate

U, V, E = np.random.default_rng(0).standard_normal((3, 200))
Y = simulate(U, response()) + np.convolve(V, [2, 1])[:200] + 0.1 * E
SOLVER, MODEL = Regulariser([family("TC")], [None], None, "auto"), Model(15, (1,), "zero")
RECORDS = Records.read(U, Y)
DISTURBANCE = Block("disturbance", {0: V}, 4, "DI")


def test_a_new_term_is_one_block():
    data = MODEL.regression(RECORDS)
    found = SOLVER.solve(MODEL, data.plus(DISTURBANCE, data.outputs))
    table = np.hstack([regressors(U / RECORDS.input_unit, 15), linalg.toeplitz(V, np.zeros(4))])
    pairs = zip(found.posterior.priors, (15, 4), strict=True)
    prior = linalg.block_diag(*[rho * kernel.matrix(lags) for (kernel, rho), lags in pairs])
    expected = flat_twin(table, Y / RECORDS.output_unit, np.empty(0), prior)[0]
    assert distance(np.concatenate(found.means), expected) < 1e-8
    assert [prior.kernel.name for prior in found.posterior.priors] == ["TC", "DI"]


def test_blocks_are_known_by_their_names_and_not_by_their_order():
    plain = MODEL.regression(RECORDS)
    blocks, start = [*plain.blocks, DISTURBANCE], SOLVER.solve(MODEL, plain).settings
    rows = plain.by_record(plain.outputs), plain.by_record(plain.unknowns), plain.reach
    first, second = (
        SOLVER.solve(MODEL, Regression(one, *rows), start) for one in (blocks, blocks[::-1])
    )
    assert list(second.settings) == ["disturbance", "input 0"]
    assert second.nll == pytest.approx(first.nll, abs=accuracy(30))
    allowed = 2 * np.sqrt(accuracy(30)) * np.linalg.norm(first.response.std)
    assert np.linalg.norm(second.response.g - first.response.g) < allowed
    widths = [one.response.intervals.roots([1], [0])[0] for one in (first, second)]
    assert distance(*(root @ root.T for root in widths)) < 4 * np.sqrt(accuracy(30))


def test_a_regression_knows_which_records_it_has():
    cuts = [3, 100, 110]
    records = Records.read(np.split(U, cuts), np.split(Y, cuts), 1)
    data = records.regression(8, 1, skip=5, transient=True)
    assert (data.records, data.filtered(np.ones(9)).records) == ([1, 2, 3], [1, 3])
    pulses = [block.signals[2].sum() for block in data.blocks[1:]]
    assert (pulses, data.index(transient(2, 5, 8).name)) == ([0, 0, 1, 0], 3)
