import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import kernelcore as kc
from kernelcore import paper
from kernelcore.measured.data import Records
from kernelcore.measured.data.signals import convolve
from kernelcore.measured.likelihood import FastPosterior, Prior
from kernelcore.measured.likelihood.direct import DensePosterior, QRPosterior
from kernelcore.measured.likelihood.fast import SLACK, TRUNCATION, lags_needed, lags_to_keep
from kernelcore.measured.tuning.families import family
from kernelcore.measured.tuning.objective import Objective, Problem, Setting
from kernelcore.measured.tuning.scan import CoarseResponse, scan
from kernelcore.studies import NARROW_BAND, generator

from ..twins import KERNELS, distance, exact_posterior, record, regressors, simulate

CORNERS = [
    kc.TC(beta=1e-4, order=2),
    kc.TC(beta=0.6),
    kc.TC(beta=0.5, order=6),
    kc.TC(beta=0.9999, order=2),
    kc.DC(alpha=1.41, beta=0.5),
    kc.DC(alpha=-0.8, beta=0.7),
    kc.HF(beta=0.6, order=3),
    kc.DI(beta=0.6),
    kc.SS(gamma=0.8),
    kc.OC(alpha=1, omega=2, beta=0.6),
]


@pytest.mark.parametrize("kernel", KERNELS, ids=repr)
def test_three_methods_match_the_twin(kernel):
    u, y = record(30)
    held = {"scale": 0.3, "noise_var": 0.02}
    nll, mean, std = exact_posterior(u, y, kernel, 12, **held)
    for method in ("auto", "qr", "dense"):
        # The factor of the inverse of TC6 at beta = 0.98 has a condition number of 1e13.
        fragile = method == "qr" and kernel == kc.TC(beta=0.98, order=6)
        if fragile:
            with pytest.warns(kc.AccuracyWarning, match="use method='auto'"):
                kc.neg_log_likelihood(u, y, kernel, 12, method=method, **held)
            continue
        assert kc.neg_log_likelihood(u, y, kernel, 12, method=method, **held) == pytest.approx(
            nll, rel=1e-8
        )
        result = kc.fit(u, y, kernel, 12, detrend=False, method=method, **held)
        assert result.nll == pytest.approx(nll, rel=1e-8)
        assert distance(result.g, mean) < 1e-7
        assert distance(result.std, std) < 1e-7


@pytest.mark.parametrize("kernel", CORNERS, ids=repr)
@pytest.mark.parametrize("noise_var", [1e-2, 1e-7, 1e-14])
@pytest.mark.parametrize("samples", [8, 60])
def test_little_noise_narrow_band_and_few_samples(kernel, noise_var, samples):
    u, rng = NARROW_BAND.draw(generator(0, 0), 2).u[:samples], np.random.default_rng(1)
    y = simulate(u, kernel.sample(14, rng=rng)) + noise_var**0.5 * rng.standard_normal(samples)
    nll, mean, std = exact_posterior(u, y, kernel, 14, 1.0, noise_var)
    result = kc.fit(u, y, kernel, 14, detrend=False, scale=1.0, noise_var=noise_var)
    assert result.nll == pytest.approx(nll, abs=1e-8 * samples + 1e-13 / noise_var**0.5)
    assert distance(result.g, mean) < 1e-6
    assert distance(result.std, std) < 1e-5


@pytest.mark.parametrize(("noise", "safe"), [(0.1, False), (1e-7, True)])
def test_the_safe_form_takes_over_by_itself(noise, safe):
    data = Records.read(*record(noise=noise)).regression(40, 1)
    assert FastPosterior(data, [Prior(kc.TC(beta=0.6), noise**-2)]).safe == safe


@pytest.mark.parametrize(
    ("length", "noise", "reused"), [(40, 0.1, True), (140, 0.1, False), (40, 3e-5, False)]
)
def test_a_result_is_never_left_at_the_accuracy_of_the_search(length, noise, reused):
    data = Records.read(*record(noise=noise)).regression(length, 1)
    priors = [Prior(kc.TC(beta=0.6), noise**-2)]
    rough = FastPosterior(data, priors, lags_to_keep(data, priors, SLACK), SLACK)
    assert (rough.final() is rough) == reused
    expected = FastPosterior(data, priors).nll(noise**2)
    assert rough.final().nll(noise**2) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("kernel", CORNERS, ids=repr)
