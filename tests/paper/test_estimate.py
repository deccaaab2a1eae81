"""The tuned estimate. tests/measured/test_search.py compares its minimum with that of `fit`."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import kernelcore as kc
from kernelcore import paper, studies
from kernelcore.kernels.families import families
from kernelcore.paper import descent

from ..twins import distance, record, response, simulate

NAMES = ["DI", "TC", "DC", "DC+", "SS", "GC", "OC", "TC2", "DC2", "TC6", "DC6", "HF", "HC", "HC2"]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("noise_var", [None, 0.02])
def test_the_result_is_the_posterior_at_a_minimum_of_the_definition(name, noise_var):
    u, y = record(80)
    a, found = paper.regression_matrix(u, 20), paper.estimate(u, y, name, 20, noise_var=noise_var)
    assert found.converged
    assert found.kernel.name == name.removesuffix("+")
    assert found.hyperparameters.items() <= vars(found.kernel).items()
    variances = {"scale": found.scale, "noise_var": noise_var or found.noise_var}
    assert paper.nll_by_definition(a, y, found.kernel, **variances) == pytest.approx(found.nll)
    mean, covariance = paper.posterior(a, y, found.kernel, **variances)
    assert distance(found.g, mean) < 1e-10
    assert distance(found.std**2, covariance.diagonal()) < 1e-10
    tuned = ["scale"] if noise_var else ["scale", "noise_var"]
    for changed, factor in itertools.product(tuned, (0.9, 1.1)):
        moved = variances | {changed: factor * variances[changed]}
        assert paper.nll_by_definition(a, y, found.kernel, **moved) > found.nll


def test_it_finds_the_lower_of_two_minima():
    """The profile of the likelihood over beta, by brute force from its definition, has two."""
    u, e = np.random.default_rng(0).standard_normal((2, 100))
    g = 3 * 0.2 ** np.arange(30) + 0.12 * (np.arange(30) > 12) * np.sin(np.arange(30))
    y = simulate(u, g) + 0.4 * e
    a, betas = paper.regression_matrix(u, 30), np.linspace(0.02, 0.98, 25)
    profile = np.array(
        [
            min(paper.nll_by_definition(a, y, kc.DI(beta=beta), s, 0.16) for s in scales)
            for beta in betas
            for scales in [np.geomspace(0.1, 100, 20) / beta]
        ]
    )
    assert np.sum((profile[1:-1] < profile[:-2]) & (profile[1:-1] < profile[2:])) >= 2
    found = paper.estimate(u, y, "DI", 30, noise_var=0.16)
    assert found.nll <= profile.min()
    assert found.hyperparameters["beta"] == pytest.approx(betas[profile.argmin()], abs=0.04)


def test_gc_is_the_better_of_its_two_sides():
    for design, side in ((studies.SMOOTH, "DC2"), (studies.OSCILLATING, "DC+")):
        u, y, _ = design.draw(studies.generator(0, 0), 30)
        found = {name: paper.estimate(u, y, name, 30) for name in ("GC", "DC+", "DC2")}
        assert found["GC"].nll == pytest.approx(min(found["DC+"].nll, found["DC2"].nll), abs=1e-3)
        assert (found["GC"].hyperparameters["gamma"] > 1) == (side == "DC2")


@pytest.mark.parametrize("name", NAMES)
def test_every_corner_of_a_family_is_a_valid_kernel(name):
    for family in families(name, lambda: (0.0, np.pi)):
        for corner in itertools.product((0.0, 1.0), repeat=len(family.bounds)):
            assert np.isfinite(family.root(8, np.array(corner))).all()


def test_a_kernel_object_keeps_its_hyperparameters():
    kernel = kc.TC(beta=0.7, order=2)
    found = paper.estimate(*record(), kernel, 40)
    assert (found.kernel, found.hyperparameters) == (kernel, {"beta": 0.7})
    assert found.nll == pytest.approx(kc.fit(*record(), kernel, 40, detrend=False).nll, abs=1e-3)


@pytest.mark.parametrize("name", ["TC", "SS", "GC", "TC6"])
def test_without_noise_it_recovers_the_response(name):
    assert distance(paper.estimate(*record(noise=0), name, 40).g, response()) < 1e-8


def test_the_units_do_not_matter_and_the_arguments_stay():
    u, y = record()
    plain, scaled = paper.estimate(u, y, "TC2", 40), paper.estimate(1e9 * u, 1e-9 * y, "TC2", 40)
    assert_allclose(1e18 * scaled.g, plain.g, atol=2 * np.sqrt(1e-4) * plain.std.max())
    assert_array_equal([u, y], record())


def test_a_search_that_is_cut_short_says_so(monkeypatch):
    monkeypatch.setattr(descent, "MAX_STEPS", 1)
    assert not paper.estimate(*record(), "DC", 40).converged


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"u": np.ones((9, 2))}, "kernelcore.fit for several signals"),
        ({"u": np.ones(8)}, "u has 8 samples and y has 9"),
        ({"u": np.eye(9)[-1]}, "u is zero at every sample that is used"),
        ({"y": np.zeros(9)}, "y is zero"),
        ({"y": np.full(9, 1e200)}, "rescale it"),
        ({"y": np.full(9, np.nan)}, "y has 9 NaN"),
        ({"kernel": "TC11"}, "unknown kernel 'TC11'; the names are"),
        ({"kernel": kc.TC}, "kernel must be a name or a kernel object"),
        ({"length": 0}, "length must be at least 1"),
        ({"length": 2.0}, "length must be an integer"),
        ({"noise_var": 0}, "0 < noise_var"),
    ],
)
def test_bad_arguments(change, message):
    with pytest.raises((TypeError, ValueError), match=message):
        paper.estimate(**{"u": np.ones(9), "y": np.ones(9), "kernel": "TC", "length": 3} | change)
