"""Coloured noise, closed loops, and plants that do not settle."""

import io
import pickle
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import linalg, signal

import kernelcore as kc
from kernelcore.measured import progress
from kernelcore.measured.data import Records
from kernelcore.measured.data.signals import autoregression, whitener
from kernelcore.measured.estimation import noise
from kernelcore.measured.estimation.model import Model
from kernelcore.measured.estimation.solving import Regulariser
from kernelcore.measured.likelihood import METHODS, Prior
from kernelcore.measured.tuning.families import family
from kernelcore.studies import generator
from simulations import coloured

from ..twins import distance, flat_twin, record, regressors, response, simulate

pytestmark = pytest.mark.filterwarnings("error::kernelcore.KernelcoreWarning")
U, V, E = np.random.default_rng(5).standard_normal((3, 1000))
AR = signal.lfilter([0.1], [1, -0.9], E)
Y = simulate(U, response()) + AR


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("trend", [0, 1, 2])
def test_the_linearised_regression_matches_a_dense_twin(method, trend):
    u, y, v = U[:120], Y[:120], AR[:120]
    records, taps = Records.read(u, y, trend), whitener([v], trend)
    priors, order = [Prior(kc.TC(beta=0.7, order=2), 3.0), Prior(kc.DI(beta=0.5), 9)], len(taps) - 1
    data = noise.linearised(records.regression(15, 1), [v])
    found = METHODS[method](data, priors)
    whiten = linalg.toeplitz(np.pad(taps, (0, 119 - order)), np.zeros(120))[order:]
    a = regressors(u - u[0] * (trend > 0), 15) / records.input_unit
    mean, covariance, logdet, misfit = flat_twin(
        np.hstack([whiten @ a, regressors(v, order)[order:]]),
        whiten @ (y / records.output_unit - v) + v[order:],
        np.vander(np.arange(120.0 - order), trend),
        linalg.block_diag(3 * priors[0].kernel.matrix(15), 9 * priors[1].kernel.matrix(order)),
    )
    assert data.count == 120 - order - trend
    assert (found.logdet, found.misfit) == pytest.approx((logdet, misfit), rel=1e-9)
    assert distance(found.means()[0], mean[:15]) < 1e-9
    assert distance(found.means()[1][:order], mean[15:]) < 1e-9
    assert distance(found.roots()[0] @ found.roots()[0].T, covariance[:15, :15]) < 1e-9


def test_the_predictor_matches_a_dense_twin():
    records = Records.read(U[:300], Y[:300])
    solver = Regulariser([family("TC")], [None], None, "auto")
    found, divided = noise.solve_predictor(solver, records, Model(45, (1,), "zero"), 60)
    length, order = found.data.lengths
    u, y = U[:300] / records.input_unit, Y[:300] / records.output_unit
    table = np.hstack([regressors(u, length), regressors(y, order)])
    pairs = zip(found.posterior.priors, (length, order), strict=True)
    prior = linalg.block_diag(*[rho * kernel.matrix(size) for (kernel, rho), size in pairs])
    best, covariance = flat_twin(table, y, np.empty(0), prior)[:2]

    def g(weights):
        return signal.lfilter(weights[:length], [1, *-weights[length:]], np.eye(60)[0])

    slopes = np.array([(g(best + h) - g(best - h)) / 2e-6 for h in 1e-6 * np.eye(len(best))])
    expected = found.noise_var * slopes.T @ covariance @ slopes
    assert distance(divided.g[:, 0], g(best)) < 1e-8
    assert distance(divided.roots[0] @ divided.roots[0].T, expected) < 1e-6


def test_an_autoregression_matches_least_squares():
    taps = autoregression([AR], 6, 2.0)[0]
    table = regressors(AR, len(taps) - 1)[6:]
    assert_allclose(taps[1:], -linalg.lstsq(table, AR[6:])[0], atol=1e-9)


def test_white_noise_gets_the_white_answer():
    same = [
        np.array_equal(
            *(kc.fit(*record(seed=seed), "TC2", 40, noise=n).g for n in ("auto", "white"))
        )
        for seed in range(60)
    ]
    assert np.mean(same) >= 0.95


@pytest.mark.parametrize("options", [{"detrend": False}, {"noise_var": 0.05}, {"noise": "white"}])
def test_the_papers_model_stays_white(options):
    assert kc.fit(U, Y, "TC2", 40, **options).noise.form == "white"


