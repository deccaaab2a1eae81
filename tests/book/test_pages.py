"""The pages, built from the stored outputs, in a browser with no network."""

import os
import re
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path
from urllib.parse import unquote, urlsplit
from urllib.request import url2pathname

import nbformat
import pytest
import yaml
from support.ledger import pages

import kernelcore as kc
from kernelcore.studies.environment import stamp

ROOT = Path(__file__).resolve().parents[2]
PROSE = """() => {
    const copy = document.querySelector("article.bd-article").cloneNode(true);
    copy.querySelectorAll("pre, code, mjx-container, script").forEach(node => node.remove());
    return copy.textContent;
}"""

# A cell of three lines or more, with under two words to a line and room for little more.
CRAMPED = """cell => {
    const lines = cell.offsetHeight / parseFloat(getComputedStyle(cell).lineHeight);
    const words = cell.innerText.split(/\\s+/).length;
    return lines > 2.9 && words < 2 * lines && cell.offsetWidth < 110;
}"""


@cache
def anchors(path):
    return set(re.findall(r'\bid="([^"]+)"', path.read_text(encoding="utf-8")))


def problems(browser, path):
    """Everything that a reader would find broken on one page."""
    found, page = [], browser.new_page()
    page.on("requestfailed", lambda request: found.append(f"not loaded: {request.url}"))
    page.on("pageerror", lambda error: found.append(f"script error: {error.message}"))
    page.on(
        "console",
        lambda line: found.append(f"console error: {line.text}") if line.type == "error" else None,
    )
    page.set_viewport_size({"width": 1280, "height": 900})
    page.goto(path.as_uri())
    page.evaluate(
        "document.querySelectorAll('.toggle-hidden')"
        ".forEach(e => e.classList.remove('toggle-hidden'))"
    )
    page.evaluate("window.MathJax?.startup?.promise.then(() => document.fonts.ready).then(() => 0)")

    def collect(what, selector, condition="true"):
        script = f"all => all.filter(e => {condition}).map(e => e.textContent || e.outerHTML)"
        found.extend(f"{what}: {text[:90]}" for text in page.eval_on_selector_all(selector, script))

    collect("bad TeX", "mjx-merror, mtext[mathcolor=red]")
    collect("missing image", "article img", "!e.naturalWidth")
    collect("no alt text", "article img", "!e.alt || e.alt.endsWith('.png')")
    too_wide = "e.getBoundingClientRect().width > e.closest('.math').offsetWidth + 2"
    collect("maths wider than the column", "article .math mjx-math", too_wide)
    found += [
        f"raw markup: {m}"
        for m in re.findall(r"\$|\\[A-Za-z(\[]+|\{\w+\}`|:::", page.evaluate(PROSE))
    ]
    for link in map(urlsplit, page.eval_on_selector_all("a[href]", "all => all.map(a => a.href)")):
        target = Path(url2pathname(link.path))
        if link.scheme == "file" and not (
            target.exists() and (not link.fragment or unquote(link.fragment) in anchors(target))
        ):
            found.append(f"broken link: {target.name}#{link.fragment}")
    collect("listing cut off", ".highlight-python pre", "e.scrollWidth > e.clientWidth + 1")
    page.set_viewport_size({"width": 380, "height": 800})
    collect("scrolls sideways on a phone", "html", "e.scrollWidth > e.clientWidth + 1")
    collect("maths wider than a phone", "article .math mjx-math", too_wide)
    collect("cramped table", "article td > p", f"({CRAMPED})(e)")
    page.close()
    return found


@pytest.mark.parametrize("name", [*pages(), "genindex"])
def test_page(browser, html, name):
    assert problems(browser, html / f"{name}.html") == []


def test_the_table_of_warnings_can_be_read_on_a_phone(visit):
    page = visit("book/your-data", 390)
    row = page.locator("article tr", has_text="FeedbackWarning").first
    for cell in row.locator("td").all():
        box = cell.bounding_box()
        assert box["width"] > 300
        assert box["x"] + box["width"] <= 390
    last_column = row.locator("xpath=ancestor::table//th").last.text_content().strip()
    assert last_column in row.inner_text()
    page.set_viewport_size({"width": 1280, "height": 900})
    assert last_column not in row.inner_text()


def test_a_table_says_when_it_has_more_columns(visit):
    page = visit("book/which-order", 390)
    box = page.locator(".scrolls").first
    assert "more columns" in box.evaluate("e => getComputedStyle(e, '::before').content")
    page.set_viewport_size({"width": 1280, "height": 900})
    box.wait_for(state="detached")


