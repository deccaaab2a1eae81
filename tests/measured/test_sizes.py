"""At ten times its usual size, no public call takes more memory than its answer needs."""

import tracemalloc

import numpy as np
import pytest
from scipy import linalg, signal

import kernelcore as kc
from kernelcore import studies
from kernelcore.measured.result import reduction

from ..twins import distance

U, E = np.random.default_rng(0).standard_normal((2, 30_000))
Y = signal.lfilter([0, 0.4], [1, -0.8], U) + 0.1 * E
LENGTH = 10_000
SQUARE = 8 * LENGTH**2  # bytes in one dense matrix of that size
KERNELS = [kc.TC(beta=0.999, order=2), kc.OC(alpha=0.9, beta=0.999, omega=0.3), kc.SS(gamma=0.9999)]
CALLS = {
    "impulse": lambda result: result.impulse_response(),
    "step": lambda result: result.step_response(),
    "frequency": lambda result: result.frequency_response(np.linspace(0, 3, 4000)),
    "predict": lambda result: result.predict(np.tile(U, 30)),
    "forecast": lambda result: result.forecast(U[:25_000], Y[:20_000]),
    "spectrum": lambda result: result.noise.spectrum(U),
    "reduce": lambda result: result.to_dlti(order=2),
    "reduce together": lambda result: kc.Results([result, result]).to_dlti(order=2),
    "export": lambda result: (result.to_dlti(), result.to_dlti(order="full")),
    "likelihood": lambda _: kc.neg_log_likelihood(
        U, Y, kc.TC(beta=0.7), LENGTH, scale=1, noise_var=0.01
    ),
    "bootstrap": lambda _: studies.bootstrap_interval(E[:5000]),
    "sample": lambda _: [kernel.sample(LENGTH, 3, rng=0) for kernel in KERNELS],
    "logdet": lambda _: [kernel.logdet(LENGTH) for kernel in KERNELS],
    "psd": lambda _: [kernel.psd(U) for kernel in KERNELS],
    "factor": lambda _: [kernel.inverse_cholesky(LENGTH) for kernel in KERNELS[:2]],
}


@pytest.fixture(scope="module")
def result():
    return kc.fit(U, Y, "TC", LENGTH)


@pytest.mark.parametrize("call", CALLS)
def test_no_call_builds_a_dense_square(result, call):
    tracemalloc.start()
    try:
        CALLS[call](result)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < SQUARE / 4


@pytest.mark.parametrize(("noise_pole", "squares"), [(0, 8), (0.9, 24)], ids=["white", "coloured"])
def test_a_slow_response_takes_a_few_dense_squares(noise_pole, squares):
    """No lag can be left out here, so the covariance is dense. Coloured noise has three models."""
    length, u = 600, U[:8000]
    y = signal.lfilter([0, 0.04], [1, -0.99], u) + signal.lfilter([0.1], [1, -noise_pole], E[:8000])
    tracemalloc.start()
    try:
        result = kc.fit(u, y, "TC", length)
        fitting = tracemalloc.get_traced_memory()[1]
        tracemalloc.reset_peak()
        result.step_response(), result.to_dlti(order=2), result.predict(u, y=y)
        kept, using = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert len(result.spread.roots[0]) == length
    assert fitting < squares * 8 * length**2
    assert max(kept, using) < 2 * squares * 8 * length**2


def test_the_reduction_by_products_is_that_of_the_dense_hankel_matrix():
    pulse = np.eye(1, 400)[0]
    columns = np.column_stack([signal.lfilter([1], [1, -p, 0.5], pulse) for p in (0.3, 1.4)])
    vectors = linalg.svd(np.hstack([linalg.hankel(g) for g in columns.T]))[0][:, :3]
    dense = vectors[:-1].T @ vectors[1:], vectors.T @ columns, vectors[0]
    found, expected = (
        reduction.markov((a, b, c[None], np.zeros((1, 2))), 50)
        for a, b, c in (reduction._truncate(columns, 3), dense)
    )
    assert distance(found, expected) < np.sqrt(np.finfo(float).eps)  # it works on the square


def test_frequencies_in_pieces_are_the_frequencies_alone(result):
    omega = np.linspace(0, 3, 1000)
    whole, few = result.frequency_response(omega), result.frequency_response(omega[::100])
    assert distance(np.array(whole)[:, ::100], np.array(few)) < 1e-10
