"""The notebooks as they are stored, the ledger, and the examples in the prose."""

import re
import subprocess
import sys
from pathlib import Path

import nbformat
import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from support import algebra, claims, digests, evidence, ledger, proofs, typeset

from tools import plant_faults, refresh

from .. import digits

ROOT = Path(__file__).resolve().parents[2]
NOTEBOOKS = sorted((ROOT / "book").glob("*.ipynb"))
ROWS = list(ledger.recorded())
NUMBERED = {
    "Proposition": ["3.1", "3.2", "4.1", "4.2", "6.1", "6.2", "7.1", "7.2", "7.3", "7.4"],
    "Lemma": ["3.1", "6.1"],
    "Corollary": ["6.1", "6.2"],
    "Theorem": ["6.1", "6.2", "8.1"],
    "Remark": ["1", "2"],
    "Problem": ["1"],
}


def code_cells(path):
    return [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]


def test_every_notebook_is_in_the_table_of_contents():
    assert sorted(ledger.notebooks()) == NOTEBOOKS


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_stored_outputs_are_complete_and_clean(path):
    cells = code_cells(path)
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    for cell in cells:
        assert "nbval" not in (cell.source + str(cell.metadata)).lower()  # nothing is exempt
        assert "execution" not in cell.metadata
        for output in cell.outputs:
            assert output.output_type != "error"
            assert output.get("name") != "stderr"
            data = dict(output.get("data", {}))
            if data.pop("image/png", None):
                assert cell.metadata.mystnb.figure.caption
                assert cell.metadata.mystnb.image.alt
                assert data["text/plain"].startswith("<Figure: spans")
            text = output.get("text", "") + "".join(data.values())
            assert not re.search("[\a\b\f\v]", text)  # TeX in a string that is not raw
            assert not re.search(
                r"Warning|(?<![\w}$)])/(home|tmp|usr|root|work|Users)/|site-packages", text
            )


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_needs_nothing_from_its_folder(path):
    first, *others = code_cells(path)
    assert first.source == refresh.GREETING
    assert not [cell.source for cell in others if re.search(r"open\(|[\"']results/", cell.source)]


def test_a_notebook_runs_from_any_folder_or_says_what_it_needs(tmp_path):
    code = "\n".join(cell.source for cell in code_cells(ROOT / "book/gaps.ipynb"))
    subprocess.run([sys.executable, "-I", "-c", code], cwd=tmp_path, check=True)
    bare = subprocess.run([sys.executable, "-IS", "-c", code], cwd=tmp_path, capture_output=True)
    assert b"pip install -r requirements.txt -e ." in bare.stderr.splitlines()[-1]


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_no_row_of_maths_starts_with_a_bracket(path):
    # TeX would take it for an optional argument, and drop it without an error. Write {}[ instead.
    prose = "\n".join(c.source for c in nbformat.read(path, 4).cells if c.cell_type == "markdown")
    assert re.findall(r"(?:\\begin\{(?:aligned|gathered)\}|\\\\)\s*\[.*", prose) == []


def test_building_on_the_paper_takes_under_50_lines():
    cells = code_cells(ROOT / "book/build-on-it.ipynb")
    shown = [cell.source for cell in cells if set(cell.metadata.get("tags", [])) <= {"rounded"}]
    assert 20 < len([line for source in shown for line in source.splitlines() if line]) < 50
    # The listings run as copied: they use no name that only a folded cell defines.
    command = [sys.executable, "-m", "ruff", "check", "--isolated", "--select", "F821", "-"]
    subprocess.run(command, input="\n".join(shown), text=True, check=True)


def test_every_numbered_statement_has_a_row():
    statements = {f"{kind} {number}" for kind, numbers in NUMBERED.items() for number in numbers}
    assert statements - {row["source"] for row in ROWS} == set()


