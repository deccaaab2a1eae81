"""Verdicts. A check in a notebook produces one, and stores it in the cell's output.

No verdict is recorded without a control: the same check must reject a statement that is wrong.
"""

import os
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np
import sympy
from IPython.display import display

from .counterexamples import Disproved, Undecided
from .typeset import markdown_table

RECOMPUTED = "BOOK_RESULTS"
"""An environment variable. It names a folder of recomputed results, to be judged instead."""
OURS = "Ours"
NARROW, CORRECTED, FAILS = "holds in a narrow sense", "holds with a correction", "does not hold"
REPRODUCED, TIE = "reproduced", "a tie"
UNDECIDED, CONTRADICTED = "too little data to tell", "contradicted"
# Our own hypotheses get different words, so that a failure is not mistaken for one of the paper.
IF_OURS = {
    REPRODUCED: "supported",
    CONTRADICTED: "our guess was wrong",
}
_TONES = {
    "holds": "tip",
    REPRODUCED: "tip",
    "supported": "tip",
    NARROW: "attention",
    CORRECTED: "attention",
    FAILS: "error",
    CONTRADICTED: "error",
}
_EXPLANATIONS = {
    TIE: "The measured difference is too small to confirm or reject this claim.",
    UNDECIDED: "The confidence intervals are too wide to confirm or reject this claim.",
}


class Evidence(StrEnum):
    """How general a check is; the notation page defines each kind."""

    SYMBOLIC = "symbolic"
    PROVED = "proved"
    EXACT = "exact"
    NUMERICAL = "numerical"
    STATISTICAL = "statistical"


class Lead(NamedTuple):
    """A confidence interval for a paired difference that a claim predicts to be positive.

    A difference that is smaller than `margin` counts as a tie.
    """

    low: float
    high: float
    margin: float


def verdict(
    key: str,
    source: str,
    claim: str,
    *,
    check: Callable[[Any], object],
    stated: object,
    wrong: Mapping[str, object],
    evidence: Evidence,
    scope: str,
    corrected: object = None,
    instead: object = None,
    correction: str = "",
    narrow: str = "",
    note: str = "",
) -> None:
    """Run `check` on the statement `stated`, and record the verdict.

    `source` is the paper's number ("Proposition 3.2", "Section 2") or "Ours". `wrong` maps a few
    words on each control to a wrong statement, which `check` must reject. If the claim fails as
    stated, `check` must accept `corrected`, a small repair, or else `instead`, a statement that
    replaces it; `correction` puts either into words. The verdict then links to the label
    ``erratum-<key>``, which the errata page must define. If the check covers only a favourable
    reading of the claim, `narrow` says what that leaves out. A `note` follows a claim that holds.
    """
    _require_rejection(key, wrong, lambda statement: not _truth(check(statement)))
    repair = corrected if instead is None else instead
    if _truth(check(stated)):
        if correction or repair is not None:
            raise AssertionError(f"{key}: the claim holds as printed, yet a correction is given")
        outcome = NARROW if narrow else "holds"
    elif repair is None or not correction:
        raise AssertionError(f"{key}: the check failed")
    elif not _truth(check(repair)):
        raise AssertionError(f"{key}: the corrected claim fails too")
    else:
        outcome = CORRECTED if instead is None else FAILS
    _record(key, source, claim, outcome, evidence, scope, correction or narrow or note, wrong)


def finding(
    key: str,
    source: str,
    claim: str,
    *,
    leads: Callable[[Any, Any], list[Lead]],
    stated: object,
    wrong: Mapping[str, object],
    whole: object,
    parts: Sequence[object],
    scope: str,
    parts_are: str = "independent subsets",
    readings: Sequence[object] = (),
    readings_are: str = "combinations of interpretation and summary statistic",
    alternatives: Mapping[str, object] | None = None,
    caveat: str = "",
) -> None:
    """Record the verdict on an empirical claim.

    The claim predicts that the paired differences ``leads(whole, stated)`` are positive. `parts`
    are independent subsets of the experiments, and the row says whether each gives the same
    verdict. `readings` are the samples under every interpretation of the paper and every summary
    statistic, and a note says if any gives another verdict. `parts_are` and `readings_are` name
    the two in those sentences. A `caveat` says where else the claim could not be decided.
    `alternatives` are samples by name, whose verdicts the ledger reports. Every statement in
    `wrong` must be contradicted.
    """
    # The controls test the check on the book's data. On other data a control may even be true.
    if RECOMPUTED not in os.environ:
        _require_rejection(key, wrong, lambda one: judge(leads(whole, one)) == CONTRADICTED)
    words = IF_OURS if source == OURS else {}

    def judged(sample: object) -> str:
        found = judge(leads(sample, stated))
        return words.get(found, found)

    outcome, others, note = judged(whole), list(map(judged, parts)), ""
    if set(others) == {outcome}:
        scope += f". Each of the {len(parts)} {parts_are} gives the same verdict by itself"
    elif others:
        scope += (
            f". When the {len(parts)} {parts_are} are judged separately, "
            f"the verdict is {_tally(others)}"
        )
    if changed := [one for one in map(judged, readings) if one != outcome]:
        note = (
            f"We judged this claim under {len(readings)} {readings_are}. "
            f"The verdict changes to {_tally(changed)}."
        )
    named = {name: judged(sample) for name, sample in (alternatives or {}).items()}
    changes = {*changed, *named.values(), *[UNDECIDED] * bool(caveat)} - {outcome}
    details = {"changes": sorted(changes), "alternatives": named}
    note = f"{note} {caveat}".strip()
    _record(key, source, claim, outcome, Evidence.STATISTICAL, scope, note, wrong, **details)


