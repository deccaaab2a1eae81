"""The outputs to come, given those seen so far."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, signal, stats

import kernelcore as kc
from kernelcore.measured.estimation.persistence import forecasting_whitener
from kernelcore.studies import generator
from simulations import gaps

from ..twins import record, regressors, response, simulate, trend_variances

U, V, E = np.random.default_rng(5).standard_normal((3, 1200))
Y = 7 + simulate(U, response()) + signal.lfilter([0.1], [1, -0.95], E)


@pytest.mark.parametrize("detrend", [False, "constant", "linear"])
@pytest.mark.parametrize("seen", [0, 1, 150])
def test_a_forecast_matches_dense_conditioning(detrend, seen):
    u, y = np.column_stack([U, V]), Y + 0.3 * np.roll(V, 3) - 7 * (not detrend)
    result = kc.fit(u, y, "TC", 25, delay=[1, 2], detrend=detrend, noise="coloured")
    past, times = np.where(np.arange(seen) % 7 == 3, np.nan, y[:seen]), np.arange(200)
    past += 0.05 * times[:seen]
    shape = signal.lfilter([1], result.noise.taps, np.eye(1, 5000)[0])
    noise = result.noise.variance * linalg.toeplitz([shape[k:] @ shape[: 5000 - k] for k in times])
    used = np.flatnonzero(np.isfinite(past) & (times[:seen] >= min(26, seen // 2)))
    simulated, spread = result.predict(u[:200]), result.spread
    trends = np.vander(times - spread.middle, spread.trend, increasing=True)
    level_variance = noise[0, 0] if seen else result.noise.spectrum(0) / result.samples
    variances = np.array([level_variance, spread.trend_std[1] ** 2])[: spread.trend]
    if seen:
        whiten = np.linalg.inv(np.linalg.cholesky(noise[used][:, used]))
        left = whiten @ (past - simulated[:seen])[used]
        variances = trend_variances(whiten @ trends[used], left, variances, seen > 52)
    errors = noise + trends * variances @ trends.T
    leave = np.eye(200)[seen:]  # from the errors at all times to those of the forecasts
    leave[:, used] -= errors[seen:, used] @ np.linalg.inv(errors[used][:, used])
    variance = np.diag(leave @ errors @ leave.T)
    for i, (x, level, root) in enumerate(zip(u.T, result.input_level, spread.roots, strict=True)):
        at = times[:, None] - np.arange(1, len(root) + 1) - spread.middle
        line = x.mean() * bool(detrend) + spread.centre[1, i] * at
        lagged = regressors(x[:200] - level, len(root)) + level - line
        variance = variance + np.sum((leave @ lagged @ root) ** 2, axis=1)
    expected = simulated[seen:] - leave[:, used] @ (past - simulated[:seen])[used]

    ahead = result.forecast(u[:200], past if seen else None, 0.9)
    assert_allclose(ahead.mean, expected, atol=1e-7)
    assert_allclose(ahead.std**2, variance, rtol=1e-6)
    assert_allclose(
        [ahead.upper - ahead.mean, ahead.mean - ahead.lower], [1.6448536 * ahead.std] * 2
    )


def test_the_past_outputs_bring_the_error_down_to_that_of_one_step():
    result, times = kc.fit(U[:400], Y[:400]), range(400, 600, 2)
    errors = [result.forecast(U[: t + 1], Y[:t]).mean[0] - Y[t] for t in times]
    assert np.std(errors) < 0.1 * (1 + 4 / np.sqrt(2 * len(errors)))
    assert np.std((result.predict(U) - Y)[400:]) > 0.2


@pytest.mark.parametrize("noise", ["white", "AR", "random walk"])
def test_the_band_covers_at_one_step_and_at_fifty(noise):
    hits = np.mean([gaps.forecast_hits(generator(0, e), noise) for e in range(12)], axis=0)
    assert min(hits[0], hits[-1]) > 0.95 - 3 * np.sqrt(0.95 * 0.05 / (12 * 6))


@pytest.mark.filterwarnings("ignore::kernelcore.KernelcoreWarning")
@pytest.mark.parametrize("missing", [0, 0.2])
def test_the_band_covers_a_random_walk_a_hundred_steps_ahead(missing):
    """The future is Gaussian given the past, so each seed gives its probability of coverage."""
    covered = []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        u, e = rng.standard_normal((2, 600))
        clean, walk = simulate(u, response()), 0.05 * np.cumsum(e[:500])
        y = np.where(rng.random(500) < missing, np.nan, clean[:500] + walk)
        last = np.flatnonzero(~np.isnan(y))[-1]
        future = stats.norm(clean[-1] + walk[last], 0.05 * np.sqrt(599 - last))
        ahead = kc.fit(u[:500], y, length=40).forecast(u, y)
        covered.append(future.cdf(ahead.upper[-1]) - future.cdf(ahead.lower[-1]))
    assert 0.88 < np.mean(covered) < 0.99


@pytest.mark.parametrize("step", [1, 3])
@pytest.mark.parametrize("poles", [[0.99], [1.0], [1.01], [-1.0], [1, 1], [1j, -1j]], ids=str)
def test_the_noise_model_is_stable(poles, step):
    for seed in range(12):
        e = np.random.default_rng(seed).standard_normal(300)
        noise = signal.lfilter([1], np.poly(poles).real, e)
        seen = np.where(np.arange(300) % step, np.nan, noise - noise.mean())
        taps = forecasting_whitener([seen], 1)
        assert np.abs(np.roots(taps)).max() < 1
        assert not taps[np.arange(len(taps)) % step > 0].any()


@pytest.mark.filterwarnings("ignore::kernelcore.KernelcoreWarning")
def test_the_band_shows_the_doubt_of_an_extrapolation():
    times, inside = np.arange(600), []
    u = 1.0 * ((times >= 10) & (times < 60) | (times >= 150))
    clean = 20 + signal.lfilter([0, 1e-3], np.convolve([1, -0.995], [1, -0.95]), u)
    for seed in range(5):
        y = clean + 0.02 * np.random.default_rng(seed).standard_normal(600)
        ahead = kc.fit(u[:100], y[:100]).forecast(u, y[:100], 0.999)
        inside.append(np.mean((ahead.lower < y[100:]) & (y[100:] < ahead.upper)))
        assert ahead.std[-1] > 10 * ahead.std[0]
    assert np.median(inside) > 0.5


def test_a_record_with_its_own_offset_and_drift():
    u, y = record(900)
    ramp = np.linspace(0, 5, 900)
    ahead = kc.fit(u[:400], (y + ramp)[:400], detrend="linear").forecast(u, (y - 9 - ramp)[:800])
    assert np.abs((ahead.mean - (y - 9 - ramp)[800:]) / ahead.std).max() < 4.5
    assert ahead.std.max() < 0.15


@pytest.mark.parametrize("slope", [0, 0.01])
def test_the_fitted_drift_is_predicted_and_its_doubt_is_covered(slope):
    inside = []
    for seed in range(8):
        u, e = np.random.default_rng(seed).standard_normal((2, 1200))
        y = simulate(u, response()) + 0.1 * e + slope * np.arange(1200)
        result = kc.fit(u[:200], y[:200], "TC", 30, detrend="linear")
        ahead = result.forecast(u)
        assert_allclose(ahead.mean, result.predict(u))
        # The standard error of a least-squares slope, from the samples that were used.
        error = 0.1 * np.sqrt(12 / result.samples**3)
        assert result.spread.trend_std[1] == pytest.approx(error, rel=0.2)
        assert abs(result.drift - slope) < 4 * error
        inside.append(np.mean((ahead.lower < y) & (y < ahead.upper)))
    assert 0.88 < np.mean(inside) < 0.995


@pytest.mark.parametrize("slope", [0, 0.01])
def test_past_outputs_do_not_spoil_a_distant_prediction_with_a_trend(slope):
    u, y = record(1000)
    y = y + slope * np.arange(1000)
    result = kc.fit(u[:500], y[:500], "TC", 40, detrend="linear")
    simulated, predicted = result.predict(u)[500:], result.predict(u[500:], y=y[500:], steps=100)
    # The first 100 have no output to go by, and so do not know the level of this later record.
    assert np.std((y[500:] - predicted)[200:]) < 1.3 * np.std((y[500:] - simulated)[200:])
    assert slope or kc.fit_percent(y[500:], predicted) > kc.fit_percent(y[500:], simulated) - 5


def test_several_outputs_and_least_squares():
    frame = pd.DataFrame({"a": Y, "b": -2 * Y})
    results = pickle.loads(pickle.dumps(kc.least_squares(U, frame, 30)))
    ahead = results.forecast(U, frame[["b", "a"]][:1100])
    assert_allclose(np.array(ahead)[..., 1], results[1].forecast(U, -2 * Y[:1100]))
    assert_allclose(results.forecast(U).mean, results.predict(U))
    with pytest.raises(ValueError, match="y must have 2 column"):
        results.forecast(U, Y[:9])


def test_memory_does_not_grow_with_the_past_times_the_horizon():
    result, u = kc.fit(U, Y, "TC", 30), np.tile(U, 30)
    tracemalloc.start()
    result.forecast(u, np.tile(Y, 15))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 1000 * 18_000 / 2


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"y": Y}, "shorter than the 1200 samples of u"),
        ({"y": np.ones((9, 2))}, "y must have 1 column"),
        ({"y": [1, np.inf]}, "y has 1 inf"),
        ({"u": [1, np.nan]}, "u has 1 NaN"),
        ({"level": 95}, "level"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(ValueError, match=message):
        kc.fit(U, Y, "TC", 30).forecast(**{"u": U} | changes)
