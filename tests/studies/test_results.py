"""Comparisons, plots and tables of results, and the book's condensed records."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

from kernelcore import studies

RECORDS = sorted((Path(__file__).parents[2] / "book" / "results").glob("*.csv"))
CONDENSED = Path(__file__).with_name("condensed-1.csv")


def results_of(**fits):
    rows = [
        {"experiment": e, "length": 5, "algorithm": "default", "kernel": name, "seconds": 1.0}
        | ({"status": "failed", "fit": None} if fit is None else {"status": "ok", "fit": fit})
        for name, values in fits.items()
        for e, fit in enumerate(values)
    ]
    return studies.Results({}, [], rows)


def test_the_interval_is_that_of_scipys_paired_bootstrap():
    shared, a, b = np.random.default_rng(0).standard_normal((3, 400))
    first, second = 10 * shared + a + 1, 10 * shared + b
    found = results_of(a=first, b=second).paired("a", "b")
    expected = stats.bootstrap(
        (first, second),
        lambda x, y, axis: np.median(x, axis) - np.median(y, axis),
        paired=True,
        method="percentile",
        random_state=np.random.default_rng(1),
    ).confidence_interval
    assert found.median == np.median(first) - np.median(second)
    # Each end has a Monte Carlo error of about 1.5% of the width.
    assert (found.low, found.high) == pytest.approx(expected, abs=0.07 * np.ptp(expected))
    assert found.wins == pytest.approx(np.mean(first > second), abs=0.01)


def test_pairing_cancels_what_the_experiments_share():
    fits = np.random.default_rng(0).uniform(0, 100, 50)
    found = results_of(a=fits + 1, b=fits[:40]).paired("a", "b")
    assert found == pytest.approx((1, 1, 1, 1, 40))


def test_a_failed_fit_counts_as_the_worst():
    fits = np.linspace(50, 90, 41).tolist()
    results = results_of(a=[*fits[:-2], None, None], b=fits, c=[None] * 41)
    assert results.paired("a", "b").median == -2
    assert r"a & 41 & 2 & $68.0$ & -- \\" in results.to_latex()
    labels = results.boxplot(ax=Figure().subplots()).get_xticklabels()
    assert [label.get_text() for label in labels] == ["a\n(2 failed)", "b", "c\n(41 failed)"]
    with pytest.raises(ValueError, match=r"results\.failures"):
        results.paired("c", "b")


def test_the_boxes_are_the_quartiles_of_the_chosen_rows():
    results = results_of(a=np.arange(9.0), b=np.arange(9.0) ** 2)
    ax = results.boxplot(["b"], ax=Figure().subplots(), experiment=range(5))
    (box,) = ax.patches
    assert set(box.get_path().vertices[:, 1]) == {1, 9}


def test_the_table_escapes_names_and_compares_with_a_reference():
    table = results_of(**{"a_b & 5%": [1.0, 2, 6], "[x]^2": [3.0, 4, 8]}).to_latex(
        reference="[x]^2"
    )
    assert table.splitlines()[2:6] == [
        r"Estimator & Experiments & Failed & Median fit (\%) & Mean fit (\%) & "
        r"Difference from {[}x]\textasciicircum{}2 & 95\% interval \\",
        r"\hline",
        r"a\_b \& 5\% & 3 & 0 & $2.0$ & $3.0$ & $-2.0$ & $-2.0$ to $-2.0$ \\",
        r"{[}x]\textasciicircum{}2 & 3 & 0 & $4.0$ & $5.0$ &  &  \\",
    ]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda results: results.paired("a", "B"), "kernel must be one of 'a', 'b'"),
        (lambda results: results.paired("a", "b"), "under two experiments"),
        (lambda results: results.paired("a", "a", level=95), "0 < level < 1"),
        (lambda results: results.to_latex(length=6), "must pick one row per experiment"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call(results_of(a=[1.0, 2.0], b=[1.0]))


@pytest.mark.parametrize("path", [*RECORDS, CONDENSED], ids=lambda path: path.stem)
def test_every_study_of_the_book_loads_whole(path):
    results, table = studies.load(path), pd.read_csv(path, comment="#")
    assert results.environments[0]["numpy"]
    if "seed" not in table:
        assert len(results.rows) == len(table)
        return
    assert results.names == [name for name in table.columns[3:] if name != "gamma"]
    assert len(results.rows) == len(table) * len(results.names)
    table = table[table.length == table.length[0]]
    where = {"length": int(table.length[0])}
    if "GC" in results.names:
        assert results.values("gamma", "GC", **where).tolist() == table.gamma.tolist()
    assert results.values("fit", results.names[0], **where).tolist() == table.iloc[:, 3].tolist()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text[:-3], "cut short"),
        (lambda text: text.replace("seed,experiment", "experiment,seed"), "columns have changed"),
        (lambda text: text.replace('"environment"', '"condensed": 2, "environment"'), "upgrade"),
        (lambda text: text + "1,2\n", "cannot be read"),
    ],
)
def test_a_damaged_condensed_record_is_refused(tmp_path, spoil, message):
    (tmp_path / "a.csv").write_text(spoil(CONDENSED.read_text()))
    with pytest.raises(ValueError, match=message):
        studies.load(tmp_path / "a.csv")


def test_a_run_leaves_a_condensed_record_alone(tmp_path):
    path = Path(shutil.copy(CONDENSED, tmp_path))
    with pytest.raises(ValueError, match="read-only"):
        studies.run("smooth", output=path)
    assert path.read_bytes() == CONDENSED.read_bytes()


def test_the_summary_has_the_figures_of_the_table():
    results = results_of(a=[70.0, 80, 90, None, None], b=[1.0, 2, 6])
    assert [line.split()[2:7] for line in str(results).splitlines()[1:3]] == [
        ["a", "5", "2", "70.0", "--"],
        ["b", "3", "0", "2.0", "3.0"],
    ]
    assert r"a & 5 & 2 & $70.0$ & -- \\" in results.to_latex()


def test_any_column_can_be_compared_drawn_and_tabulated():
    results = results_of(a=[1.0] * 5, b=[1.0] * 5, c=[1.0] * 5)
    for row in results.rows:
        row["m_$"] = {"a": 1e-5, "b": 3e-5}.get(row["kernel"])
    assert results.paired("a", "b", column="m_$") == pytest.approx((-2e-5, -2e-5, -2e-5, 0, 5))
    table = results.to_latex(column="m_$", reference="b").splitlines()
    assert r"Median m\_\$" in table[2]
    assert table[4].startswith(
        r"a & 5 & 0 & $1.00 \times 10^{-5}$ & $1.00 \times 10^{-5}$ & $-2.00 "
    )
    ax = results.boxplot(column="m_$", ax=Figure().subplots())
    ax.figure.draw_without_rendering()
    assert ([x.get_text() for x in ax.get_xticklabels()], ax.get_ylabel()) == (["a", "b"], "m_$")


def test_a_failure_in_a_metric_needs_to_know_which_end_is_the_worst():
    results = results_of(a=[None, *range(1, 41)], b=list(range(41)))
    for row in results.rows:
        row["m"] = row["fit"]
    with pytest.raises(ValueError, match="worst='high'"):
        results.paired("a", "b", column="m")
    assert [results.paired("a", "b", column="m", worst=w).median for w in ("low", "high")] == [0, 1]
    assert r"a & 41 & 1 & -- & -- \\" in results.to_latex(column="m")
    assert r"a & 41 & 1 & $21.0$ & -- \\" in results.to_latex(column="m", worst="high")


def test_the_timing_study_has_a_box_and_a_row_for_each_algorithm_and_length():
    results = studies.load(RECORDS[0].with_name("timing.csv"))
    where = {"kernel": "TC2", "length": 1000}
    slow, fast = (results.values("seconds", algorithm=a, **where) for a in ("paper", "default"))
    sides = {"algorithm": "paper"}, {"algorithm": "default"}
    lead = results.paired(*sides, column="seconds", **where)
    assert lead.median == np.median(slow) - np.median(fast)
    assert len(results.boxplot(column="seconds", ax=Figure().subplots()).patches) == 18
    lead = results.paired("TC2", "SS", column="seconds", algorithm="paper", length=1000)
    row = rf"TC2, paper, T = 1000 & 50 & 0 & ${np.median(slow):#.3g}$ & ${slow.mean():#.3g}$"
    assert f"{row} & ${lead.median:+#.3g}$" in results.to_latex(column="seconds", reference="SS")
