"""Studies of a user's kernels, estimators and designs."""

import csv
from contextlib import ExitStack

import joblib
import numpy as np
import pytest
from distributed import Client
from numpy.testing import assert_allclose

import kernelcore as kc
from kernelcore import paper, studies
from kernelcore.__main__ import main

from ..twins import simulate

SMALL = {"experiments": 3, "lengths": [12]}
MINE = paper.Family("mine", lambda n, beta: kc.TC(beta=beta).matrix(n), {"beta": (0.01, 0.99)})


def ridge(u, y, length):
    a = paper.regression_matrix(u, length)
    return np.linalg.solve(a.T @ a + np.eye(length), a.T @ y)


class OnePole:
    def __init__(self, noise=0.3):
        self.noise = noise

    def draw(self, rng, length):
        g, (u, e) = rng.uniform(0.7, 0.9) ** np.arange(60), rng.standard_normal((2, 120))
        return u, simulate(u, g) + self.noise * e, g


def test_rows_are_what_the_functions_give_and_the_unfitted_tail_counts_as_error():
    fixed = kc.TC(beta=0.5)
    options = {"kernels": ["tc", MINE, fixed], "estimators": {"ridge": ridge}, "noise": "tuned"}
    results = studies.run(OnePole(), seed=4, **options, **SMALL)
    assert results.names == ["TC", "mine", repr(fixed), "ridge"]
    u, y, g = OnePole().draw(studies.generator(4, 2), 12)
    for name, found in [("mine", paper.estimate(u, y, MINE, 12).g), ("ridge", ridge(u, y, 12))]:
        expected = kc.fit_percent(g, np.pad(found, (0, 48)))
        assert results.values("fit", name)[2] == pytest.approx(expected)
    assert_allclose(results.values("beta", "mine"), results.values("beta", "TC"), atol=1e-3)


@pytest.mark.filterwarnings("ignore::kernelcore.KernelcoreWarning")
def test_an_estimator_may_return_a_result_of_fit():
    estimators = {"fit": lambda u, y, n: kc.fit(u, y, "TC", n, detrend=False)}
    results = studies.run("smooth", kernels=["TC"], estimators=estimators, noise="tuned", **SMALL)
    assert_allclose(results.values("nll", "fit"), results.values("nll", "TC"), atol=1e-3)


@pytest.mark.filterwarnings("ignore::kernelcore.KernelcoreWarning")
@pytest.mark.parametrize("delay", [0, 1, 3])
def test_a_result_is_scored_by_its_lags(delay):
    def method(u, y, length):
        return kc.fit(u, y, "TC", length, delay=delay, detrend=False)

    metrics = {"third": lambda g, estimate: estimate.g[2], "std": lambda g, e: e.std[2]}
    results = studies.run("smooth", kernels=[], estimators={"x": method}, metrics=metrics, **SMALL)
    u, y, g = studies.SMOOTH.draw(studies.generator(0, 0), 12)
    found, whole = method(u, y, 12), np.zeros(20)
    whole[delay : delay + 12] = found.g
    error = np.linalg.norm(whole - np.pad(g, (1, 7))) / np.linalg.norm(g - g.mean())
    expected = [100 * (1 - error), whole[3], found.std[3 - delay]]
    assert [results.rows[0][name] for name in ("fit", *metrics)] == pytest.approx(expected)


def test_metrics_and_hyperparameters_have_columns_of_their_own():
    wide = paper.Family(
        "wide", lambda n, width: MINE.function(n, 1 - 1 / width), {"width": (2, 50)}
    )
    metrics = {
        "mse": lambda g, estimate: np.mean((g - estimate.g) ** 2),
        "covered": lambda g, estimate: np.mean(abs(g - estimate.g) <= 2 * estimate.std),
    }
    options = {"kernels": [wide, "OC"], "estimators": {"ridge": ridge}, "noise": "tuned"}
    results = studies.run(studies.BANK["slow-noisy"], metrics=metrics, **options, **SMALL)
    u, y, g = studies.BANK["slow-noisy"].draw(studies.generator(0, 1), 12)
    found = paper.estimate(u, y, wide, 12)
    expected = {
        "mse": (np.sum((g[:12] - found.g) ** 2) + np.sum(g[12:] ** 2)) / 500,
        "covered": np.sum(abs(g[:12] - found.g) <= 2 * found.std) / 500,
        "width": found.hyperparameters["width"],
    }
    assert {name: results.values(name, "wide")[1] for name in expected} == pytest.approx(expected)
    assert results.values("omega", "OC")[1] == pytest.approx(
        paper.estimate(u, y, "OC", 12).kernel.omega
    )
    # A metric that does not apply to an estimator leaves its fit and its other metrics alone.
    assert np.isfinite([results.values(name, "ridge") for name in ("fit", "mse")]).all()
    assert [row["kernel"] for row in results.failures] == ["ridge"] * 3
    assert "the metric 'covered' raised AttributeError" in str(results)


