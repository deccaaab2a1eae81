"""The two stages of the search, each against the definition of the likelihood."""

import pickle
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import kernelcore as kc
from kernelcore import paper, studies
from kernelcore.kernels.families import families
from kernelcore.kernels.grids import roots_on_grid
from kernelcore.paper import descent, qr, scan
from kernelcore.paper.estimator import reduce
from kernelcore.studies.experiment import residual_variance

from ..twins import KERNELS, distance, exact_posterior, record

(DC2,) = families("DC2", None)


def by_definition(u, y, kernel, log_snr, noise_var):
    a = paper.regression_matrix(u, 20)
    signal = a @ kernel.matrix(20) @ a.T
    ratio = np.exp(log_snr) / signal.trace()
    noise = noise_var or y @ np.linalg.solve(np.eye(len(y)) + ratio * signal, y) / len(y)
    return paper.nll_by_definition(a, y, kernel, ratio * noise, noise)


@pytest.mark.parametrize("kernel", KERNELS, ids=repr)
def test_the_shaping_filter_gives_a_square_root_of_the_kernel(kernel):
    root, matrix = kernel.shaping.root(25), kernel.matrix(25)
    spread = np.sqrt(matrix.diagonal())
    assert (np.abs(root @ root.T - matrix) <= 1e-11 * np.outer(spread, spread) + 1e-60).all()


@pytest.mark.parametrize("noise_var", [None, 0.05])
@pytest.mark.parametrize("samples", [10, 60])
def test_the_scan_finds_the_best_scale_of_the_definition(noise_var, samples):
    (u, y), root, points = record(samples), roots_on_grid(DC2, 20), [10, 45, 90, 123]
    assert len(root(points[0])) < 20 == len(root(points[-1]))  # a fast decay loses its last lags
    found = scan.best_scales(reduce(u, y, 20), map(root, points), noise_var)
    for point, value, log_snr in list(zip(points, *found, strict=True))[1:]:
        kernel = DC2.kernel(DC2.grid.points[point])
        best = optimize.minimize_scalar(
            lambda x, kernel=kernel: by_definition(u, y, kernel, x, noise_var),
            bounds=(log_snr - 2, log_snr + 2),
        )
        # A parabola with steps of 0.5 errs by 0.008 times the third derivative, which is under T.
        assert value == pytest.approx(best.fun, abs=0.008 * 20)
        assert by_definition(u, y, kernel, log_snr, noise_var) < best.fun + 0.05


