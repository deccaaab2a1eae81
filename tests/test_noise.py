"""Coloured noise, closed loops, and plants that do not settle."""

import io
import pickle
import sys
import warnings

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import linalg, signal

import kernelcore as kc
from benchmarks import coloured
from kernelcore import progress
from kernelcore.data import Records
from kernelcore.data.signals import autoregression
from kernelcore.estimation import noise
from kernelcore.estimation.candidates import Candidate
from kernelcore.estimation.solving import Regulariser
from kernelcore.likelihood import METHODS, Prior
from kernelcore.studies import generator
from kernelcore.tuning.families import family

from .twins import distance, record, regressors, response, simulate

pytestmark = pytest.mark.filterwarnings("error::kernelcore.KernelcoreWarning")
U, V, E = np.random.default_rng(5).standard_normal((3, 1000))
AR = signal.lfilter([0.1], [1, -0.9], E)
Y = simulate(U, response()) + AR


def flat_twin(a, y, flat, prior):
    """The mean, covariance, log determinant and misfit, in a basis that leaves out `flat`."""
    basis = linalg.null_space(flat.T)
    a, y = basis.T @ a, y @ basis
    covariance = np.eye(len(y)) + a @ prior @ a.T
    gain = linalg.solve(covariance, a @ prior).T
    misfit = y @ linalg.solve(covariance, y)
    return gain @ y, prior - gain @ a @ prior, np.linalg.slogdet(covariance)[1], misfit


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("trend", [0, 1, 2])
def test_the_filtered_regression_matches_a_dense_twin(method, trend):
    u, y, v, taps = U[:120], Y[:120], AR[:120], np.array([1, -0.7, 0.1])
    records, kernel = Records.read(u, y, trend), kc.TC(beta=0.7, order=2)
    data = noise.whitened(records.regression(15, 1), taps, [v])
    found = METHODS[method](data, [Prior(kernel, 3.0)])
    whiten = linalg.toeplitz(np.pad(taps, (0, 117)), np.zeros(120))[2:]
    a = regressors(u - u[0] * (trend > 0), 15) / records.input_unit
    flat = np.column_stack([regressors(v, 2)[2:], np.vander(np.arange(118.0), trend)])
    mean, covariance, logdet, misfit = flat_twin(
        whiten @ a, whiten @ y / records.output_unit, flat, 3 * kernel.matrix(15)
    )
    assert data.count == 116 - trend
    assert (found.logdet, found.misfit) == pytest.approx((logdet, misfit), rel=1e-9)
    assert distance(found.means()[0], mean) < 1e-9
    assert distance(found.roots()[0] @ found.roots()[0].T, covariance) < 1e-9


def test_the_predictor_matches_a_dense_twin():
    records = Records.read(U[:300], Y[:300])
    solver = Regulariser([family("TC")], [None], None, "auto")
    found = noise.predictor(solver, records, Candidate(60, (1,), "zero"))
    (kernel, rho), length, order = (
        found.posterior.priors[0],
        found.posterior.data.length,
        len(found.taps) - 1,
    )
    u, y = U[:300] / records.input_unit, Y[:300] / records.output_unit
    table = np.hstack([regressors(u, length), regressors(y, order)])[order:]
    penalty = linalg.block_diag(linalg.inv(rho * kernel.matrix(length)), np.zeros((order, order)))
    covariance = linalg.inv(table.T @ table + penalty)
    best = covariance @ table.T @ y[order:]

    def g(weights):
        return signal.lfilter(weights[:length], [1, *-weights[length:]], np.eye(60)[0])

    slopes = np.array([(g(best + h) - g(best - h)) / 2e-6 for h in 1e-6 * np.eye(len(best))])
    assert distance(found.means[0], g(best)) < 1e-8
    assert distance(found.roots()[0] @ found.roots()[0].T, slopes.T @ covariance @ slopes) < 1e-6


def test_an_autoregression_matches_least_squares():
    taps, _ = autoregression([AR], 6, 2.0)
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
    # Without the predictor the model is far too short, and may say that it did not settle.
    with warnings.catch_warnings(action="ignore", category=kc.ConvergenceWarning):
        assert kc.fit(U[200:700], y[200:700], kc.DI(beta=0.99)).noise.form != "predictor"


def test_a_closed_loop_with_excitation_gives_no_bias():
    u, y, g = coloured.closed_loop(generator(0, 0), 0.5, 8000)
    result = kc.fit(u, y)
    step = result.step_response(0.9999)
    assert step.lower[-1] < g.sum() < step.upper[-1]
    assert distance(np.pad(result.g, (0, 50))[:50], g) < 0.2
    with pytest.warns(kc.DataWarning, match="feedback"):
        assert kc.fit(u, y, noise="white").g.sum() < g.sum() / 2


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
    to_y, to_u = (r.frequency_response(omega).response for r in kc.fit(U, np.c_[U - u, u], delay=0))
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


def test_a_noise_model_that_has_not_settled_warns(monkeypatch):
    u, y, _ = coloured.draw(generator(0, 0), "random walk", "slow")
    assert kc.fit(u, y, length=50).converged
    monkeypatch.setattr("kernelcore.estimation.noise._MOST_ROUNDS", 1)
    with pytest.warns(kc.ConvergenceWarning, match="did not settle"):
        assert not kc.fit(u, y, length=50).converged
