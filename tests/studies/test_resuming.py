"""A resumed study returns what a new one would."""

import json
import re
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import kernelcore as kc
from kernelcore import paper, studies
from kernelcore.studies import plan


def ridge(u, y, length, penalty=1.0):
    a = paper.regression_matrix(u, length)
    return np.linalg.solve(a.T @ a + penalty * np.eye(length), a.T @ y)


def family(kind, high=0.99):
    return paper.Family("x", lambda n, beta: kind(beta=beta).matrix(n), {"beta": (0.01, high)})


def mse(g, estimate):
    return np.mean((g - estimate.g) ** 2)


class Noisy:
    """Its output is scaled at the length 9, and in the few experiments with a large first input."""

    def __init__(self, at_nine=1.0, rarely=1.0):
        self.at_nine, self.rarely = at_nine, rarely

    def draw(self, rng, length):
        u, y, g = studies.SMOOTH.draw(rng, length)
        return u, y * (self.at_nine if length == 9 else 1) * (self.rarely if u[0] > 1.5 else 1), g


@pytest.fixture
def run(tmp_path):
    def run(name="smooth", **options):
        given = {"experiments": 4, "lengths": [12], "kernels": [], "output": tmp_path / "a.csv"}
        return studies.run(name, **given | options)

    run.path = tmp_path / "a.csv"
    return run


def untimed(results):
    rows = [
        {k: v for k, v in row.items() if v is not None and k != "seconds"} for row in results.rows
    ]
    return sorted(rows, key=lambda row: (row["experiment"], row["length"], row["kernel"]))


def estimator(function, **more):
    return {"estimators": {"x": function}, **more}


FIRST = studies.SMOOTH.draw(studies.generator(0, 0), 12).u[0]
EDITS = {
    "a constant": (estimator(ridge), estimator(partial(ridge, penalty=1.001))),
    "only later experiments": (
        estimator(lambda u, y, n: ridge(u, y, n, 1 if u[0] == FIRST else 2)),
        estimator(lambda u, y, n: ridge(u, y, n, 1 if u[0] == FIRST else 3)),
    ),
    "text, which no fingerprint has": (
        estimator(partial(lambda way, *data: ridge(*data, len(way)), "a")),
        estimator(partial(lambda way, *data: ridge(*data, len(way)), "ab")),
    ),
    "a repair": (estimator(lambda u, y, n: 1 / 0), estimator(ridge)),
    "a family's function": ({"kernels": [family(kc.TC)]}, {"kernels": [family(kc.DI)]}),
    "a family's bounds": ({"kernels": [family(kc.TC, 0.5)]}, {"kernels": [family(kc.TC)]}),
    "a family to an estimator": ({"kernels": [family(kc.TC)]}, estimator(ridge)),
    "a kernel to an estimator": ({"kernels": ["DI"]}, {"estimators": {"DI": ridge}}),
    "an estimator to a kernel": ({"estimators": {"DI": ridge}}, {"kernels": ["DI"]}),
    "a new metric": (estimator(ridge), estimator(ridge, metrics={"m": mse})),
    "a metric": (
        estimator(ridge, metrics={"m": mse}),
        estimator(ridge, metrics={"m": lambda g, estimate: g[0]}),
    ),
    "text in a metric": (
        estimator(ridge, metrics={"m": partial(lambda way, g, e: len(way), "a")}),
        estimator(ridge, metrics={"m": partial(lambda way, g, e: len(way), "ab")}),
    ),
    "a rare case of a design": (
        estimator(ridge, name=Noisy(), experiments=80),
        estimator(ridge, name=Noisy(rarely=2.0), experiments=80),
    ),
}


@pytest.mark.parametrize("edit", EDITS)
def test_after_an_edit_the_rows_are_those_of_the_new_code(run, edit):
    old, new = EDITS[edit]
    before, fresh = untimed(run(**old)), untimed(run(**new, output=None))
    assert untimed(run(**new)) == untimed(studies.load(run.path)) == fresh != before
    text = run.path.read_text()
    assert untimed(run(**new)) == fresh
    assert run.path.read_text() == text


def test_replaced_rows_stay_in_the_file_and_other_rows_are_untouched(run, caplog):
    before = run(**estimator(ridge, kernels=["DI"]))
    run(**estimator(partial(ridge, penalty=9), experiments=2))
    after = studies.load(run.path)
    assert after.rows[:4] == [row for row in before.rows if row["kernel"] == "DI"]
    assert len(after.values("fit", "x")) == 2  # the old code's later experiments are gone too
    replaced = map(json.loads, re.findall(r"# replaced: (.*)", run.path.read_text()))
    assert [float(row["fit"]) for row in replaced] == before.values("fit", "x").tolist()
    assert "'x' are outdated" in caplog.text


