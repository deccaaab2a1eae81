"""A Sphinx extension that marks tables, so that book.css can fit a phone.

A table of sentences that is too wide becomes a list of its rows, in which each
cell repeats the name of its column. A table of numbers keeps its columns and
scrolls, as tables.js tells the reader, and a cell of several words in it gets a
least width.
"""

from docutils import nodes
from sphinx.application import Sphinx

# Widths are counted in characters of a table's type on a phone.
_SCREEN, _PROSE_COLUMN, _SHORT, _PADDING = 56, 20, 10, 2
_PHRASE, _CLAUSE, _SENTENCE = 3, 5, 7  # words


def _words(node: nodes.Node) -> list[int]:
    """The width of each piece that cannot be broken across lines."""
    if isinstance(node, nodes.math):
        return [len(node.astext()) // 2]  # about half of TeX is markup
    if isinstance(node, nodes.literal):
        return [round(1.25 * len(node.astext()))]
    if isinstance(node, nodes.Text):
        return [len(word) for word in node.split()]
    return [width for child in node.children for width in _words(child)]


def _width(cell: nodes.entry) -> int:
    """The least width at which a cell is easy to read."""
    words = _words(cell)
    return max([min(sum(words) + len(words), _PROSE_COLUMN), *words])


def _stack(table: nodes.table, rows: list[nodes.row]) -> None:
    table["classes"].append("stacked")
    head = table.next_node(nodes.thead)
    for row in rows if head else []:
        for name, cell in zip(head[0][1:], row[1:], strict=False):
            if name.astext() and cell.astext():
                label = nodes.inline(classes=["column-name"])
                label += [part.deepcopy() for part in name[0].children]
                cell[0].insert(0, label)


def _mark(app: Sphinx, tree: nodes.document, _: str) -> None:
    if app.builder.format != "html":
        return
    for table in tree.findall(nodes.table):
        body = table.next_node(nodes.tbody)
        rows = body.children if body else []
        cells = [cell for row in rows for cell in row]
        for cell in cells:
            words = len(_words(cell))
            if words >= _CLAUSE and _width(cell) >= _PROSE_COLUMN:
                cell["classes"].append("prose")
            elif words >= _PHRASE and _width(cell) > _SHORT:
                cell["classes"].append("phrase")
        width = sum(
            max(map(_width, column)) + _PADDING
            for column in zip(*(row.children for row in rows), strict=False)
        )
        if width > _SCREEN and any(len(_words(c)) >= _SENTENCE for c in cells):
            _stack(table, rows)


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the extension."""
    app.connect("doctree-resolved", _mark)
    app.add_js_file("tables.js", loading_method="defer")
    return {"parallel_read_safe": True}
