"""Storing a part of the benchmark, and telling whether a stored part is outdated.

An untimed part is stored with a sample: the same rows, from its first few experiments alone. It is
outdated if recomputing that sample gives other rows. A timed part only says where it was measured.
"""

import json
import math
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from filelock import FileLock

import kernelcore as kc
from kernelcore.studies.environment import environment

from .parts import PARTS, SAMPLED
from .speed import Row

RECORD = Path(__file__).resolve().parents[1] / "book" / "results" / "benchmark.json"
# The figures are fits, shares and differences in nll. The book prints none more finely than this.
_TOLERANCE = {"rel_tol": 1e-3, "abs_tol": 5e-3}


def _rounded(rows: Iterable[Row]) -> Iterator[Row]:
    with warnings.catch_warnings(action="ignore", category=kc.KernelcoreWarning):
        for row in rows:
            yield {k: float(f"{v:.5g}") if isinstance(v, float) else v for k, v in row.items()}


def sample(name: str) -> list[Row]:
    """The rows of an untimed part, from a few experiments each."""
    part, experiments = SAMPLED[name]
    return list(_rounded(part(experiments)))


def record(name: str, path: Path = RECORD) -> None:
    """Run a part, and store it beside the others."""
    entry: dict[str, Any] = {"environment": environment(), "rows": []}
    for row in _rounded(PARTS[name]()):
        print(name, row, flush=True)
        entry["rows"].append(row)
    if name in SAMPLED:
        entry["sample"] = sample(name)
    with FileLock(f"{path}.lock"):
        parts = json.loads(path.read_text()) if path.exists() else {}
        path.write_text(json.dumps(parts | {name: entry}, indent=1) + "\n")


def disagreements(name: str, path: Path = RECORD) -> list[str]:
    """Recompute the sample of an untimed part, and say what differs from the stored one."""
    stored, found = json.loads(path.read_text()).get(name, {}).get("sample", []), sample(name)
    if [list(row) for row in stored] != [list(row) for row in found]:
        return [f"{name}: the stored sample has other rows or columns"]

    def same(old: Any, new: Any) -> bool:
        return math.isclose(old, new, **_TOLERANCE) if isinstance(new, float) else old == new

    return [
        f"{name}, row {number}: {column} is stored as {old[column]}, and is now {new[column]}"
        for number, (old, new) in enumerate(zip(stored, found, strict=True), 1)
        for column in new
        if not same(old[column], new[column])
    ]
