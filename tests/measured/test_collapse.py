"""The intervals of a response whose scale is tuned to zero."""

import pickle
import re

import numpy as np
import pytest
from scipy import signal

import kernelcore as kc
from kernelcore.measured.data import Records
from kernelcore.measured.estimation.length import without_idle_tail
from kernelcore.measured.estimation.model import Model
from kernelcore.measured.estimation.noise import solve_predictor
from kernelcore.measured.estimation.solving import Regulariser
from kernelcore.measured.tuning.families import family

from ..twins import distance

pytestmark = pytest.mark.filterwarnings("ignore::kernelcore.KernelcoreWarning")


def lag(u):
    return signal.lfilter([0, 0.2], [1, -0.8], u)


def faint_second_input(seed, pole, gain):
    """The second input is so small that its gain has a standard error of about 0.2."""
    u, v, e = np.random.default_rng(seed).standard_normal((3, 500))
    y = lag(u) + gain * lag(0.1 * v) + signal.lfilter([0.15 * (1 - pole)], [1, -pole], e)
    return np.column_stack([u, 0.1 * v]), y


def collapsed_fits(pole, gain, **options):
    data = (faint_second_input(seed, pole, gain) for seed in range(6))
    results = [kc.fit(u, y, length=30, **options) for u, y in data]
    # The tuned scale is then so small that `std`, which takes it as known, is far too narrow.
    found = [r for r in results if distance(r.std[:, 1], r.impulse_response().std[:, 1]) > 0.4]
    assert len(found) > 1
    return found


@pytest.mark.parametrize(("pole", "gain"), [(0, 0.2), (0.6, 0.1)])
def test_the_interval_holds_a_gain_that_the_data_cannot_exclude(pole, gain):
    for result in collapsed_fits(pole, gain):
        step = pickle.loads(pickle.dumps(result)).step_response()
        assert step.lower[-1, 1] < -gain < gain < step.upper[-1, 1]
        printed = re.findall(r"static gain .* \(std (.*)\)", repr(result))[1]
        assert float(printed) == pytest.approx(step.std[-1, 1], rel=0.05)


def test_the_interval_is_no_wider_than_without_a_prior():
    u, y = faint_second_input(0, 0, 0)
    widest = kc.least_squares(u, y, 30).step_response().std[-1, 1]
    for result in collapsed_fits(0, 0):
        assert widest / 3 < result.step_response().std[-1, 1] < 2 * widest


def test_an_arx_model_gets_such_an_interval_too():
    solver, found = Regulariser([family("TC")] * 2, [None] * 2, None, "auto"), 0
    for seed in range(5):
        u, v, e = np.random.default_rng(seed).standard_normal((3, 600))
        records = Records.read(np.column_stack([u, v]), lag(u + 0.5 * e), 1)
        arx = without_idle_tail(solve_predictor(solver, records, Model(40, (1, 1), "rest"), 80), 40)
        if np.linalg.norm(arx.response.roots[1][0]) < 1e-4:
            found += 1
            # Without a prior, this is the standard error of the first coefficient.
            error = np.sqrt(arx.solution.noise_var / 600)
            root = arx.response.intervals.roots([1, 1], [0, 0])[1]
            assert 0.3 * error < np.linalg.norm(root[0]) < 3 * error
    assert found


def test_a_fixed_scale_is_believed():
    result = kc.fit(*faint_second_input(0, 0, 0), "TC", 30, scale=[None, 1e-12])
    assert result.step_response().std[-1, 1] < 1e-3