@pytest.mark.parametrize("spelling", ["coloured", "colored"])
def test_a_coloured_model_can_be_asked_for(spelling):
    result = kc.fit(*record(), "TC2", 40, noise=spelling, detrend=False)
    assert result.noise.form != "white"
    assert distance(result.g, response()) < 0.05


@pytest.mark.parametrize("method", ["auto", "qr"])
def test_the_result_describes_the_noise(method):
    result, omega = kc.fit(U, Y, "TC2", 40, method=method), np.linspace(0.3, 3, 10)
    true = np.abs(signal.freqz([0.1], [1, -0.9], omega)[1]) ** 2
    allowed = 4 * np.sqrt(2 * len(result.noise.taps) / len(U))  # standard errors of the logarithm
    assert np.abs(np.log(result.noise.spectrum(omega) / true)).max() < allowed
    assert_allclose(result.noise.spectrum(omega / 2, dt=2), result.noise.spectrum(omega))
    assert "coloured" in repr(result)
    assert "its past explains" in result.noise.reason
    assert np.mean(np.abs(result.residuals.auto) < result.residuals.limit) > 0.9
    copy = pickle.loads(pickle.dumps(result))
    assert_allclose(copy.step_response(), result.step_response())


def test_the_residual_plot_shows_what_a_white_model_misses():
    result = kc.fit(U, Y, "TC2", 40, noise="white")
    residual = (Y - result.predict(U))[40:]
    top, bottom = result.plot_residuals(Figure().subplots(2))
    expected = [residual[k:] @ residual[:-k] / (residual @ residual) for k in range(1, 21)]
    assert_allclose(top.lines[0].get_ydata(), expected, atol=1e-9)
    assert_allclose(bottom.lines[0].get_ydata(), result.residuals.cross[:, 0])


@pytest.mark.parametrize("colour", ["AR", "lightly damped"])
def test_the_bands_cover_under_coloured_noise(colour):
    records = [coloured.draw(generator(0, e), colour, "white") for e in range(30)]
    step, magnitude = np.mean([coloured.score(one, "auto") for one in records], axis=0)[1:3]
    assert min(step, magnitude) > 0.95 - 3 * np.sqrt(0.95 * 0.05 / 30)


def test_a_lightly_damped_plant_gets_the_predictor():
    plant = [0, 0.1], [1, -1.99 * np.cos(0.7), 0.995**2]
    y = signal.lfilter(*plant, U + 0.01 * E)
    result = kc.fit(U[200:700], y[200:700])
    assert result.noise.form == "predictor" and result.converged
    assert distance(result.g, signal.lfilter(*plant, np.eye(len(result.g) + 1)[0])[1:]) < 0.05
    with pytest.warns(kc.ValidationWarning):  # an FIR model of this length cannot follow it
        assert "predictor" not in kc.fit(U[200:700], y[200:700], kc.DI(beta=0.99)).noise.weights


def test_a_closed_loop_with_excitation_gives_no_bias():
    u, y, g = coloured.closed_loop(generator(0, 0), 0.5, 8000)
    result = kc.fit(u, y)
    step = result.step_response(0.9999)
    assert step.lower[-1] < g.sum() < step.upper[-1]
    assert distance(np.pad(result.g, (0, 50))[:50], g) < 0.2
    with pytest.warns(kc.DataWarning, match="feedback"):
        assert kc.fit(u, y, noise="white").g.sum() < g.sum() / 2


def test_the_white_form_in_a_loop_warns_and_its_cure_works():
    u, y, g = coloured.closed_loop(generator(0, 0), 2, 8000)
    with pytest.warns(kc.FeedbackWarning, match="pass noise='auto'"):
        assert kc.fit(u, y, noise="white").step_response(0.9999).upper[-1] < g.sum()
    step = kc.fit(u, y, noise="auto").step_response(0.9999)
    assert 0 < step.lower[-1] < g.sum() < step.upper[-1]


def test_a_held_prior_is_unbiased_in_a_loop_too():
    u, y, g = coloured.closed_loop(generator(0, 0), 0.5, 8000)
    result = kc.fit(u, y, kc.TC(beta=0.7), 40, scale=0.2, noise="coloured")
    step = result.step_response(0.9999)
    assert (result.noise.form, result.kernel) == ("filtered", kc.TC(beta=0.7))
    assert result.scale == pytest.approx(0.2)
    assert 0 < step.lower[-1] < g.sum() < step.upper[-1]