def test_the_summary_names_a_bound_that_holds_the_tuning_back():
    narrow = paper.Family("narrow", MINE.function, {"beta": (0.01, 0.1)})
    summary = str(studies.run("smooth", kernels=[MINE, narrow, "GC"], experiments=3))
    assert [line for line in summary.splitlines() if "bound" in line] == [
        "narrow, length 50: beta is at a bound of its family in 3 of 3 fits"
    ]


@pytest.mark.parametrize("backend", ["loky", "dask"])
def test_lambdas_and_local_classes_reach_other_processes(backend):
    class Local(OnePole):
        pass

    shrink = 0.9
    options = {"kernels": [MINE], "estimators": {"less": lambda *data: shrink * ridge(*data)}}
    with ExitStack() as stack:
        if backend == "dask":
            stack.enter_context(Client(n_workers=1, threads_per_worker=2, dashboard_address=None))
        stack.enter_context(joblib.parallel_config(backend=backend))
        spread = studies.run(Local(), jobs=2, **options, **SMALL)
    alone = studies.run(Local(), **options, **SMALL)
    assert [row["fit"] for row in spread.rows] == pytest.approx([r["fit"] for r in alone.rows])


def scribbling(u, y, length):
    u[:], y[:] = 0, np.nan
    return np.zeros(length)


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (lambda u, y, n: 1 / 0, "ZeroDivisionError"),
        (lambda u, y, n: np.full(n, np.nan), "NaN"),
        (lambda u, y, n: np.zeros(n + 1), "return lags 1 to 12"),
        (lambda u, y, n: None, "NaN"),
        (lambda u, y, n: "g", "text"),
        (scribbling, None),
    ],
)
def test_a_bad_estimator_spoils_only_its_own_rows(tmp_path, bad, message):
    options = {"kernels": ["DI"], "output": tmp_path / "a.csv", **SMALL}
    studies.run("smooth", estimators={"bad": bad, "ridge": ridge}, **options)
    results = studies.load(tmp_path / "a.csv")
    clean = studies.run("smooth", kernels=["DI"], estimators={"ridge": ridge}, **SMALL)
    for name in clean.names:
        assert results.values("fit", name).tolist() == clean.values("fit", name).tolist()
    errors = [(row["kernel"], message in row["error"]) for row in results.failures]
    assert errors == ([("bad", True)] * 3 if message else [])


@pytest.mark.parametrize("design", ["smooth", studies.Design(snr=5), OnePole()])
def test_adding_to_a_file_computes_the_new_rows_and_one_stored_row(tmp_path, design):
    calls, options = tmp_path / "calls", {"output": tmp_path / "a.csv", **SMALL}

    def counted(*data):
        with calls.open("a") as file:
            file.write(".")
        return ridge(*data)

    studies.run(design, kernels=["DI"], estimators={"first": counted}, **options)
    before = studies.load(tmp_path / "a.csv").rows
    both = {"first": counted, "second": counted}
    studies.run(design, kernels=[MINE], estimators=both, **options)
    after = studies.load(tmp_path / "a.csv")
    assert (len(calls.read_text()), after.rows[:6]) == (3 + 1 + 3, before)
    assert after.settings["kernels"] == after.names == ["DI", "first", "mine", "second"]
    assert after.values("fit", "first").tolist() == after.values("fit", "second").tolist()


def test_the_papers_design_is_its_study():
    by_design, by_name = (
        studies.run(d, kernels=["DI"], **SMALL) for d in (studies.SMOOTH, "smooth")
    )
    assert by_design.settings == by_name.settings


