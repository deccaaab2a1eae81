"""Turning the results of a study into intervals, and reading the recorded ones."""

import numpy as np

from kernelcore import studies

from .claims import BOOK

Fits = dict[str, np.ndarray]
Interval = tuple[float, float]


def fits(results: studies.Results, **where: object) -> Fits:
    """Each kernel's fits, an entry per experiment. No fit may have failed."""
    if results.failures:
        raise AssertionError(f"{len(results.failures)} fits failed: {results.failures[0]}")
    return {name: results.values("fit", name, **where) for name in results.settings["kernels"]}


def recorded(study: str, variant: str) -> Fits:
    """The fits in a recorded variant of a study, after its first experiments are rerun."""
    record = studies.load(BOOK / "results" / f"{study}-{variant}.csv")
    options = {name: record.settings[name] for name in ("seed", "reading", "noise", "kernels")}
    stored = fits(record)
    for name, live in fits(studies.run(study, experiments=2, **options)).items():
        np.testing.assert_allclose(live, stored[name][:2], atol=0.05)
    return stored


def ahead(sample: Fits, leaders: list[str]) -> list[Interval]:
    """Intervals for the mean lead of each of `leaders` over each other kernel."""
    others = [name for name in sample if name not in leaders]
    return [studies.bootstrap_interval(sample[a] - sample[b]) for a in leaders for b in others]


def behind(sample: Fits, stragglers: list[str]) -> list[Interval]:
    """Intervals for the mean lead of each other kernel over each of `stragglers`."""
    return ahead(sample, [name for name in sample if name not in stragglers])


def alike(first: np.ndarray, second: np.ndarray, margin: float = 1.0) -> list[Interval]:
    """Two intervals that lie above zero if the mean difference is within the margin."""
    low, high = studies.bootstrap_interval(first - second)
    return [(margin + low, margin + high), (margin - high, margin - low)]


def lead(first: np.ndarray, second: np.ndarray, digits: int = 1) -> str:
    """The mean paired difference and its interval, as text."""
    low, high = studies.bootstrap_interval(first - second)
    text = f"{np.mean(first - second):+z.{digits}f} ({low:z.{digits}f} to {high:z.{digits}f})"
    return text.replace("-", "\N{MINUS SIGN}")
