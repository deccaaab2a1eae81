"""The search page, opened from a local file."""

import re
from urllib.parse import quote

import pytest


def search(visit, query):
    page = visit("search", query=f"?q={quote(query)}")
    page.wait_for_selector("#search-results .search-summary:not(:empty)")
    return page.locator("ul.search > li")


@pytest.mark.parametrize(
    ("query", "first"),
    [
        ("missing", "book/gaps.html"),
        ("forecasting", "book/gaps.html"),
        ("maximum entropy", "book/maximum-entropy.html"),
        ("entro", "book/maximum-entropy.html"),
        ("has_band", "book/build-on-it.html"),
        ("colored noise", "book/coloured-noise.html"),
        ("B_T", "book/factors.html"),
        ("cite", "book/citing.html"),
        ("fit_percent", "book/api.html#kernelcore.fit_percent"),
    ],
)
def test_the_page_on_a_subject_comes_first(visit, query, first):
    link = search(visit, query).locator("a").first.get_attribute("href")
    assert first in (link, link.partition("#")[0])


@pytest.mark.parametrize("query", ["missing", "determinant", "kernel", "Proposition 3.1"])
def test_excerpts_are_prose(visit, query):
    results = search(visit, query)
    excerpts = results.locator(".context").all_inner_texts()
    assert len(excerpts) > 1
    assert results.locator(".highlighted").count() > 1
    raw = r"\\[A-Za-z(\[]|\$|[_^]\{|\bimport \w+ as|\b(plt|ax|sp)\.\w|\ufffc|undefined$|\w …[,.]"
    assert [text for text in excerpts if re.search(raw, text)] == []


@pytest.mark.parametrize("query", ["subplots", "mathsf", "the", "(*"])
def test_code_and_tex_are_not_found(visit, query):
    assert search(visit, query).count() == 0


def test_every_formula_can_be_quoted(html):
    """If this fails, add the formula's command to the synonyms in prose_search.py."""
    assert '["\\u2026",' not in (html / "_static/search-data.js").read_text(encoding="utf-8")


def test_either_spelling_is_found(visit):
    british = search(visit, "regularised").all_inner_texts()
    assert british
    assert search(visit, "regularized").all_inner_texts() == british
