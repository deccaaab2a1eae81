"""A Sphinx extension that prepares each notebook for download.

Notebook viewers ignore the captions in a cell's metadata, so these become
cells, as does the book's version. download.js saves the file.
"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from edition import describe
from sphinx.application import Sphinx

Cell = dict[str, Any]


def _note(name: str, text: str) -> Cell:
    return {"cell_type": "markdown", "id": name, "metadata": {}, "source": text}


def _with_captions(cells: list[Cell]) -> Iterator[Cell]:
    for number, cell in enumerate(cells):
        for output in cell.get("outputs", []):
            for name in ("pdf", "narrow"):  # only the site uses these
                output.get("metadata", {}).pop(name, None)
        yield cell
        figure = cell["metadata"].get("mystnb", {}).get("figure", {})
        if caption := figure.get("caption"):
            yield _note(f"caption-{number}", f"**Figure.** {caption}")


def _write(app: Sphinx, error: Exception | None) -> None:
    if error or app.builder.format != "html":
        return
    edition = f"From *{app.config.html_title}*. {describe(app.config.release)}."
    for page in app.env.found_docs:
        source = Path(app.env.doc2path(page))
        if source.suffix != ".ipynb":
            continue
        notebook = json.loads(source.read_text(encoding="utf-8"))
        cells = _with_captions(notebook["cells"])
        notebook["cells"] = [_note("edition", edition), *cells]
        text = json.dumps(notebook, indent=1)
        path = Path(app.outdir, "_sources", f"{page}.ipynb")
        path.write_text(text, encoding="utf-8")
        script = f"var NOTEBOOK = {json.dumps(text)};\n"
        path.with_suffix(".ipynb.js").write_text(script, encoding="utf-8")


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the extension."""
    app.connect("build-finished", _write)
    app.add_js_file("download.js", loading_method="defer")
    return {"parallel_read_safe": True}
