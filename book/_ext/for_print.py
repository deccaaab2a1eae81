"""A Sphinx extension that fits the book to the PDF, and a page to paper."""

import re

from docutils import nodes
from sphinx.application import Sphinx


def _drop_folded_code(tree: nodes.document) -> None:
    for cell in list(tree.findall(nodes.container)):
        if {"tag_hide-input", "tag_hide-cell"} & set(cell["classes"]):
            for part in list(cell.findall(nodes.container)):
                if part.get("nb_element") == "cell_code_source":
                    part.parent.remove(part)


def _let_long_tables_break(tree: nodes.document) -> None:
    for table in tree.findall(nodes.table):
        rows = list(table.findall(nodes.row))
        if len(rows) > 8:
            table["classes"] = ["longtable", "colwidths-given"]
            for i, column in enumerate(table.findall(nodes.colspec)):
                longest = max(len(row[i].astext()) for row in rows)
                column["colwidth"] = min(60, 4 + longest)


def _anchor_boxes(tree: nodes.document) -> None:
    """Keep each box or verdict on one page, with the label that links use."""
    verdicts = [
        one
        for one in tree.findall(nodes.container)
        if "verdict" in one["classes"]
    ]
    for box in [*tree.findall(nodes.admonition), *verdicts]:
        opening, closing = (
            nodes.raw("", text, format="latex")
            for text in (
                r"\par\medskip\noindent\begin{minipage}{\linewidth}",
                r"\end{minipage}\par\medskip",
            )
        )
        anchor = nodes.target("", "", ids=box["ids"])
        at = box.parent.index(box)
        box.parent[at : at + 1] = [opening, anchor, box, closing]


def _keep_one_bibliography(tree: nodes.document) -> None:
    """LaTeX makes a chapter of the citations, so their own page gives way."""
    for section in list(tree.findall(nodes.section)):
        if section[0].astext() == "Bibliography":
            citations = list(section.findall(nodes.citation))
            section.parent.replace(section, nodes.container("", *citations))


def _free_tags(tree: nodes.document) -> None:
    """Sphinx puts a formula in a `split`, inside which LaTeX refuses a tag."""
    for block in tree.findall(nodes.math_block):
        tags = re.findall(r"\\tag\*?\{[^{}]*\}", block.astext())
        if len(tags) == 1 and not block.get("nowrap"):
            lines = block.astext().replace(tags[0], "").splitlines()
            formula = "\n".join(filter(str.strip, lines))
            text = (
                f"\n\\begin{{equation*}}\\begin{{split}}{formula}\n"
                f"\\end{{split}}{tags[0]}\\end{{equation*}}\n"
            )
            block[:], block["nowrap"] = [nodes.Text(text)], True


def _adapt(app: Sphinx, tree: nodes.document, _: str) -> None:
    if app.builder.name == "latex":
        _drop_folded_code(tree)
        _let_long_tables_break(tree)
        _anchor_boxes(tree)
        _free_tags(tree)
        _keep_one_bibliography(tree)


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the extension."""
    app.connect("doctree-resolved", _adapt)
    app.add_js_file("print.js", loading_method="defer")
    return {"parallel_read_safe": True}
