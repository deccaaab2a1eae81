"""A Sphinx extension that offers each figure enlarged, narrow and as a PDF.

`support.show` stores the PDF and the narrow image in the metadata of the
figure's output. myst-nb writes the notebook and its images to one folder, and
names each image by the hash of its bytes, by which the two are matched here.
"""

import base64
import hashlib
import io
import json
from pathlib import Path
from typing import Any

from docutils import nodes
from PIL import Image
from sphinx.application import Sphinx
from sphinx.util.osutil import relative_uri

_PHONE = "(max-width: 620px)"  # book.css has the same width


def _stored(notebook: Path) -> dict[str, dict[str, Any]]:
    """The files and the width of each figure, by the name of its image."""
    cells = json.loads(notebook.read_text(encoding="utf-8"))["cells"]
    found = {}
    for output in (one for cell in cells for one in cell.get("outputs", [])):
        if text := output.get("data", {}).get("image/png"):
            data = base64.b64decode("".join(text))
            image = Image.open(io.BytesIO(data))
            found[hashlib.sha256(data).hexdigest()] = {
                name: base64.b64decode(output["metadata"][name])
                for name in {"pdf", "narrow"} & set(output["metadata"])
            } | {"inches": image.width / image.info.get("dpi", [96])[0]}
    return found


def _html(text: str) -> nodes.raw:
    return nodes.raw("", text, format="html")


def _add_files(app: Sphinx, tree: nodes.document, page: str) -> None:
    for image in tree.findall(nodes.image):
        # It is meant for notebook viewers. LaTeX reads the size from the file.
        image.attributes.pop("width", None)
    notebook = Path(app.env.mystnb_config.output_folder) / f"{page}.ipynb"
    if app.builder.format != "html" or not notebook.exists():
        return

    def address(name: str) -> str:
        return relative_uri(app.builder.get_target_uri(page), name)

    def publish(name: str, data: bytes) -> str:
        path = Path(app.outdir, "_figures", name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)
        return address(f"_figures/{name}")

    stored = _stored(notebook)
    for number, figure in enumerate(list(tree.findall(nodes.figure)), 1):
        image = figure.next_node(nodes.image)
        caption = figure.next_node(nodes.caption)
        files = stored.get(Path(image["uri"]).stem)
        if files is None:
            continue
        name, source = [*figure["names"], f"{Path(page).name}-{number}"][0], ""
        if "narrow" in files:
            narrow = publish(f"{name}-narrow.png", files["narrow"])
            source = f'<source media="{_PHONE}" srcset="{narrow}">'
            figure["classes"].append("has-narrow")
            caption += _html(
                '<span class="on-phone"> Tap the figure to see it in its wide'
                " layout, which the text describes.</span>"
            )
        full = address(f"_images/{Path(image['uri']).name}")
        opening = (
            f'<a class="enlarge" href="{full}" title="Open at full size"'
            f' style="--inches: {files["inches"]:.2f}"><picture>{source}'
        )
        at = image.parent.index(image)
        image.parent.insert(at + 1, _html("</picture></a>"))
        image.parent.insert(at, _html(opening))
        if "pdf" in files:
            pdf = publish(f"{name}.pdf", files["pdf"])
            caption += _html(
                f' <a class="figure-file" href="{pdf}" download>'
                "Download as PDF</a>"
            )


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the extension."""
    app.connect("doctree-resolved", _add_files)
    app.add_js_file("enlarge.js", loading_method="defer")
    return {"parallel_read_safe": True}
