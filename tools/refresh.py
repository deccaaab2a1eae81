"""Execute notebooks in place and store their outputs."""

import argparse
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient

BOOK = Path(__file__).resolve().parents[1] / "book"
SUMMARIES = ("ledger", "index")
GREETING = """\
from importlib.util import find_spec

if not all(map(find_spec, ["kernelcore", "support", "sympy"])):
    raise ModuleNotFoundError(
        "This notebook needs the book's environment. In a clone of kernelcore, "
        "run `pip install -r requirements.txt -e .`, and restart the kernel."
    )"""
"""The first code cell of every notebook. The built pages leave it out."""


def refresh(path: Path) -> None:
    """Run one notebook from its own folder. It is written only if every cell succeeds."""
    notebook = nbformat.read(path, as_version=4)
    first = next(i for i, cell in enumerate(notebook.cells) if cell.cell_type == "code")
    if notebook.cells[first].source != GREETING:
        greeting = nbformat.v4.new_code_cell(GREETING, metadata={"tags": ["remove-cell"]})
        notebook.cells.insert(first, greeting)
    resources = {"metadata": {"path": str(path.parent)}}
    NotebookClient(
        notebook, kernel_name="python3", record_timing=False, resources=resources
    ).execute()
    for cell in notebook.cells:
        if {"hide-input", "hide-cell"} & set(cell.metadata.get("tags", [])):
            cell.metadata["jupyter"] = {"source_hidden": True}  # folded in JupyterLab too
    notebook.metadata = {
        "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
        "language_info": {"name": "python", "pygments_lexer": "ipython3"},
    }
    nbformat.write(notebook, path)


def in_order(paths: list[Path]) -> list[Path]:
    """With the pages that quote the others' verdicts last."""
    return sorted(paths, key=lambda path: path.stem in SUMMARIES)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="*", type=Path, help="by default, the whole book")
    named = [path.resolve() for path in parser.parse_args().notebooks]
    paths = named or sorted(BOOK.glob("*.ipynb"))
    for path in in_order(paths):
        started = time.perf_counter()
        refresh(path)
        print(f"{path.name}: {time.perf_counter() - started:.0f} s", flush=True)
