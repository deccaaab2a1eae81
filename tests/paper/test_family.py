"""A kernel that a user gives as a function."""

import dataclasses

import numpy as np
import pytest

import kernelcore as kc
from kernelcore import paper, studies

from ..twins import distance, record, simulate

SAME_MINIMUM = 0.01


def later(length):
    return np.maximum.outer(np.arange(1, length + 1), np.arange(1, length + 1))


def two_rates(length, fast, slow, share):
    return share * fast ** later(length) + (1 - share) * slow ** later(length)


TWO_RATES = paper.Family(
    "two rates", two_rates, {"fast": (0.05, 0.9), "slow": (0.5, 0.999), "share": (0, 1)}
)


def by_definition(u, y, matrix, found):
    a = paper.regression_matrix(u, len(matrix))
    covariance = found.scale * a @ matrix @ a.T + found.noise_var * np.eye(len(y))
    weights = np.linalg.solve(covariance, y)
    return np.linalg.slogdet(covariance)[1] + y @ weights, found.scale * matrix @ a.T @ weights


@pytest.mark.parametrize("design", [studies.SMOOTH, studies.OSCILLATING, studies.NARROW_BAND])
def test_a_copy_of_a_built_in_kernel_gives_its_estimate(design):
    def function(length, beta):
        return kc.TC(beta=beta, order=2).matrix(length)

    u, y, _ = design.draw(studies.generator(0, 0), 50)
    found = paper.estimate(u, y, paper.Family("copy", function, {"beta": (0.01, 0.999)}), 50)
    expected = paper.estimate(u, y, "TC2", 50)
    assert found.nll == pytest.approx(expected.nll, abs=1e-4)
    assert found.hyperparameters == pytest.approx(expected.hyperparameters, abs=1e-3)
    assert found.kernel is None


def test_a_sum_of_kernels_is_the_posterior_and_is_no_worse_than_its_parts():
    u, y = record(150)
    found = paper.estimate(u, y, TWO_RATES, 30)
    nll, mean = by_definition(u, y, TWO_RATES.matrix(30, **found.hyperparameters), found)
    assert found.nll == pytest.approx(nll)
    assert distance(found.g, mean) < 1e-8
    assert found.nll < paper.estimate(u, y, "TC", 30).nll + SAME_MINIMUM


def test_a_matrix_of_rank_one_finds_the_pole():
    def one_mode(length, pole):
        return np.outer(pole ** np.arange(length), pole ** np.arange(length))

    u, e = np.random.default_rng(0).standard_normal((2, 300))
    y = simulate(u, 0.8 ** np.arange(40)) + 0.01 * e
    found = paper.estimate(u, y, paper.Family("one mode", one_mode, {"pole": (0, 0.99)}), 40)
    assert found.hyperparameters["pole"] == pytest.approx(0.8, abs=2e-3)
    assert np.linalg.matrix_rank(found.covariance, tol=1e-10 * found.covariance.max()) == 1


def test_rounding_errors_give_a_singular_kernel_no_further_directions():
    """The data are far from every multiple of the one response that the kernel allows."""
    shape = 0.9 ** np.arange(30) * np.sin(np.arange(1, 31))
    family = paper.Family("one shape", lambda n: np.outer(shape, shape), {})
    found = paper.estimate(*record(noise=0.01), family, 30).g
    assert distance(found, shape * (found @ shape) / (shape @ shape)) < 1e-10


def test_a_matrix_that_is_zero_at_a_bound_or_everywhere():
    u, y = record(100)
    fading = paper.Family("fading", lambda n, b: np.diag(b ** np.arange(1, n + 1)), {"b": (0, 1)})
    assert paper.estimate(u, y, fading, 20).nll == pytest.approx(
        paper.estimate(u, y, "DI", 20).nll, abs=SAME_MINIMUM
    )
    assert not paper.estimate(u, y, paper.Family("0", lambda n: np.zeros((n, n)), {}), 20).g.any()


