"""A Sphinx extension for the bibliography's order and the footer's year."""

import unicodedata
from pathlib import Path

import yaml
from pybtex.database import Person
from pybtex.plugin import register_plugin
from pybtex.richtext import Text
from pybtex.style.formatting.plain import Style
from pybtex.style.sorting.author_year_title import SortingStyle
from sphinx.application import Sphinx
from sphinx.config import Config


class _WithoutAccents(SortingStyle):
    def person_key(self, person: Person) -> str:
        name = str(Text.from_latex(super().person_key(person)))
        return "".join(filter(str.isascii, unicodedata.normalize("NFD", name)))


class _Alphabetical(Style):
    default_sorting_style = _WithoutAccents


def _date(app: Sphinx, config: Config) -> None:
    """The copyright has the year of the release."""
    text = Path(app.srcdir, "CITATION.cff").read_text(encoding="utf-8")
    config.copyright = str(yaml.safe_load(text)["date-released"].year)


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the extension."""
    register_plugin("pybtex.style.formatting", "alphabetical", _Alphabetical)
    app.connect("config-inited", _date)
    return {"parallel_read_safe": True}
