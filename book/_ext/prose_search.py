"""A Sphinx extension that gives the search page the book's prose.

Sphinx's own search indexes code and TeX, gives any heading the weight of a
chapter's title, and fetches its excerpts, which a browser refuses to do from
a local file. Here the passages are written to a script, and search.js ranks
and quotes them. Each documented Python object counts as a page of its own.
"""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from docutils import nodes
from docutils.utils.math import MathError
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx import addnodes
from sphinx.application import Sphinx

_Formula = tuple[str, str]  # its MathML and its symbols
_FORMULA = "\ufffc"  # stands in a passage's text for each of its formulas
_PASSAGES = (nodes.paragraph, nodes.caption, nodes.row, nodes.term, nodes.title)
_NOT_PROSE = (
    nodes.literal_block,
    nodes.doctest_block,
    nodes.math_block,
    nodes.raw,
    nodes.comment,
    nodes.system_message,
    addnodes.desc_signature,
)
_PARTS = (nodes.section, addnodes.desc)
# TeX that MathJax knows and docutils does not.
_SYNONYMS = {
    r"\\dots[bcim]?(?![a-z])": r"\\ldots",
    r"\\rm\s+(\w+)": r"\\mathrm{\1}",
    r"\\[bB]igg?[lr]?(?![a-z])": "",
}
_FONT = r"\\(?:math[a-z]+|text|rm)\b\s*"


def _symbols(tex: str) -> str:
    """The symbols with a subscript, as a reader would type them: B_T, K_end."""
    pattern = r"([A-Za-z]+)\}?_(?:\{\\?(\w+)\}|\\([A-Za-z]+)|(\w))"
    found = re.findall(pattern, re.sub(_FONT, "", tex))
    return " ".join(f"{name}_{''.join(index)}" for name, *index in found)


def _mathml(tex: str) -> str:
    for pattern, known in _SYNONYMS.items():
        tex = re.sub(pattern, known, tex)
    try:
        return tex2mathml(tex)
    except MathError:
        return "…"


def _text(node: nodes.Node, formulas: list[_Formula]) -> str:
    """The prose of a node. Its formulas are appended to the list."""
    if isinstance(node, nodes.Text):
        return node.astext()
    if isinstance(node, _NOT_PROSE) or "column-name" in node["classes"]:
        return ""
    if isinstance(node, nodes.math):
        formulas.append((_mathml(node.astext()), _symbols(node.astext())))
        return _FORMULA
    between = " · " if isinstance(node, nodes.row) else ""
    return between.join(_text(child, formulas) for child in node.children)


def _passage(node: nodes.Element) -> list[str | _Formula]:
    """Its text, followed by its formulas."""
    formulas: list[_Formula] = []
    return [" ".join(_text(node, formulas).split()), *formulas]


def _passages(parent: nodes.Element) -> Iterator[list[str | _Formula]]:
    """Those of one section or object, without those of the ones inside it."""
    for node in parent.children:
        if isinstance(node, _PASSAGES):
            yield _passage(node)
        elif not isinstance(node, (*_PARTS, *_NOT_PROSE, nodes.Text)):
            yield from _passages(node)


def _entries(tree: nodes.document, address: str) -> Iterator[dict[str, Any]]:
    sections = []
    for section in tree.findall(nodes.section):
        heading, *passages = _passages(section)
        anchor = f"#{section['ids'][0]}" if sections else ""
        sections.append(
            {"link": address + anchor, "heading": heading, "passages": passages}
        )
    if sections:
        yield {"chapter": True, "sections": sections}
    for documented in tree.findall(addnodes.desc):
        for name in documented[0]["ids"][:1]:
            section = {
                "link": f"{address}#{name}",
                "heading": [name],
                "passages": list(_passages(documented)),
            }
            yield {"chapter": False, "sections": [section]}


def _file(app: Sphinx, page: str) -> Path:
    """Where a page's entries are kept, for builds that do not rewrite it."""
    return Path(app.doctreedir, "prose", f"{page}.json")


def _collect(
    app: Sphinx, page: str, _template: str, _context: Any, tree: Any
) -> None:
    if page == "search":
        for script in ("search-data.js", "search.js"):
            app.add_js_file(script, loading_method="defer")
    elif tree is not None:
        entries = list(_entries(tree, app.builder.get_target_uri(page)))
        _file(app, page).parent.mkdir(parents=True, exist_ok=True)
        _file(app, page).write_text(json.dumps(entries), encoding="utf-8")


def _write(app: Sphinx, error: Exception | None) -> None:
    if error or app.builder.format != "html":
        return
    files = [_file(app, page) for page in sorted(app.env.found_docs)]
    entries = [
        entry
        for file in filter(Path.exists, files)
        for entry in json.loads(file.read_text(encoding="utf-8"))
    ]
    Path(app.outdir, "_static/search-data.js").write_text(
        f"const PROSE = {json.dumps(entries, separators=(',', ':'))};\n",
        encoding="utf-8",
    )


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the extension."""
    app.connect("html-page-context", _collect)
    app.connect("build-finished", _write)
    return {"parallel_read_safe": True}
