"""The k-step-ahead prediction."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, signal

import kernelcore as kc

from ..twins import response, simulate, trend_variances

U, E = np.random.default_rng(5).standard_normal((2, 1200))
CLEAN = simulate(U, response())
Y = CLEAN + signal.lfilter([0.1], [1, -1.3, 0.5], E)
TIMES = np.arange(120)
GAPS = {
    "none": TIMES < 0,
    "scattered": np.random.default_rng(0).random(120) < 0.3,
    "at the start, and long": (TIMES < 4) | (TIMES // 20 == 3),
}


@pytest.fixture(scope="module", params=[False, "constant", "linear"])
def fits(request):
    options = {"detrend": request.param}
    return [kc.fit(U, Y, "TC", 25, noise=noise, **options) for noise in ("white", "coloured")]


@pytest.mark.parametrize("gaps", GAPS)
@pytest.mark.parametrize("steps", [1, 2, 7])
def test_it_matches_dense_conditioning(fits, steps, gaps):
    y = np.where(GAPS[gaps], np.nan, Y[:120] + 0.5 + 0.05 * TIMES)
    for result in fits:
        shape = signal.lfilter([1], result.noise.taps, np.eye(1, 2000)[0])
        noise = linalg.toeplitz([shape[k:] @ shape[: 2000 - k] for k in TIMES])
        noise *= result.noise.variance
        trends = np.vander(TIMES - result.spread.middle, result.spread.trend, increasing=True)
        expected = result.predict(U[:120])
        errors = y - expected
        for t in range(steps, 120):
            seen = np.flatnonzero(np.isfinite(y[: t - steps + 1]))
            if not len(seen):
                continue
            # The trend is estimated from the later innovations, by generalised least squares.
            whitening = np.linalg.inv(np.linalg.cholesky(noise[np.ix_(seen, seen)]))
            later = whitening[seen >= min(25, (t - steps + 1) // 2)]
            x = later @ trends[seen]
            variances = noise[0, 0], result.spread.trend_std[1] ** 2
            variances = trend_variances(x, later @ errors[seen], variances, t - steps + 1 >= 50)
            precision = x.T @ x + np.diag(1 / variances)
            trend = trends @ np.linalg.solve(precision, x.T @ later @ errors[seen])
            gain = noise[t, seen] @ whitening.T @ whitening
            expected[t] += trend[t] + gain @ (errors - trend)[seen]
        assert_allclose(result.predict(U[:120], y=y, steps=steps), expected, atol=1e-8)


def test_it_is_the_forecast_from_that_many_samples_earlier(fits):
    """The two differ only in the innovations of the first samples that estimate the trend."""
    for result in fits:
        predicted = result.predict(U, y=Y, steps=5)
        for t in (300, 900):
            ahead = result.forecast(U[: t + 1], Y[: t - 4])
            assert abs(predicted[t] - ahead.mean[-1]) < ahead.std[-1] * len(result.noise.taps) / 60


@pytest.mark.parametrize("steps", [1, 3])
def test_its_error_is_that_of_the_true_predictor(fits, steps):
    shape = signal.lfilter([0.1], [1, -1.3, 0.5], np.eye(1, steps)[0])
    best = signal.lfilter(shape, 1, E)[100:]
    errors = (Y - fits[1].predict(U, y=Y, steps=steps))[100:]
    assert errors.std() == pytest.approx(best.std(), rel=0.05)


def test_it_never_looks_at_the_outputs_within_its_horizon(fits):
    changed = np.where(np.arange(1200) < 600, Y, 99.0)
    first, second = (fits[1].predict(U, y=y, steps=4) for y in (Y, changed))
    assert_allclose(first[:604], second[:604], atol=1e-9)
    assert abs(first[604] - second[604]) > 1


def test_without_usable_outputs_it_is_the_simulation(fits):
    assert_array_equal(fits[1].predict(U, y=Y, steps=10**9), fits[1].predict(U))
    assert_allclose(fits[1].predict(U, y=np.nan * Y), fits[1].predict(U))


def test_several_outputs_are_matched_by_name():
    frame = pd.DataFrame({"a": Y, "b": CLEAN + 0.1 * E})
    results = kc.fit(U, frame, "TC", 25)
    expected = [one.predict(U, y=frame[one.output_name], steps=2) for one in results]
    assert_allclose(results.predict(U, y=frame[["b", "a"]], steps=2).T, expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"steps": 2}, "steps needs the measured outputs; pass y"),
        ({"y": Y, "steps": 0}, "steps"),
        ({"y": Y[:100]}, "y must have the 1200 samples of u"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        kc.least_squares(U, Y, 25).predict(U, **options)


@pytest.mark.filterwarnings("ignore::kernelcore.KernelcoreWarning")
def test_an_output_that_never_moves_is_predicted_exactly():
    y = np.full(200, 3.0)
    result = kc.fit(U[:200], y, noise="coloured")
    assert_allclose(result.predict(U[:200], y=y), y)
    assert_allclose(result.forecast(U[:200], y[:150]).mean, 3)
