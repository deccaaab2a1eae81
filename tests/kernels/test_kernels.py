import dataclasses

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg

import kernelcore as kc
from kernelcore.measured.likelihood.factor import Factor

from ..twins import BANDED, KERNELS, distance, doubles, exact_matrix, prefilter

every_kernel = pytest.mark.parametrize("kernel", KERNELS, ids=repr)
every_banded = pytest.mark.parametrize("kernel", BANDED, ids=repr)
every_length = pytest.mark.parametrize("length", [1, 3, 12])


@every_kernel
@every_length
def test_matrix_and_logdet(kernel, length):
    exact = exact_matrix(kernel, length)
    assert_allclose(kernel.matrix(length), doubles(exact), rtol=1e-11)
    assert kernel.logdet(length) == pytest.approx(float(mp.log(mp.det(exact))), rel=1e-11)


@every_banded
@every_length
def test_inverse_cholesky_and_corner(kernel, length):
    inverse = exact_matrix(kernel, length) ** -1
    expected = doubles(mp.cholesky((inverse + inverse.T) / 2))
    assert_allclose(kernel.inverse_cholesky(length).toarray(), expected, rtol=1e-12, atol=1e-40)

    taps, kappa = prefilter(kernel)
    size = min(length, len(taps) - 1)
    undo = mp.matrix(np.tril(linalg.toeplitz((taps + [0] * length)[:length])).tolist()) ** -1
    weights = doubles(kappa * undo * inverse * undo.T)
    assert_allclose(kernel.corner(length), weights[-size:, -size:], rtol=1e-12, atol=1e-40)
    assert_allclose(weights.diagonal()[:-size], kernel.beta ** -np.arange(1.0, length - size + 1))


@every_kernel
def test_stationary_part_and_spectrum(kernel):
    lags = np.arange(12)
    expected = doubles(exact_matrix(kernel, 12))[0] / kernel.decay ** (1 + lags / 2)
    assert_allclose(kernel.stationary(lags), expected, rtol=1e-11)
    assert_allclose(kernel.stationary(-lags.reshape(3, 4)), expected.reshape(3, 4), rtol=1e-11)
    theta = np.arange(2**17) * 2 * np.pi / 2**17
    assert distance(np.fft.ifft(kernel.psd(theta))[:12].real, expected) < 1e-10


@every_kernel
@pytest.mark.parametrize("length", [1, 40, 97, 130])
def test_factor_reproduces_the_matrix(kernel, length):
    factor = Factor(kernel.shaping, length, 3.0)
    u = factor.right(np.eye(length))
    assert distance(u @ u.T, 3 * kernel.matrix(length)) < 1e-12
    assert distance(factor.left(np.eye(factor.width)), u) < 1e-13


@every_kernel
def test_samples_have_the_kernel_as_covariance(kernel):
    draws, matrix = kernel.sample(12, size=20_000, rng=0), kernel.matrix(12)
    spread = np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal()))
    assert np.abs((draws.T @ draws / len(draws) - matrix) / spread).max() < 0.045  # 4.5 sigma
    assert_allclose(kernel.sample(12, rng=np.random.default_rng(0)), draws[0], rtol=1e-9)


def test_the_twin_agrees_with_the_defining_series():
    kernel = kc.DC(alpha=0.5, beta=0.5, order=3)
    x = np.cumsum(np.cumsum(0.5 ** np.arange(200.0)))
    first_row = [
        kernel.kappa * np.sum(0.5 ** np.arange(m + 1, 151 + m) * x[:150] * x[m : 150 + m])
        for m in range(6)
    ]
    assert_allclose(doubles(exact_matrix(kernel, 6))[0], first_row, rtol=1e-13)


@given(st.floats(0.01, 0.999), st.floats(0, 1), st.integers(2, 10), st.integers(1, 14))
def test_any_dc_matches_the_twin(beta, alpha, order, length):
    kernel = kc.DC(alpha=alpha, beta=beta, order=order)
    assert distance(kernel.matrix(length), doubles(exact_matrix(kernel, length))) < 1e-10