def test_every_row_of_the_ledger_has_a_check_that_ran():
    outputs = [output for cell in code_cells(ROOT / "book/ledger.ipynb") for output in cell.outputs]
    listed = re.findall(
        r"\[([a-z ]+)\]\(#claim-([\w-]+)\)", "".join(o.data["text/markdown"] for o in outputs)
    )
    assert sorted(listed) == sorted((row["verdict"], row["key"]) for row in ROWS)
    assert len({row["key"] for row in ROWS}) == len(ROWS)
    assert all(row["controls"] and row["scope"] for row in ROWS)


def test_every_corrected_or_failed_claim_links_to_its_erratum():
    cells = nbformat.read(ROOT / "book/errata.ipynb", 4).cells
    errata = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    headings = dict(re.findall(r"^\(erratum-([\w-]+)\)=(?=(?:\n\(.*\)=)*\n### (.*))", errata, re.M))
    faulty = [row for row in ROWS if row["verdict"] in (claims.CORRECTED, claims.FAILS)]
    assert set(headings) == {row["key"] for row in faulty}

    def shown(notebook):
        cells = code_cells(ROOT / f"book/{notebook}.ipynb")
        return [o.get("data", {}).get("text/markdown", "") for cell in cells for o in cell.outputs]

    lines = "\n".join(shown("ledger")).splitlines()
    for row in faulty:
        key, (kind, number) = row["key"], row["source"].split()
        assert re.search(rf"{kind}.* {re.escape(number)}\b", headings[key])
        (box,) = [text for text in shown(row["notebook"]) if f":name: claim-{key}\n" in text]
        (line,) = [text for text in lines if f"(#claim-{key})" in text]
        assert f"(#erratum-{key})" in box
        assert f"(#erratum-{key})" in line


@pytest.mark.parametrize(
    ("repair", "linked"),
    [({"stated": 1, "correction": ""}, False), ({"corrected": 1}, True), ({"instead": 1}, True)],
)
def test_a_verdict_links_to_the_ledger_and_to_an_erratum_if_needed(monkeypatch, repair, linked):
    shown = {}
    monkeypatch.setattr(claims, "display", lambda data, metadata, raw: shown.update(data))
    options = {"stated": 2, "wrong": {"zero": 0}, "correction": "It is one.", "scope": "all"}
    options |= {"check": lambda statement: statement == 1, "evidence": claims.Evidence.EXACT}
    claims.verdict("k", "Section 2", "It is two.", **options | repair)
    assert ("(#erratum-k)" in shown["text/markdown"]) == linked
    assert ('href="errata.ipynb"' in shown["text/html"]) == linked
    assert "(#ledger-k)" in shown["text/markdown"]
    assert all("It is two." in text for text in shown.values())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"stated": 2}, "the check failed"),
        ({"stated": 2, "corrected": 3, "correction": "Mended."}, "fails too"),
        ({"correction": "Mended."}, "yet a correction"),
        ({"wrong": {}}, "give a wrong statement"),
        ({"check": lambda statement: True}, "does not reject zero"),
        ({"check": lambda statement: [statement == 1]}, "True or False"),
    ],
)
def test_a_verdict_cannot_outrun_its_check(changes, message):
    sound = {"check": lambda statement: statement == 1, "stated": 1, "wrong": {"zero": 0}}
    with pytest.raises((AssertionError, TypeError), match=message):
        claims.verdict("k", "Ours", "", evidence=claims.Evidence.EXACT, scope="", **sound | changes)


def test_a_finding_tells_of_seeds_that_disagree(monkeypatch):
    shown = []
    monkeypatch.setattr(claims, "display", lambda _, metadata, raw: shown.append(metadata["claim"]))

    def leads(centre, sign):
        return [claims.Lead(sign * centre - 0.5, sign * centre + 0.5, 1)]

    options = {"leads": leads, "stated": 1, "whole": 3, "parts": [3, 3, 0], "scope": "some"}
    claims.finding("k", "Section 5", "", wrong={"the opposite": -1}, **options)
    assert shown[0]["verdict"] == "reproduced"
    assert "“reproduced” for 2 of them and “a tie” for 1" in shown[0]["scope"]
    assert not shown[0]["note"]
    claims.finding("k", "Section 5", "", wrong={"it": -1}, readings=[3, -3, 4], **options)
    assert "The verdict changes to “contradicted” for 1 of them." in shown[1]["note"]
    with pytest.raises(AssertionError, match="does not reject no lead"):
        claims.finding("k", "Section 5", "", wrong={"no lead": 0}, **options)


