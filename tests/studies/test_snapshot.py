"""Each call runs the code that the caller has, from the same state, with any number of jobs."""

import importlib
import os
import random
import subprocess
import sys
import threading
from dataclasses import dataclass
from enum import Enum
from functools import cache

import numpy as np
import pytest

from kernelcore import studies
from kernelcore.studies.snapshot import Snapshot

SHARED = np.random.default_rng(0)


def first_lags(estimator, jobs=1, **options):
    metrics = {"first": lambda g, estimate: estimate.g[0]}
    options = {"kernels": [], "experiments": 6, "lengths": [3], "metrics": metrics} | options
    results = studies.run("smooth", estimators={"x": estimator}, jobs=jobs, **options)
    assert not results.failures
    return results.values("first", "x").tolist()


class Kind(Enum):
    ONE = 1


@dataclass
class Counter:
    calls: int = 0
    kind: Kind = Kind.ONE

    def __call__(self, u, y, length):
        self.calls += 1
        return np.full(length, self.calls + (self.kind is not Kind.ONE))


class UsesAGlobal:
    def __call__(self, u, y, length):
        return SHARED.random(length)


def closure(generator):
    return lambda u, y, length: np.full(length, generator.random())


RANDOM = {
    "Generator": closure(np.random.default_rng(0)),
    "RandomState": closure(np.random.RandomState(0)),
    "Random": closure(random.Random(0)),
    "a default argument": lambda u, y, n, rng=SHARED: rng.random(n),
    "a method's global": UsesAGlobal(),
    "numpy's own": closure(np.random),
    "Python's own": closure(random),
}


@pytest.mark.parametrize("source", RANDOM)
def test_random_numbers_differ_between_experiments_and_seeds_but_not_with_jobs(source):
    state, alone = random.getstate(), first_lags(RANDOM[source])
    assert random.getstate() == state
    assert first_lags(RANDOM[source], jobs=2) == alone
    assert len({*alone, *first_lags(RANDOM[source], seed=1)}) == 12


def test_the_users_own_seed_matters():
    assert first_lags(closure(np.random.default_rng(1))) != first_lags(RANDOM["Generator"])


def test_state_does_not_carry_over_and_the_callers_class_is_left_alone():
    counter, method = Counter(), Counter.__call__
    assert first_lags(counter) == first_lags(counter, jobs=2) == [1] * 6
    assert (counter.calls, Counter.__call__) == (0, method)


def test_what_cannot_be_copied_still_runs_in_one_job():
    lock = threading.Lock()
    assert first_lags(lambda u, y, n: np.full(n, 2 + lock.locked())) == [2] * 6


def test_workers_run_the_code_that_the_caller_has(tmp_path, monkeypatch):
    def write(name, text, version):
        (tmp_path / f"{name}.py").write_text(text + "#" * version)
        os.utime(tmp_path / f"{name}.py", (4e9 + version,) * 2)

    text = "SHIFT = 0\ndef f(u, y, n):\n    import late\n    return [{} + SHIFT + late.X] * n\n"
    monkeypatch.syspath_prepend(tmp_path)
    write("late", "X = 0", 0)
    write("edited", text.format(1), 0)
    late, module = map(importlib.import_module, ["late", "edited"])
    try:
        write("edited", text.format(2), 1)
        assert first_lags(module.f, jobs=2) == [1] * 6  # it has not been reloaded yet
        importlib.reload(module).SHIFT = 10
        assert first_lags(lambda *data: module.f(*data), jobs=2) == [12] * 6
        write("late", "X = 100", 2)
        importlib.reload(late)
        assert first_lags(module.f, jobs=2) == [112] * 6
    finally:
        del sys.modules["late"], sys.modules["edited"]


@cache
def is_one(kind, depth=1):
    return is_one(kind, depth - 1) if depth else kind is Kind.ONE


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_cached_helper_is_copied_with_its_caller(jobs):
    assert first_lags(lambda u, y, n: np.full(n, 2 + is_one(Kind.ONE)), jobs) == [3] * 6


def test_seeding_inside_a_call_works_as_it_does_outside():
    own, rand, uniform = np.random.RandomState(0), np.random.rand, random.random

    def seeded(u, y, n):
        own.seed(1), np.random.seed(2), random.seed(3)  # noqa: NPY002
        return np.full(n, own.rand() + rand() + uniform())

    assert first_lags(seeded) == [seeded(None, None, 1)[0]] * 6


def test_a_module_imported_during_a_call_knows_the_class_and_is_in_the_fingerprint(
    tmp_path, monkeypatch
):
    (tmp_path / "modes.py").write_text(
        "class Mode: ...\n"
        "def f(u, y, n):\n    import judge\n    return [2 + judge.knows(Mode())] * n\n"
    )
    judge = tmp_path / "judge.py"
    judge.write_text("import modes\nknows = lambda x: isinstance(x, modes.Mode)\n")
    monkeypatch.syspath_prepend(tmp_path)
    f = importlib.import_module("modes").f
    before = Snapshot("x", f).fingerprint
    assert first_lags(f) == [3] * 6
    assert Snapshot("x", f).fingerprint == before
    judge.write_text("knows = bool\n")
    assert Snapshot("x", f).fingerprint != before
    del sys.modules["modes"], sys.modules["judge"]


CODE = """
import functools, numpy as np
N, RULE, WEIGHTS = 1, "aic", {("x", 5.0), ("y", 6.0), ("z", 7.0)}
@functools.cache
def helper(x):
    return x + N
f = lambda x, norm=np.max: (helper(x) in {'a', 'b'}, RULE, WEIGHTS, np.polynomial)
"""


def fingerprint(text, file="/a.py"):
    space = {"__name__": "__main__", "__file__": file}
    exec(compile(text, file, "exec"), space)
    return Snapshot("x", space["f"]).fingerprint


def test_a_fingerprint_follows_code_and_values_but_not_comments_or_files():
    assert fingerprint(CODE) == fingerprint(f"# a remark\n\n{CODE}", "/b.py")
    edits = [("", ""), ("1", "2"), ("+", "-"), ("'b'", "'c'"), ("aic", "bic"), ("max", "min")]
    edits += [("5.0", "4.0")]
    assert len({fingerprint(CODE.replace(*edit)) for edit in edits}) == len(edits)


def test_a_fingerprint_is_the_same_in_another_process_and_after_a_lazy_import():
    script = CODE + (
        "from kernelcore import paper\n"
        "from kernelcore.studies.snapshot import Snapshot\n"
        "for _ in 0, 1:\n"
        "    print(Snapshot('x', paper.Family('x', f, {})).fingerprint)\n"
        "    f(0)\n"
    )
    run = [sys.executable, "-c", script]
    found = [subprocess.check_output(run, env=os.environ | {"PYTHONHASHSEED": s}) for s in "13"]
    assert len({*found[0].split(), *found[1].split()}) == 1
