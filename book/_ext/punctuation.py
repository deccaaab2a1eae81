"""A Sphinx extension: punctuation stays on the line of the maths before it."""

from docutils import nodes
from sphinx.application import Sphinx


def _attach(app: Sphinx, tree: nodes.document, _: str) -> None:
    if app.builder.format != "html":
        return
    for maths in list(tree.findall(nodes.math)):
        after = maths.next_node(descend=False, siblings=True)
        if isinstance(after, nodes.Text) and after.startswith(tuple(".,;:?)")):
            mark = nodes.Text(after[0])
            pair = nodes.inline(
                "", "", maths.deepcopy(), mark, classes=["unbroken"]
            )
            at = maths.parent.index(maths)
            maths.parent[at : at + 2] = [pair, nodes.Text(after[1:])]


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the extension."""
    app.connect("doctree-resolved", _attach)
    return {"parallel_read_safe": True}