def test_the_readme_quotes_the_records():
    readme = " ".join((ROOT / "README.md").read_text(encoding="utf-8").split())
    rows = evidence.benchmark()["structured"]["rows"]

    def cell(call, group):
        slow, fast = np.transpose([(row["baseline"], row[call]) for row in group])
        return f"{np.median(slow / fast):.0f} ({slow.mean() / fast.mean():.0f})"

    assert '| `kc.fit(u, y, "TC2", T, detrend=False)` | `kc.fit(u, y, "TC2", T)` |' in readme
    names = {"timing": "of the paper's test systems", "slow": "slowly decaying systems"}
    for systems, length in {(row["systems"], row["length"]) for row in rows}:
        group = [row for row in rows if (row["systems"], row["length"]) == (systems, length)]
        figures = f"{cell('TC2', group)} | {cell('default', group)}"
        assert f"| {len(group)} {names[systems]} | {length} | {figures} |" in readme
    worst = max(row["default"] / row["baseline"] for row in rows)
    assert f"that call took {worst:.1f} times as long" in readme


def test_the_readme_the_landing_page_and_the_ledger_agree():
    pages = [" ".join((ROOT / "README.md").read_text(encoding="utf-8").split())]
    pages += [str(code_cells(ROOT / f"book/{name}.ipynb")) for name in ("index", "ledger")]
    assert all(sentence in page for sentence in ledger.headlines() for page in pages)


@pytest.mark.parametrize(
    ("second", "outcome"),
    [
        ((1.1, 3), "reproduced"),
        ((0.1, 0.9), "a tie"),
        ((-0.9, -0.1), "a tie"),
        ((0.1, 3), "too little data to tell"),
        ((-1.5, 0.5), "too little data to tell"),
        ((-3, -1.1), "contradicted"),
    ],
)
def test_intervals_are_judged(second, outcome):
    assert claims.judge([claims.Lead(2, 3, 1), claims.Lead(*second, 1)]) == outcome


@given(st.lists(st.tuples(st.floats(-3, 3), st.floats(0, 2), st.floats(0, 1)), min_size=1))
def test_a_claim_is_reproduced_only_if_its_opposite_is_contradicted(intervals):
    leads = [claims.Lead(low, low + width, margin) for low, width, margin in intervals]
    opposite = [claims.Lead(-high, -low, margin) for low, high, margin in leads]
    assert claims.judge(leads) != "reproduced" or claims.judge(opposite) == "contradicted"
    if len(leads) == 1:
        assert (claims.judge(leads) == "a tie") == (claims.judge(opposite) == "a tie")


@pytest.mark.parametrize(
    ("found", "stored", "agrees"),
    [
        ("TC2 has 85.9%", "TC2 has 86.0%", True),
        ("TC2 has 85.8%", "TC2 has 86.0%", False),
        ("TC3 has 86.0%", "TC2 has 86.0%", False),
        ("9.99e-02", "1.00e-01", True),
        ("1.58e-01", "1.60e-01", False),
        ("0.7", "0.701", True),
        ("0.7", "0.71 0.72", False),
        ("-1", "1", False),
    ],
)
def test_rounded_outputs_may_differ_by_one_last_digit(found, stored, agrees):
    assert digits.agree(found, stored) == agrees


LAGS = np.arange(60)
CURVE = 0.9**LAGS * np.cos(2 * LAGS)


def drawn(curve=CURVE, width=0.004, bars=(1, 2, 3), sample=CURVE, image=CURVE, spots=CURVE, fuzz=0):
    figure = Figure()
    axes, rough = figure.subplots(5), 1 + fuzz * np.sin(LAGS**2)
    axes[0].plot(LAGS, curve * rough, LAGS, 2 * np.sin(LAGS / 9), LAGS, fuzz**4 * rough)
    axes[0].fill_between(LAGS, CURVE - width * rough, CURVE + width)
    axes[1].bar(range(3), bars)
    axes[2].boxplot(sample * rough, patch_artist=True)
    axes[3].imshow((image * rough).reshape(6, 10))
    axes[4].scatter(LAGS, spots * rough)
    return digests.digest(figure)