def test_a_loop_that_fights_a_random_walk_gives_no_bias():
    """The white form's gain is near zero here, and it simulates far better than the true plant."""
    for seed in range(4):
        r, e = np.random.default_rng(seed).standard_normal((2, 6000))
        v = np.cumsum(0.05 * e)  # on 0.1 / (z - 0.9), under a PI controller
        u = signal.lfilter(np.convolve([1, -0.9], [1, -0.8]), [1, -1.8, 0.82], 0.3 * r - v)
        y = signal.lfilter([0, 0.1], [1, -0.9], u) + v
        result = kc.fit(u[300:], y[300:], length=60)
        assert "unweighted" not in result.noise.weights
        assert distance(result.g, 0.1 * 0.9 ** np.arange(60)) < 0.5


@pytest.mark.parametrize(
    ("excitation", "delay", "cure"), [(1, 0, "pass delay=1"), (0.1, 1, "add an excitation")]
)
def test_a_loop_that_leaves_doubt_warns_and_its_cure_works(excitation, delay, cure):
    r, e = np.random.default_rng(0).standard_normal((2, 4000))

    def loop(size):  # u(t) = size r(t) - y(t - 1)
        u = signal.lfilter([1, -0.8], [1, -0.8, 0.4], size * r - np.append(0, e[:-1]))
        return u, signal.lfilter([0, 0.4], [1, -0.8], u) + e

    with pytest.warns(kc.FeedbackWarning, match=cure):
        kc.fit(*loop(excitation), delay=delay)
    step = kc.fit(*loop(1), delay=1).step_response(0.9999)
    assert 0 < step.lower[-1] < 2 < step.upper[-1]


def test_a_loop_without_a_credible_predictor_keeps_the_white_form_and_warns():
    r, e = np.random.default_rng(0).standard_normal((2, 4000))
    plant = [0, 0, 0.02], [1, -1.01 * 2 * np.cos(0.3), 1.01**2]  # it rings up, unless damped
    closed = np.add(np.pad(plant[1], (0, 1)), np.convolve(plant[0], [10, -10]))
    u = signal.lfilter(plant[1], closed, r) - signal.lfilter([10, -10], closed, 0.01 * e)
    y = signal.lfilter(plant[0], closed, r) + signal.lfilter([1], closed, 0.01 * e)
    with pytest.warns(kc.FeedbackWarning, match="no stable model"):
        assert "unweighted" in kc.fit(u, y).noise.weights


@pytest.mark.parametrize("excitation", [0, 0.02])
def test_a_closed_loop_without_excitation_warns(excitation):
    with pytest.warns(kc.DataWarning, match="feedback"):
        kc.fit(*coloured.closed_loop(generator(0, 0), excitation)[:2])


def test_an_integrator_warns_and_its_cure_works():
    y = np.cumsum(simulate(U, response())) + 0.1 * E
    with pytest.warns(kc.StabilityWarning, match=r"integrates.*np\.diff"):
        kc.fit(U, y)
    assert distance(kc.fit(U[1:], np.diff(y), length=40).g, response()) < 0.05


def test_an_unstable_plant_warns_and_its_cure_works():
    u = signal.lfilter([1, -1.1], [1, -0.6], U - 0.02 * E)  # 0.5 / (z - 1.1) under u = r - y
    with pytest.warns(kc.StabilityWarning, match="unstable, with a pole of size 1.1"):
        kc.fit(u, U - u)
    omega = np.array([0.1, 0.5, 1.0])
    both = kc.fit(U, np.c_[U - u, u], length=40, delay=0)
    to_y, to_u = (one.frequency_response(omega).response for one in both)
    assert distance(to_y / to_u, 0.5 / (np.exp(1j * omega) - 1.1)) < 0.05


@pytest.mark.parametrize("count", [50, 500])
@pytest.mark.parametrize("noise", ["auto", "white"])
def test_many_short_records_need_no_transient_each(count, noise):
    u, e = np.random.default_rng(0).standard_normal((2, 20 * count))
    y = simulate(u, response()) + 0.1 * e
    result = kc.fit(list(u.reshape(-1, 20)), list(y.reshape(-1, 20)), noise=noise)
    assert result.initial != "transient"
    assert distance(np.pad(result.g, (0, 40))[:40], response()) < 0.08


@pytest.mark.parametrize("terminal", [True, False])
def test_a_long_fit_shows_progress_on_a_terminal_alone(monkeypatch, terminal):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "PATIENCE", 1e9)
    kc.fit(U, Y, "TC", 40)
    assert not stream.getvalue()
    monkeypatch.setattr(progress, "PATIENCE", -1)
    kc.fit(U, Y, "TC", 40)
    assert ("evaluations" in stream.getvalue()) == terminal