def judge_this_run(claims: Mapping[str, tuple], sample: object) -> None:
    """Display the verdicts on a study that has just run. They stay out of the ledger."""
    verdicts, rows = {}, []
    for key, (claim, leads, stated, _) in claims.items():
        try:
            verdicts[key] = judge(leads(sample, stated))
        except LookupError:
            verdicts[key] = "needs other kernels or studies"
        rows.append([claim, verdicts[key]])
    text = markdown_table(["Claim", "Verdict from this run"], rows)
    display({"text/markdown": text}, metadata={"verdicts": verdicts}, raw=True)


def _tally(verdicts: list[str]) -> str:
    """How often each verdict occurs, as in '“a tie” for 4 of them and “reproduced” for 1'."""
    counts = [f"“{one}” for {count}" for one, count in Counter(verdicts).items()]
    return listed([f"{counts[0]} of them", *counts[1:]])


def listed(phrases: Sequence[str]) -> str:
    """Join one or more phrases as "a, b and c"."""
    *others, last = phrases
    return f"{', '.join(others)} and {last}" if others else last


def erratum(key: str, outcome: str) -> str:
    """The label of a claim's entry in the errata, or "" if its verdict needs no entry."""
    return f"erratum-{key}" if outcome in (CORRECTED, FAILS) else ""


def remark(key: str, outcome: str, note: str) -> str:
    """The Markdown that follows a claim in the ledger; it may be empty."""
    heading = {FAILS: "In fact", CORRECTED: "Correction"}.get(outcome, "Note")
    label = erratum(key, outcome)
    sentences = [
        _EXPLANATIONS.get(outcome),
        note and f"**{heading}:** {note}",
        label and f"See [the erratum](#{label}).",
    ]
    return " ".join(filter(None, sentences))


def judge(leads: list[Lead]) -> str:
    """The rule for an empirical verdict, which book/monte-carlo.ipynb explains.

    It is symmetric about zero, so a claim is reproduced only if its opposite is contradicted.
    """
    if not leads or not np.isfinite(leads).all():
        raise ValueError(f"leads must be finite, and at least one; got {leads}")
    if any(lead.high < -lead.margin for lead in leads):
        return CONTRADICTED
    if all(lead.low > lead.margin for lead in leads):
        return REPRODUCED
    none_fails = all(lead.low > -lead.margin for lead in leads)
    return TIE if none_fails and any(lead.high < lead.margin for lead in leads) else UNDECIDED


def briefly(*verdicts: str) -> str:
    """A word for a table's cell. Verdicts that differ are joined by "or"."""
    words = {REPRODUCED: "yes", TIE: "tie", UNDECIDED: "undecided", CONTRADICTED: "no"}
    return " or ".join(dict.fromkeys(words[one] for one in verdicts))


def _require_rejection(
    key: str, wrong: Mapping[str, object], rejects: Callable[[object], bool]
) -> None:
    if not wrong:
        raise AssertionError(f"{key}: give a wrong statement for the check to reject")
    for name, statement in wrong.items():
        if not rejects(statement):
            raise AssertionError(f"{key}: the check does not reject {name}")


def _truth(check: object) -> bool:
    """Convert the answer of a check to a bool. An undecided check raises its own error."""
    answers = bool | np.bool_ | sympy.logic.boolalg.BooleanAtom | Disproved | Undecided
    if not isinstance(check, answers):
        raise TypeError(f"a check must be True or False, got {check!r}")
    return bool(check)


def _record(
    key: str,
    source: str,
    claim: str,
    outcome: str,
    evidence: Evidence,
    scope: str,
    note: str,
    wrong: Mapping[str, object],
    **details: object,
) -> None:
    row = {"key": key, "source": source, "claim": claim, "verdict": outcome, "note": note}
    row |= {"evidence": str(evidence), "scope": scope, "controls": "; ".join(wrong)} | details
    ours = "Our hypothesis" if evidence == Evidence.STATISTICAL else "Our result"
    title = f"{ours if source == OURS else source}: {outcome}."
    caveat = " Other choices change this verdict." if details.get("changes") else ""
    links = {f"{evidence.capitalize()} check": (f"#ledger-{key}", "ledger.ipynb")}
    if label := erratum(key, outcome):
        links["erratum"] = (f"#{label}", "errata.ipynb")
    # The book renders the MyST; notebook viewers prefer the HTML, and cannot resolve a label.
    inside = ", ".join(f"[{text}]({label})" for text, (label, _) in links.items())
    outside = ", ".join(f'<a href="{file}">{text}</a>' for text, (_, file) in links.items())
    myst = (
        f"```{{container}} verdict {_TONES.get(outcome, 'note')}\n:name: claim-{key}\n\n"
        f"**{title}** {claim}{caveat} ({inside})\n```"
    )
    plain = claim.replace("< ", "&lt; ")
    html = f"<blockquote><b>{title}</b> {plain}{caveat} ({outside})</blockquote>"
    display({"text/markdown": myst, "text/html": html}, metadata={"claim": row}, raw=True)
