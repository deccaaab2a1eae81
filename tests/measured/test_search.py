import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, signal
from threadpoolctl import threadpool_info, threadpool_limits

import kernelcore as kc
from kernelcore import paper, studies
from kernelcore.measured.data import Records, Regression
from kernelcore.measured.tuning import descent
from kernelcore.measured.tuning.families import family
from kernelcore.measured.tuning.objective import Objective, Point, Problem, Setting
from kernelcore.measured.tuning.search import accuracy
from kernelcore.paper.estimator import reduce, tune
from kernelcore.paper.qr import offline_qr
from kernelcore.studies.experiment import residual_variance
from kernelcore.studies.timing import LocalSearch
from kernelcore.threads import one_thread, threads_for
from simulations import slow_inputs

from ..twins import distance, record, response, simulate

pytestmark = pytest.mark.filterwarnings("ignore::kernelcore.LengthWarning")


# Likelihoods this close belong to one minimum, or to minima that the data cannot tell apart.
SAME_MINIMUM = 0.05


def least_by_the_paper(test):
    """The minimum for TC2 that the paper's layer finds, on the regression that `fit` uses."""
    return tune(offline_qr(*test.regression()), "TC2", noise_var=None).nll


@pytest.mark.parametrize("name", ["DI", "TC", "TC2", "SS", "TC6", "HF2", "DC", "DC2", "GC", "OC"])
@pytest.mark.parametrize("noise", ["tuned", "least-squares"])
def test_fit_and_the_papers_estimator_find_the_same_minimum(name, noise):
    for design in (studies.SMOOTH, studies.OSCILLATING, studies.NARROW_BAND):
        u, y, _ = design.draw(studies.generator(3, 0), 50)
        noise_var = None if noise == "tuned" else residual_variance(reduce(u, y, 50))
        found = kc.fit(u, y, name, 50, detrend=False, noise_var=noise_var)
        reference = paper.estimate(u, y, name, 50, noise_var=noise_var)
        assert found.nll == pytest.approx(reference.nll, abs=SAME_MINIMUM)


@pytest.mark.filterwarnings("ignore::kernelcore.WeakInputWarning")
def test_a_slow_input_does_not_mislead_the_search():
    for experiment in range(95, 100):
        test = slow_inputs.draw(studies.generator(3, experiment))
        found = kc.fit(
            test.u, test.y, "TC2", slow_inputs.LENGTH, initial=test.initial, noise="white"
        )
        assert found.nll < least_by_the_paper(test) + SAME_MINIMUM


@pytest.mark.parametrize(("name", "method"), [("TC2", "auto"), ("GC", "auto"), ("TC2", "qr")])
def test_an_input_that_the_short_model_cannot_see(name, method):
    # The last step comes 50 samples before the first output that is kept.
    times, lags = np.arange(170), np.arange(slow_inputs.LENGTH)
    u = 1.0 * (times >= 10) - 0.9 * (times >= 70)
    y = simulate(u, lags * np.exp(-lags / 25)) + np.random.default_rng(0).standard_normal(170)
    found = kc.fit(u, y, name, len(lags), initial="drop", method=method, noise="white")
    assert found.nll < least_by_the_paper(slow_inputs.PlantTest(u, y, "drop")) + SAME_MINIMUM


@pytest.mark.parametrize("name", ["TC2", "GC", "SS"])
def test_a_long_fit_is_as_good_as_the_papers_algorithm(name):
    for design in (studies.TIMING, studies.SLOW):
        u, y, _ = design.draw(studies.generator(3, 1), 300)
        ours, local = kc.fit(u, y, name, 300, detrend=False), LocalSearch(u, y, 300).tune(name)
        assert ours.nll < local.nll + SAME_MINIMUM
        if ours.nll > local.nll - SAME_MINIMUM:  # a local search can stop short
            assert distance(ours.g, local.g) < 0.01


@pytest.mark.parametrize("method", ["qr", "dense"])
def test_methods_tune_to_the_same_estimate(method):
    u, y = record(120)
    auto, other = (kc.fit(u, y, "GC", 30, method=m, detrend=False) for m in ("auto", method))
    assert other.nll == pytest.approx(auto.nll, abs=0.01)
    assert distance(other.g, auto.g) < 1e-3


