"""Reading a results file, as it was written or as someone has saved it again.

Spreadsheets swap commas for semicolons or tabs and decimal points for commas, split comments into
quoted cells, and pad with empty ones. People move and add columns, and write above the header.
"""

import csv
import io
import json
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from .. import checks as check
from .table import COLUMNS, FIRST, FORMAT, KEY, LAST, Cells, Table, comment, joined, key, value

_NOTE = re.compile(r"# (format|settings|environment|replaced): (.*)")


def read(path: Path) -> Table:
    """Read a results file of any format, whole or in progress."""
    # Bytes that are not UTF-8 are kept as they are, since they may be the user's own remarks.
    text = path.read_bytes().decode("utf-8-sig", errors="surrogateescape")
    if (found := re.search(r"# format: (\d+)", text)) and int(found[1]) > FORMAT:
        raise ValueError(f"{path} has format {found[1]}, which is too new; upgrade kernelcore")
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    lines = io.StringIO(text, newline="").readlines()
    top, delimiter, columns = _header(path, lines)
    table = Table({}, others={n: heading for n, heading in columns.items() if n not in COLUMNS})
    numbered = enumerate(lines, 1)
    for number, line in numbered:
        rest = (more for _, more in numbered)  # a quoted cell may run over several lines
        try:
            _add(table, line, _split(line, rest, delimiter), columns, delimiter, number < top)
        except (ValueError, csv.Error) as error:
            if line.endswith(("\n", "\r")):  # or else a kill has cut the last line short
                raise ValueError(
                    f"line {number} of {path} is damaged ({error}); mend or delete it"
                ) from error
    used = {name for place in table.places() for name in table.body[place]}
    table.others = {n: heading for n, heading in table.others.items() if heading or n in used}
    return table


def _header(path: Path, lines: list[str]) -> tuple[int, str, Cells]:
    """The header's line number and delimiter, and the heading of each of its columns."""
    for number, line in enumerate(lines, 1):
        for delimiter in "" if _NOTE.search(line) else ",;\t|":
            given = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter), [])]
            plain = ["_".join(cell.lower().split()) for cell in given]
            if not {"experiment", "kernel"} <= set(plain):
                continue
            names = [
                ours if ours in COLUMNS and ours not in given else cell.removeprefix("'")
                for cell, ours in zip(given, plain, strict=True)
            ]
            if wrong := [name for name in COLUMNS if names.count(name) != 1 and name != "at_bound"]:
                raise ValueError(f"{path} needs exactly one each of {wrong}; restore its columns")
            own = [name if name and name not in names[:i] else i for i, name in enumerate(names)]
            return number, delimiter, dict(zip(own, given, strict=True))
    raise ValueError(
        f"{path} is not a kernelcore results file, has lost its header, or was saved in another "
        "encoding, such as UTF-16; choose another path, or save it as 'CSV UTF-8' with its header"
    )


def _split(line: str, rest: Iterator[str], delimiter: str) -> list[str]:
    if line.startswith("#"):  # a comment's quotes need not be balanced
        return next(csv.reader([line.rstrip()], delimiter=delimiter))
    return next(csv.reader(chain([line], rest), delimiter=delimiter, strict=True))


def _add(
    table: Table, line: str, given: list[str], columns: Cells, delimiter: str, above: bool
) -> None:
    """Take in one line, whose cells are `given`. `ValueError` says that it is damaged."""
    cells: Cells = {name: text for name, text in zip(columns, given, strict=False) if text.strip()}
    words = "".join(given).strip()
    if any(_NOTE.match(cell.strip()) for cell in given):
        # A column that has been moved has taken its share of the comment along.
        named = [*FIRST, *(name for name in table.others if isinstance(name, str)), *LAST]
        in_order = [cells.get(name, "") for name in dict.fromkeys([*named, *columns])]
        _add_note(table, line.rstrip(f"\r\n{delimiter}"), given, in_order + given[len(columns) :])
    elif all(cells.get(name, "").strip()[:1].isdigit() for name in ("experiment", "length")):
        if "".join(given[len(columns) :]).strip():
            raise ValueError("it has more cells than the header")
        if not line.endswith(("\n", "\r")) and len(given) < len(columns):
            raise ValueError("it is unfinished")
        _add_row(table, cells, decimal_comma=delimiter != ",")
    elif (
        words
        and not words.lower().startswith("sep=")
        and columns["fit"] not in map(str.strip, given)
    ):
        if not above and not words.startswith("#"):
            raise ValueError("it is neither a row nor a comment")
        text = line.rstrip() if delimiter == "," and line[0] == "#" else joined(given)
        (table.title.append if above else table.remark)(text.rstrip(","))


def _add_note(table: Table, line: str, *ways: list[str]) -> None:
    """Take in one of our comments: as it stands, or from its cells in one of these orders."""
    forms = [line, *(",".join(filter(str.strip, cells)) for cells in ways)]
    for match in filter(None, (_NOTE.match(form.strip()) for form in forms)):
        try:
            name, content = match[1], json.loads(match[2])
        except ValueError:
            continue
        if name == "settings" and table.settings:
            raise ValueError("it has the settings of a second study, which needs its own file")
        if name == "settings":
            table.settings = content
        elif name != "format":
            table.remark(comment(name, content))
            table.environments += [content] * (name == "environment")
        return
    raise ValueError("the comment that a run wrote there is no longer whole")


def _add_row(table: Table, cells: Cells, *, decimal_comma: bool) -> None:
    if decimal_comma:
        cells = {n: re.sub(r"(?i)^(-?\d+),(\d+(e.\d+)?)$", r"\1.\2", c) for n, c in cells.items()}
    row = {name: value(name, cells.get(name, "")) for name in COLUMNS}
    for name in ("experiment", "length"):  # 1.000 may be a thousand
        if not isinstance(row[name], int) or re.fullmatch(r"[1-9]\.000", cells[name]):
            raise ValueError(f"its {name} is {cells[name]}, which is not plainly a whole number")
    # A spreadsheet pads an unfinished line to the full width, but cannot give it its last values.
    outcome = ["error"] if row["status"] == "failed" else ["fit", "seconds"]
    if missing := [name for name in [*KEY, "status", *outcome] if row[name] is None]:
        raise ValueError(f"it has no {missing[0]}")
    check.choice("its status", row["status"], ["ok", "not converged", "failed"])
    check.choice("its algorithm", row["algorithm"], ["default", "paper"])
    if not row["kernel"].isprintable():
        raise ValueError(f"the name {row['kernel']!a} is not printable, or was not saved as UTF-8")
    if key(row) in table.body:
        raise ValueError("it repeats an earlier row")
    table.body[key(row)] = cells
