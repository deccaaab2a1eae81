"""The figures: their narrow layout, their files, and how a browser shows them."""

import re

import numpy as np
import pytest
from matplotlib.figure import Figure
from support import narrow
from support.ledger import pages


def cases(rows=2, columns=3):
    """A grid of panels, with a title above each column."""
    figure = Figure(figsize=(7, 3.6), layout="constrained")
    axes = figure.subplots(rows, columns, sharey="row", squeeze=False)
    for ax in axes[0]:
        ax.set_title("case")
    return figure, axes


def test_a_stacked_panel_stays_with_its_column_and_keeps_its_labels():
    figure, axes = cases()
    axes[1, 0].set_ylabel("gain")
    assert narrow.rearrange(figure)
    assert np.all(np.diff([ax.bbox.y0 for ax in axes.T.flat]) < 0)
    assert all(ax.bbox.width > 0.7 * figure.bbox.width for ax in axes.flat)
    assert all(ax.get_ylabel() == "gain" and ax.get_yticklabels() for ax in axes[1])


def test_a_legend_leaves_a_panel_that_shrinks_and_a_long_title_wraps():
    figure, [[ax]] = cases(1, 1)
    ax.plot(np.eye(5), label=[f"curve {i}" for i in range(5)])
    ax.legend(ncols=5)
    ax.set_title("a title with $a + b + c$ in it, " * 3)
    assert narrow.rearrange(figure)
    assert ax.get_legend().get_window_extent().y1 < ax.bbox.y0
    assert ax.get_title().count("$a + b + c$") == 3


def test_a_layout_whose_labels_would_overlap_is_refused():
    figure, [[ax]] = cases(1, 1)
    for x in (0, 0.3):
        ax.text(x, 0.5, "a note on this curve")
    assert not narrow.rearrange(figure)


def test_every_figure_can_be_downloaded_as_pdf(html):
    texts = [(html / f"{name}.html").read_text(encoding="utf-8") for name in pages()]
    figures = [one for text in texts for one in re.findall("<figure.*?</figure>", text, re.DOTALL)]
    assert len(figures) > 50
    for figure in figures:
        (name,) = re.findall(r'href="\.\./(_figures/[\w-]+\.pdf)"', figure)
        assert (html / name).read_bytes().startswith(b"%PDF")
    assert (html / "_figures/figure-8.pdf").exists()


@pytest.mark.parametrize("name", ["book/explorer", "book/first-estimate", "book/spectra"])
def test_labels_are_legible_on_a_phone(visit, name):
    page = visit(name, 390)
    measure = """image => image.width / (image.currentSrc.endsWith("-narrow.png")
        ? NARROW : image.closest("a").style.getPropertyValue("--inches"))"""
    images = page.locator("article figure img").all()
    assert images
    for image in images:
        pixels_per_inch = image.evaluate(measure.replace("NARROW", str(narrow.WIDTH)))
        assert 9.5 / 72 * pixels_per_inch > 10.5  # the height of a legend's text


def test_only_a_phone_gets_the_narrow_image(visit):
    for width in (390, 1280):
        image = visit("book/explorer", width).locator("article figure img")
        assert image.evaluate("image => image.currentSrc").endswith("-narrow.png") == (width == 390)
        assert image.bounding_box()["width"] < width


@pytest.mark.parametrize("width", [1280, 390])
def test_a_figure_opens_at_full_size_and_closes(visit, width):
    page = visit("book/first-estimate", width)
    address, small = page.url, page.locator("article figure img").first
    large = page.locator("dialog[open] img")
    page.evaluate("document.documentElement.dataset.theme = 'dark'")
    small.click()
    assert large.evaluate("image => getComputedStyle(image).filter") == "none"
    assert large.bounding_box()["width"] > max(700, 1.3 * small.bounding_box()["width"])
    assert large.bounding_box()["x"] >= 0  # scrolling cannot reach what is left of the window
    assert large.get_attribute("alt") == small.get_attribute("alt")
    page.keyboard.press("ArrowRight")
    page.keyboard.press("Escape")
    large.wait_for(state="detached")
    page.keyboard.press("Enter")  # the focus is back on the figure
    page.get_by_role("button", name="Close", exact=True).click()
    large.wait_for(state="detached")
    assert page.url == address