@pytest.mark.parametrize("tolerance", [1e-3, TRUNCATION])
@pytest.mark.parametrize("rho", [1.0, 1e12])
def test_dropped_lags_stay_within_their_bound(kernel, tolerance, rho):
    u, y, _ = NARROW_BAND.draw(generator(0, 1), 50)
    data = Records.read(u, y).regression(250, 1)
    kept = lags_needed(Prior(kernel, rho), data.norms[0], 250, tolerance)
    a, dropped = next(data.rows(500))[:, :-1], rho * kernel.matrix(250)
    dropped[:kept, :kept] = 0
    triangle = np.linalg.qr(a, mode="r")
    assert np.linalg.norm(triangle @ dropped @ triangle.T, "nuc") <= tolerance
    assert (kept < 250) == (kernel.decay < 0.9)


@pytest.mark.parametrize("kernel", CORNERS, ids=repr)
def test_a_long_model_matches_the_definition(kernel):
    u, y = record(300)
    a, held = paper.regression_matrix(u, 260), {"scale": 0.5, "noise_var": 0.05}
    fast = kc.fit(u, y, kernel, 260, detrend=False, **held)
    mean, covariance = paper.posterior(a, y, kernel, **held)
    assert fast.nll == pytest.approx(paper.nll_by_definition(a, y, kernel, **held), rel=1e-9)
    assert distance(fast.g, mean) < 1e-8
    assert distance(fast.std, np.sqrt(covariance.diagonal())) < 1e-5


@pytest.mark.parametrize("kernel", [kc.TC(beta=0.2, order=2), kc.SS(gamma=0.5)], ids=repr)
def test_the_papers_algorithm_survives_where_its_factor_overflows(kernel):
    u, y = record(60)
    held = {"scale": 2.0, "noise_var": 0.05}
    long = kc.neg_log_likelihood(u, y, kernel, 1000, method="qr", **held)
    assert long == pytest.approx(kc.neg_log_likelihood(u, y, kernel, 59, method="dense", **held))


@given(st.integers(1, 12), st.integers(0, 4), st.integers(0, 5), st.integers(1, 3), st.booleans())
def test_reduction_matches_the_explicit_matrix(length, delay, skip, width, centre):
    rng = np.random.default_rng(length)
    us, ys = [rng.normal(3, 2, (n, width)) for n in (9, 25)], [rng.normal(5, 1, n) for n in (9, 25)]
    records = Records.read(us, ys, int(centre))
    data = records.regression(length, delay, skip=skip)
    pieces = []
    for u, y in zip(us, ys, strict=True):
        moves = (u - centre * u[0]) / records.input_unit
        piece = np.column_stack(
            [regressors(c, length, delay) for c in moves.T] + [y / records.output_unit]
        )[skip:]
        pieces.append(piece - centre * piece.mean(axis=0))
    table = np.vstack(pieces)
    gram = data.joint_gram(length)
    assert_allclose(gram, table[:, :-1].T @ table[:, :-1], atol=1e-10)
    assert_allclose(data.cross.ravel(), table[:, -1] @ table[:, :-1], atol=1e-10)
    assert_allclose(data.triangle.T @ data.triangle, table.T @ table, atol=1e-10)
    assert data.norms[0] >= np.linalg.norm(table[:, :length], 2) ** 2 * (1 - 1e-12)


def test_reduction_of_a_record_longer_than_a_chunk():
    u, y = record(70_000)
    records = Records.read(u, y)
    data, a = records.regression(60, 1), regressors(u, 60) / records.input_unit
    assert distance(data.gram(0, 0, 60, 60), a.T @ a) < 1e-13
    assert distance(data.cross[0], y @ a / records.output_unit) < 1e-13
    assert distance(data.simulate([np.ones(60)])[0], a.sum(axis=1)) < 1e-13


@pytest.mark.parametrize("length", [20, 100], ids=["every lag kept", "lags cut"])
def test_several_inputs_agree_across_methods(length):
    rng = np.random.default_rng(0)
    records = Records.read(rng.normal(2, 1, (150, 3)), rng.normal(size=150), 1)
    data = records.regression(length, 0)
    priors = [
        Prior(kc.TC(beta=0.3, order=2), 2.0),
        Prior(kc.SS(gamma=0.97), 5.0),
        Prior(kc.DI(beta=0.5), 1.0),
    ]
    dense, safe = DensePosterior(data, priors), FastPosterior(data, priors)
    safe._by_qr()
    for other in (
        FastPosterior(data, priors),
        safe,
        QRPosterior(data, priors),
    ):
        assert other.nll(0.7) == pytest.approx(dense.nll(0.7), rel=1e-10)
        for mean, expected in zip(other.means(), dense.means(), strict=True):
            assert distance(mean, expected[: len(mean)]) < 1e-8


