"""Remake the records in book/results, rerun the notebooks, and say which verdicts moved.

Repeat the command after an interruption. Progress is kept in _build/records, under the last commit
that changed the code behind the records, so the work of other code is never resumed.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from nbclient.exceptions import CellExecutionError

from benchmarks.parts import PARTS, TIMED
from book.support import ledger
from kernelcore.studies.environment import stamp

from . import record_studies, refresh

ROOT = Path(__file__).resolve().parents[1]
CODE = ["kernelcore", "benchmarks", "tools/record_studies.py"]
FITS = [f"fits-{name}" for name in record_studies.NAMES]
NAMES = [*PARTS, *FITS, "timing"]


def make(name: str, work: Path) -> None:
    """Make one record, unless `work` says that it is made. A study resumes within itself too."""
    done, started = work / f"{name}.done", time.perf_counter()
    if done.exists():
        return
    if name in PARTS:
        command = ["-m", "benchmarks", name]
    elif name in FITS:
        command = ["tools/record_studies.py", name.removeprefix("fits-"), "--work", work]
    else:
        command = ["-m", "kernelcore", "study", name, "--output", work / f"{name}.csv"]
    subprocess.run([sys.executable, *command], cwd=ROOT, check=True, stdout=subprocess.DEVNULL)
    if name == "timing":
        shutil.copy(work / f"{name}.csv", ROOT / "book" / "results")
    done.touch()
    print(f"{name}: {time.perf_counter() - started:.0f} s", flush=True)


def make_all(names: list[str], work: Path) -> None:
    """Only the untimed parts of the benchmark run side by side; a study fills the cores itself."""
    together = [name for name in names if name in PARTS and name not in TIMED]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(partial(make, work=work), together))
    for name in sorted(names, key=lambda name: name not in FITS):
        make(name, work)


def verdicts() -> dict[str, str]:
    """The verdict that the stored outputs give on each claim."""
    return {row["claim"]: row["verdict"] for row in ledger.recorded()}


def moved(before: dict[str, str], after: dict[str, str]) -> list[str]:
    """A line for each claim whose verdict differs."""
    return [
        f"{claim}  {before.get(claim, 'none')} -> {after.get(claim, 'none')}"
        for claim in before | after
        if before.get(claim) != after.get(claim)
    ]


def rerun_notebooks() -> list[str]:
    """Store new outputs, and name the notebooks whose checks fail. Those keep their old ones."""
    failed = []
    for path in refresh.in_order(ledger.notebooks()):
        try:
            refresh.refresh(path)
        except CellExecutionError as error:
            failed.append(f"{path.name} fails, so its verdicts are the old ones: {error.ename}")
    return failed


def main() -> int:
    """Return 1 if a notebook no longer runs on the records."""
    parser = argparse.ArgumentParser(prog="python -m tools.record_all", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(NAMES)}; default: all")
    names = parser.parse_args().names or NAMES
    if unknown := set(names) - set(NAMES):
        parser.error(f"unknown record {', '.join(unknown)}; see --help")
    if not stamp()["clean"]:
        parser.error("a record names its commit, so commit your Python files first, in a clone")
    commit = subprocess.check_output(["git", "log", "-1", "--format=%H", "--", *CODE], cwd=ROOT)
    work = ROOT / "_build" / "records" / commit.decode().strip()
    work.mkdir(parents=True, exist_ok=True)
    if not (before := work / "verdicts.json").exists():
        before.write_text(json.dumps(verdicts()))
    make_all(names, work)
    failed = rerun_notebooks()
    changes = moved(json.loads(before.read_text()), verdicts())
    print(f"{len(changes)} of {len(verdicts())} verdicts moved", *changes, *failed, sep="\n")
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
