"""The timed version of the paper's algorithm, against the plain one."""

import time
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import optimize

import kernelcore as kc
from kernelcore import paper, studies
from kernelcore.studies import experiment
from kernelcore.studies.timing import LocalSearch

from ..twins import KERNELS, distance, record, response


def unit_size(signal):
    return signal / np.sqrt(np.mean(signal**2))


# The factor of the inverse of TC6 at beta = 0.98 has a condition number of 1e13.
@pytest.mark.parametrize("kernel", [k for k in KERNELS if k != kc.TC(beta=0.98, order=6)], ids=repr)
def test_an_evaluation_is_the_likelihood_by_its_definition(kernel):
    u, y = map(unit_size, record(30))
    expected = paper.nll_by_definition(paper.regression_matrix(u, 12), y, kernel, 0.3, 0.02)
    assert LocalSearch(u, y, 12, 0.02).evaluate(kernel, 15.0).nll == pytest.approx(expected, 1e-7)


@pytest.mark.parametrize("name", ["DI", "TC2", "SS", "GC"])
@pytest.mark.parametrize("noise_var", [None, 0.02])
def test_on_easy_data_it_finds_the_estimate_of_the_global_search(name, noise_var):
    u, y = record()
    local = LocalSearch(3 * u, y, 40, noise_var).tune(name)
    best = paper.estimate(3 * u, y, name, 40, noise_var=noise_var)
    assert local.nll == pytest.approx(best.nll, abs=0.05)
    assert distance(local.g, best.g) < 0.01


@pytest.mark.parametrize("name", ["DC", "DC+", "HF2", "HC3", "OC"])
def test_it_takes_the_kernels_that_the_paper_does_not_time(name):
    local = LocalSearch(*record(), 40).tune(name)
    assert local.kernel.name == name.removesuffix("+")
    assert distance(local.g, response()) < 0.2


@pytest.mark.filterwarnings("ignore::kernelcore.LengthWarning")
def test_the_default_algorithm_of_the_timing_study_is_fit():
    row = studies.run("timing", experiments=1, kernels=["TC2"], lengths=[60]).rows[-1]
    u, y, _ = studies.TIMING.draw(studies.generator(0, 0), 60)
    assert row["nll"] == kc.fit(u, y, "TC2", 60, detrend=False).nll


@pytest.mark.parametrize(
    ("system", "counted"), [("linux", False), ("win32", True), ("darwin", True)]
)
def test_time_spent_waiting_counts_except_on_linux(monkeypatch, system, counted):
    def waiting(u, y, length):
        time.sleep(0.1)
        return np.zeros(length)

    monkeypatch.setattr(experiment, "sys", SimpleNamespace(platform=system))
    (row,) = studies.run("smooth", experiments=1, kernels=[], estimators={"idle": waiting}).rows
    assert (row["seconds"] > 0.05) == counted


def test_a_failed_line_search_is_not_convergence(monkeypatch):
    def failing(*args, minimize=optimize.minimize, **options):
        return optimize.OptimizeResult(minimize(*args, **options), status=2, success=False)

    monkeypatch.setattr(optimize, "minimize", failing)
    assert not LocalSearch(*record(), 40).tune("TC2").converged


def test_a_study_takes_another_design(tmp_path):
    design = studies.Design(samples=120)
    options = {"experiments": 1, "kernels": ["TC2"], "lengths": [20], "output": tmp_path / "a.csv"}
    paper_row, _ = studies.run("timing", design=design, **options).rows
    u, y, _ = design.draw(studies.generator(0, 0), 20)
    assert paper_row["nll"] == LocalSearch(u, y, 20).tune("TC2").nll
    with pytest.raises(ValueError, match=r"other settings \(design is"):
        studies.run("timing", **options)
    with pytest.raises(TypeError, match="design goes with the name of a study"):
        studies.run(design, design=design)
    with pytest.raises(TypeError, match="design must be an object with a method draw"):
        studies.run("smooth", design=studies.Design)
