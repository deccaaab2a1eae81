import gc
import pickle
import tracemalloc

import control
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import signal, special

import kernelcore as kc
from kernelcore.measured.data import Records, Regression
from kernelcore.measured.likelihood import FastPosterior, Prior

from ..twins import distance, record, regressors, simulate

U, Y = record()
KERNEL = kc.TC(beta=0.6, order=2)


def test_bands_match_the_dense_covariance():
    result = kc.fit(U, Y, KERNEL, 120, delay=2, detrend=False, scale=0.5, noise_var=0.01)
    a, prior = regressors(U, 120, 2), 0.5 * KERNEL.matrix(120)
    covariance = np.linalg.solve(np.eye(120) + prior @ a.T @ a / 0.01, prior)
    step, summing = result.step_response(0.9), np.tri(120)
    assert_allclose(step.mean, np.cumsum(result.g))
    assert (
        distance(
            step.upper - step.mean, 1.644854 * np.sqrt(np.diag(summing @ covariance @ summing.T))
        )
        < 1e-5
    )
    assert distance(result.g - result.impulse_response().lower, 1.959964 * result.std) < 1e-6

    omega = np.array([0.1, 1.0, 4.0])
    bode = result.frequency_response(omega, dt=0.5)
    assert_allclose(bode.response, signal.freqz(np.append([0, 0], result.g), worN=omega / 2)[1])
    assert_allclose(bode.magnitude * np.exp(1j * bode.phase), bode.response)
    draws = np.random.default_rng(0).multivariate_normal(
        result.g, covariance, 20_000, check_valid="ignore"
    )
    drawn = draws @ np.exp(-0.5j * np.outer(result.lags, omega))
    turn = np.abs(np.angle(drawn / bode.response))
    assert_allclose(
        np.mean((bode.magnitude_lower < abs(drawn)) & (abs(drawn) < bode.magnitude_upper), axis=0),
        0.95,
        atol=0.01,
    )
    assert_allclose(np.mean(turn < bode.phase_upper - bode.phase, axis=0), 0.95, atol=0.01)


@pytest.mark.filterwarnings("ignore::kernelcore.KernelcoreWarning")
def test_bands_cover_systems_drawn_from_the_prior():
    rng, hits = np.random.default_rng(0), []
    for _ in range(200):
        g, u = kc.TC(beta=0.8).sample(50, rng=rng), rng.standard_normal(500)
        band = kc.fit(u, simulate(u, g) + rng.standard_normal(500), "TC", 50).impulse_response()
        hits.append((band.lower < g) & (g < band.upper))
    assert 0.92 < np.mean(hits) < 0.98


@pytest.mark.filterwarnings("ignore::kernelcore.KernelcoreWarning")
@pytest.mark.parametrize(
    ("width", "delay", "length"),
    [(1, 0, 30), (1, 3, 30), (2, 0, 30), (2, 2, 30), (1, 0, 1), (2, 0, 1)],
)
@pytest.mark.parametrize("unit", [1, 1e-18])
def test_exports_simulate_like_predict(width, delay, length, unit):
    u = np.column_stack([U + 4, U[::-1]])[:, :width]
    result = kc.fit(u, unit * (Y + U + 9), "TC", length, delay=delay)
    moves, expected = u - result.input_level, result.predict(u) - result.output_level
    for dt in (True, 0.25):
        theirs, other = result.to_dlti(dt, order="full"), result.to_control(dt, order="full")
        assert theirs.dt is dt or theirs.dt == dt
        assert other.dt == dt
        assert distance(signal.dlsim(theirs, moves)[1].ravel(), expected) < 1e-9
        outputs = control.forced_response(other, np.arange(400) * float(dt), moves.T).outputs
        assert distance(np.ravel(outputs), expected) < 1e-9


def test_controls_impulse_has_unit_area():
    result = kc.fit(U, Y, "TC", 30)
    pulse = control.impulse_response(
        result.to_control(0.5, order="full"), np.arange(31) * 0.5
    ).outputs
    assert_allclose(pulse[1:], result.g / 0.5, atol=1e-12)


def test_bands_are_close_to_integrating_the_hyperparameters_on_a_grid():
    result = kc.fit(U, Y, "TC", 20, detrend=False, noise_var=0.01)
    logs, moments = [], []
    for beta in special.expit(special.logit(result.kernel.beta) + np.linspace(-1.2, 1.2, 13)):
        for scale in result.scale * np.exp(np.linspace(-4, 4, 13)):
            held = kc.fit(U, Y, kc.TC(beta=beta), 20, detrend=False, scale=scale, noise_var=0.01)
            logs.append((np.log(scale) - held.nll) / 2)
            moments.append(held.std**2 + (held.g - result.g) ** 2)
    expected = np.sqrt(special.softmax(logs) @ moments)
    assert_allclose(result.impulse_response().std, expected, rtol=0.25)


def test_predict_from_a_given_level():
    result = kc.fit(U, Y, "TC", 30)
    steady = result.output_level + result.g.sum() * (5 - result.input_level)
    assert_allclose(result.predict([5, 5, 5], before=5), steady)
    with pytest.raises(ValueError, match="u must have 1 column"):
        result.predict(np.ones((10, 2)))