@pytest.mark.parametrize("noise_var", [None, 0.05])
@pytest.mark.parametrize("samples", [10, 60])
@pytest.mark.parametrize("x", [(5, 0.6, 0.3), (9, 0.4, 1.0), (0, 0.8, 0.0)])
def test_a_trial_has_the_value_and_the_gradient_of_the_definition(noise_var, samples, x):
    (u, y), x = record(samples), np.array(x, float)

    def value(x):
        return by_definition(u, y, DC2.kernel(x[1:]), x[0], noise_var)

    trial = descent.Trial(reduce(u, y, 20), DC2, noise_var, x)
    assert trial.nll == pytest.approx(value(x), abs=1e-8)
    steps = np.diag(np.where(x < 0.5, 1e-4, -1e-4))  # a one-sided rule of second order
    slopes = [(4 * value(x + h) - value(x + 2 * h) - 3 * value(x)) / (2 * h.sum()) for h in steps]
    assert_allclose(trial.derivatives()[0], slopes, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("log_snr", [19, 21, 45])
def test_a_trial_is_accurate_at_any_signal_to_noise_ratio(log_snr):
    (u, y), (family,), point = record(30), families("TC6", None), np.array([0.7])
    trial = descent.Trial(reduce(u, y, 12), family, 0.02, np.append(log_snr, point))
    nll, _, _ = exact_posterior(u, y, family.kernel(point), 12, 0.02 * trial.ratio, 0.02)
    assert trial.nll == pytest.approx(nll, abs=1e-5)


def test_newtons_step_holds_a_variable_at_the_side_that_it_reaches():
    hessian, gradient = np.array([[2.0, 1.8], [1.8, 2.0]]), np.array([-3.0, 0.0])
    box = np.array([[-5.0, -5.0], [1.0, 5.0]])
    found = descent.newton(np.zeros(2), gradient, hessian, np.ones(2, bool), box)
    assert_allclose(found, [1, -0.9], atol=1e-7)


@pytest.mark.parametrize("experiment", range(12))
def test_a_family_is_no_worse_than_its_members_on_responses_that_never_decay(experiment):
    """Near beta = 1 the likelihood is almost flat, and a search can stop there."""
    u, y, _ = studies.OSCILLATING.draw(studies.generator(0, experiment), 50, printed=True)
    held = residual_variance(reduce(u, y, 50))
    nll = {k: paper.estimate(u, y, k, 50, noise_var=held).nll for k in ("DI", "DC+", "GC", "DC")}
    assert max(nll["DC+"], nll["GC"], nll["DC"]) < nll["DI"] + 0.01


@pytest.mark.parametrize("name", ["TC2", "GC"])
def test_a_study_without_noise_recovers_every_response(name):
    results = studies.run(replace(studies.NARROW_BAND, snr=np.inf), experiments=2, kernels=[name])
    assert not results.failures
    assert results.values("fit", name).min() > 100 - 1e-8


def test_a_function_whose_variables_change_is_not_served_from_the_cache():
    (u, y), lags, sign = record(150), np.arange(1, 21), [1]

    def function(length, x):
        return (0.5 + 0.49 * sign[0] * x) ** np.maximum.outer(lags, lags)

    family = paper.Family("mine", function, {"x": (-1, 1)})
    index = int(family.grid.coarse[0])
    before = roots_on_grid(family, 20)(index)
    assert roots_on_grid(family, 20)(index) is before
    first = paper.estimate(u, y, family, 20)
    sign[0] = -1
    assert roots_on_grid(family, 20)(index) is not before
    assert paper.estimate(u, y, family, 20).nll == pytest.approx(first.nll, abs=1e-3)


def identity(length):
    return np.eye(length)


def test_a_family_equals_only_its_copies():
    family = paper.Family("mine", identity, {})
    assert pickle.loads(pickle.dumps(family)) == family != paper.Family("mine", identity, {})


@pytest.mark.parametrize("samples", [3, 9, 50])
def test_the_offline_factorisation_in_blocks_is_that_of_the_whole(monkeypatch, samples):
    monkeypatch.setattr(qr, "ROWS", 4)
    u, y = record(samples)
    whole, r = np.column_stack([paper.regression_matrix(u, 8), y]), reduce(u, y, 8).triangle
    assert r.shape == (9, 9)
    assert distance(np.triu(r).T @ np.triu(r), whole.T @ whole) < 1e-13


@pytest.mark.parametrize("through", ["estimate", "run"])
def test_memory_does_not_grow_with_the_samples_times_the_length(through):
    design = replace(studies.SMOOTH, samples=300_000)
    u, y, _ = design.draw(studies.generator(0, 0), 100)
    tracemalloc.start()
    try:
        if through == "run":
            assert not studies.run(design, experiments=1, kernels=["TC"], lengths=[100]).failures
        else:
            paper.estimate(u, y, "TC", 100)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 100 * u.nbytes / 4  # a quarter of the regression matrix


def test_the_papers_algorithm_takes_a_decay_whose_factor_would_overflow():
    (u, y), kernel = record(80), kc.TC(beta=1e-16, order=2)
    model = paper.regression_matrix(u, 40), y, kernel, 1e16, 0.02
    with pytest.raises(OverflowError):
        kernel.inverse_cholesky(40)
    assert paper.nll_by_qr(*model) == pytest.approx(paper.nll_by_definition(*model))