@pytest.mark.parametrize(
    "held", [{}, {"scale": 0.4}, {"noise_var": 0.02}, {"scale": 0.4, "noise_var": 0.02}]
)
@pytest.mark.parametrize("kernel", ["tc2", kc.TC(beta=0.7, order=2)], ids=str)
def test_held_values_stay_and_the_others_are_at_a_minimum(kernel, held):
    u, y = record()
    result = kc.fit(u, y, kernel, 40, detrend=False, **held)
    found = {"scale": result.scale, "noise_var": result.noise_var}
    assert {name: found[name] for name in held} == pytest.approx(held, rel=1e-12)
    assert result.kernel == kernel or result.kernel.name == kernel.upper()
    assert kc.neg_log_likelihood(u, y, result.kernel, 40, **found) == pytest.approx(result.nll)
    for name in found.keys() - held.keys():
        for factor in (0.9, 1.1):
            moved = found | {name: factor * found[name]}
            assert kc.neg_log_likelihood(u, y, result.kernel, 40, **moved) > result.nll


@pytest.mark.filterwarnings("ignore::kernelcore.KernelcoreWarning")
@pytest.mark.parametrize("held", [{"noise_var": 1e-30}, {"scale": 1e20}])
def test_a_held_value_that_switches_the_prior_off_gives_least_squares(held):
    u, y = record()
    assert (
        distance(
            kc.fit(u, y, kc.TC(beta=0.8), 10, noise="white", **held).g, kc.least_squares(u, y, 10).g
        )
        < 1e-6
    )


def test_a_long_noisy_record_never_needs_the_offline_qr(monkeypatch):
    monkeypatch.setattr(Regression, "_triangularise", None)
    u, y, g = replace(studies.TIMING, samples=10**6).draw(studies.generator(1, 1), 2000)
    assert kc.fit_percent(g, kc.fit(u, y, "TC2", 2000, detrend=False).g) > 98


def test_fit_is_deterministic():
    first, second = (kc.fit(*record(), length=40) for _ in range(2))
    assert np.array_equal(first.g, second.g)
    assert first.kernel == second.kernel


@pytest.mark.parametrize("name", ["DI", "TC", "DC", "SS", "GC", "TC6"])
@pytest.mark.parametrize("detrend", [False, "constant"])
def test_no_noise(name, detrend):
    assert distance(kc.fit(*record(noise=0), name, 40, detrend=detrend).g, response()) < 1e-8


@pytest.mark.parametrize("detrend", [False, "constant"])
def test_fewer_samples_than_coefficients(detrend):
    assert distance(kc.fit(*record(35, 0.03), "TC2", 80, detrend=detrend).g[:40], response()) < 0.1


def test_narrow_band_input():
    u, y, g = studies.NARROW_BAND.draw(studies.generator(0, 0), 50)
    assert kc.fit_percent(g, kc.fit(u, y, "TC2", 50).g) > 75
    assert kc.fit_percent(g, kc.least_squares(u, y, 50).g) < 0
    assert distance(kc.fit(u, simulate(u, g), "TC2", 50, detrend=False).g, g) < 1e-6


@pytest.mark.parametrize("echo", [0, 1])
@pytest.mark.parametrize("angle", [0, 1, 2.5])
def test_a_response_beyond_the_short_model_is_found(echo, angle):
    late = response() * np.cos(angle * np.arange(40))
    g = np.concatenate([echo * response(), np.zeros(150), late, np.zeros(20)])
    u, e = np.random.default_rng(0).standard_normal((2, 3000))
    assert distance(kc.fit(u, simulate(u, g) + 0.1 * e, "TC", len(g)).g, g) < 0.06


def test_a_search_that_stops_early_warns(monkeypatch):
    monkeypatch.setattr(descent, "MAX_STEPS", 1)
    with pytest.warns(kc.ConvergenceWarning):
        assert not kc.fit(*record(), "TC2", 40).converged


