"""A Sphinx extension that gives each page its version and its source.

The buttons need a repository on GitHub: the one whose workflow builds the
book, or else the one that CITATION.cff names.
"""

import os
from pathlib import Path
from typing import Any

import yaml
from sphinx.application import Sphinx
from sphinx.config import Config

from kernelcore import __version__
from kernelcore.studies.environment import stamp


def describe(version: str) -> str:
    """The version, and the commit if it is known."""
    made, edition = stamp(), f"Version {version}"
    if made["commit"]:
        edition += f", commit {made['commit'][:10]}"
        edition += ", with changes" if made["clean"] is False else ""
    return edition


def read_citation(folder: str | Path) -> dict[str, Any]:
    """The contents of the file CITATION.cff in `folder`."""
    return yaml.safe_load(Path(folder, "CITATION.cff").read_bytes())


def workflow_repository() -> str | None:
    """The address of the repository whose workflow is building the book."""
    name = os.environ.get("GITHUB_REPOSITORY")
    return f"{os.environ['GITHUB_SERVER_URL']}/{name}" if name else None


def _source(folder: str | Path) -> tuple[str, str] | None:
    """The address and the revision to which the buttons lead."""
    if address := workflow_repository():
        return address, os.environ["GITHUB_SHA"]
    address = read_citation(folder).get("repository-code", "")
    if address.startswith("https://github.com/"):
        return address, stamp()["commit"] or "HEAD"
    return None


def _fill_in(app: Sphinx, config: Config) -> None:
    options, edition = config.html_theme_options, describe(__version__)
    options["extra_footer"] = f"{options.get('extra_footer', '')} {edition}."
    config.release = __version__
    if source := _source(app.srcdir):
        options |= {
            "repository_url": source[0],
            "repository_branch": source[1],
            "use_repository_button": True,
            "use_source_button": True,
            "use_issues_button": True,
            "launch_buttons": {
                "binderhub_url": "https://mybinder.org",
                "notebook_interface": "jupyterlab",
            },
        }


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the extension."""
    app.connect("config-inited", _fill_in, priority=400)
    return {"parallel_read_safe": True}