def test_a_notebook_is_saved_with_its_captions_and_version(visit):
    page = visit("book/first-estimate")
    with page.expect_download() as download:
        page.locator("a.btn-download-source-button").dispatch_event("click")
    assert download.value.suggested_filename == "first-estimate.ipynb"
    notebook = nbformat.read(download.value.path(), 4)
    nbformat.validate(notebook)
    assert f"Version {kc.__version__}" in notebook.cells[0].source
    captions = [cell for cell in notebook.cells if cell.source.startswith("**Figure.** ")]
    assert len(captions) == page.locator("figcaption").count() > 0


def test_a_dark_page_is_printed_light(visit):
    page = visit("book/citing")
    page.evaluate("""() => {
        const { dataset } = document.documentElement;
        dataset.theme = "dark";
        addEventListener("beforeprint", () => (window.printed = dataset.theme));
    }""")
    page.pdf(page_ranges="1")
    assert page.evaluate("[printed, document.documentElement.dataset.theme]") == ["light", "dark"]


def test_each_warning_has_a_remedy(html):
    text = (html / "book/api.html").read_text(encoding="utf-8")
    table = (ROOT / "book/your-data.md").read_text(encoding="utf-8").split("(warnings-table)=")[1]
    entries = dict(re.findall(r'id="kernelcore\.(\w+Warning)"(.*?)</dl>', text, re.DOTALL))
    assert set(entries) == {name for name in kc.__all__ if name.endswith("Warning")}
    del entries["KernelcoreWarning"]  # only a base class
    for name, entry in entries.items():
        assert "Remedy:" in entry or ("#warnings-table" in entry and f"`{name}`" in table), name


def test_the_glossary_links_to_a_whole_page_only_if_that_is_its_subject():
    text = (ROOT / "book/glossary.md").read_text(encoding="utf-8")
    assert set(re.findall(r"^\[(.*)\]\([^#]*\)$", text, re.MULTILINE)) <= {
        "Coloured noise",
        "Impulse response",
        "Maximum-entropy extension",
        "Monte Carlo study",
        "QR factorisation",
        "System identification",
    }


def test_the_bibliography_is_in_order_and_spells_out_editions(html):
    text = (html / "book/bibliography.html").read_text(encoding="utf-8")
    assert text.index("Andersen") < text.index("Åström") < text.index("Boyd")
    assert not re.search(r"\d\s+edition", text)


def test_a_page_names_its_version_commit_and_year(html):
    released = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))["date-released"]
    text = (html / "book/tc2.html").read_text(encoding="utf-8")
    assert f"Version {kc.__version__}" in text
    assert f"Copyright {released.year}." in text
    assert (stamp()["commit"] or "")[:10] in text


def test_a_workflow_gives_the_pages_their_repository(tmp_path):
    shutil.copytree(ROOT / "book/_ext", tmp_path / "ext")
    (tmp_path / "_config.yml").write_text("sphinx: {local_extensions: {edition: ext}}")
    (tmp_path / "_toc.yml").write_text("{format: jb-book, root: index}")
    shutil.copy(ROOT / "book/first-estimate.ipynb", tmp_path / "index.ipynb")
    where = {"GITHUB_SERVER_URL": "https://github.com", "GITHUB_REPOSITORY": "OWNER/NAME"}
    command = [Path(sys.executable).with_name("jupyter-book"), "build", tmp_path]
    subprocess.run(command, env=os.environ | where | {"GITHUB_SHA": "abc"}, check=True)
    text = (tmp_path / "_build/html/index.html").read_text(encoding="utf-8")
    for link in ("OWNER/NAME/blob/abc/index.ipynb", "OWNER/NAME/issues", "v2/gh/OWNER/NAME/abc"):
        assert link in text


def test_the_check_notices_a_broken_page(browser, html):
    broken = html / "book" / "broken-on-purpose.html"
    faults = (
        r'<span class="math">\(\nosuchmacro\)</span> $x$ <img src="no.png"> <a href="no.html">a</a>'
        r'<p><span class="math">\(a \hspace{30em} b\)</span></p><script>noSuchThing()</script>'
        '<table><tr><td style="width: 1px"><p>only one word fits on each line</p></td></tr></table>'
    )
    text = (html / "book/notation.html").read_text(encoding="utf-8")
    broken.write_text(text.replace("</article>", faults + "</article>"), encoding="utf-8")
    kinds = {problem.split(":")[0] for problem in problems(browser, broken)}
    assert kinds == {
        "bad TeX",
        "raw markup",
        "missing image",
        "no alt text",
        "not loaded",
        "broken link",
        "script error",
        "console error",
        "cramped table",
        "maths wider than a phone",
    }
