"""Remake the outdated records in book/results, rerun the notebooks, and say which verdicts moved.

A record is outdated if the code that it depends on has changed since the commit that it names. The
Monte Carlo records depend on the paper's layer alone. Repeat the command after an interruption.
Progress is kept in _build/records, under the last commit that changed that code, so the work of
other code is never resumed.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

import grimp
from nbclient.exceptions import CellExecutionError

from benchmarks.parts import PARTS, TIMED
from book.support import evidence, ledger
from kernelcore import studies
from kernelcore.studies.environment import stamp

from . import record_studies, refresh

ROOT = Path(__file__).resolve().parents[1]
PAPER_LAYER = [
    f"kernelcore/{name}" for name in ("kernels", "paper", "studies", "checks.py", "threads.py")
]
MONTE_CARLO = [f"fits-{name}" for name in record_studies.RECORDS]
FITS = [f"fits-{name}" for name in record_studies.NAMES]
NAMES = [*PARTS, *FITS, "timing"]


def code_of(name: str) -> list[str]:
    """The files and folders on which a record depends."""
    recorder = "tools/record_studies.py"
    if name in PARTS:
        return ["kernelcore", "simulations", recorder, *benchmark_files(PARTS[name].__module__)]
    if name.removeprefix("fits-") in record_studies.BANKS:
        return [*PAPER_LAYER, recorder, "book/support/bank.py"]
    return [*PAPER_LAYER, recorder] if name in MONTE_CARLO else ["kernelcore", recorder]


@cache
def benchmark_files(module: str) -> list[str]:
    """The files in benchmarks/ that run a part: the command, the part's module, and its imports."""
    imported = grimp.build_graph("benchmarks", cache_dir=None).find_upstream_modules(module)
    modules = sorted({"benchmarks.__main__", "benchmarks.parts", module, *imported})
    return [f"{name.replace('.', '/')}.py" for name in modules]


def made_in(name: str) -> dict:
    """The environment that a stored record names. It is empty if there is no such record yet."""
    if name in PARTS:
        return evidence.benchmark().get(name, {}).get("environment", {})
    path = ROOT / "book" / "results" / f"{name}.csv"
    return studies.load(path).environments[0] if path.exists() else {}


def outdated(name: str) -> bool:
    """Whether a record's code differs from that of its commit, or that commit is unknown."""
    made = made_in(name)
    if not made.get("clean"):
        return True
    command = ["git", "diff", "--quiet", made["commit"], "HEAD", "--", *code_of(name)]
    return subprocess.run(command, cwd=ROOT, capture_output=True).returncode != 0


def work_folder(name: str) -> Path:
    """Where the progress on a record is kept."""
    command = ["git", "log", "-1", "--format=%H", "--", *code_of(name)]
    folder = (
        ROOT / "_build" / "records" / subprocess.check_output(command, cwd=ROOT).decode().strip()
    )
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def make(name: str) -> None:
    """Make one record, unless its work folder says that it is made. A study resumes there too."""
    work = work_folder(name)
    done, started = work / f"{name}.done", time.perf_counter()
    if done.exists():
        return
    if name in PARTS:
        command = ["-m", "benchmarks", name]
    elif name in FITS:
        command = ["-m", "tools.record_studies", name.removeprefix("fits-"), "--work", work]
    else:
        command = ["-m", "kernelcore", "study", name, "--output", work / f"{name}.csv"]
    subprocess.run([sys.executable, *command], cwd=ROOT, check=True, stdout=subprocess.DEVNULL)
    if name == "timing":
        shutil.copy(work / f"{name}.csv", ROOT / "book" / "results")
    done.touch()
    print(f"{name}: {time.perf_counter() - started:.0f} s", flush=True)


def make_all(names: list[str]) -> None:
    """Make the studies, then the untimed parts of the benchmark side by side, then the timed ones.

    A study fills the cores itself, and the benchmark's part `agreement` reads the studies' records.
    """
    for name in names:
        if name in FITS:
            make(name)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(make, [name for name in names if name in PARTS and name not in TIMED]))
    for name in names:
        make(name)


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
    parser.add_argument(
        "names", nargs="*", help=f"any of {', '.join(NAMES)}; default: the outdated"
    )
    parser.add_argument("--all", action="store_true", help="remake every record")
    given = parser.parse_args()
    if unknown := set(given.names) - set(NAMES):
        parser.error(f"unknown record {', '.join(unknown)}; see --help")
    if not stamp()["clean"]:
        parser.error("a record names its commit, so commit your Python files first, in a clone")
    names = given.names or [name for name in NAMES if given.all or outdated(name)]
    print(f"{len(names)} of {len(NAMES)} records to make", flush=True)
    if not (before := work_folder("timing") / "verdicts.json").exists():
        before.write_text(json.dumps(verdicts()))
    make_all(names)
    failed = rerun_notebooks()
    changes = moved(json.loads(before.read_text()), verdicts())
    print(f"{len(changes)} of {len(verdicts())} verdicts moved", *changes, *failed, sep="\n")
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
