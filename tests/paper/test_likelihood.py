"""The likelihood and the posterior at given hyperparameters, against 120-digit arithmetic."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import kernelcore as kc
from kernelcore import paper
from kernelcore.kernels.roots import square_root

from ..twins import KERNELS, distance, exact_posterior, record, simulate

EPS = np.finfo(float).eps


@given(st.integers(2, 12), st.integers(1, 15))
def test_the_regression_matrix_convolves_the_input(samples, length):
    rng = np.random.default_rng(length)
    u, g = rng.standard_normal(samples), rng.standard_normal(length)
    assert_allclose(paper.regression_matrix(u, length) @ g, simulate(u, g), atol=1e-13)


@pytest.mark.parametrize("kernel", KERNELS, ids=repr)
@pytest.mark.parametrize("samples", [8, 30], ids=["fewer samples than lags", "more"])
def test_both_likelihoods_and_the_posterior_match_the_twin(kernel, samples):
    u, y = record(samples)
    nll, mean, std = exact_posterior(u, y, kernel, 12, 0.3, 0.02)
    model = paper.regression_matrix(u, 12), y, kernel, 0.3, 0.02
    assert paper.nll_by_definition(*model) == pytest.approx(nll, abs=1e-8)
    # Rounding L changes the prior by about its condition number, once the decay is divided out.
    spread = np.sqrt(kernel.matrix(12).diagonal())
    banded = not isinstance(kernel, kc.SS)
    condition = np.linalg.cond(kernel.inverse_cholesky(12).toarray().T * spread) if banded else 1
    assert paper.nll_by_qr(*model) == pytest.approx(nll, abs=1e-8 + 100 * EPS * condition)
    found, covariance = paper.posterior(*model)
    assert distance(found, mean) < 1e-8
    assert distance(np.sqrt(covariance.diagonal()), std) < 1e-8


def test_the_posterior_covariance_is_that_of_gaussian_conditioning():
    (u, y), kernel = record(40), kc.DC(alpha=0.4, beta=0.8, order=2)
    a, prior = paper.regression_matrix(u, 15), 0.3 * kernel.matrix(15)
    expected = prior - prior @ a.T @ np.linalg.solve(a @ prior @ a.T + 0.5 * np.eye(40), a @ prior)
    assert distance(paper.posterior(a, y, kernel, 0.3, 0.5)[1], expected) < 1e-10


@pytest.mark.parametrize("kernel", [*KERNELS, kc.TC(beta=0.9999, order=10)], ids=repr)
def test_the_square_root_is_accurate_relative_to_each_variance(kernel):
    matrix = kernel.matrix(50)
    factor, spread = square_root(matrix), np.sqrt(matrix.diagonal())
    allowed = 1e-10 * np.outer(spread, spread) + 1e-19 * spread.max() * np.add.outer(spread, spread)
    assert (np.abs(factor @ factor.T - matrix) <= allowed).all()


@pytest.mark.parametrize("function", [paper.nll_by_definition, paper.nll_by_qr, paper.posterior])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"a": np.ones(5)}, "make it with regression_matrix"),
        ({"y": np.ones(4)}, "a row for each of the 4 samples"),
        ({"y": [1, 2, np.nan, 4, 5]}, "y has 1 NaN"),
        ({"kernel": "TC"}, "kernel must be a kernel object"),
        ({"scale": 0}, "0 < scale"),
        ({"noise_var": -1}, "0 < noise_var"),
    ],
)
def test_bad_arguments(function, change, message):
    good = {"a": np.ones((5, 2)), "y": np.ones(5), "kernel": kc.TC(beta=0.5)}
    with pytest.raises((TypeError, ValueError), match=message):
        function(**good | {"scale": 1, "noise_var": 1} | change)


@pytest.mark.parametrize("function", [paper.nll_by_definition, paper.nll_by_qr, paper.posterior])
def test_a_plain_matrix_stands_for_a_kernel(function):
    (u, y), kernel = record(60), kc.TC(beta=0.8, order=2)
    a = paper.regression_matrix(u, 8)
    plain, named = (function(a, y, one, 2.0, 0.5) for one in (kernel.matrix(8).tolist(), kernel))
    assert_allclose(*(np.vstack(x) if isinstance(x, tuple) else x for x in (plain, named)))
    for wrong, message in [(np.eye(7), "shape"), (-np.eye(8), "semidefinite"), (np.tri(8), "symm")]:
        with pytest.raises(ValueError, match=message):
            function(a, y, wrong, 2.0, 0.5)


def test_a_singular_matrix_has_a_likelihood_and_a_posterior():
    (u, y), shape = record(60), 0.8 ** np.arange(8)
    a, matrix = paper.regression_matrix(u, 8), np.outer(shape, shape)
    arguments, x = (a, y, matrix, 2.0, 0.5), a @ shape
    assert paper.nll_by_qr(*arguments) == pytest.approx(paper.nll_by_definition(*arguments))
    assert_allclose(paper.posterior(*arguments)[0], shape * (x @ y) / (x @ x + 0.25))
