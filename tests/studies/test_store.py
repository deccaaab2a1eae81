"""A results file that another program has saved again."""

import csv
import errno
import io
import os
import re
from collections import defaultdict
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from kernelcore import studies

SAMPLE = Path(__file__).with_name("format-1.csv")


def spreadsheet(text, delimiter=",", **options):
    """Split at the commas, comments too, and pad every line to the widest."""
    table = list(csv.reader(text.splitlines()))
    if delimiter == ";":
        table = [[re.sub(r"^(\d+)\.(\d+)$", r"\1,\2", cell) for cell in row] for row in table]
    width, saved = max(map(len, table)) + 1, io.StringIO()
    csv.writer(saved, delimiter=delimiter, **options).writerows(
        row + [""] * (width - len(row)) for row in table
    )
    return saved.getvalue()


def comments(text, change):
    return re.sub(r"^#.*$", lambda match: change(match[0]), text, flags=re.MULTILINE)


def rearranged(text, change):
    """In a spreadsheet, where a column takes its share of the comments along."""
    table = list(csv.reader(spreadsheet(text).splitlines()))
    saved = io.StringIO()
    csv.writer(saved).writerows(change(row) for row in table)
    return saved.getvalue()


def through_pandas(text, change=lambda frame: frame, **options):
    frame = pd.read_csv(
        io.StringIO(text), comment="#", dtype=defaultdict(lambda: str, evaluations=float)
    )
    return "".join(re.findall(r"#.*\n", text)) + change(frame).to_csv(**options)


SAVED = {
    "pandas": lambda text: through_pandas(text).encode(),
    "R": lambda text: through_pandas(text, na_rep="NA", quoting=csv.QUOTE_NONNUMERIC).encode(),
    "all floats": lambda text: through_pandas(text, lambda f: f.astype({"length": float})).encode(),
    "reversed": lambda text: through_pandas(text, lambda f: f.iloc[:, ::-1], index=False).encode(),
    "moved in a sheet": lambda text: rearranged(text, lambda r: r[3:5] + r[:3] + r[5:]).encode(),
    "an empty column": lambda text: rearranged(text, lambda r: [*r[:2], "", *r[2:]]).encode(),
    "capitals": lambda text: text.replace("experiment,length", " Experiment ,LENGTH").encode(),
    "spaces": lambda text: re.sub(r"(?m)^[^#].*", lambda m: m[0].replace(",", ", "), text).encode(),
    "a title": lambda text: f"2024 runs, by kernel\n\n{text}".encode(),
    "sep=": lambda text: f"sep=;\n{spreadsheet(text, ';')}".encode(),
    "no final newline": lambda text: text.rstrip().encode(),
    "empty rows": lambda text: (text + ",,,,\n" + "," * 15 + "\n\n").encode(),
    "BOM and CRLF": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "quoted comments": lambda text: comments(
        text, lambda c: '"' + c.replace('"', '""') + '"'
    ).encode(),
    "padded comments": lambda text: comments(text, lambda c: c + "," * 15).encode(),
    "spreadsheet": lambda text: spreadsheet(text).encode(),
    "all quoted": lambda text: spreadsheet(text, quoting=csv.QUOTE_ALL).rstrip().encode(),
    "semicolons": lambda text: spreadsheet(text, ";").encode(),
    "tabs": lambda text: spreadsheet(text, "\t").encode(),
    "sorted": lambda text: "\n".join(sorted(text.splitlines(), reverse=True)).encode(),
}


def contents(results):
    return results.settings, results.environments, sorted(results.rows, key=str)


@pytest.mark.parametrize("sample", [SAMPLE, SAMPLE.with_name("format-2.csv")], ids=["1", "2"])
@pytest.mark.parametrize("how", SAVED)
def test_it_loads_whole(tmp_path, how, sample):
    (tmp_path / "a.csv").write_bytes(SAVED[how](sample.read_text()))
    assert contents(studies.load(tmp_path / "a.csv")) == contents(studies.load(sample))


def test_another_encoding_is_named(tmp_path):
    (tmp_path / "a.csv").write_text(SAMPLE.read_text(), encoding="utf-16")
    with pytest.raises(ValueError, match=r"UTF-16.*CSV UTF-8"):
        studies.load(tmp_path / "a.csv")


@pytest.mark.parametrize("last", range(16))
def test_a_last_row_without_a_newline_loads_whichever_column_ends_it(tmp_path, last):
    order = [*range(last), *range(last + 1, 16), last]
    text = through_pandas(SAMPLE.read_text(), lambda frame: frame.iloc[:, order], index=False)
    (tmp_path / "a.csv").write_text(text.rstrip("\n"))
    assert contents(studies.load(tmp_path / "a.csv")) == contents(studies.load(SAMPLE))


@pytest.mark.parametrize("how", SAVED)
def test_a_run_resumes_on_it_and_loses_nothing(tmp_path, how):
    path, options = tmp_path / "a.csv", {"kernels": ["DI"], "output": tmp_path / "a.csv"}
    studies.run("smooth", experiments=2, **options)
    before = studies.load(path).rows
    path.write_bytes(SAVED[how](path.read_text()))
    studies.run("smooth", experiments=3, **options)
    after = studies.load(path).rows
    assert len(after) == 3
    assert all(row in after for row in before)


