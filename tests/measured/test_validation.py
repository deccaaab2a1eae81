"""Hold-out validation of a fit that chooses its own length."""

import re

import numpy as np
import pytest
from scipy import signal, special

import kernelcore as kc
from kernelcore.measured.estimation import fitting
from kernelcore.studies import generator
from simulations import failures

from .plant import E, U, V, Y, only_warning, plant

pytestmark = pytest.mark.filterwarnings("error::kernelcore.KernelcoreWarning")
TIMES = np.arange(1000)


def test_the_validation_fit_is_that_of_a_fit_to_the_start_alone():
    y = plant(U) + np.where(TIMES < 700, 0.1, 0.13) * E
    result, start = kc.fit(U, y), kc.fit(U[:700], y[:700])
    expected = kc.fit_percent(y[700:], start.predict(U)[700:])
    # Two good models differ by a few percent of the noise, while the training fit is 4 higher.
    assert result.validation_fit == pytest.approx(expected, abs=0.5)
    assert f"validation   fit {result.validation_fit:.1f}%" in repr(result)
    assert result.samples > 900


def test_a_given_length_is_not_validated(monkeypatch):
    monkeypatch.delattr(fitting, "validated")
    for result in (kc.fit(U, Y, length=30), kc.least_squares(U, Y, 30)):
        assert result.validation_fit is None
        assert "validation" not in repr(result)


@pytest.mark.parametrize(
    ("u", "y"),
    [
        (U[:40], Y[:40]),
        (1.0 * (TIMES > 800), plant(1.0 * (TIMES > 800)) + 0.1 * E),
        (1.0 * (TIMES > 10), np.round(plant(1.0 * (TIMES > 10)), 2)),
    ],
    ids=["too few samples", "a late step", "a constant end"],
)
def test_data_that_cannot_be_split_get_no_score_and_no_warning(u, y):
    assert kc.fit(u, y).validation_fit is None


def test_each_record_keeps_its_own_offset_and_drift():
    outputs = [(Y + 0.01 * TIMES)[:500], (Y - 30 - 0.02 * TIMES)[500:]]
    result = kc.fit(np.split(U, 2), outputs, detrend="linear")
    variation = np.mean([y[350:].var() for y in outputs])
    assert result.validation_fit == pytest.approx(100 * (1 - 0.1 / variation**0.5), abs=2)


def test_the_last_observed_outputs_are_held_out():
    result = kc.fit(U, np.where(TIMES < 400, Y, np.nan))
    assert result.validation_fit == pytest.approx(kc.fit(U[:400], Y[:400]).validation_fit, abs=1)


def test_a_plant_that_changes_warns_and_a_steady_stretch_does_not():
    y = np.where(TIMES < 750, 1, 1.8) * plant(U) + 0.1 * E
    assert "a plant or noise that changes" in only_warning(kc.ValidationWarning, U, y)
    assert kc.fit(U[:750], y[:750]).validation_fit > 80


def test_intervals_that_are_too_narrow_warn_although_the_fit_stays_high():
    y = plant(U) + np.where(TIMES < 700, 0.02, 0.05) * E
    held = re.search(r"intervals hold (\d+)%", only_warning(kc.ValidationWarning, U, y))[1]
    expected = 100 * special.erf(1.96 * 0.02 / 0.05 / 2**0.5)
    assert int(held) == pytest.approx(expected, abs=4 * 50 / 150**0.5)  # 150 forecasts


def test_a_model_that_fits_an_unmeasured_input_is_shortened():
    rng, times = np.random.default_rng(1), np.arange(1200)
    white = rng.standard_normal((1200, 1)) + 0.2 * rng.standard_normal((1200, 4))
    burst = 0.02 + np.exp(-(((times - 620) / 150) ** 2))
    u = burst[:, None] * signal.lfilter([1], [1, -1.6, 0.8], white, axis=0)
    y = signal.lfilter([0, 0.1], [1, -1.8, 0.93], u.sum(1)) + 0.01 * rng.standard_normal(1200)
    with pytest.warns(kc.ValidationWarning, match="length was therefore cut from"):
        result = kc.fit(u[:600, :3], y[:600])
    assert kc.fit_percent(y[600:], result.predict(u[:, :3])[600:]) > 80


@pytest.mark.parametrize("noise", [0, 0.01, 0.05])
def test_a_sweep_is_excused_for_reaching_a_resonance_only_at_its_end(noise):
    u = signal.chirp(TIMES, 0.002, 1000, 0.4, "logarithmic")
    result = kc.fit(u, signal.lfilter([0, 0.3], [1, -0.3, 0.7], u) + noise * V)
    assert result.validation_fit < 80 or not noise


def test_a_model_that_fails_on_the_training_data_too_warns():
    """The output's clock drifts by four samples, which is most of a period of the response."""
    u, lags = np.random.default_rng(0).standard_normal(4100), np.arange(40)
    y = signal.lfilter(np.pad(0.8**lags * np.cos(1.2 * lags), (6, 0)), 1, u)
    fine = signal.resample_poly(y, 16, 1)
    y = np.interp(16 * np.arange(4000) * 1.001, np.arange(len(fine)), fine)
    assert "clocks that drift" in only_warning(kc.ValidationWarning, u[:4000], y)


def test_with_a_drift_the_score_is_still_that_of_predict():
    y = Y + 0.01 * TIMES
    result, start = kc.fit(U, y), kc.fit(U[:700], y[:700])
    expected = kc.fit_percent(y[700:], start.predict(U)[700:])
    assert result.validation_fit == pytest.approx(expected, abs=0.5)


def test_most_fits_that_fail_later_draw_a_warning():
    records = [failures.draw(generator(0, e), k) for e in range(6) for k in failures.KINDS[:3]]
    heard = [found for fails, found in (failures.score(*one) for one in records) if fails]
    assert len(heard) > 9
    assert sum(map(bool, heard)) > len(heard) / 2
