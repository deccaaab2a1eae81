"""The stored results of the studies, and paired comparisons of the kernels in them."""

import copy
import json
import os
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd

from kernelcore import studies
from kernelcore.studies.statistics import compare, resampled

from . import records
from .claims import RECOMPUTED, Lead
from .ledger import BOOK

FOLDER = Path(os.environ.get(RECOMPUTED, BOOK / "results"))
FIT_MARGIN = 1.0  # points of fit
TIME_MARGIN = float(np.log(1.1))  # a ratio of 1.1 between two run times
_DECAYING, _PRINTED = "$a_k^t$", "$a_k$"


@cache
def results(name: str) -> studies.Results:
    """The results in one of the `records.RECORDS`."""
    return studies.load(FOLDER / f"fits-{name}.csv")


def recorded(name: str) -> pd.DataFrame:
    """The same results with a row per experiment, and a column of fits per kernel."""
    return pd.read_csv(FOLDER / f"fits-{name}.csv", comment="#")


def with_more(study: str, variant: str) -> pd.DataFrame:
    """A study's kernels beside those of another of its records, on the experiments of both."""
    return recorded(study).merge(recorded(f"{study}-{variant}"), on=records.PLACE)


def timing() -> studies.Results:
    """The stored results of the timing study."""
    return studies.load(FOLDER / "timing.csv")


def benchmark() -> dict[str, dict]:
    """The stored results of ``python -m benchmarks``: each part's environment and rows."""
    return json.loads((FOLDER / "benchmark.json").read_text(encoding="utf-8"))


def scores(run: studies.Results) -> pd.DataFrame:
    """The fits of a study that has just run, in the form of `recorded`."""
    return records.table(run.rows, run.settings["seed"]).fillna(-np.inf)


def this_run(run: studies.Results) -> "Sample":
    """The sample of every kernel's fits in a study that has just run."""
    return Sample(scores(run)[run.names])


def require_same(name: str, found: pd.DataFrame, stored: pd.DataFrame) -> None:
    """Raise an error that says what disagrees, if the fits of the record `name` are outdated."""
    if sentences := records.differences(name, found, stored):
        raise AssertionError("\n".join([*sentences, "Run `make records`."]))


def require_stored(name: str, run: studies.Results) -> None:
    """Compare a run with a study's records, unless it has another design or other options."""
    papers = studies.run(name, experiments=1, kernels=["DI"]).settings
    if all(run.settings[key] == papers[key] for key in ("design", "reading", "noise")):
        for record in (name, f"{name}-more"):
            require_same(record, scores(run), recorded(record))


@cache
def _resampled(scores: tuple[float, ...], statistic: Callable[..., np.ndarray]) -> np.ndarray:
    return resampled(np.array(scores), statistic)


class Sample:
    """A statistic of each kernel's scores, and its values when whole experiments are resampled.

    Every kernel gets the resamples of `Results.paired`, so that a comparison is paired.
    """

    def __init__(
        self,
        scores: pd.DataFrame,
        statistic: Callable[..., np.ndarray] = np.median,
        margin: float = FIT_MARGIN,
    ) -> None:
        self.scores, self.margin = scores, margin
        self.values = {name: statistic(scores[name].to_numpy()) for name in scores}
        self.draws = {name: _resampled(tuple(scores[name]), statistic) for name in scores}

    def lead(self, first: str, second: str) -> Lead:
        """The 95% confidence interval for the paired difference, `first` minus `second`."""
        return interval(self.draws[first] - self.draws[second], self.margin)

    def ahead(self, leaders: Iterable[str], among: Iterable[str]) -> list[Lead]:
        """The paired difference between each of `leaders` and each of the other kernels."""
        return [self.lead(a, b) for a in leaders for b in among if b not in leaders]

    def best(self, leaders: Sequence[str], among: Iterable[str]) -> list[Lead]:
        """What "these are the best" predicts: they score above the others, and are similar."""
        alike = [lead for pair in combinations(leaders, 2) for lead in self.alike(*pair)]
        return self.ahead(leaders, among) + alike

    def behind(self, stragglers: Iterable[str], among: Iterable[str]) -> list[Lead]:
        """What "these are the worst" predicts."""
        return self.ahead([name for name in among if name not in stragglers], among)

    def alike(self, first: str, second: str) -> list[Lead]:
        """What "these are similar" predicts: they differ by less than the margin."""
        low, high, margin = self.lead(first, second)
        return [Lead(margin + low, margin + high, 0), Lead(margin - high, margin - low, 0)]

    def text(self, first: str, second: str) -> str:
        """The paired difference and its confidence interval, as text."""
        low, high, _ = self.lead(first, second)
        return with_interval(self.values[first] - self.values[second], low, high)


