"""Resuming a study: which of a file's rows are what today's code would give.

A file from other settings or other data is refused. The rows of a kernel, an estimator or a metric
are outdated if its fingerprint has changed, or if one of them is computed again and differs.
"""

import logging
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from .condensed import is_condensed
from .plan import Plan
from .reading import read
from .table import Key, Row, Table, comment, key

Compute: TypeAlias = Callable[[list[list[Key]]], Iterable[tuple[list[Row], Any]]]

# Two searches reach the same minimum of nll to within this. Anything else may differ by rounding.
_SAME_MINIMUM, _ROUNDING = 0.02, 1e-6


def resumed(path: Path, plan: Plan, compute: Compute) -> Table:
    """The file's table with the plan's settings, and with its outdated rows made into comments."""
    if is_condensed(path):
        raise ValueError(f"{path} is a condensed file, which is read-only; choose another output")
    table = read(path)
    stored, new = table.settings, plan.settings
    _require_same_study(path, table, new)
    names, metrics = _edited(stored, new)
    sample = [row for rows, _ in compute(_sample(table, plan, names)) for row in rows]
    for row in sample:
        old = table.row(key(row))
        if row["status"] == "failed":
            raise ValueError(
                f"{row['kernel']!r} fails with {row['error']} where {path} has a result; repair "
                "it, or choose another output"
            )
        if not _agree(old, row, plan):
            names.add(row["kernel"])
        elif _close(old["fit"], row["fit"], _ROUNDING):
            known = [name for name in plan.metrics if old.get(name) is not None]
            metrics |= {m for m in known if not _close(old[m], row[m], 100 * _ROUNDING)}
    # Format 1 has no checksums of a `Design`, but the package's own kernels show a change of data.
    ours = {row["kernel"] for row in sample} - new["defined"].keys()
    if ours and ours <= names and "checksums" not in stored:
        raise ValueError(
            f"the rows of {', '.join(sorted(ours))} in {path} are not what they give now, so "
            "numpy's random numbers or the package have changed; choose another output"
        )
    _retire(table, names, metrics)
    table.settings = _merged(stored, new)
    return table


def _merged(stored: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    """The new settings, together with the names and metrics that only the stored ones have."""
    merged = new | {"kernels": list(dict.fromkeys(stored.get("kernels", []) + new["kernels"]))}
    for kind in ("defined", "code"):
        others = {k: v for k, v in stored.get(kind, {}).items() if k not in new["kernels"]}
        merged[kind] = others | new[kind]
    return merged | {"metrics": stored.get("metrics", {}) | new["metrics"]}


def _require_same_study(path: Path, table: Table, new: dict[str, Any]) -> None:
    stored = table.settings
    if not stored:
        raise ValueError(
            f"{path} has lost its '# settings:' line, so its rows may be of another study; "
            "restore the comment lines, or choose another output"
        )
    if "checksums" in stored.get("design", {}):  # format 1 has them there, for the first length
        stored = stored | {"design": {}, "checksums": [stored["design"]["checksums"]]}
    fixed = ["study", "seed", "lengths", "reading", "noise", "design"]
    changes = [f"{k} is {stored.get(k)}, not {new[k]}" for k in fixed if stored.get(k) != new[k]]
    pairs = zip(new["lengths"], stored.get("checksums", []), new["checksums"], strict=False)
    changes = changes or [
        f"the design is giving other data at length {length}, so it or numpy has changed"
        for length, was, now in pairs
        if not np.allclose(was, now, rtol=1e-7, atol=0)  # rounding differs between machines
    ]
    if changes:
        raise ValueError(
            f"{path} comes from other settings ({'; '.join(changes)}); choose another output"
        )
    if taken := (new["metrics"].keys() & table.others.keys()) - stored.get("metrics", {}).keys():
        raise ValueError(f"{path} has a column {min(taken)!r}; give the metric another name")


def _edited(stored: dict[str, Any], new: dict[str, Any]) -> tuple[set[str], set[str]]:
    """The kernels and estimators, and the metrics, whose descriptions or fingerprints differ."""

    def changed(kind: str) -> set[str]:
        was = stored.get(kind, {})
        return {name for name, now in new[kind].items() if was.get(name, now) != now}

    had, defined = set(stored.get("kernels", [])), stored.get("defined", {})
    if stored.get("design_code", new["design_code"]) != new["design_code"]:
        return had, set()
    others = {n for n in had & set(new["kernels"]) if defined.get(n) != new["defined"].get(n)}
    return others | changed("code"), changed("metrics")


def _sample(table: Table, plan: Plan, outdated: set[str]) -> list[list[Key]]:
    """The first result of each name, length and algorithm, grouped by experiment and length."""
    first: dict[tuple[Any, ...], Key] = {}
    names = set(plan.settings["kernels"]) - outdated
    for place in table.places():
        if place[1:] not in first and place[3] in names and table.row(place)["fit"] is not None:
            first[place[1:]] = place
    units = dict.fromkeys(place[:2] for place in first.values())
    return [[place for place in first.values() if place[:2] == unit] for unit in units]


def _agree(old: Row, new: Row, plan: Plan) -> bool:
    if new["kernel"] in plan.kernels and old["nll"] is not None:
        return bool(abs(old["nll"] - new["nll"]) <= _SAME_MINIMUM)
    return _close(old["fit"], new["fit"], _ROUNDING)


def _close(old: Any, new: float | None, tolerance: float) -> bool:
    numbers = isinstance(old, float) and new is not None
    return numbers and bool(np.isclose(old, new or 0, tolerance, 0, equal_nan=True))


def _retire(table: Table, names: set[str], metrics: set[str]) -> None:
    """Remove the rows of `names` and the values of `metrics`, and keep both in comment lines."""
    for place in table.places():
        cells = table.body[place]
        if place[3] in names or metrics & cells.keys():
            table.remark(comment("replaced", cells))
            table.body[place] = {name: text for name, text in cells.items() if name not in metrics}
        if place[3] in names:
            del table.body[place]
    if names or metrics:
        logging.getLogger("kernelcore").warning(
            "The stored results of %s are outdated. The file keeps them as comment lines.",
            ", ".join(map(repr, sorted(names | metrics))),
        )