@pytest.mark.parametrize("kind", ["impulse", "step", "magnitude", "phase"])
def test_plot_draws_the_response_on_the_given_axes(kind):
    result, ax = kc.fit(U, Y, "TC", 30), Figure().subplots()
    bode = result.frequency_response(dt=2.0)
    expected = {
        "impulse": result.g,
        "step": np.cumsum(result.g),
        "magnitude": bode.magnitude,
        "phase": np.degrees(bode.phase),
    }
    assert result.plot(ax, kind, dt=2.0) is ax
    assert_allclose(ax.lines[0].get_ydata(), expected[kind])
    assert_allclose(
        ax.lines[0].get_xdata(), 2.0 * result.lags if len(expected[kind]) == 30 else bode.omega
    )
    assert len(ax.collections) == 1


def test_repr():
    result = kc.fit(U, Y, "TC2", 30)
    assert f"TC2(beta={result.kernel.beta:.3g})" in repr(result)
    assert f"static gain  {result.g.sum():.3g}" in repr(result)


@pytest.mark.parametrize("estimate", [kc.fit, kc.least_squares])
@pytest.mark.parametrize("noise", [0.1, 1e-7])
def test_a_result_travels_without_its_data(estimate, noise):
    short, long = (estimate(*record(n, noise), length=40) for n in (1000, 100_000))
    assert len(pickle.dumps(long)) < 1.1 * len(pickle.dumps(short)) < 60_000
    copy = pickle.loads(pickle.dumps(long))
    assert repr(copy) == repr(long)
    assert_allclose(copy.predict(U), long.predict(U))
    for method in ("impulse_response", "step_response", "frequency_response"):
        assert_allclose(getattr(copy, method)(), getattr(long, method)())


def test_a_result_lets_go_of_the_records():
    def alive():
        gc.collect()
        return sum(isinstance(thing, Regression | Records) for thing in gc.get_objects())

    before, result = alive(), kc.fit(U[:150], Y[:150], "TC2", 40)
    assert alive() == before
    assert result.initial == "transient"


@pytest.mark.parametrize("noise", [0.1, 1e-7], ids=["from the sums", "from the triangle"])
def test_a_digest_gives_the_likelihood_of_its_records(noise):
    u, y = record(noise=noise)
    data = Records.read(np.column_stack([u, u[::-1]]), y).regression(50, 1)
    priors = [Prior(kc.TC(beta=0.6), noise**-2), Prior(kc.DI(beta=0.5), 1.0)]
    whole = FastPosterior(data, priors, [45, 20])
    stored = FastPosterior(data.digest([45, 20]), priors)
    assert stored.nll(noise**2) == pytest.approx(whole.nll(noise**2), rel=1e-8)
    stored._by_qr()
    assert stored.misfit == pytest.approx(whole.misfit, rel=1e-8)


@pytest.mark.filterwarnings("ignore::kernelcore.KernelcoreWarning")
def test_compare_scores_the_same_samples():
    scores = kc.compare(U, Y, ["LS", "di", "TC2", kc.HF(beta=0.7)], 30)
    assert [score.name for score in scores] == ["TC2", "DI", "HF", "LS"]
    assert len({(s.result.samples, s.result.initial) for s in scores[:3]}) == 1
    alone = kc.fit(U[:200], Y[:200], "TC2", 30, initial=scores.best.initial)
    # Two searches agree to their stopping rule: 1e-4 each in nll, or 0.02 standard deviations.
    assert scores[0].nll == pytest.approx(alone.nll, abs=2e-4)
    error = 100 - kc.fit_percent(Y[200:], alone.predict(U)[200:])
    assert 100 - scores[0].fit == pytest.approx(error, rel=0.02)
    assert repr(scores).splitlines()[1].split()[:2] == ["TC2", "0.0"]


def test_fit_percent():
    assert kc.fit_percent([0, 2], [1, 1]) == 0
    assert kc.fit_percent([0, 2], [0.5, 1.5]) == pytest.approx(50)
    with pytest.raises(ValueError, match="same shape"):
        kc.fit_percent([0, 2], [1, 1, 1])


@pytest.mark.parametrize("width", [1, 2])
@pytest.mark.parametrize("pole", [0, 0.9])
def test_draws_have_the_mean_and_the_spread_of_the_bands(width, pole):
    *inputs, e = np.random.default_rng(0).standard_normal((width + 1, 500))
    y = signal.lfilter([0, 0.4], [1, -0.7], sum(inputs)) + signal.lfilter([0.1], [1, -pole], e)
    result, count = kc.fit(np.column_stack(inputs), y, length=20, delay=[1, 0][:width]), 20_000
    steps, band = np.cumsum(result.sample(count, rng=0), axis=1), result.step_response()
    assert (np.abs(steps.mean(axis=0) - band.mean) <= 5 * band.std / count**0.5).all()
    assert (np.abs(steps.std(axis=0) - band.std) <= 5 * band.std / (2 * count) ** 0.5).all()
    assert np.array_equal(result.sample(2, rng=1), result.sample(2, rng=1))


def test_many_draws_need_little_more_memory_than_they_fill():
    result = kc.fit(U, Y, length=20, noise="coloured")
    result.sample(1)  # the covariance is computed once, whatever the number of draws
    tracemalloc.start()
    draws = result.sample(100_000, rng=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * draws.nbytes
    (root,) = result.spread.roots
    at_once = np.random.default_rng(0).standard_normal((len(draws), root.shape[1])) @ root.T
    assert_allclose(draws, result.g + at_once, atol=1e-12)
