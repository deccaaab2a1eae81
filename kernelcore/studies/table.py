"""The results file: tidy CSV, with comment lines that say how its rows were made.

A row is whatever columns the header has. Its cells are kept as text, so that those which the user
has added are written back as they were.
"""

import csv
import io
import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import count
from typing import Any, TypeAlias

FORMAT = 2
"""Format 1 is the special case without `at_bound`, metrics and further hyperparameters."""
KEY = ("experiment", "length", "algorithm", "kernel")
OF_KERNEL = ("alpha", "beta", "gamma")
FIRST = (*KEY, "status", "fit", "nll", *OF_KERNEL, "scale", "noise_var", "evaluations")
LAST = ("seconds", "setup_seconds", "at_bound", "error")
COLUMNS = FIRST + LAST
"""Any others go between `FIRST` and `LAST`. A line that is cut short then lacks its `seconds`."""
TEXT = ("algorithm", "kernel", "status", "at_bound", "error")
EMPTY = ("", "NA")  # R writes the second

Row: TypeAlias = dict[str, Any]
Key: TypeAlias = tuple[int, int, str, str]
Cells: TypeAlias = dict[str | int, str]
"""A row's text, by the name of its column, or by its position if it has no name of its own."""

_serial = count()


@dataclass
class Table:
    """What a results file holds. The `settings` are empty if its comment lines were lost."""

    settings: dict[str, Any]
    environments: list[dict[str, Any]] = field(default_factory=list)
    title: list[str] = field(default_factory=list)
    """The user's lines above the header."""
    others: Cells = field(default_factory=dict)
    """The heading of each column that is not among the `COLUMNS`."""
    body: dict[Any, Any] = field(default_factory=dict)
    """The lines below the header, in order: `Cells` under their `Key`, and comments as text."""

    def remark(self, line: str) -> None:
        """Add a comment line."""
        self.body[next(_serial)] = line

    def put(self, row: Row) -> None:
        """Make `row` the last line. It keeps the other cells of any row that it replaces."""
        self.others |= {n: as_text(n) for n in row if n not in COLUMNS and n not in self.others}
        cells = self.body.pop(key(row), {}) | {name: _cell(name, row[name]) for name in row}
        self.body[key(row)] = {name: text for name, text in cells.items() if text}

    def places(self) -> list[Key]:
        """The key of each row."""
        return [place for place in self.body if isinstance(place, tuple)]

    def row(self, place: Key) -> Row:
        """A row's values, with None for an empty cell."""
        cells, names = self.body[place], self._columns()
        return {name: value(name, cells.get(name, "")) for name in names if isinstance(name, str)}

    def head(self) -> list[str]:
        """The lines down to the header."""
        header = joined(self.others.get(name, name) for name in self._columns())
        return [*self.title, comment("format", FORMAT), comment("settings", self.settings), header]

    def lines(self, entries: Iterable[Any]) -> Iterator[str]:
        """The line of each of these entries of the `body`."""
        names = self._columns()
        for entry in entries:
            yield entry if isinstance(entry, str) else joined(entry.get(name) for name in names)

    def _columns(self) -> list[str | int]:
        return [*FIRST, *self.others, *LAST]


def key(row: Row) -> Key:
    """What identifies a row."""
    return row["experiment"], row["length"], row["algorithm"], row["kernel"]


def value(name: str, text: str) -> Any:
    """The contents of a cell: None, a number, or text."""
    text = text.strip()
    if text in EMPTY:
        return None
    try:
        if name not in TEXT:
            number = float(text)  # pandas writes 12.0 in a column with gaps
            counts = name in ("experiment", "length", "evaluations")
            return int(number) if counts and number.is_integer() else number
    except ValueError:
        if name in COLUMNS:
            raise ValueError(f"its {name} is {text}, which is not a number") from None
    return text.removeprefix("'")


def _cell(name: str, content: Any) -> str:
    if isinstance(content, str):  # one line, and nothing that a reader would take for a comment
        return as_text(" ".join(content.replace("#", " ").split()))
    if content is None:
        return ""
    return f"{content:.4g}" if name in LAST else str(content).removesuffix(".0")


def joined(cells: Iterable[Any]) -> str:
    """One line of CSV, without its end."""
    text = io.StringIO()
    csv.writer(text).writerow(cells)
    return text.getvalue().removesuffix("\r\n")


def as_text(text: str) -> str:
    """Mark with an apostrophe any text that a spreadsheet might take for a formula or a number."""
    return text if text[:1].isalpha() and text not in EMPTY else f"'{text}"


def comment(name: str, content: Any) -> str:
    """One of our comment lines. No part of it that a spreadsheet splits off is a formula."""
    text = re.sub(r"[,;|](?=\S)", lambda match: f"\\u{ord(match[0]):04x}", json.dumps(content))
    return f"# {name}: {text}"
