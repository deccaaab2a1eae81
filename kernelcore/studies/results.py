"""The results of a study."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np

from .. import checks as check
from ..checks import Array
from . import condensed, reading, report, statistics
from .table import COLUMNS, TEXT, Row, key

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Worst: TypeAlias = Literal["low", "high"]
_Series: TypeAlias = dict[tuple[int, int], Row]  # by seed and experiment

_WORST = {"fit": "low"} | dict.fromkeys(["nll", "evaluations", "seconds", "setup_seconds"], "high")


@dataclass(frozen=True, repr=False)
class Results:
    """A row per fit, with the settings and the environments that made them.

    ``pandas.DataFrame(results.rows)`` gives the table. Printing gives a summary. An estimator is
    addressed by its name, like a kernel. The methods share these arguments.

    - `column` is any column of numbers, such as a metric, a hyperparameter or ``"seconds"``.
    - `where` selects rows by their columns, as ``length=50`` or ``experiment=range(200)``.
    - A failed fit counts as the worst possible value. For a metric or a hyperparameter, `worst`
      says whether that is ``"low"`` or ``"high"``. It is needed only if a fit has failed.
    """

    settings: dict[str, Any]
    environments: list[dict[str, Any]]
    rows: list[Row]

    @property
    def names(self) -> list[str]:
        """The kernels and estimators that have rows."""
        return list(dict.fromkeys(row["kernel"] for row in self.rows))

    @property
    def failures(self) -> list[Row]:
        """The rows whose estimator or metric raised an error, or whose search did not converge."""
        return [row for row in self.rows if row["status"] != "ok" or row.get("error")]

    def values(self, column: str, kernel: str, **where: Any) -> Array:
        """One kernel's `column`, an entry per experiment; NaN where it has no value."""
        return self._numbers(column, list(self._one(kernel, where).values()))

    def paired(
        self,
        first: str | Mapping[str, Any],
        second: str | Mapping[str, Any],
        *,
        column: str = "fit",
        worst: Worst | None = None,
        level: float = 0.95,
        **where: Any,
    ) -> statistics.Paired:
        """Compare two medians on the experiments that both have, with a confidence interval.

        Each side is a name, or a selection such as ``{"kernel": "TC2", "algorithm": "paper"}``.
        The resampling has a fixed seed.
        """
        ours, theirs = self._one(first, where), self._one(second, where)
        both = [place for place in ours if place in theirs]
        if len(both) < 2:
            raise ValueError(f"{first!r} and {second!r} share under two experiments; run more")
        for side, one in (first, ours), (second, theirs):
            if not any(_has(row, column) or row["fit"] is None for row in one.values()):
                self._numbers(column, self.rows)
                raise ValueError(f"{side!r} has no {column}; compare two that have it")
        scores = [self._scores(column, [one[p] for p in both], worst) for one in (ours, theirs)]
        if np.isnan(scores).any():
            raise ValueError(
                f"{first!r} or {second!r} has no {column} in some experiments; to count those as "
                "the worst, pass worst='high' if a high value is bad, or worst='low'"
            )
        return statistics.compare(scores[0], scores[1], level, 0.01 if column == "fit" else 0)

    def boxplot(
        self,
        names: Sequence[str] | None = None,
        *,
        column: str = "fit",
        ax: "Axes | None" = None,
        **where: Any,
    ) -> "Axes":
        """Draw a box for each of `names`, at each length and algorithm, and return the axes.

        The default is every name that has values in the column.
        """
        series = self._labelled(names, column, where)
        values = {label: self._numbers(column, rows) for label, rows in series.items()}
        return report.boxplot(values, column, ax)

    def to_latex(
        self,
        names: Sequence[str] | None = None,
        *,
        column: str = "fit",
        reference: str | None = None,
        worst: Worst | None = None,
        **where: Any,
    ) -> str:
        """Return a LaTeX table with the rows that `boxplot` has boxes. It needs no LaTeX package.

        Each is `paired` against `reference`, if that is given. A row with a failure has no mean,
        and a dash also stands for any figure that would need `worst`.
        """
        series, leads = self._labelled(names, column, where), {}
        scores = {label: self._scores(column, rows, worst) for label, rows in series.items()}
        for label, (row, *_) in series.items():
            if reference not in (None, row["kernel"]) and not np.isnan(scores[label]).any():
                alike = where | {name: row[name] for name in ("length", "algorithm")}
                options: dict[str, Any] = {"column": column, "worst": worst} | alike
                leads[label] = self.paired(row["kernel"], str(reference), **options)
        return report.latex(scores, column, reference, leads)

    def _numbers(self, column: str, rows: list[Row]) -> Array:
        known = dict.fromkeys([*COLUMNS, *(name for row in rows[:1] for name in row)])
        check.choice("column", column, [name for name in known if name not in TEXT])
        try:
            return np.array([row.get(column) for row in rows], dtype=float)
        except ValueError as error:
            raise ValueError(f"the column {column!r} has text ({error}); use .rows") from error

    def _scores(self, column: str, rows: list[Row], worst: str | None = None) -> Array:
        """The column, with the worst value for any that is missing, if that value is known."""
        values, end = self._numbers(column, rows), worst or _WORST.get(column)
        if end is not None:
            low = check.choice("worst", end, ["low", "high"]) == "low"
            values[np.isnan(values)] = -np.inf if low else np.inf
        return values

    def _series(self, where: dict[str, Any]) -> dict[tuple[Any, ...], _Series]:
        """The rows that `where` picks, for each length, algorithm and name, in order."""
        rows = self.rows
        for column, wanted in where.items():
            check.choice("a selection's column", column, list(self.rows[0] if self.rows else where))
            allowed = wanted if isinstance(wanted, range | list | tuple | set) else [wanted]
            rows = [row for row in rows if row.get(column) in allowed]
        series: dict[tuple[Any, ...], _Series] = {}
        for row in rows:
            series.setdefault(key(row)[1:], {})[row.get("seed", 0), row["experiment"]] = row
        return {group: dict(sorted(found.items())) for group, found in series.items()}

    def _named(self, name: str, where: dict[str, Any]) -> dict[tuple[Any, ...], _Series]:
        series = self._series({"kernel": name} | where)
        if not series:
            check.choice("kernel", name, self.names)
            raise ValueError(f"{where} must pick one row per experiment of {name!r}; it picks none")
        return series

    def _one(self, side: str | Mapping[str, Any], where: dict[str, Any]) -> _Series:
        chosen = where | dict(side) if isinstance(side, Mapping) else where | {"kernel": side}
        first, *more = self._named(chosen.pop("kernel", ""), chosen).values()
        if more:
            raise ValueError(
                f"{side!r} has more than one row per experiment; add length= or algorithm="
            )
        return first

    def _labelled(
        self, names: Sequence[str] | None, column: str, where: dict[str, Any]
    ) -> dict[str, list[Row]]:
        """The rows of each series, under its name and whatever else tells it from the others."""
        chosen = self.names if names is None else [names] if isinstance(names, str) else names
        series = {
            group: list(rows.values())
            for name in chosen
            for group, rows in self._named(name, where).items()
            if names is not None or any(_has(row, column) for row in rows.values())
        }
        if not series:
            self._numbers(column, self.rows)
            raise ValueError(f"no row has a value in the column {column!r}; choose another")
        lengths, algorithms, _ = (len(set(part)) > 1 for part in zip(*series, strict=True))
        return {
            name + f", {algorithm}" * algorithms + f", T = {length}" * lengths: rows
            for (length, algorithm, name), rows in sorted(series.items(), key=lambda s: s[0][0])
        }

    def __repr__(self) -> str:
        metrics, notes = list(self.settings.get("metrics", {})), []
        heads = ["length", "algorithm", "kernel", "fits", "failed", "median fit", "mean fit"]
        lines = [[*heads, "mean seconds", *(f"median {name}" for name in metrics)]]
        for group, series in self._series({}).items():
            rows = list(series.values())
            fits, seconds = self._scores("fit", rows), self._numbers("seconds", rows)
            made = np.isfinite(fits)
            figures = [report.figure(value, ".1f") for value in (np.median(fits), fits.mean())]
            figures += [report.figure(seconds[made].mean() if made.any() else np.nan, ".3g")]
            figures += [report.figure(np.median(self._scores(m, rows)), ".3g") for m in metrics]
            lines.append([*map(str, [*group, len(rows), (~made).sum()]), *figures])
            notes += [f"{group[2]}, length {group[0]}: {note}" for note in report.notes(rows)]
        return "\n".join([*report.aligned(lines), *notes])


def _has(row: Row, column: str) -> bool:
    """Whether a row has a value in this column, or might have had one if it had not failed."""
    return row.get(column) is not None or (column in ("fit", "seconds") and row["fit"] is None)


def load(path: str | PathLike[str]) -> Results:
    """Read a results file, whole or in progress, or one of the book's condensed files.

    Columns are read by name. A file that has lost its comment lines gives rows but no settings.
    """
    if condensed.is_condensed(Path(path)):
        return Results(*condensed.read(Path(path)))
    table = reading.read(Path(path))
    return Results(table.settings, table.environments, [table.row(key) for key in table.places()])
