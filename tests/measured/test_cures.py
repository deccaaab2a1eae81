"""Each warning's words, followed literally on several seeds, give the right estimate."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import signal

import kernelcore as kc

pytestmark = [
    pytest.mark.filterwarnings("error::kernelcore.KernelcoreWarning"),
    pytest.mark.parametrize("seed", range(2)),
]
SPARSE = ["weekly", "scattered"]
INDEXES = {
    "dates": pd.date_range("2020-01-01", periods=1000, freq="h"),
    "seconds": np.arange(1000) / 2,
    "a slice": np.arange(100, 1100),
}


def plant(u):
    return signal.lfilter([0, 0.4], [1, -0.8], u)


def draw(seed, count=1000):
    u, e = np.random.default_rng(seed).standard_normal((2, count))
    return u, plant(u) + 0.1 * e


def thinned(y, pattern, seed):
    times, chances = np.arange(len(y)), np.random.default_rng(seed + 100).random(len(y))
    seen = {"most": times % 5 > 0, "weekly": times % 7 == 0, "scattered": chances < 1 / 7}
    return np.where(seen[pattern], y, np.nan)


def warning_of(kind, *data, **options):
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        kc.fit(*data, **options)
    assert [warning.category for warning in heard] == [kind]
    return heard[0].message


def assert_right(*data, gain=2, **options):
    """There is no warning, and the static gain is within a band that is of some use."""
    step = kc.fit(*data, **options).step_response(0.9999)
    assert 0.7 * gain < step.lower[-1] < gain < step.upper[-1] < 1.3 * gain


def test_the_hyperparameters_of_a_coloured_fit_passed_to_another(seed):
    u, e = np.random.default_rng(seed).standard_normal((2, 500))
    y = plant(u) + signal.lfilter([0.03], [1, -0.97], e)
    first = kc.fit(u, y)
    fixed = {"kernel": first.kernel, "scale": first.scale, "noise_var": first.noise_var}
    for options in (fixed, fixed | {"length": len(first.g)}, {"noise_var": first.noise_var}):
        assert "pass noise='coloured'" in str(warning_of(kc.NoiseWarning, u, y, **options))
    step = kc.fit(u, y, noise="coloured", **fixed).step_response(0.9999)
    assert step.lower[-1] < 2 < step.upper[-1]
    assert kc.fit(u, y, noise="white", **fixed).noise.form == "white"


@pytest.mark.parametrize("shares", [(0, 0.64), (0.18, 0.82), (0.05, 1)], ids=str)
@pytest.mark.parametrize("noise", [0.03, 0.1, 0.3])
def test_a_clipped_output_keeps_the_bias_that_the_warning_states(seed, shares, noise):
    u, e = np.random.default_rng(seed).standard_normal((2, 2000))
    whole = plant(u) + noise * e
    y = np.clip(whole, *np.quantile(whole, shares))
    warning = warning_of(kc.ClippedWarning, u, y, length=40, faulty="keep")
    assert "too low, by up to three times the noise's share" in str(warning)
    y[warning.samples] = np.nan
    step = kc.fit(u, y, length=40).step_response(0.9999)
    assert step.lower[-1] < 2 < step.upper[-1] + 2 * 3 * noise**2 / whole.var()


def test_absent_rows(seed):
    u, y = draw(seed, 3000)
    grid = pd.date_range("2020-01-01", periods=3000, freq="h")
    frame = pd.DataFrame({"u": u, "y": y}, grid)[np.random.default_rng(seed).random(3000) > 0.05]
    assert "reindex, leave y NaN" in str(warning_of(kc.IndexWarning, frame["u"], frame["y"]))
    frame = frame.reindex(grid)
    assert_right(frame["u"].fillna(frame["u"].mean()), frame["y"])


@pytest.mark.parametrize("shift", [2, 30])
def test_an_output_that_leads(seed, shift):
    u, y = draw(seed)
    u, y = u[:-shift], y[shift:]
    cure = re.search(r"use fit(\(.*?\]\))", str(warning_of(kc.DelayWarning, u, y)))[1]
    assert_right(*eval(cure))


@pytest.mark.parametrize("index", INDEXES)
def test_a_series_that_leads(seed, index):
    u, y = draw(seed, 1030)
    u, y = pd.Series(u[:-30], INDEXES[index]), pd.Series(y[30:], INDEXES[index])
    cure = re.search(r"or fit(\(.*?\)) in pandas", str(warning_of(kc.DelayWarning, u, y)))[1]
    assert_right(*eval(cure))


def test_a_periodic_input_that_starts_in_mid_motion_is_not_led(seed):
    """A shift by nearly a period fits as well, and puts the response before its cause."""
    rng, times = np.random.default_rng(seed), np.arange(1800)
    u = np.sign(rng.standard_normal(150))[times % 150]
    y = signal.lfilter(np.pad([0.1], (70, 0)), [1, -0.95], u) + 0.01 * rng.standard_normal(1800)
    y[times > 800] = np.nan
    assert kc.fit(u[300:], y[300:]).g[:60].sum() == pytest.approx(0, abs=0.2)


@pytest.mark.parametrize(("direct", "dead"), [(1, 0), (0, 400)])
def test_a_response_outside_the_lags(seed, direct, dead):
    u, y = draw(seed, 2000)
    y = np.roll(y, dead) + direct * u
    message = str(warning_of(kc.DelayWarning, u, y, length=50, delay=1))
    delay = re.search(r"pass delay=(\d+)", message)[1]
    assert_right(u, y, gain=2 + direct, length=50, delay=int(delay))


@pytest.mark.parametrize("pattern", ["most", *SPARSE])
def test_a_drift(seed, pattern):
    u, y = draw(seed)
    y = thinned(y + np.linspace(0, 3, 1000), pattern, seed)
    assert "detrend='linear'" in str(warning_of(kc.DriftWarning, u, y, detrend="constant"))
    assert_right(u, y)


@pytest.mark.filterwarnings("ignore::kernelcore.LengthWarning")
def test_a_slow_plant_that_is_seldom_read_needs_no_cure(seed):
    """It starts in mid-motion, and that passes neither for a drift nor for its tail."""
    u, e = np.random.default_rng(seed).standard_normal((2, 1700))
    y = thinned(signal.lfilter([0, 0.1], [1, -0.99], u) + 0.1 * e, "scattered", seed)
    assert_right(u[200:], y[200:], gain=10)


def test_an_integrator(seed):
    u, e = np.random.default_rng(seed).standard_normal((2, 1000))
    y = np.cumsum(plant(u)) + 0.1 * e
    assert "fit(u[1:], np.diff(y, axis=0))" in str(warning_of(kc.StabilityWarning, u, y))
    assert_right(u[1:], np.diff(y, axis=0))


@pytest.mark.parametrize("pattern", SPARSE)
def test_an_integrator_that_is_seldom_read(seed, pattern):
    u, e = np.random.default_rng(seed).standard_normal((2, 1000))
    u, y = u + 50, thinned(np.cumsum(plant(u)) + 0.1 * e, pattern, seed)
    assert "the running sum of u less its mean" in str(warning_of(kc.StabilityWarning, u, y))
    assert_right(np.cumsum(u - u.mean()), y, detrend="linear")


@pytest.mark.parametrize("gap", [0, 90])
def test_an_integrator_under_a_held_input_is_taken_for_no_other_fault(seed, gap):
    w, e = np.random.default_rng(seed).standard_normal((2, 1700))
    u = np.sign(w[np.arange(1700) // 10])
    u, y = u[200:], (np.cumsum(plant(u)) + 0.1 * e)[200:]
    y[np.arange(1500) % 300 < gap] = np.nan
    assert "integrates" in str(warning_of(kc.StabilityWarning, u, y))


@pytest.mark.parametrize("pattern", SPARSE)
def test_a_loop_that_is_seldom_read(seed, pattern):
    r, e = np.random.default_rng(seed).standard_normal((2, 3000))
    u = signal.lfilter([1, -0.8], [1, -0.4], r - signal.lfilter([0.3], [1, -0.9], e))
    y = thinned(r - u, pattern, seed)
    assert "fit from the set point" in str(warning_of(kc.FeedbackWarning, u, y))
    omega = np.array([0.3, 1.0])
    to_y, to_u = (one.frequency_response(omega) for one in kc.fit(r, np.c_[y, u], delay=0))
    # The ratio's error is within the sum of its parts' bands, in magnitude and in phase.
    doubt = sum(
        (one.magnitude_upper / one.magnitude - 1) + (one.phase_upper - one.phase)
        for one in (to_y, to_u)
    )
    error = np.abs(to_y.response / to_u.response * (np.exp(1j * omega) - 0.8) / 0.4 - 1)
    assert (error < doubt).all()
    assert (doubt < 0.5).all()


def test_a_length_that_is_too_short(seed):
    assert "raise length" in str(warning_of(kc.LengthWarning, *draw(seed), length=6))
    assert_right(*draw(seed), length=60)


def test_inputs_that_move_together(seed):
    u, y = draw(seed)
    both = np.column_stack([u, u + 0.01 * np.random.default_rng(9).standard_normal(1000)])
    assert "leave one out" in str(warning_of(kc.CollinearWarning, both, y))
    assert_right(both[:, 0], y)


def test_complex_signals(seed):
    a, b, e = np.random.default_rng(seed).standard_normal((3, 1000))
    u = a + 1j * b
    y = signal.lfilter([0, 0.4 + 0.3j], [1, -0.6j], u) + 0.01 * e
    with pytest.raises(TypeError, match=r"np\.column_stack\(\[u\.real, u\.imag\]\)"):
        kc.fit(u, y)
    u = np.column_stack([u.real, u.imag])
    with pytest.raises(TypeError, match=r"np\.column_stack\(\[y\.real, y\.imag\]\)"):
        kc.fit(u, y)
    y = np.column_stack([y.real, y.imag])
    assert kc.fit_percent(y, kc.fit(u, y).predict(u)) > 95


def test_a_first_record_of_one_sample(seed):
    u, y = draw(seed)
    assert_right([u[:1], u[1:]], [y[:1], y[1:]])


@pytest.mark.parametrize("kind", ["held binary", "distorted sweep", "step", "noisy input"])
def test_nearly_clean_data_need_no_cure(seed, kind):
    rng, times = np.random.default_rng(seed), np.arange(2000)
    binary, sweep = rng.choice([-1.0, 1.0], 2000), signal.chirp(times, 0.001, 2000, 0.4, "log")
    u = {"held binary": binary[times // 30], "distorted sweep": sweep, "step": 1.0 * (times > 20)}
    u = u.get(kind, binary[times // 10])
    y = plant(u)
    if kind == "distorted sweep":
        y += 0.015 * (seed + 1) * y**3 / y.var()
    if kind == "noisy input":
        u = u + 0.02 * rng.standard_normal(2000)
    assert kc.fit_percent(y[50:], kc.fit(u, y).predict(u)[50:]) > 90