@pytest.mark.parametrize(
    "failed", ["", "9,50,default,DI,failed,,,,,,,,,,,\"ValueError('a (b), c')\"\n"]
)
def test_a_torn_line_is_never_a_result(tmp_path, failed):
    path, text = tmp_path / "a.csv", SAMPLE.read_text() + failed
    path.write_text(text)
    whole = studies.load(path).rows
    for cut in range(text.rstrip().rindex("\n"), len(text) - 1):
        path.write_text(text[:cut])
        assert studies.load(path).rows == whole[:-1]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: spreadsheet(text + "1,1000,paper,TC2,ok,95.4"), "no seconds"),
        (lambda text: text.replace("fit,nll", "fit,fit"), r"exactly one each of \['fit', 'nll'"),
        (lambda text: text.replace("0,200,paper,GC", "0,1.000,paper,GC"), "line 6 .*its length"),
        (lambda text: text.replace("0.0746,\n", '0.0746,,"see\n', 1), "line 5 .* is damaged"),
        (lambda text: text.replace(",ok,", ",OK,"), "its status must be one of"),
        (lambda text: text.replace('"seed"', "seed"), "line 2 .* is damaged"),
        (lambda text: spreadsheet(text, ";").replace("95,4", "9.5,4"), "line 5 .* is damaged"),
    ],
)
def test_what_cannot_be_read_is_refused_with_the_cause(tmp_path, spoil, message):
    (tmp_path / "a.csv").write_text(spoil(SAMPLE.read_text()), newline="")
    with pytest.raises(ValueError, match=message):
        studies.load(tmp_path / "a.csv")


@pytest.mark.parametrize("place", [0, 4, 16])
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_resuming_keeps_what_the_user_added(tmp_path, place, encoding):
    path, options = tmp_path / "a.csv", {"kernels": ["DI"], "output": tmp_path / "a.csv"}
    notes = ['#1, "café"', "two\nlines", "007"]
    before = studies.run("smooth", experiments=3, **options)

    def annotated(frame):
        frame.insert(place, "Notes", notes)
        return frame

    text = through_pandas(path.read_text(), annotated, index=False)
    path.write_bytes(f"My runs\n{text}# ask again".encode(encoding))
    for count in 4, 5:
        after = studies.run("smooth", experiments=count, **options)
        assert studies.load(path).values("fit", "DI").tolist() == after.values("fit", "DI").tolist()
    assert after.values("fit", "DI")[:3].tolist() == before.values("fit", "DI").tolist()
    kept = path.read_bytes().decode(encoding)
    assert kept.startswith("My runs\n")
    assert "\n# ask again\n" in kept
    rows = [row for row in csv.reader(io.StringIO(kept)) if len(row) == 18 and "#" not in row[0]]
    assert [row[rows[0].index("Notes")] for row in rows] == ["Notes", *notes, "", ""]


@pytest.mark.parametrize("how", ["pandas", "reversed", "moved in a sheet", "semicolons"])
def test_a_cut_in_any_form_gives_no_wrong_row(tmp_path, how):
    path, data = tmp_path / "a.csv", SAVED[how](SAMPLE.read_text())
    whole = studies.load(SAMPLE).rows
    for cut in range(data.rstrip().rindex(b"\n") + 1, len(data)):
        path.write_bytes(data[:cut])
        assert studies.load(path).rows in (whole, whole[:-1])


def test_rows_without_their_comments_load_but_do_not_resume(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text(text := comments(through_pandas(SAMPLE.read_text()), lambda _: ""))
    loaded = studies.load(path)
    assert (loaded.settings, loaded.rows) == ({}, studies.load(SAMPLE).rows)
    assert loaded.values("evaluations", "GC", algorithm="paper") == [44]
    with pytest.raises(ValueError, match="lost its '# settings:' line"):
        studies.run("timing", output=path)
    assert path.read_text() == text


@pytest.mark.skipif(os.name == "nt", reason="it uses POSIX permissions")
def test_rewriting_keeps_the_mode_and_the_neighbours(tmp_path):
    path = tmp_path / "a.csv"
    studies.run("smooth", kernels=["DI"], experiments=1, output=path)
    (tmp_path / "a.csv.new").write_text("the user's own")
    assert path.stat().st_mode == (tmp_path / "a.csv.new").stat().st_mode
    path.chmod(0o600)
    studies.run("smooth", kernels=["TC", "OC"], experiments=1, output=path)
    assert path.stat().st_mode & 0o777 == 0o600
    assert (tmp_path / "a.csv.new").read_text() == "the user's own"
    assert {one.name for one in tmp_path.iterdir()} <= {"a.csv", "a.csv.lock", "a.csv.new"}


def test_a_file_system_without_locks_is_named(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("filelock.FileLock.acquire", refuse)
    with pytest.raises(OSError, match=r"cannot be locked.*local disk"):
        studies.run("smooth", output=tmp_path / "a.csv")


def test_load_reads_whatever_run_writes(tmp_path):
    def odd(u, y, length):
        values = {"scale": 1, "a b#,": np.float32(2), "Fit": np.nan, "=x": 3, "mse": 4, "kind": "a"}
        return SimpleNamespace(g=y[:length], evaluations=2.5, nll=np.inf, hyperparameters=values)

    def wordy(u, y, length):
        raise ValueError('"#\n,\0\ud800' * 40_000)

    estimators = {"x,experiment,kernel": odd, 'a,"': wordy, "nan": odd, "x;experiment;kernel": odd}
    options = {"kernels": [], "estimators": estimators, "output": tmp_path / "a.csv"}
    for count in (1, 2):
        ran = studies.run(
            "smooth", metrics={"mse": lambda g, e: True}, experiments=count, **options
        )
        loaded = studies.load(tmp_path / "a.csv")
        assert sorted(map(repr, loaded.rows)) == sorted(map(repr, ran.rows))
    columns = ["evaluations", "kernel_scale", "a_b_,", "=x", "kernel_mse", "mse"]
    assert [loaded.values(column, "nan")[0] for column in columns] == [2.5, 1, 2, 3, 4, 1]