def test_a_design_may_have_a_longer_response_than_is_fitted():
    design = studies.Design(radii=(0.9, 0.95), snr=np.inf, response_length=200)
    short, long = (design.draw(studies.generator(0, 0), length) for length in (10, 80))
    assert_allclose(short.y, simulate(short.u, short.g), atol=1e-10)
    assert (len(short.g), short.y.tolist()) == (200, long.y.tolist())


@pytest.mark.parametrize(
    "field",
    [
        {"snr": -1},
        {"snr": np.nan},
        {"band": 1.5},
        {"band": 0},
        {"samples": 1},
        {"samples": 2.5},
        {"radii": (0.9, 0.2)},
        {"radii": (0.2, 1.1)},
        {"angles": 0.1},
        {"response_length": 0},
    ],
    ids=str,
)
def test_a_design_checks_its_fields(field):
    with pytest.raises((TypeError, ValueError), match=f"^{next(iter(field))} must"):
        studies.Design(**field)


class Drawing:
    def __init__(self, draw):
        self.draw = draw


UNSEEDED = np.random.default_rng(0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"name": studies.Design}, "an object with a method draw"),
        ({"name": Drawing(lambda rng, n: rng.random((2, 40)))}, "the three arrays"),
        ({"name": Drawing(lambda rng, n: (np.ones(40), np.ones(41), [1, 2]))}, "40 inputs and 41"),
        ({"name": Drawing(lambda rng, n: UNSEEDED.random((3, 40)))}, "from the rng"),
        ({"name": OnePole(), "lengths": [120]}, "least squares needs more samples"),
        ({"name": OnePole(), "reading": "printed"}, "is for a studies.Design"),
        ({"name": "timing", "kernels": [MINE]}, "pass studies.TIMING"),
        ({"kernels": MINE}, "put brackets"),
        ({"kernels": ["TC", np.eye(3)]}, "paper.Family"),
        ({"kernels": [ridge]}, "paper.Family"),
        ({"kernels": []}, "at least one name"),
        ({"kernels": ["TC"], "estimators": {"TC": ridge}}, "no repeats"),
        ({"estimators": [ridge]}, "dict of functions"),
        ({"metrics": [ridge]}, "dict of functions"),
        ({"metrics": {"fit": ridge}}, "give the metric another name"),
        ({"estimators": {"a": 3}}, "dict of functions"),
        *(({"estimators": {name: ridge}}, "single spaces") for name in ("", "a#", "a\nb", " a", 3)),
    ],
)
def test_bad_arguments_leave_no_file(tmp_path, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        studies.run(**{"name": "smooth", "output": tmp_path / "a.csv"} | SMALL | options)
    assert not list(tmp_path.iterdir())


def test_a_study_too_large_for_memory_is_refused(tmp_path, capsys):
    assert main(["study", "smooth", "-n", "1000000000", "-o", str(tmp_path / "a.csv")]) == 2
    assert "experiments must be from 1 to the limit" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_names_stay_text_in_a_spreadsheet_and_come_back_unchanged(tmp_path):
    names = ["=1+1", "+x", "-x", "@x", "a,=b", "007", "NA", "'x", 'say "x"', "λ_1 & 5%", "failed"]
    options = {"kernels": [], "estimators": dict.fromkeys(names, ridge), "lengths": [5]}
    for count in (1, 2):
        studies.run("smooth", experiments=count, output=tmp_path / "a.csv", **options)
        loaded = studies.load(tmp_path / "a.csv")
        assert loaded.names == loaded.settings["kernels"] == names
    with (tmp_path / "a.csv").open(encoding="utf-8", newline="") as file:
        cells = [cell.strip() for row in csv.reader(file) for cell in row]
    assert [cell for cell in cells if cell.startswith(("=", "+", "-x", "@", "007"))] == []


def test_common_slips_are_named():
    with pytest.raises(ValueError, match=r"pass studies.BANK\['fast-quiet'\]"):
        studies.run("fast-quiet")
    results = studies.run("smooth", kernels=["TC", "GC"], experiments=2, lengths=[5])
    with pytest.raises(ValueError, match=r"'length'.*got 'lenght'"):
        results.values("fit", "TC", lenght=5)
    with pytest.raises(ValueError, match="'TC' has no gamma"):
        results.to_latex(column="gamma", reference="TC")