def test_a_failed_row_is_tried_again_and_the_others_are_kept(run, tmp_path):
    def fragile(u, y, length):
        return ridge(u, y, length) if u[0] == FIRST or (tmp_path / "licence").exists() else 1 / 0

    before = run(**estimator(fragile))
    (tmp_path / "licence").touch()
    after = run(**estimator(fragile))
    assert (len(before.failures), after.failures, after.rows[0]) == (3, [], before.rows[0])
    assert studies.load(run.path).rows == after.rows


def test_results_are_not_replaced_by_failures(run, tmp_path):
    (tmp_path / "licence").touch()
    options = estimator(lambda u, y, n: (tmp_path / "licence").stat() and ridge(u, y, n))
    run(**options)
    text, _ = run.path.read_text(), (tmp_path / "licence").unlink()
    with pytest.raises(ValueError, match="'x' fails with FileNotFoundError"):
        run(**options)
    assert run.path.read_text() == text


def test_an_interrupted_run_that_adds_a_metric_loses_no_row(run):
    def impatient(g, estimate):
        if abs(g[0] - third) < 1e-12:
            raise KeyboardInterrupt
        return 1

    third, before = studies.SMOOTH.draw(studies.generator(0, 2), 12).g[0], run(kernels=["DI"])
    with pytest.raises(KeyboardInterrupt):
        run(kernels=["DI"], metrics={"m": impatient})
    after = studies.load(run.path)
    assert_allclose(after.values("fit", "DI"), before.values("fit", "DI"))
    assert_allclose(after.values("m", "DI"), [1, 1, np.nan, np.nan])


def test_a_metric_does_not_take_over_another_column(run):
    run(kernels=["OC"], experiments=1)
    with pytest.raises(ValueError, match="has a column 'omega'"):
        run(kernels=["DI"], metrics={"omega": mse})


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        (Noisy(), Noisy(at_nine=1.01), "other data at length 9"),
        (studies.Design(snr=3), studies.Design(snr=4), "design is"),
        (Noisy(), studies.SLOW, "design is"),
        ("smooth", studies.Design(response_length=99), "design is"),
        (studies.BANK["fast-quiet"], studies.BANK["fast-noisy"], "other data at length 12"),
    ],
)
def test_other_data_are_refused(run, first, second, message):
    run(first, kernels=["DI"], lengths=[12, 9])
    text = run.path.read_text()
    with pytest.raises(ValueError, match=message):
        run(second, kernels=["DI"], lengths=[12, 9])
    assert run.path.read_text() == text


def released(run, name):
    """Copy a file that a release wrote, and return its rows and the options that resume it."""
    before = studies.load(shutil.copy(Path(__file__).with_name(name), run.path))
    options = {key: before.settings[key] for key in ("seed", "kernels", "lengths", "noise")}
    return before, options | {"name": before.settings["study"]}


@pytest.mark.parametrize("format_1", [True, False])
def test_other_random_numbers_from_numpy_are_refused(run, monkeypatch, format_1):
    options = released(run, "begun-by-0.3.0.csv")[1] if format_1 else {"kernels": ["DI"]}
    if not format_1:
        run(**options)
    monkeypatch.setattr(plan, "generator", lambda seed, e: studies.generator(seed + 1, e))
    with pytest.raises(ValueError, match="numpy"):
        run(**options)


@pytest.mark.parametrize("release", ["format-1.csv", "begun-by-0.3.0.csv"])
def test_a_study_in_format_1_can_be_finished_in_format_2(run, release):
    before, options = released(run, release)
    count = 2 + max(row["experiment"] for row in before.rows)
    run(experiments=count, **options)
    after = studies.load(run.path)
    assert run.path.read_text().startswith("# format: 2\n")
    assert before.settings.items() <= after.settings.items()
    assert after.rows[: len(before.rows)] == before.rows
    assert after.environments[:-1] == before.environments
    assert (after.rows[-1]["experiment"], after.failures) == (count - 1, [])


@pytest.mark.parametrize(("penalty", "kept"), [(1.0, True), (1.01, False)])
def test_format_1_has_no_fingerprints_but_an_edit_shows_all_the_same(run, penalty, kept):
    before, options = released(run, "own-by-0.4.0.csv")
    options |= estimator(partial(ridge, penalty=penalty), name=Noisy(), kernels=["DI"])
    resumed = run(**options)
    assert (resumed.rows[: len(before.rows)] == before.rows) == kept
    assert_allclose(resumed.values("fit", "x"), run(**options, output=None).values("fit", "x"))