def test_a_singular_matrix_with_rounding_errors_is_accepted():
    def conditioned(length, beta):  # on the sum of the first three coefficients
        matrix = beta ** later(length)
        column = matrix[:, :3].sum(axis=1)
        return matrix - np.outer(column, column) / column[:3].sum()

    found = paper.estimate(*record(100), paper.Family("c", conditioned, {"beta": (0.1, 0.99)}), 30)
    assert abs(found.g[:3].sum()) < 1e-8 * np.abs(found.g).max()


def test_five_hyperparameters_do_as_well_as_the_true_ones():
    def two_resonances(length, beta, first, second, correlation, share):
        t = np.arange(1, length + 1)
        m = np.abs(t - t[:, None])
        waves = share * np.cos(first * m) + (1 - share) * np.cos(second * m)
        return beta ** ((t + t[:, None]) / 2) * correlation**m * waves

    bounds = {"beta": (0.3, 0.99), "first": (0, 1.5), "second": (1.5, 3.1)}
    family = paper.Family("five", two_resonances, bounds | {"correlation": (0, 1), "share": (0, 1)})
    lags, (u, e) = np.arange(1, 31), np.random.default_rng(0).standard_normal((2, 300))
    y = simulate(u, 0.9**lags * (np.cos(0.5 * lags) + np.cos(2.4 * lags))) + 0.5 * e
    true = paper.Family("true", lambda n: two_resonances(n, 0.81, 0.5, 2.4, 1, 0.5), {})
    assert paper.estimate(u, y, family, 30).nll < paper.estimate(u, y, true, 30).nll + SAME_MINIMUM


