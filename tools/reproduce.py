"""Recompute the Monte Carlo results from nothing, and compare their verdicts with the book's.

The verdicts and figures come from the book's own notebooks. Their cells tagged "live" run a study
at the paper's size, and those tagged "stored" judge the records, here the recomputed ones.
Everything is written under _build/reproduce. Repeat the command to resume it.
"""

import argparse
import base64
import hashlib
import os
import re
import sys
import textwrap
import time
from collections import Counter
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from support import claims, ledger, records

from benchmarks import store
from kernelcore import studies
from kernelcore.studies.environment import source_hash

ROOT = Path(__file__).resolve().parents[1]
QUICK, FULL = (
    ["monte-carlo", "narrow-band"],
    ["random-systems", "oscillating", "spline-like", "which-order"],
)
CHAPTERS = ledger.BOOK
SEED_LINE = re.compile(r"^seed = 0$", re.MULTILINE)
_AGREE = {claims.REPRODUCED, claims.IF_OURS[claims.REPRODUCED]}
_DISAGREE = {claims.CONTRADICTED, claims.IF_OURS[claims.CONTRADICTED]}


def work_folder(parent: Path) -> Path:
    """A folder for unfinished studies. Its name changes with the code, so no other code resumes."""
    listed = Path(records.__file__).read_bytes()
    return parent / f"work-{hashlib.sha256(source_hash().encode() + listed).hexdigest()[:8]}"


def make_records(names: Iterable[str], root: int, work: Path, folder: Path) -> None:
    """Compute these records for a root seed, resuming from `work`, and store them in `folder`."""
    names, started = list(names), time.perf_counter()
    for number, name in enumerate(names, 1):
        record = records.RECORDS[name]
        tables = [
            records.compute(
                record, seed, output=work / f"{name}-{seed}.csv", progress=sys.stderr.isatty()
            )
            for seed in records.seeds(root)
        ]
        records.write(name, tables, folder)
        print(f"{_clock(started)}  record {number} of {len(names)}: {name}", flush=True)


def make_timing(root: int, work: Path, folder: Path) -> None:
    """Time the paper's algorithms, on one core."""
    path = work / "timing.csv"
    studies.run("timing", seed=records.seeds(root)[0], output=path, progress=True)
    (folder / path.name).write_bytes(path.read_bytes())


def run_chapter(name: str, tags: set[str], seed: int, folder: Path) -> dict[str, str]:
    """Run a chapter's cells that have one of `tags`. Save its figures, and return its verdicts."""
    notebook = nbformat.read(CHAPTERS / f"{name}.ipynb", as_version=4)
    notebook.cells = [cell for cell in notebook.cells if tags & set(cell.metadata.get("tags", []))]
    for cell in notebook.cells:
        cell.source = SEED_LINE.sub(f"seed = {seed}", cell.source)
    environment = os.environ | ({claims.RECOMPUTED: str(folder)} if "stored" in tags else {})
    client = NotebookClient(notebook, kernel_name="python3", extra_arguments=["--log-level=ERROR"])
    client.execute(env=environment)
    live, stored = {}, {}
    for cell in notebook.cells:
        for output in cell.outputs:
            details = output.get("metadata", {})
            live |= details.get("verdicts", {})
            if "claim" in details:
                stored[details["claim"]["key"]] = details["claim"]["verdict"]
            if "pdf" in details:
                path = folder / cell.metadata.mystnb.figure["name"]
                path.with_suffix(".pdf").write_bytes(base64.b64decode(details["pdf"]))
                path.with_suffix(".png").write_bytes(base64.b64decode(output.data["image/png"]))
    return stored if "stored" in tags else live


def report(found: dict[str, str]) -> int:
    """Print each verdict beside the book's, and return 1 if one contradicts it."""
    lines, counts = [("Claim", "The book", "This run")], Counter[str]()
    for row in ledger.recorded():
        if new := found.get(row["key"]):
            reversal = row["verdict"] in _AGREE and new in _DISAGREE
            counts["same" if new == row["verdict"] else "reversed" if reversal else "other"] += 1
            first, *rest = textwrap.wrap(
                f"{row['source']}: {row['claim']}", 52, subsequent_indent="  "
            )
            lines += [(first, row["verdict"], new), *((line, "", "") for line in rest)]
    print("", *(f"{claim:54}{old:21}{new}".rstrip() for claim, old, new in lines), "", sep="\n")
    print(
        f"{counts['same']} of {counts.total()} verdicts are the book's. Of the claims that the "
        f"book confirms, {counts['reversed']} are contradicted."
    )
    return int(counts["reversed"] > 0)


def _clock(started: float) -> str:
    return "{:2d}:{:02d}".format(*divmod(round(time.perf_counter() - started), 60))


def main(arguments: list[str] | None = None) -> int:
    """Return 1 if a claim that the book confirms is contradicted, and 130 when interrupted."""
    parser = argparse.ArgumentParser(prog="python -m tools.reproduce", description=__doc__)
    add = parser.add_argument
    add("--seed", type=int, default=0, help="any whole number from 0 (default: 0, the book's)")
    add("--quick", action="store_true", help="only the paper's studies, at the paper's sizes")
    add("--timing", action="store_true", help="also the timing study, which takes hours in full")
    add("--output", type=Path, default=ROOT / "_build" / "reproduce", help="the parent folder")
    given, started = parser.parse_args(arguments), time.perf_counter()
    if given.seed < 0:
        parser.error(f"the seed must be 0 or more, got {given.seed}")
    seeds = records.seeds(given.seed)
    folder = given.output.resolve() / f"seed-{given.seed}{'-quick' * given.quick}"
    folder.mkdir(parents=True, exist_ok=True)
    chapters, tags, found = QUICK, {"live"}, {}
    used = f"the seed {seeds[0]}" if given.quick else f"the seeds {seeds[0]} to {seeds[-1]}"
    print(f"Seed {given.seed} gives the studies {used}.", flush=True)
    try:
        if not given.quick:
            chapters, tags, work = chapters + FULL, {"live", "stored"}, work_folder(folder)
            names = records.RECORDS if given.timing else records.MONTE_CARLO
            make_records(names, given.seed, work, folder)
            if given.timing:
                make_timing(given.seed, work, folder)
                for part in ("stable-spline", "spline-like"):
                    store.record(part, folder / "benchmark.json")
        run = partial(run_chapter, tags=tags, seed=seeds[0], folder=folder)
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            for name, verdicts in zip(chapters, pool.map(run, chapters), strict=True):
                found |= verdicts
                print(f"{_clock(started)}  chapter: {name}", flush=True)
        if given.timing:  # it needs the machine to itself
            found |= run("timing")
    except KeyboardInterrupt:
        print("interrupted; repeat the command to resume", file=sys.stderr)
        return 130
    status = report(found)
    if given.quick:
        print("A verdict may be undecided at these sizes. The full run has more experiments.")
    print(
        f"It took {_clock(started).strip()} minutes. The figures are in {os.path.relpath(folder)}."
    )
    return status


if __name__ == "__main__":
    sys.exit(main())
