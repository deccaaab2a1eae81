"""Reduced models, held against the true plant through python-control itself."""

import re
import warnings
from pathlib import Path

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

import kernelcore as kc

from ..twins import distance

pytestmark = pytest.mark.filterwarnings("error::kernelcore.KernelcoreWarning")
U, V, E = np.random.default_rng(5).standard_normal((3, 1000))
LAG, RINGING = ([0, 0.4], [1, -0.8]), ([0, 0.1, 0.1], [1, -1.5, 0.7])


def delayed(plant, wait):
    numerator = [0] * wait + plant[0]
    denominator = np.pad(plant[1], (0, len(numerator) - len(plant[1])))
    return numerator, denominator


@pytest.mark.filterwarnings("ignore:stability_margins. Falling back")
@pytest.mark.parametrize(("plant", "order"), [(LAG, 1), (RINGING, 2)])
@pytest.mark.parametrize(("wait", "delay"), [(0, 1), (0, 0), (2, 1), (2, 3)])
def test_a_design_on_the_reduced_model_holds_for_the_plant(plant, order, wait, delay):
    plant = delayed(plant, wait)
    result = kc.fit(U, signal.lfilter(*plant, U) + 0.1 * E, delay=delay)
    model, true = result.to_control(0.5, order=order), control.tf(*plant, 0.5)
    assert (model.nstates, model.dt) == (order + wait, 0.5)
    step = result.step_response(0.9999)
    allowed = step.upper[-1] - step.mean[-1]
    assert control.dcgain(model) == pytest.approx(control.dcgain(true), abs=allowed)
    assert control.margin(model)[1] == pytest.approx(control.margin(true)[1], abs=3)
    times = 0.5 * np.arange(60)
    for loop in (lambda system: system, lambda system: control.feedback(0.3 * system)):
        found, expected = (control.step_response(loop(s), times).outputs for s in (model, true))
        assert_allclose(found, expected, atol=allowed)


@pytest.mark.parametrize(
    "plant", [([0, 1], [1, -0.8]), delayed(RINGING, 1)], ids=["Nyquist", "below"]
)
def test_the_manuals_code_gives_the_true_margins(plant):
    manual = (Path(__file__).parents[2] / "book/your-data.md").read_text(encoding="utf-8")
    (code,) = [one for one in re.findall(r"```python\n(.*?)```", manual, re.S) if "margin" in one]
    found = {"result": kc.fit(U, signal.lfilter(*plant, U) + 0.01 * E, length=80)}
    exec(code, found)

    # The gain margin by its definition: the loop is stable just under it, and unstable just over.
    numerator, denominator = map(np.array, plant)
    for factor, stable in [(0.98, True), (1.02, False)]:
        poles = np.roots(denominator + factor * found["gain_margin"] * numerator)
        assert (np.abs(poles).max() < 1) == stable
    true = control.stability_margins(control.tf(*plant, 1.0), method="frd")[1]
    assert found["phase_margin"] == pytest.approx(true, abs=3)


def test_each_input_keeps_its_own_dead_time_whatever_its_units():
    y = signal.lfilter(*LAG, U) + signal.lfilter(*delayed(RINGING, 12), V) + 0.05 * E
    u = np.column_stack([U, 1e6 * V])
    result = kc.fit(u, y, "TC", 70)
    model = result.to_dlti(order=3)
    assert len(model.A) == 3 + 12
    simulated = signal.dlsim(model, u - result.input_level)[1].ravel()
    assert distance(simulated, y - 0.05 * E - result.output_level) < 0.03


@pytest.mark.filterwarnings("ignore:stability_margins. Falling back")
@pytest.mark.parametrize(("plant", "order"), [(LAG, 1), (RINGING, 2)])
def test_the_default_is_the_lowest_order_that_agrees(plant, order):
    result = kc.fit(U, signal.lfilter(*plant, U) + 0.1 * E)
    model, true = result.to_control(1), control.tf(*plant, 1)
    assert model.nstates == len(result.to_dlti().A) == order
    assert control.margin(model)[1] == pytest.approx(control.margin(true)[1], abs=1)
    found, expected = (control.step_info(one)["SteadyStateValue"] for one in (model, true))
    assert found == pytest.approx(expected, rel=0.03)


def test_a_response_that_no_low_order_follows_is_exported_whole():
    result = kc.least_squares(U, signal.lfilter([0, *V[:150]], 1, U) + 0.01 * E, 150)
    with pytest.warns(kc.ReductionWarning, match="full FIR model"):
        assert_allclose(result.to_dlti().num, result.g)


def test_too_low_an_order_warns():
    result = kc.fit(U, signal.lfilter(*RINGING, U) + 0.1 * E)
    with pytest.warns(kc.ReductionWarning, match="order=1 .* raise order") as heard:
        result.to_dlti(order=1)
    assert heard[0].filename == __file__


@pytest.mark.parametrize("length", [1, 12, 300])
@pytest.mark.parametrize("order", [1, 2, 7, 30])
def test_a_reduced_model_of_anything_is_stable(length, order):
    result = kc.least_squares(U, np.cumsum(U) + E, length, delay=0)
    with warnings.catch_warnings(action="ignore", category=kc.ReductionWarning):
        model = result.to_dlti(order=order)
    assert np.abs(np.linalg.eigvals(model.A)).max() < 1
    if order >= length:
        assert distance(signal.dlsim(model, np.eye(length + 1)[0])[1][:length, 0], result.g) < 1e-10


@pytest.mark.parametrize("order", [0, 1.5, "2", "all"])
def test_a_bad_order_is_refused(order):
    with pytest.raises((ValueError, TypeError), match="order must be"):
        kc.least_squares(U, V, 5).to_control(order=order)
