"""The stored results, the rule that tells when one is outdated, and the command that remakes it."""

import json
from dataclasses import replace

import numpy as np
import pytest
from support import evidence, records

from kernelcore import studies
from tools import record_all

BENCHMARK = json.loads((evidence.FOLDER / "benchmark.json").read_bytes())


def test_it_knows_every_result():
    stored = {path.stem for path in evidence.FOLDER.glob("*.csv")} | set(BENCHMARK)
    assert stored == {*record_all.UNTIMED, *record_all.TIMINGS}


def test_a_timing_names_a_clean_commit_and_any_other_part_has_a_sample():
    stamps = [BENCHMARK[name]["environment"] for name in record_all.TIMED]
    assert all(at["commit"] and at["clean"] for at in [*stamps, *evidence.timing().environments])
    for name in record_all.SAMPLED:
        assert len(BENCHMARK[name]["sample"]) == len(BENCHMARK[name]["rows"])


# The chapters on the three studies compare 200 experiments of their main records.
@pytest.mark.parametrize("name", [name for name in records.RECORDS if name not in records.STUDIES])
def test_a_small_sample_agrees(name):
    sample = 1 if name == "timing" else 2
    assert records.disagreements(name, evidence.recorded(name), sample) == []


def altered(change):
    stored = evidence.recorded("smooth")
    sample = stored.query("experiment < @records.SAMPLE").copy()
    sample["TC2"] = change(sample["TC2"].to_numpy(), np.arange(len(sample)))
    return records.differences("smooth", sample, stored)


@pytest.mark.parametrize(
    "change",
    [
        lambda fits, i: fits + 0.02,  # within the tolerance of any one fit
        lambda fits, i: fits - 1.0 * (i % 100 == 0),
        lambda fits, i: np.where(i < 2, np.nan, fits),
    ],
    ids=["a small shift of all", "one in a hundred", "failures"],
)
def test_a_change_that_could_move_a_verdict_is_named(change):
    (sentence,) = altered(change)
    assert sentence.startswith("smooth, TC2: ")
    assert "of seed" in sentence and "the stored fit is" in sentence


@pytest.mark.parametrize(
    "change",
    [lambda fits, i: fits + 0.02 * (-1) ** i, lambda fits, i: fits - 1.0 * (i == 7)],
    ids=["the search's accuracy", "one of two equal minima"],
)
def test_rounding_outdates_nothing(change):
    assert altered(change) == []


def test_a_record_of_another_size_or_without_a_kernel_is_outdated():
    stored = evidence.recorded("smooth")
    for wrong in (stored.drop(columns="SS"), stored.query("experiment < 9")):
        assert "should hold 5 x" in records.disagreements("smooth", wrong)[0]


def test_a_run_is_compared_only_if_it_has_the_stored_design(monkeypatch):
    options = {"experiments": 3, "kernels": ["TC"]}
    same, other = (studies.run(replace(studies.SMOOTH, snr=snr), **options) for snr in (2.0, 10.0))
    for run in (same, other, studies.run("smooth", seed=99, **options)):
        evidence.require_stored("smooth", run)
    same.rows[1]["fit"] -= 1
    with pytest.raises(AssertionError, match=r"smooth, TC: 1 of 3 fits.*\nRun `make records`"):
        evidence.require_stored("smooth", same)


def test_a_benchmark_is_outdated_by_its_sample(tmp_path, monkeypatch):
    store, path, share = record_all.store, tmp_path / "b.json", [0.95]

    def part(experiments=100):
        yield {"kind": "a", "experiments": experiments, "share": share[0]}

    monkeypatch.setitem(store.SAMPLED, "mine", (part, 5))
    monkeypatch.setitem(store.PARTS, "mine", part)
    store.record("mine", path)
    share[0] = 0.951
    assert store.disagreements("mine", path) == []
    share[0] = 0.9
    assert store.disagreements("mine", path) == [
        "mine, row 1: share is stored as 0.95, and is now 0.9"
    ]


@pytest.fixture
def made(monkeypatch):
    """The results that the command makes, when only fits-smooth disagrees."""
    names = []
    monkeypatch.setattr(record_all, "make", names.append)
    monkeypatch.setattr(record_all, "rerun_notebooks", list)
    monkeypatch.setattr(record_all, "disagreements", lambda n: ["it moved"] * (n == "fits-smooth"))
    monkeypatch.setattr(record_all, "stamp", lambda: {"commit": "0" * 40, "clean": False})
    return names


def test_it_remakes_only_what_disagrees(made, capsys):
    assert record_all.main(["--check"]) == 1
    assert record_all.main(["--check", "bands"]) == 0
    assert made == []
    assert record_all.main([]) == 0
    assert made == ["fits-smooth"]
    assert "it moved\n" in capsys.readouterr().out


def test_only_a_timing_needs_a_commit(made, capsys):
    assert record_all.main(["bands"]) == 0
    with pytest.raises(SystemExit):
        record_all.main(["timing"])
    assert made == ["bands"]
    assert "commit your Python files first" in capsys.readouterr().err


def test_it_reports_changed_lost_and_new_verdicts():
    before = {"same": "holds", "changed": "reproduced", "lost": "holds"}
    after = {"same": "holds", "changed": "a tie", "new": "supported"}
    assert record_all.moved(before, after) == [
        "changed  reproduced -> a tie",
        "lost  holds -> none",
        "new  none -> supported",
    ]
