"""Collect, group and count the verdicts in the stored outputs of the notebooks."""

import json
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from .claims import (
    CONTRADICTED,
    CORRECTED,
    FAILS,
    NARROW,
    OURS,
    REPRODUCED,
    TIE,
    UNDECIDED,
    Evidence,
    listed,
)

BOOK = Path(__file__).resolve().parents[1]
Row = dict[str, Any]


def pages() -> list[str]:
    """The table of contents, as paths from the project's root with no suffix."""
    toc = yaml.safe_load((BOOK.parent / "_toc.yml").read_text(encoding="utf-8"))
    return [toc["root"], *(page["file"] for part in toc["parts"] for page in part["chapters"])]


def notebooks() -> list[Path]:
    """The book's notebooks, in reading order."""
    paths = [(BOOK.parent / page).with_suffix(".ipynb") for page in pages()]
    return [path for path in paths if path.exists()]


def title(notebook: str) -> str:
    """The first heading of a notebook, such as "tc2"."""
    cells = json.loads((BOOK / f"{notebook}.ipynb").read_text(encoding="utf-8"))["cells"]
    return cells[0]["source"][0].strip("# \n")


def recorded() -> Iterator[Row]:
    """Every verdict, with its group and the notebook that gave it."""
    for path in notebooks():
        for cell in json.loads(path.read_text(encoding="utf-8"))["cells"]:
            for output in cell.get("outputs", []):
                if row := output.get("metadata", {}).get("claim"):
                    yield row | {"notebook": path.stem, "group": _group(row)}


def _group(row: Row) -> str:
    statistical, kind = row["evidence"] == Evidence.STATISTICAL, row["source"].split()[0]
    if kind == OURS:
        return "our hypotheses" if statistical else "our results"
    if kind in ("Proposition", "Lemma", "Corollary", "Theorem"):
        return "numbered"
    return "empirical" if statistical else "text"


def group(name: str) -> list[Row]:
    """The rows that are "numbered", "text", "empirical", "our results" or "our hypotheses"."""
    return [row for row in recorded() if row["group"] == name]


def under(alternative: str) -> list[tuple[Row, str]]:
    """The paper's empirical claims that were judged under this alternative, with that verdict."""
    rows = [row for row in group("empirical") if alternative in row["alternatives"]]
    return [(row, row["alternatives"][alternative]) for row in rows]


def _counted(verdicts: list[str]) -> str:
    """How many claims have each verdict, as in "3 are reproduced and 1 is a tie"."""
    words = {
        REPRODUCED: ("is reproduced", "are reproduced"),
        CONTRADICTED: ("is contradicted", "are contradicted"),
        TIE: ("is a tie", "are ties"),
        UNDECIDED: ("is undecided", "are undecided"),
    }
    counts = Counter(verdicts)
    return listed([f"{n} {forms[n > 1]}" for one, forms in words.items() if (n := counts[one])])


def tally() -> str:
    """How the verdicts change with the paper's printed formula, and with any other choice."""
    printed, with_dc = ([one for _, one in under(name)] for name in ("printed", "printed, DC"))
    changes = [row["changes"] for row in group("empirical") if row["changes"]]
    return (
        f"We judged the {len(printed)} claims of the three Monte Carlo studies again with the "
        f"formula for the test systems as printed: {_counted(printed)}. If, in addition, DC may "
        f"use a negative correlation, as its definition allows, {_counted(with_dc)}. In all, "
        f"{len(changes)} verdicts change with some other choice, and "
        f"{sum(CONTRADICTED in one for one in changes)} of them can become “contradicted”."
    )


def headlines() -> tuple[str, str, str]:
    """Summaries for the README and the book: the theory, the studies, and what those depend on."""
    theory, studies = Counter(row["verdict"] for row in group("numbered")), group("empirical")
    corrected = theory[CORRECTED]
    valid = theory["holds"] + corrected
    failing = [row["source"] for row in group("text") if row["verdict"] == FAILS]
    how_many = f"All {valid}" if valid == theory.total() else f"{valid} of {theory.total()}"
    changes = [row["changes"] for row in studies if row["changes"]]
    return (
        f"{how_many} theorems, propositions, lemmas and corollaries of the paper hold, {corrected} "
        "of them after a misprinted exponent is corrected."
        + "".join(f" {one} does not hold." for one in failing)
        + " A few remarks hold only in a narrow sense."
        * any(row["verdict"] == NARROW for row in group("text")),
        f"Of the {len(studies)} claims that the paper draws from simulations, "
        f"{_counted([row['verdict'] for row in studies])} (too close to call).",
        f"Of those verdicts, {len(changes)} depend on how the paper is read or on our methods, and "
        f"{sum(CONTRADICTED in one for one in changes)} can be reversed; above all, we treat its "
        "formula for the test systems as a misprint, because those responses would never decay.",
    )
