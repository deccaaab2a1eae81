"""A transient is estimated only if the residuals of a steady start show one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal, stats

import kernelcore as kc
from kernelcore.measured.estimation import solving
from kernelcore.measured.estimation.starts import shows_a_transient

LAGS, SAMPLES = 120, 500
G = 0.1 * 0.9 ** np.arange(LAGS)


def switched_on(seed, before=0.0):
    """An excitation around the level 5, after a long time at the level ``5 + before``."""
    u, noise = np.random.default_rng(seed).standard_normal((2, SAMPLES))
    u = 5 + np.append(np.full(LAGS, before), u - u.mean())
    return u[LAGS:], signal.lfilter([0, *G], 1, u)[LAGS:] + 0.05 * noise


def shows(residuals, head=LAGS, pole=0):
    return shows_a_transient([residuals], head, np.array([1, -pole] if pole else [1.0]))


def test_a_start_at_the_operating_point_needs_one_search_and_no_transient(monkeypatch):
    solve, blocks = solving.Regulariser.solve, []

    def counted(self, model, data, *start, **options):
        blocks.append([block.name for block in data.blocks])
        return solve(self, model, data, *start, **options)

    monkeypatch.setattr(solving.Regulariser, "solve", counted)
    u, y = switched_on(0)
    result = kc.fit(u, y, "TC", LAGS)
    assert (result.initial, result.samples, blocks) == ("mean", SAMPLES, [["input 0"]])
    assert result.input_level == pytest.approx(5)
    assert_allclose(kc.fit(u, y, "TC", LAGS, initial=result.initial).g, result.g)


def test_the_model_is_least_squares_with_the_mean_as_the_past_input():
    u, y = switched_on(1)
    past = np.append(np.full(20, u.mean()), u)
    a = np.column_stack([*(past[20 - k : -k] for k in range(1, 21)), np.ones(SAMPLES)])
    expected = np.linalg.lstsq(a, y, rcond=None)[0][:-1]
    assert_allclose(kc.least_squares(u, y, 20, initial="mean").g, expected, atol=1e-10)


@pytest.mark.parametrize("seed", range(3))
def test_a_start_elsewhere_gets_the_estimate_with_a_transient(seed):
    u, y = switched_on(seed, before=1.0)
    result, asked = (kc.fit(u, y, "TC", LAGS, initial=one) for one in ("auto", "transient"))
    assert result.initial == "transient"
    assert np.all(np.abs(result.g - asked.g) <= 2 * np.sqrt(1e-4) * asked.std)


def test_a_transient_that_only_a_noise_model_reveals_is_estimated():
    u, y = switched_on(0, before=0.3)
    slow = signal.lfilter([1], [1, -0.99], np.random.default_rng(1).standard_normal(SAMPLES))
    assert kc.fit(u, y + 0.1 * slow, "TC", LAGS).initial == "transient"


@pytest.mark.parametrize("head", [3, 100, 2000])
@pytest.mark.parametrize("pole", [0, 0.9])
def test_noise_shows_a_transient_in_under_a_tenth_of_cases(head, pole):
    noise = signal.lfilter([1], [1, -pole], np.random.default_rng(0).standard_normal((200, 2100)))
    assert sum(shows(one[100:], head, pole) for one in noise) <= stats.binom.ppf(0.999, 200, 0.1)


@pytest.mark.parametrize("frequency", [0.0, 1.0, np.pi])
@pytest.mark.parametrize("time_constant", [0.3, 5, 50])
def test_a_mode_of_a_hundred_noise_variances_is_found_across_gaps(frequency, time_constant):
    t = np.arange(SAMPLES)
    mode = np.where(t % 3 == 2, np.nan, np.exp(-t / time_constant) * np.cos(frequency * t))
    noise = np.random.default_rng(0).standard_normal((20, SAMPLES))
    assert all(shows(10 * mode / np.sqrt(np.nansum(mode**2)) + one) for one in noise)