@pytest.mark.parametrize(
    "change",
    [
        {"curve": -CURVE},
        {"curve": CURVE[::-1]},
        {"width": 0.2},
        {"bars": (3, 2, 1)},
        {"bars": (2, 4, 6)},
        {"sample": np.where(np.abs(CURVE) < 0.1, 3 * CURVE, CURVE)},
        {"image": -CURVE},
        {"spots": CURVE[::-1]},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_digest_notices_what_a_reader_would(change):
    assert not digits.agree(drawn(**change), drawn())


@pytest.mark.parametrize("fuzz", [1e-12, 1e-6, 1e-3])
def test_a_digest_survives_rounding(fuzz):
    assert digits.agree(drawn(fuzz=fuzz), drawn())


def test_the_band_check_starts_from_the_entries():
    beta, m, t = algebra.beta, algebra.m, algebra.t
    assert proofs.has_band(beta**t, 1)
    assert not proofs.has_band(beta**t * (2 + m**2), 2)
    assert not proofs.inverts(beta**t, [1, -1], 1 - beta**2)


def test_the_books_algebra():
    beta, j, m = algebra.beta, algebra.j, algebra.m
    term = (j + 1) ** 2 * beta ** (2 * j + m) - j * beta**j / 3**j
    point = {beta: sp.Rational(1, 2), m: 3}
    assert algebra.series(term).subs(point) == sp.summation(
        term.subs(point).expand(), (j, 0, sp.oo)
    )
    assert algebra.same(beta ** (m + 1), beta * beta**m)
    assert not algebra.same(beta ** (m + 1), beta**m)
    assert not algebra.same(sp.eye(2), sp.ones(2))
    with pytest.raises(ValueError, match="geometric"):
        algebra.series(beta**j / (j + 1))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("y - 3*x*(b - 1)*(b + 1)", r"3 x \left(1 - b\right) \left(1 + b\right) + y"),
        ("y + x*(b - 1)", r"y - x \left(1 - b\right)"),
        ("-(b - 1)**3/3", r"\frac{\left(1 - b\right)^{3}}{3}"),
        ("x/(b - 1)**2", r"\frac{x}{\left(1 - b\right)^{2}}"),
    ],
)
def test_typesetting_keeps_the_signs(text, expected):
    assert typeset._Printer().doprint(sp.sympify(text)) == expected


def test_a_planted_fault_is_caught_by_a_comparison_alone():
    start = "import kernelcore as kc, numpy as np; K = kc.DI(beta=0.5)"
    cells = [start, "K.logdet(2); np.testing.assert_allclose(K.matrix(1), 0.5, rtol=1e-12)"]
    faults = {plant_faults.Fault("DI", 1, name) for name in ("logdet", "matrix")}
    assert faults < plant_faults.every_fault()
    assert plant_faults.caught(cells, faults) == {plant_faults.Fault("DI", 1, "matrix")}


@pytest.mark.parametrize("page", ["README.md", "book/your-data.md", "book/running-studies.md"])
def test_the_examples_run(page, tmp_path):
    text = (ROOT / page).read_text(encoding="utf-8")
    code = "\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL))
    assert "kernelcore" in code
    rig = "import numpy as np, pandas as pd; from tests.twins import record; u, y = record(600); "
    rig += f"pd.DataFrame({{'valve': 5 + u, 'flow': 9 + y}}).to_csv({str(tmp_path / 'rig.csv')!r})"
    subprocess.run([sys.executable, "-c", rig], cwd=ROOT, check=True)
    command = [sys.executable, "-W", "error::UserWarning", "-c", code]
    printed = subprocess.check_output(command, cwd=tmp_path, text=True)
    for shown in re.findall(r"```text\n(.*?)```", text, re.DOTALL):
        assert shown in printed
