"""The page on how to cite, against CITATION.cff."""

import importlib
import os
import subprocess
import sys
from pathlib import Path

import nbformat
import pybtex.database
import pytest
import yaml
from support.ledger import pages

import kernelcore as kc
from kernelcore.studies.environment import stamp

ROOT = Path(__file__).resolve().parents[2]
CFF = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
HOSTED = "https://github.com/owner/name"


def entries(page):
    text = "\n".join(page.locator(".highlight-bibtex pre").all_inner_texts())
    return pybtex.database.parse_string(text, "bibtex").entries.values()


def test_every_footer_links_to_the_page(visit, html):
    for name in pages():
        assert "How to cite</a>." in (html / f"{name}.html").read_text(encoding="utf-8")
    for name in ("book/notation", "search"):
        page = visit(name)
        page.click("footer >> text=How to cite")
        page.wait_for_url("**/book/citing.html")


def test_the_paper_is_cited_as_in_the_bibliography(visit):
    page = visit("book/citing")
    paper, _ = entries(page)
    listed = pybtex.database.parse_file(ROOT / "book/references.bib").entries["zorzi"]
    assert paper.persons == listed.persons
    assert ("volume" in page.locator("blockquote").first.inner_text()) == ("volume" in paper.fields)
    assert dict(paper.fields) == {k: v for k, v in listed.fields.items() if k != "note"}
    assert page.locator(f"article a[href='https://doi.org/{paper.fields['doi']}']").count() == 1


def test_the_companion_is_cited_with_its_version_and_commit(visit):
    _, companion = entries(visit("book/citing"))
    assert companion.fields["title"].replace("{", "").replace("}", "") == CFF["title"]
    assert kc.__version__ in companion.fields["note"]
    assert (stamp()["commit"] or "")[:10] in companion.fields["note"]


def test_the_button_copies_the_bibtex(visit, browser):
    browser.grant_permissions(["clipboard-read"])
    page = visit("book/citing", 390)
    page.locator(".highlight-bibtex button").first.click()
    shown = page.locator(".highlight-bibtex pre").first.inner_text()
    assert page.evaluate("navigator.clipboard.readText()").strip() == shown.strip()


@pytest.mark.parametrize(
    "given", [{}, {"repository-code": HOSTED, "doi": "10.0000/archive"}], ids=["unset", "set"]
)
def test_a_known_address_is_in_the_citation_and_the_buttons(browser, tmp_path, given):
    extensions = dict.fromkeys(["citing", "edition"], str(ROOT / "book/_ext"))
    config = {"execute": {"execute_notebooks": "off"}, "sphinx": {"local_extensions": extensions}}
    (tmp_path / "_config.yml").write_text(yaml.safe_dump(config))
    (tmp_path / "_toc.yml").write_text("{format: jb-book, root: index}")
    unset = {key: value for key, value in CFF.items() if key not in ("repository-code", "doi")}
    (tmp_path / "CITATION.cff").write_text(yaml.safe_dump(unset | given))
    parts = "".join(f"```{{citation}} {part}\n```\n" for part in ("companion", "address"))
    notebook = nbformat.v4.new_notebook(
        cells=[nbformat.v4.new_markdown_cell(f"# Citing\n{parts}")],
        metadata={"kernelspec": {"name": "python3", "display_name": "Python 3"}},
    )
    nbformat.write(notebook, tmp_path / "index.ipynb")
    command = [Path(sys.executable).with_name("jupyter-book"), "build", tmp_path, "-W"]
    subprocess.run(command, env=os.environ | {"GITHUB_REPOSITORY": ""}, check=True)
    page = browser.new_page()
    page.goto((tmp_path / "_build/html/index.html").as_uri())

    def links(selector):
        return [link.get_attribute("href") for link in page.locator(selector).all()]

    found = [link.removeprefix("https://doi.org/") for link in links("article a.external")]
    assert found == [*given.values()] * 2
    (companion,) = entries(page)
    assert [companion.fields[key] for key in ("url", "doi") if key in companion.fields] == [
        *given.values()
    ]
    assert "None" not in page.inner_text("article")
    commit = stamp()["commit"] or "HEAD"
    expected = {
        HOSTED,
        f"{HOSTED}/blob/{commit}/index.ipynb",
        f"{HOSTED}/issues/new",
        f"https://mybinder.org/v2/gh/owner/name/{commit}",
    }
    buttons = {link.split("?")[0] for link in links(".article-header-buttons a[href^=http]")}
    assert buttons == (expected if given else set())


@pytest.fixture
def extension(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "book/_ext")
    return importlib.import_module


def test_a_workflow_gives_the_citation_its_address(extension, monkeypatch):
    monkeypatch.setenv("GITHUB_SERVER_URL", "https://github.com")
    monkeypatch.setenv("GITHUB_REPOSITORY", "owner/name")
    citing, unset = extension("citing"), CFF | {"repository-code": None}
    assert f"url = {{{HOSTED}}}" in citing._companion(unset)
    assert f"<{HOSTED}>" in citing._address(unset)


def test_an_address_on_another_host_gets_no_buttons(extension, monkeypatch, tmp_path):
    monkeypatch.delenv("GITHUB_REPOSITORY", raising=False)
    (tmp_path / "CITATION.cff").write_text("repository-code: https://example.org/code")
    assert extension("edition")._source(tmp_path) is None
