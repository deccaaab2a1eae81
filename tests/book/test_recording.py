"""The command that remakes the records."""

import json
import subprocess

import pytest

from tools import record_all

RESULTS = record_all.ROOT / "book" / "results"


def test_it_knows_every_record():
    stored = {path.stem for path in RESULTS.glob("*.csv")}
    stored |= set(json.loads((RESULTS / "benchmark.json").read_bytes()))
    assert stored == set(record_all.NAMES)


def test_every_record_names_a_clean_commit():
    stamps = {name: record_all.made_in(name) for name in record_all.NAMES}
    assert [name for name, at in stamps.items() if not (at.get("commit") and at["clean"])] == []


def test_it_resumes_after_a_failure_and_times_last(tmp_path, monkeypatch):
    names, started, broken = ["small", "fits-smooth", "bands", "profile"], [], {"small"}

    def run(command, **options):
        started.append(next(n for n in names if n.removeprefix("fits-") in command))
        if started[-1] in broken:
            raise subprocess.CalledProcessError(1, command)

    monkeypatch.setattr(subprocess, "run", run)
    monkeypatch.setattr(record_all, "work_folder", lambda name: tmp_path)
    with pytest.raises(subprocess.CalledProcessError):
        record_all.make_all(names)
    broken.clear()
    record_all.make_all(names)
    assert started == ["fits-smooth", "bands", "small", "small", "profile"]
    assert {"small", "profile"} <= set(record_all.TIMED)
    assert "bands" in set(record_all.PARTS) - set(record_all.TIMED)


def test_it_reports_changed_lost_and_new_verdicts():
    before = {"same": "holds", "changed": "reproduced", "lost": "holds"}
    after = {"same": "holds", "changed": "a tie", "new": "supported"}
    assert record_all.moved(before, after) == [
        "changed  reproduced -> a tie",
        "lost  holds -> none",
        "new  none -> supported",
    ]


def test_it_refuses_code_that_no_commit_holds(monkeypatch, capsys):
    monkeypatch.setattr(record_all, "stamp", lambda: {"commit": "0" * 40, "clean": False})
    monkeypatch.setattr("sys.argv", ["record_all"])
    with pytest.raises(SystemExit):
        record_all.main()
    assert "commit your Python files first" in capsys.readouterr().err


def test_a_change_outdates_only_the_records_that_depend_on_it(tmp_path, monkeypatch):
    git = ["git", "-C", tmp_path, "-c", "user.name=test", "-c", "user.email=test@example.org"]

    def commit(name):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("")
        for command in (["init", "-q"], ["add", name], ["commit", "-qm", name, "--no-gpg-sign"]):
            subprocess.run([*git, *command], check=True)
        return subprocess.check_output([*git, "rev-parse", "HEAD"], text=True).strip()

    def outdated():
        return {name for name in record_all.NAMES if record_all.outdated(name)}

    made = {"commit": commit("kernelcore/paper/first.py"), "clean": True}
    monkeypatch.setattr(record_all, "ROOT", tmp_path)
    monkeypatch.setattr(record_all, "made_in", lambda name: made)
    folder = record_all.work_folder("fits-smooth")
    commit("book/page.md")
    assert outdated() == set()
    commit("benchmarks/agreement.py")
    assert outdated() == {"agreement"}
    commit("benchmarks/brute_force.py")  # no part is defined here, but two modules import it
    searches = {"optimum", "slow-inputs", "oscillating-optimum", "oscillating-time"}
    assert outdated() == {"agreement", *searches}
    commit("kernelcore/measured/search.py")
    assert outdated() == {*record_all.PARTS, "fits-timing", "timing"}
    assert record_all.work_folder("fits-smooth") == folder
    commit("kernelcore/kernels/new.py")
    assert outdated() == set(record_all.NAMES)
    assert record_all.work_folder("fits-smooth") != folder
