"""Verdicts. A check in a notebook produces one, and the ledger collects them from the outputs."""

import json
from collections.abc import Iterator
from enum import StrEnum
from pathlib import Path

import numpy as np
import sympy
import yaml
from IPython.display import display

BOOK = Path(__file__).resolve().parents[1]
_TONES = {
    "holds": "tip",
    "reproduced": "tip",
    "holds with a correction": "attention",
    "not distinguishable": "attention",
    "does not hold": "error",
    "contradicted": "error",
}


class Evidence(StrEnum):
    """How general a check is."""

    SYMBOLIC = "symbolic"  # sympy, with every size and hyperparameter of the claim left a symbol
    EXACT = "exact"  # exact arithmetic at stated sizes or orders
    NUMERICAL = "numerical"  # floating point, at stated points
    STATISTICAL = "statistical"  # a Monte Carlo sample


def verdict(
    key: str,
    source: str,
    claim: str,
    *,
    holds: object,
    evidence: Evidence,
    scope: str,
    corrected: object = None,
    correction: str = "",
) -> None:
    """Record the verdict that the checks `holds` and `corrected` give on a claim.

    `source` is the paper's number ("Proposition 3.2", "Section 2") or "Ours". `scope` says what
    the check covered. If the claim fails as printed, `corrected` is the check of the repaired
    claim and `correction` says what changed; with no repair, `correction` says what is true.
    """
    if _truth(holds):
        if correction or corrected is not None:
            raise AssertionError(f"{key}: the claim holds as printed, yet a correction is given")
        outcome = "holds"
    elif not correction:
        raise AssertionError(f"{key}: the check failed")
    elif corrected is None:
        outcome = "does not hold"
    elif _truth(corrected):
        outcome = "holds with a correction"
    else:
        raise AssertionError(f"{key}: the corrected claim fails too")
    _record(key, source, claim, outcome, evidence, scope, correction)


def finding(
    key: str, source: str, claim: str, *, intervals: list[tuple[float, float]], scope: str
) -> None:
    """Record the verdict on an empirical claim that predicts every interval to lie above zero."""
    _record(key, source, claim, judge(intervals), Evidence.STATISTICAL, scope, "")


def judge(intervals: list[tuple[float, float]]) -> str:
    """Reproduced if all intervals lie above zero; contradicted if one lies below it."""
    if not intervals or not np.isfinite(intervals).all():
        raise ValueError(f"intervals must be finite, and at least one; got {intervals}")
    if any(high < 0 for _, high in intervals):
        return "contradicted"
    return "reproduced" if all(low > 0 for low, _ in intervals) else "not distinguishable"


def _truth(check: object) -> bool:
    if not isinstance(check, bool | np.bool_ | sympy.logic.boolalg.BooleanAtom):
        raise TypeError(f"a check must be True or False, got {check!r}")
    return bool(check)


def _record(
    key: str, source: str, claim: str, outcome: str, evidence: Evidence, scope: str, note: str
) -> None:
    title = f"{source}: {outcome}"
    remark = "**In fact:**" if outcome == "does not hold" else "**Correction:**"
    body = f"{claim}\n\n{remark} {note}" if note else claim
    basis = f"Evidence: {evidence}; {scope}."
    row = {"key": key, "source": source, "claim": claim, "verdict": outcome}
    row |= {"evidence": str(evidence), "scope": scope, "note": note}
    myst = (
        f"```{{admonition}} {title}\n:class: verdict {_TONES[outcome]}\n:name: claim-{key}\n\n"
        f"{body}\n\n*{basis}*\n```"
    )
    # The book renders the MyST; notebook viewers prefer the HTML.
    plain = f"{body}<br><i>{basis}</i>".replace("< ", "&lt; ").replace("**", "")
    html = f"<blockquote><b>{title}</b><br>{plain}</blockquote>"
    display({"text/markdown": myst, "text/html": html}, metadata={"claim": row}, raw=True)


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


def recorded() -> Iterator[dict[str, str]]:
    """Every verdict in the stored outputs, with the notebook and the code that gave it."""
    for path in notebooks():
        for cell in json.loads(path.read_text(encoding="utf-8"))["cells"]:
            for output in cell.get("outputs", []):
                if row := output.get("metadata", {}).get("claim"):
                    yield row | {"notebook": path.stem, "code": "".join(cell["source"])}
