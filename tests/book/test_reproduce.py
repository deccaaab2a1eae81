"""The command that reproduces the simulations, and the chapters that run their studies."""

import shutil
from dataclasses import replace

import matplotlib.pyplot as plt
import nbformat
import pandas as pd
import pytest
from support import claims, evidence, ledger, records

from tools import reproduce

STATISTICAL = {r["key"]: r for r in ledger.recorded() if r["evidence"] == "statistical"}


def code_cells(name):
    cells = nbformat.read(ledger.BOOK / f"{name}.ipynb", 4).cells
    return [cell for cell in cells if cell.cell_type == "code"]


def test_only_the_timing_chapter_has_outputs_that_nbval_cannot_repeat():
    timed = [
        path.stem
        for path in ledger.notebooks()
        for cell in code_cells(path.stem)
        if "timed" in cell.metadata.get("tags", [])
    ]
    assert timed == ["timing"]


@pytest.mark.parametrize(
    ("name", "edits"),
    [
        ("monte-carlo", {"samples=500, snr=2.0": "samples=200, snr=10", "= 200\n": "= 5\n"}),
        ("narrow-band", {"= 200\n": "= 3\n", "jobs=-1": "kernels=['TC', 'OC']"}),
        ("timing", {"= 10\n": "= 2\n", "[250, 500]": "[60]", "samples=5000": "samples=400"}),
    ],
)
def test_a_reader_can_edit_the_first_cell(name, edits, monkeypatch):
    """Every cell still runs, a figure of the run changes, and the verdicts in the ledger do not."""
    shown = []
    for module in ("support.figures", "support.claims", "support.typeset"):
        monkeypatch.setattr(f"{module}.display", lambda data, **more: shown.append((data, more)))
    plt.switch_backend("agg")
    _, first, *others = code_cells(name)
    assert first.metadata.tags == ["live"]
    assert len(reproduce.SEED_LINE.findall(first.source)) == 1
    namespace, source = {}, first.source
    for old, new in edits.items():
        assert source.count(old) == 1
        source = source.replace(old, new)
    for cell in [source, *(cell.source for cell in others)]:
        exec(cell, namespace)
    stored = [output for cell in others for output in cell.outputs]
    before = {output.data["text/plain"] for output in stored if "pdf" in output.get("metadata", {})}
    details = [(data, more.get("metadata", {})) for data, more in shown]
    assert {data["text/plain"] for data, more in details if "pdf" in more} - before
    found = [more["claim"] for _, more in details if "claim" in more]
    assert found
    assert all(row["verdict"] == STATISTICAL[row["key"]]["verdict"] for row in found)


@pytest.fixture
def small_chapters(tmp_path, monkeypatch):
    """A copy of the book whose first cells run three experiments, and require the seed 35."""
    for path in ledger.notebooks():
        text = path.read_text(encoding="utf-8")
        for size in ("200", "10"):
            small = '"experiments = 3; assert seed == 35\\n"'
            text = text.replace(f'"experiments = {size}\\n"', small)
        (tmp_path / path.name).write_text(text, encoding="utf-8")
    monkeypatch.setattr(reproduce, "CHAPTERS", tmp_path)


def test_it_judges_the_recomputed_results_and_fails_on_a_reversal(
    tmp_path, monkeypatch, capsys, small_chapters
):
    def copied(names, root, work, folder):
        """The book's results under other seeds, with DI and TC2 swapped on the smooth systems."""
        for name in names:
            fits = evidence.recorded(name).assign(seed=lambda t: t.seed + records.seeds(root)[0])
            swap = {"DI": "TC2", "TC2": "DI"} if name == "smooth" else {}
            records.write(name, [fits.rename(columns=swap)], folder)

    def timed(seed, work, folder):
        shutil.copy(evidence.FOLDER / "timing.csv", folder)

    monkeypatch.setattr(reproduce, "make_records", copied)
    monkeypatch.setattr(reproduce, "make_timing", timed)
    benchmark = evidence.FOLDER / "benchmark.json"
    monkeypatch.setattr(reproduce.store, "record", lambda _, to: shutil.copy(benchmark, to))
    assert reproduce.main(["--seed", "7", "--timing", "--output", str(tmp_path)]) == 1
    printed = capsys.readouterr().out
    assert "the seeds 35 to 39" in printed
    assert f" of {len(STATISTICAL)} verdicts are the book's" in printed
    (line,) = [line for line in printed.splitlines() if "smooth systems, DI is the" in line]
    assert line.split()[-2:] == [claims.REPRODUCED, claims.CONTRADICTED]
    for number in (3, 4, 5, 10):
        assert (tmp_path / f"seed-7/figure-{number}.pdf").read_bytes().startswith(b"%PDF")


def test_the_quick_form_judges_the_chapters_own_run(tmp_path, monkeypatch, capsys, small_chapters):
    monkeypatch.setattr(reproduce, "QUICK", ["narrow-band"])
    reproduce.main(["--seed", "7", "--quick", "--output", str(tmp_path)])
    assert " of 2 verdicts are the book's" in capsys.readouterr().out
    written = {path.name for path in (tmp_path / "seed-7-quick").iterdir()}
    assert written == {"figure-10.pdf", "figure-10.png"}


@pytest.mark.parametrize(
    ("key", "verdict", "status"),
    [
        ("smooth-best", claims.CONTRADICTED, 1),
        ("smooth-best", claims.UNDECIDED, 0),
        ("narrow-best", claims.CONTRADICTED, 0),  # the book calls it a tie
        ("oc-helps", "our guess was wrong", 1),
    ],
)
def test_the_exit_status(key, verdict, status):
    assert reproduce.report({key: verdict}) == status


def test_records_resume_and_use_only_their_own_seeds(tmp_path, monkeypatch):
    log = tmp_path / "calls"

    def estimator(u, y, length):
        with log.open("a") as file:
            print(u[0], file=file)
        if len(log.read_text().split()) == 4:
            raise KeyboardInterrupt
        return y[:length]

    small = replace(records.RECORDS["smooth"], experiments=2, kernels=["TC"], options={"jobs": 1})
    monkeypatch.setitem(records.RECORDS, "smooth", replace(small, estimators={"mine": estimator}))
    with pytest.raises(KeyboardInterrupt):
        reproduce.make_records(["smooth"], 2, tmp_path / "work", tmp_path)
    reproduce.make_records(["smooth"], 2, tmp_path / "work", tmp_path)
    # One call was interrupted, and the two seeds that had begun each check one stored row.
    calls = log.read_text().split()
    assert (len(calls), len(set(calls))) == (10 + 1 + 2, 10)
    stored = pd.read_csv(tmp_path / "fits-smooth.csv", comment="#")
    assert list(stored.seed.unique()) == [10, 11, 12, 13, 14]
