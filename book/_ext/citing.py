"""A Sphinx extension that writes the references of CITATION.cff on a page.

The directive ``{citation} paper``, ``companion`` or ``address`` gives one
part. Every page's footer links to the page that has them.
"""

import re
from typing import Any

from docutils import nodes
from docutils.statemachine import StringList
from edition import describe, read_citation, workflow_repository
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

_PAGE = "book/citing"
Entry = dict[str, Any]


def _names(entry: Entry) -> str:
    return " and ".join(
        one.get("name") or f"{one['given-names']} {one['family-names']}"
        for one in entry["authors"]
    )


def _doi(entry: Entry) -> str:
    doi = entry.get("doi")
    return f" [doi:{doi}](https://doi.org/{doi})." if doi else ""


def _bibtex(kind: str, key: str, entry: Entry, **fields: object) -> str:
    """A block of BibTeX, without the fields that are not set."""
    authors = [
        f"{{{one['name']}}}"
        if "name" in one
        else f"{one['family-names']}, {one['given-names']}"
        for one in entry["authors"]
    ]
    # Braces keep a style from changing the case of acronyms and of the name.
    title = re.sub(r"\b([A-Z]{2,}|kernelcore)\b", r"{\1}", entry["title"])
    fields = {"author": " and ".join(authors), "title": title, **fields}
    fields["doi"] = entry.get("doi")
    lines = [f"  {name} = {{{text}}}," for name, text in fields.items() if text]
    return "\n".join(["```bibtex", f"@{kind}{{{key},", *lines, "}", "```"])


def _repository(cff: Entry) -> str | None:
    """The address in CITATION.cff, or else the one that a workflow knows."""
    return cff.get("repository-code") or workflow_repository()


def _paper(cff: Entry) -> str:
    paper = cff["references"][0]
    journal, volume, year = paper["journal"], paper.get("volume"), paper["year"]
    published = f"volume {volume}, {year}" if volume else year
    pages = f"{paper['start']}--{paper['end']}"
    key = f"{paper['authors'][0]['family-names'].lower()}{year}"
    return (
        f"> {_names(paper)}, “{paper['title']}”, *{journal}*, "
        f"{published}, "
        f"pages {paper['start']}\N{EN DASH}{paper['end']}.{_doi(paper)}\n\n"
    ) + _bibtex(
        "article",
        key,
        paper,
        journal=journal,
        volume=volume,
        year=year,
        pages=pages,
    )


def _companion(cff: Entry) -> str:
    year = str(cff["date-released"])[:4]  # the date may be in quotes
    url = _repository(cff)
    edition = describe(cff["version"])
    link = f" <{url}>." if url else ""
    return (
        f"> {_names(cff)}, “{cff['title']}”, {year}. "
        f"{edition}.{link}{_doi(cff)}\n\n"
    ) + _bibtex("misc", "kernelcore", cff, year=year, note=edition, url=url)


def _address(cff: Entry) -> str:
    url, doi = _repository(cff), _doi(cff)
    return (f"The repository is at <{url}>. " if url else "") + (
        f"An archived copy is at{doi}" if doi else ""
    )


_PARTS = {"paper": _paper, "companion": _companion, "address": _address}


class _Citation(SphinxDirective):
    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        self.env.note_reread()  # the commit can change when no file does
        cff = read_citation(self.env.srcdir)
        lines = StringList(_PARTS[self.arguments[0]](cff).splitlines())
        box = nodes.container(classes=["how-to-cite"])
        self.state.nested_parse(lines, self.content_offset, box)
        return [box] if box.children else []


def _link(
    _app: Sphinx, _page: str, _template: str, context: dict[str, Any], _: Any
) -> None:
    link = f'<a href="{context["pathto"](_PAGE)}">How to cite</a>.'
    context["theme_extra_footer"] += f" {link}"


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the extension."""
    app.add_directive("citation", _Citation)
    app.connect("html-page-context", _link)
    return {"parallel_read_safe": True}
