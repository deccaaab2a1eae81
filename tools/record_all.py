"""Remake the outdated results in book/results, rerun the notebooks, and say which verdicts moved.

A result is outdated if recomputing a sample of it disagrees with what is stored. Run times cannot
be checked in that way, so each says where it was measured, and is remade only if you name it.
Repeat the command after an interruption.
"""

import argparse
import sys
from pathlib import Path

from nbclient.exceptions import CellExecutionError
from support import evidence, ledger, records

from benchmarks import store
from benchmarks.parts import PARTS, SAMPLED, TIMED
from kernelcore.studies.environment import stamp

from . import refresh, reproduce

FITS = {f"fits-{name}": name for name in records.RECORDS}
UNTIMED, TIMINGS = [*FITS, *SAMPLED], [*TIMED, "timing"]
WORK = Path(__file__).resolve().parents[1] / "_build" / "records"


def disagreements(name: str) -> list[str]:
    """What a recomputed sample of an untimed result disagrees with. Nothing, if it is current."""
    if name in SAMPLED:
        return store.disagreements(name)
    if not (evidence.FOLDER / f"{name}.csv").exists():
        return [f"{name} is not stored"]
    return records.disagreements(FITS[name], evidence.recorded(FITS[name]))


def make(name: str) -> None:
    """Compute one result and store it. A study resumes from the work of the same code."""
    if name in PARTS:
        store.record(name)
    elif name in FITS:
        reproduce.make_records([FITS[name]], 0, reproduce.work_folder(WORK), evidence.FOLDER)
    else:
        reproduce.make_timing(0, reproduce.work_folder(WORK), evidence.FOLDER)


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


def main(arguments: list[str] | None = None) -> int:
    """Return 1 if a notebook no longer runs on the results, or if --check finds one outdated."""
    parser = argparse.ArgumentParser(prog="python -m tools.record_all", description=__doc__)
    known = UNTIMED + TIMINGS
    add = parser.add_argument
    add("names", nargs="*", help=f"any of {', '.join(known)}; default: the outdated")
    add("--all", action="store_true", help="remake every result")
    add("--check", action="store_true", help="say what is outdated, and change nothing")
    given = parser.parse_args(arguments)
    if unknown := set(given.names) - set(UNTIMED if given.check else known):
        parser.error(
            f"cannot {'check' if given.check else 'make'} {', '.join(unknown)}; see --help"
        )
    forced = [] if given.check else known if given.all else given.names
    if set(forced) & set(TIMINGS) and not stamp()["clean"]:
        parser.error("a timing names its commit, so commit your Python files first, in a clone")
    outdated = False
    for name in forced or given.names or UNTIMED:
        reasons = [f"{name} is remade, as asked"] if forced else disagreements(name)
        print(*reasons or [f"{name} agrees with its recomputed sample"], sep="\n", flush=True)
        outdated |= bool(reasons)
        if reasons and not given.check:
            make(name)
    if given.check:
        return int(outdated)
    before, failed = verdicts(), rerun_notebooks()
    changes = moved(before, verdicts())
    print(f"{len(changes)} of {len(before)} verdicts moved", *changes, *failed, sep="\n")
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