def test_500_coefficients():
    u, y, _ = dataclasses.replace(studies.SLOW, samples=1500).draw(studies.generator(0, 0), 500)
    family = paper.Family("copy", lambda n, beta: beta ** later(n), {"beta": (0.5, 0.9999)})
    expected = kc.fit(u, y, "TC", 500, detrend=False)
    assert paper.estimate(u, y, family, 500).nll == pytest.approx(expected.nll, abs=0.02)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda n, b: np.triu(np.ones((n, n))), "not symmetric"),
        (lambda n, b: np.eye(n) - 2 * b * np.ones((n, n)), "not positive semidefinite"),
        (lambda n, b: -np.eye(n), "not positive semidefinite"),
        (lambda n, b: 1 - np.eye(n), "not positive semidefinite"),
        (lambda n, b: np.full((n, n), np.nan), "not finite"),
        (lambda n, b: np.diag([np.inf] * n), "not finite"),
        (lambda n, b: np.eye(n + 1), r"shape \(6, 6\), where \(5, 5\)"),
        (lambda n, b: None, "shape"),
        (lambda n, b: 1j * np.eye(n), "complex"),
        (lambda n, beta: np.eye(n), "unexpected keyword argument 'b'"),
    ],
)
def test_a_bad_matrix_names_the_family_and_the_values(function, message):
    with pytest.raises(ValueError, match=rf"'mine' fails at length=5, b=0\.\d+: .*{message}"):
        paper.estimate(*record(30), paper.Family("mine", function, {"b": (0.5, 0.9)}), 5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((two_rates, "mine", {}), "takes a name, then a function"),
        (("mine", np.eye(3), {}), "takes a name, then a function"),
        (("mine", two_rates, [(0, 1)]), "bounds must be like"),
        (("mine", two_rates, {"b": (1, 0)}), r"bounds\['b'\] must be a pair"),
        (("mine", two_rates, {"b": 0.5}), r"bounds\['b'\] must be a pair"),
        (("mine", two_rates, {"b": (0, np.inf)}), r"bounds\['b'\] has 1 NaN, masked or inf"),
    ],
)
def test_bad_definitions(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        paper.Family(*arguments)


class Squared(kc.TC):
    def matrix(self, length):
        return super().matrix(length) ** 2


def test_the_papers_layer_uses_an_overridden_matrix():
    (u, y), ours, plain = record(100), Squared(beta=0.8), kc.TC(beta=0.64)
    assert paper.estimate(u, y, ours, 20).nll == pytest.approx(paper.estimate(u, y, plain, 20).nll)
    a = paper.regression_matrix(u, 20)
    assert paper.nll_by_qr(a, y, ours, 1, 1) == pytest.approx(paper.nll_by_qr(a, y, plain, 1, 1))


@pytest.mark.parametrize("kernel", [TWO_RATES, Squared(beta=0.8)], ids=["family", "subclass"])
def test_fit_refuses_what_it_cannot_use_and_says_where_to_go(kernel):
    u, y = record(100)
    for call in (lambda: kc.fit(u, y, kernel, 9), lambda: kc.compare(u, y, ["TC", kernel])):
        with pytest.raises((TypeError, ValueError), match=r"paper\.estimate"):
            call()


def test_the_likelihood_of_fit_refuses_an_overridden_matrix():
    with pytest.raises(TypeError, match=r"paper\.estimate"):
        kc.neg_log_likelihood(*record(100), Squared(beta=0.8), 9, scale=1, noise_var=1)


def test_adding_kernels_says_how_to_do_it():
    with pytest.raises(TypeError, match=r"paper\.Family"):
        kc.TC(beta=0.8) + kc.TC(beta=0.5)


def test_an_estimate_names_the_bounds_that_hold_it_back():
    u, y, _ = studies.SMOOTH.draw(studies.generator(0, 0), 50)
    for ends, expected in [((0.05, 0.5), ("b",)), ((0.95, 0.99), ("b",)), ((0.05, 0.99), ())]:
        family = paper.Family("x", lambda n, b, c: b ** later(n), {"b": ends, "c": (1, 1)})
        assert paper.estimate(u, y, family, 50).at_bound == expected


def test_a_minimum_close_to_a_bound_is_not_at_it_but_a_plateau_that_reaches_one_is():
    u, y, _ = studies.SMOOTH.draw(studies.generator(0, 0), 12)
    close = paper.Family("x", lambda n, r: np.exp(-100 * r * later(n)), {"r": (0, 1e3)})
    flat = paper.Family("x", lambda n, r: np.exp(-r * (later(n) - 1)), {"r": (50, 1e3)})
    assert [paper.estimate(u, y, family, 12).at_bound for family in (close, flat)] == [(), ("r",)]
    with pytest.raises(ValueError, match="1e-150 to 1e150"):
        paper.Family("x", close.function, {"r": (1e-300, 1e300)})


@pytest.mark.parametrize(
    ("beta", "ends"),
    [
        (lambda x: np.exp(-x), (1e-3, 1e4)),
        (lambda x: np.exp(-x), (0, 1e6)),
        (lambda x: np.exp(-x * 1e9), (1e-15, 1)),
        (lambda x: np.exp(-1 / x), (1e-8, 1e12)),
        (lambda x: np.exp(x), (-1e4, -1e-3)),
        (lambda x: np.exp(-np.logaddexp(0, x)), (-1e4, 1e4)),
        (lambda x: x - 1000, (1000.01, 1000.99)),
    ],
)
@pytest.mark.parametrize("experiment", range(3))
def test_wide_bounds_give_the_same_minimum(beta, ends, experiment):
    u, y, _ = studies.SMOOTH.draw(studies.generator(0, experiment), 50)
    found = paper.estimate(
        u, y, paper.Family("x", lambda n, x: beta(x) ** later(n), {"x": ends}), 50
    )
    assert found.nll == pytest.approx(paper.estimate(u, y, "TC", 50).nll, abs=1e-3)


def test_single_precision_is_named_as_the_cause():
    spread, smooth = 0.9 ** np.arange(40, dtype=np.float32), kc.TC(beta=0.9).matrix(40).astype("f4")
    single = paper.Family("x", lambda n: spread[:, None] * smooth * spread, {})
    with pytest.raises(ValueError, match="float32; compute it in float64"):
        paper.estimate(*record(100), single, 40)


def test_a_zero_kernel_has_a_root_that_blas_accepts():
    zero = paper.Family("0", lambda n: np.zeros((n, n)), {})
    assert zero.root(3, np.zeros(0)).tolist() == [[0]] * 3  # an empty one is an illegal argument