def with_interval(value: float, low: float, high: float) -> str:
    """A difference and its interval, as text."""
    return f"{value:+z.1f} ({low:z.1f} to {high:z.1f})".replace("-", "\N{MINUS SIGN}")


def interval(draws: np.ndarray, margin: float) -> Lead:
    """The central 95% of a quantity's resampled values."""
    return Lead(*np.quantile(draws, [0.025, 0.975]), margin)


def by_seed(record: pd.DataFrame, names: list[str]) -> list[Sample]:
    """The sample of each seed alone."""
    return [Sample(part[names]) for _, part in record.groupby("seed")]


def readings(study: str, names: list[str]) -> dict[str, list[Sample]]:
    """For each interpretation of the paper, ours first, the samples of medians and of means."""
    more, printed = with_more(study, "more"), recorded(f"{study}-printed")
    tables = {
        f"{_DECAYING}, DC+": recorded(study),
        f"{_DECAYING}, DC": more.assign(**{"DC+": more["DC"]}),
        f"{_PRINTED}, DC+": printed,
        f"{_PRINTED}, DC": printed.assign(**{"DC+": printed["DC"]}),
    }
    return {
        words: [Sample(table[names], statistic) for statistic in (np.median, np.mean)]
        for words, table in tables.items()
    }


def other_margins(samples: Sample | Sequence[Sample]) -> dict[str, object]:
    """The same samples with half and with twice their margin, named as the ledger expects."""

    def rescaled(sample: Sample | Sequence[Sample], factor: float) -> object:
        if not isinstance(sample, Sample):
            return [rescaled(one, factor) for one in sample]
        changed = copy.copy(sample)
        changed.margin *= factor
        return changed

    return {"half the margin": rescaled(samples, 0.5), "twice the margin": rescaled(samples, 2)}


def alternatives(variants: dict[str, list]) -> dict[str, object]:
    """From the result of `readings`, the samples for which the ledger reports a verdict."""
    medians, means = variants[f"{_DECAYING}, DC+"]
    return other_margins(medians) | {
        "means": means,
        "DC": variants[f"{_DECAYING}, DC"][0],
        "printed": variants[f"{_PRINTED}, DC+"][0],
        "printed, DC": variants[f"{_PRINTED}, DC"][0],
    }


def shifts(study: str, variant: str) -> pd.Series:
    """How a variant of a study changes each kernel's median fit, on the same experiments."""
    other, ours = (recorded(one).set_index(records.PLACE) for one in (f"{study}-{variant}", study))
    return (other.median() - ours.loc[other.index].median()).dropna().drop("gamma")


def summary(
    table: pd.DataFrame, names: list[str], reference: str
) -> tuple[list[str], list[list[str]]]:
    """A table of each kernel's median and mean fit, and its paired comparison with `reference`."""
    means, rows = Sample(table[names], np.mean), []
    for name in names:
        against = ["", "", ""]
        if name != reference:
            lead = compare(table[name].to_numpy(), table[reference].to_numpy(), 0.95)
            against = [with_interval(*lead[:3]), means.text(name, reference), f"{lead.wins:.0%}"]
        rows.append([name, f"{table[name].median():.1f}", f"{table[name].mean():.1f}", *against])
    differences = [f"Paired difference in {one} fit" for one in ("median", "mean")]
    return ["Kernel", "Median fit", "Mean fit", *differences, f"Wins against {reference}"], rows
