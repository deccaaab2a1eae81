"""The one version number of the package and the book."""

__version__ = "0.5.0"
