"""Faults in the data: each draws one warning, and the cure that it names gives the right answer."""

import re

import numpy as np
import pytest
from scipy import signal

import kernelcore as kc
from kernelcore.studies import generator
from simulations import alarms, plant_tests

from .plant import E, U, V, Y, assert_gain, only_warning, plant

pytestmark = pytest.mark.filterwarnings("error::kernelcore.KernelcoreWarning")


def changed(values, where, new):
    values = values.copy()
    values[where] = new
    return values


@pytest.mark.parametrize("shift", [2, 5, 80])
@pytest.mark.parametrize("noise", [0.1, 0.5])
def test_an_output_that_leads(shift, noise):
    u, y = U[:-shift], (plant(U) + noise * E)[shift:]
    message = only_warning(kc.DelayWarning, u, y)
    assert f"y leads u by {shift - 1} sample" in message
    assert f"fit(u[{shift}:], y[:-{shift}])" in message
    if noise < 0.5:
        assert_gain(2, u[shift:], y[:-shift])


@pytest.mark.parametrize(
    ("u", "y", "cure"), [(U[::-1], Y[::-1], "newest first"), (Y, U, "swapped")]
)
def test_reversed_or_swapped_signals(u, y, cure):
    assert cure in only_warning(kc.DelayWarning, u[:400], y[:400])


@pytest.mark.parametrize("colour", [[1], [1, -0.7]])
def test_a_response_in_the_same_sample(colour):
    u = signal.lfilter([1], colour, U)
    y = plant(u) + u + 0.1 * E
    assert "delay=0" in only_warning(kc.DelayWarning, u, y, delay=1)
    assert_gain(3, u, y, delay=0)


def test_a_delay_that_is_too_long_for_one_input():
    u, y = np.column_stack([U, V]), Y + np.roll(plant(V), 9)
    assert "delay=[1, 10]" in only_warning(kc.DelayWarning, u, y, delay=[1, 14])


@pytest.mark.parametrize("length", [None, 50])
def test_a_long_dead_time(length):
    u, e = np.random.default_rng(1).standard_normal((2, 3000))
    y = np.pad(plant(u), (600, 0))[:3000] + 0.1 * e
    assert "pass delay=601" in only_warning(kc.DelayWarning, u, y, length=length, delay=1)
    assert_gain(2, u, y, delay=601)


@pytest.mark.parametrize("noise", ["auto", "white"])
def test_a_drift(noise):
    y = Y + np.linspace(0, 5, 1000)
    assert "detrend='linear'" in only_warning(
        kc.DriftWarning, U, y, noise=noise, detrend="constant"
    )
    assert_gain(2, U, y, detrend="linear", noise=noise)


def test_each_record_has_its_own_drift():
    us, ys, ramp = np.split(U, 2), np.split(Y, 2), np.linspace(0, 5, 500)
    plain = kc.least_squares(us, ys, 30, detrend="linear")
    drifting = kc.least_squares(us, [ys[0] + ramp, ys[1] - 9 * ramp], 30, detrend="linear")
    assert drifting.g == pytest.approx(plain.g, abs=1e-10)


@pytest.mark.parametrize("value", [60, -9999])
@pytest.mark.parametrize("where", [[300], [100, 700, 701]])
@pytest.mark.parametrize("which", ["u", "y"])
def test_glitches(which, where, value):
    data = {"u": U, "y": Y}
    spoiled = data | {which: changed(data[which], where, value)}
    message = only_warning(kc.OutlierWarning, **spoiled)
    assert re.match(f"{which} has a spike at samples? {', '.join(map(str, where))} that", message)


def test_a_glitch_is_placed_by_input_and_record():
    u = np.column_stack([V, changed(U, 700, 60)])
    message = only_warning(kc.OutlierWarning, np.split(u, 2), np.split(Y + plant(V), 2))
    assert "column 1 of u has a spike at sample 200 of record 1" in message


def test_showers_are_no_glitch_although_the_outputs_after_them_are_the_noisiest():
    rng = np.random.default_rng(3374688)  # found by a property test
    u, y, g = plant_tests.draw(rng, "two lags", "rain")
    cuts = 3 * np.unique(rng.integers(1, len(y) // 3 - 1, 8))
    result = kc.fit(np.split(u, cuts), np.split(y, cuts))
    assert not result.remedies
    assert result.g.sum() == pytest.approx(g.sum(), rel=0.1)


def test_a_pulse_that_the_plant_answers_is_no_glitch():
    u = changed(U, 300, 60)
    assert_gain(2, u, plant(u) + 0.1 * E)


@pytest.mark.parametrize(("start", "stop"), [(400, 600), (50, 80), (900, 1000)])
def test_a_frozen_sensor(start, stop):
    y = changed(Y, slice(start, stop), Y[start])
    assert f"samples {start} to {stop - 1} " in only_warning(kc.FrozenWarning, U, y)


@pytest.mark.parametrize("second", [U + 0.01 * V, 100 * U], ids=["nearly", "exactly"])
def test_inputs_that_move_together(second):
    gains = np.array([2, 1 / second.std()])
    u, y = np.column_stack([U, second]), Y + gains[1] / 2 * plant(second)
    with pytest.warns(kc.CollinearWarning, match="column 0 of u and column 1 of u"):
        result = kc.fit(u, y)
    step = result.step_response()
    assert ((step.lower[-1] < gains) & (gains < step.upper[-1])).all()
    assert kc.fit_percent(y, result.predict(u)) > 85


def test_inputs_that_are_close_but_can_be_told_apart():
    second = U + 0.1 * V
    assert_gain([2, 1], np.column_stack([U, second]), plant(U + second / 2) + 0.002 * E)


@pytest.mark.parametrize("kind", alarms.KINDS)
def test_clean_records_draw_no_warning(kind):
    assert [alarms.heard(*alarms.draw(generator(0, e), kind)) for e in range(4)] == [[]] * 4


def test_the_harmonics_of_a_sweep_are_no_lead():
    """On this record, a shift by 70 samples takes away four fifths of the error."""
    assert alarms.heard(*alarms.draw(generator(5, 25), "distorted")) == []


def test_the_checks_leave_the_data_alone():
    u, y = changed(U, 300, 60), Y.copy()
    u.flags.writeable = y.flags.writeable = False
    only_warning(kc.OutlierWarning, u, y)