@given(st.floats(0.01, 0.999), st.integers(2, 10))
def test_dc_runs_between_two_orders_of_tc(beta, order):
    for alpha in (0, 1):
        end = kc.TC(beta=beta, order=order - 1 + alpha).matrix(9)
        assert_allclose(kc.DC(alpha=alpha, beta=beta, order=order).matrix(9), end, rtol=1e-9)


@pytest.mark.parametrize(("gamma", "length"), [(0.5, 30), (0.995, 30), (0.3, 2000), (0.999, 2000)])
def test_ss_cholesky(gamma, length):
    factor = kc.SS(gamma=gamma).cholesky(length)
    assert not np.tril(factor, -1).any()
    assert (
        distance(factor[:30] @ factor[:30].T, doubles(exact_matrix(kc.SS(gamma=gamma), 30))) < 1e-13
    )


@pytest.mark.parametrize(
    "kernel",
    [
        kc.SS(gamma=1 - 1e-13),
        kc.TC(beta=1 - 1e-13, order=4),
        kc.OC(alpha=1, omega=1e-12, beta=1 - 1e-13),
    ],
    ids=repr,
)
def test_the_matrix_stays_accurate_as_the_decay_nears_one(kernel):
    assert_allclose(kernel.matrix(5), doubles(exact_matrix(kernel, 5)), rtol=1e-10)


def test_what_a_double_cannot_hold_is_an_error():
    kernel = kc.TC(beta=0.2, order=2)
    for method in (kernel.inverse_cholesky, kernel.corner):
        with pytest.raises(OverflowError, match="smaller length"):
            method(2000)
    assert kernel.logdet(2000) == pytest.approx(2001000 * np.log(0.2) + 5996 * np.log(0.8))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: kc.TC(beta=1), "0 < beta < 1"),
        (lambda: kc.DI(beta=np.nan), "0 < beta < 1"),
        (lambda: kc.TC(beta="0.5"), "beta must be a real number"),
        (lambda: kc.TC(beta=0.5, order=11), "order must be from 1 to the limit of 10"),
        (lambda: kc.HF(beta=0.5, order=1.5), "order must be an integer"),
        (lambda: kc.DC(alpha=-2, beta=0.25), "-2 < alpha < 2"),
        (lambda: kc.DC(alpha=-0.1, beta=0.5, order=3), "0 <= alpha <= 1"),
        (lambda: kc.DC(alpha=1.5, beta=0.5, order=2), "-1.41421 < alpha < 1.41421"),
        (lambda: kc.GC(gamma=2.1, beta=0.5), "0 <= gamma <= 2"),
        (lambda: kc.OC(alpha=2, omega=1, beta=0.25), "alpha must be below"),
        (lambda: kc.OC(alpha=1, omega=4, beta=0.25), "0 <= omega <= 3.14"),
        (lambda: kc.SS(gamma=0), "0 < gamma < 1"),
        (lambda: kc.SS(gamma=0.5).inverse_cholesky(3), "no banded inverse"),
        (lambda: kc.TC(beta=0.5).matrix(0), "length must be at least 1"),
        (lambda: kc.TC(beta=0.5).matrix(10**6), "limit of 10000"),
        (lambda: kc.TC(beta=0.5).stationary([0.5]), "whole numbers"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


@every_kernel
def test_kernels_are_immutable_values(kernel):
    assert {kernel, dataclasses.replace(kernel)} == {kernel}
    with pytest.raises(dataclasses.FrozenInstanceError):
        setattr(kernel, dataclasses.fields(kernel)[0].name, 0.5)


@pytest.mark.parametrize("name", ["DI", "TC", "DC", "HF", "HC", "GC", "SS", "OC"])
def test_a_wrong_call_says_how_to_call_the_kernel(name):
    for call in (lambda kind: kind(0.8), lambda kind: kind(), lambda kind: kind(decay=0.8)):
        with pytest.raises(
            TypeError, match=rf"^{name} takes named arguments, as {name}\(\w+=\.\.\."
        ):
            call(getattr(kc, name))