def test_the_callers_blas_threads_come_back():
    def threads():
        return {info["num_threads"] for info in threadpool_info() if info["user_api"] == "blas"}

    with threadpool_limits(2):
        before = threads()
        with one_thread():
            assert threads() <= {1}
            with threads_for(5000):
                assert threads() == before
        with one_thread(firm=True), threads_for(5000):
            assert threads() <= {1}
        kc.fit(*record(), "TC", 40)
        assert threads() == before


def test_they_come_back_after_fits_in_several_threads():
    code = """
from concurrent.futures import ThreadPoolExecutor
from threadpoolctl import threadpool_info
import kernelcore as kc
from tests.twins import record

before = threadpool_info()
with ThreadPoolExecutor(4) as pool:
    list(pool.map(lambda n: kc.fit(*record(300 + n), "TC", 40).step_response(), range(40)))
    assert threadpool_info() == before
"""
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    subprocess.run(
        [sys.executable, "-c", code], env=environment, cwd=Path(__file__).parents[2], check=True
    )


def test_the_thread_that_set_the_limit_restores_it():
    entered, leave = threading.Event(), threading.Event()

    def overlap():
        with one_thread():
            entered.set()
            leave.wait()

    with threadpool_limits(2), ThreadPoolExecutor(1) as pool:
        before = threadpool_info()
        with one_thread():
            later = pool.submit(overlap)
            entered.wait()
        leave.set()
        later.result()
        assert threadpool_info() == before


def test_oc_finds_a_resonance_and_beats_gc():
    u, e = np.random.default_rng(0).standard_normal((2, 400))
    g = 0.92 ** np.arange(60) * np.cos(1.3 * np.arange(60))
    ringing, general = (kc.fit(u, simulate(u, g) + e, name, 60) for name in ("OC", "GC"))
    assert ringing.kernel.omega == pytest.approx(1.3, abs=1 - 0.92)  # the peak's half-width
    assert distance(ringing.g, g) < distance(general.g, g) / 2
    assert ringing.step_response().std[-1] > 0


def test_oc_keeps_its_peak_where_the_input_has_power():
    for experiment in range(40):
        u, y, g = studies.NARROW_BAND.draw(studies.generator(12, experiment), 50)
        result = kc.fit(u, y, "OC", 50, detrend=False)
        assert result.kernel.omega < 0.5 * np.pi
        assert kc.fit_percent(g, result.g) > 0


def test_a_rejected_step_teaches_the_curvature():
    """On a parabola whose curvature is estimated ten times too low, the next step is exact."""
    tried = []

    class Parabola:
        start, strides, settings = np.array([0.05]), np.ones(1), list
        lower, upper, branches = np.array([-9.0]), np.array([9.0]), (None,)

        def __call__(self, x):
            tried.append(float(x[0]))
            return Point(10 * x[0] ** 2, x, 1.0, None)

        def derivatives(self, point):
            return 20 * point.settings, np.array([[2.0]])

    assert descent.newton(Parabola(), 1e-9).converged
    assert tried == pytest.approx([0.05, -0.45, 0.0], abs=1e-6)  # the step has a ridge of 1e-9


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("nudge", [0, 2e-13])
def test_several_weak_inputs_do_not_stall_the_search(seed, nudge):
    """Slow noise that is taken for white leaves each input's decay in a long, flat valley."""
    rng = np.random.default_rng(seed)
    u = 1.0 * (rng.integers(24, size=(800, 1)) == np.arange(8))
    y = signal.lfilter([1], [1, -0.9], rng.standard_normal(800) + 0.3 * u.sum(axis=1))
    data = Records.read(u, y + nudge * rng.standard_normal(800), 1).regression(20, 0)
    problem = Problem(data, [family("GC")] * 8, [None] * 8, None)
    objective = Objective(problem, [Setting(family("GC")[1], -4.0, (2.0, 0.5))] * 8, 20)
    found = descent.newton(objective, 1e-5)
    assert found.converged

    def value_and_slope(x):
        point = objective(x)
        return point.value, objective.derivatives(point)[0]

    start = Objective(problem, found.point.settings, 20).start
    bounds = optimize.Bounds(objective.lower, objective.upper)
    least = optimize.minimize(value_and_slope, start, jac=True, bounds=bounds, tol=1e-10).fun
    assert found.point.value < least + accuracy(160, flat=True)