@pytest.mark.parametrize(
    "name",
    ["DI", "TC", "DC", "DC+", "SS", "GC", "TC2", "DC2", "TC6", "DC6", "HF3", "HC", "HC3", "OC"],
)
@pytest.mark.parametrize(("scale", "noise_var"), [(None, None), (None, 0.1), (0.2, None)])
@pytest.mark.parametrize(
    ("length", "width", "noise"), [(3, 1, 0.3), (110, 1, 0.3), (20, 2, 0.3), (40, 1, 1e-6)]
)
def test_gradient_matches_central_differences(name, scale, noise_var, length, width, noise):
    u, y = record(150, noise)
    data = Records.read(np.column_stack([u, u[::-1]])[:, :width], y).regression(length, 1)
    branch = family(name)[-1]
    problem = Problem(data, [(branch,)] * width, [scale] * width, noise_var)
    start = [
        Setting(branch, -2 * np.log(noise), (1.9 - i, 0.6, 0.4)[: len(branch.bounds)])
        for i in range(width)
    ]
    fast, slow = (Objective(problem, start, length, tolerance=one) for one in (1e-3, 0))
    gradient, hessian = fast.derivatives(slow(fast.start))[:2]
    steps = 1e-4 * np.eye(len(gradient))
    central = (
        np.array([slow(fast.start + h).value - slow(fast.start - h).value for h in steps]) / 2e-4
    )
    free = fast.lower < fast.upper
    assert distance(gradient[free], central[free]) < 2e-5
    assert np.linalg.eigvalsh(hessian).min() > -1e-8 * np.abs(hessian).max()


@pytest.mark.parametrize("name", ["TC2", "DC", "SS"])
@pytest.mark.parametrize("pole", [0.2, 0.8], ids=["fast decay", "slow decay"])
def test_scan_values_are_the_likelihood(name, pole):
    u, noise = np.random.default_rng(0).standard_normal((2, 200))
    y = simulate(u, pole ** np.arange(40)) + 0.05 * noise
    data = Records.read(u, y).regression(40, 1)
    problem = Problem(data, [family(name)], [None], None)
    value, setting = scan(problem, 0, CoarseResponse(40), data.cross[0], data.energy)[0]
    assert (setting.prior().kernel.decay < 0.4) == (pole < 0.5)
    dense = DensePosterior(data, [setting.prior()])
    assert value == pytest.approx(
        dense.nll(dense.misfit / data.count), abs=0.03
    )  # a parabola's error


@pytest.mark.parametrize("name", ["TC2", "DC", "SS"])
@pytest.mark.parametrize("angle", [0, 0.9])
def test_coarse_scan_values_are_the_likelihood_of_a_staircase(name, angle):
    u, noise = np.random.default_rng(0).standard_normal((2, 300))
    wave = np.cos(angle * np.arange(100))
    y = simulate(u, wave * 0.96 ** np.arange(100)) + 0.3 * noise
    data = Records.read(u, y).regression(100, 1)
    problem = Problem(data, [family(name)], [None], None)
    value, setting = scan(problem, 0, CoarseResponse(100, 3, angle), data.cross[0], data.energy)[0]
    together = np.equal.outer(np.arange(100) // 3, np.arange(100) // 3)
    projection = together * np.outer(wave, wave) / (wave**2 @ together)
    table, (kernel, rho) = next(data.rows(300)), setting.prior()
    a, y = table[:, :-1] @ projection, table[:, -1]
    covariance = np.eye(300) + rho * a @ kernel.matrix(100) @ a.T
    misfit = y @ np.linalg.solve(covariance, y)
    expected = 300 * (np.log(misfit / 300) + 1) + np.linalg.slogdet(covariance)[1]
    assert value == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize(("outputs", "taps"), [(5, 7), (50_000, 101), (301, 100_001)])
def test_every_way_to_convolve_agrees_with_the_sum(outputs, taps):
    rng = np.random.default_rng(0)
    first, second = rng.standard_normal(outputs + taps - 1), rng.standard_normal(taps)
    rounding = np.finfo(float).eps * taps * np.linalg.norm(first) * np.linalg.norm(second)
    assert np.abs(convolve(first, second) - np.convolve(first, second, "valid")).max() < rounding
