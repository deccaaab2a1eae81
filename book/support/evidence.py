"""The stored results of the studies, and paired comparisons of the kernels in them."""

import copy
import json
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from itertools import combinations

import numpy as np
import pandas as pd

from kernelcore import studies
from kernelcore.studies.statistics import resampled

from .claims import Lead
from .ledger import BOOK

FIT_MARGIN = 1.0  # points of fit
TIME_MARGIN = float(np.log(1.1))  # a ratio of 1.1 between two run times
# How far above a minimum of the negative log marginal likelihood a search may stop, for a model of
# up to _LONG coefficients and for a longer one.
_ACCURACY, _LONG_ACCURACY, _LONG = 1e-4, 1e-2, 256
_SEARCHES = {"multistart": "`paper.estimate`", "local": "one local search"}
_VARIANTS = {
    "": r"$a_k^t$, $\sigma^2$ by least squares",
    "-tuned": r"$a_k^t$, $\sigma^2$ tuned",
    "-printed": r"$a_k$, $\sigma^2$ by least squares",
    "-tuned-printed": r"$a_k$, $\sigma^2$ tuned",
}


@cache
def results(name: str) -> studies.Results:
    """The results of a study, as stored by tools/record_studies.py."""
    return studies.load(BOOK / "results" / f"fits-{name}.csv")


def recorded(name: str) -> pd.DataFrame:
    """The same results with a row per experiment, and a column of fits per kernel."""
    return pd.read_csv(BOOK / "results" / f"fits-{name}.csv", comment="#")


def timing() -> studies.Results:
    """The stored results of the timing study."""
    return studies.load(BOOK / "results" / "timing.csv")


def benchmark() -> dict[str, dict]:
    """The stored results of ``python -m benchmarks``: each part's environment and rows."""
    return json.loads((BOOK / "results" / "benchmark.json").read_text(encoding="utf-8"))


def rerun(name: str, experiments: int) -> None:
    """Repeat the first experiments of each seed, and require the stored fits."""
    options = dict(results(name).settings)
    study = options.pop("study")
    del options["search"]
    for seed, stored in recorded(name).groupby("seed"):
        for row in studies.run(study, experiments=experiments, seed=int(seed), **options).rows:
            assert_same_fits(row["fit"], stored[row["kernel"]].iloc[row["experiment"]], 50)


def assert_same_fits(found: np.ndarray, stored: np.ndarray, length: int) -> None:
    """Require that fits agree to the accuracy of the search's stopping rule.

    Two searches give estimates that differ by at most ``2 sqrt(accuracy)`` posterior standard
    deviations. A standard deviation is about as large as the error, which is 100 minus the fit.
    """
    accuracy = _ACCURACY if length <= _LONG else _LONG_ACCURACY
    allowed = 2 * np.sqrt(accuracy) * (100 - np.asarray(stored))
    np.testing.assert_array_less(np.abs(found - np.asarray(stored)), allowed)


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
    found = {}
    for suffix, words in _VARIANTS.items():
        scores = recorded(study + suffix)[[*names, "DC"]]
        for dc in ("DC+", "DC"):  # the one that stands for the paper's DC
            read = scores.assign(**{"DC+": scores[dc]})
            found[f"{words}, {dc}"] = [Sample(read, one) for one in (np.median, np.mean)]
    return found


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
    decaying, printed = _VARIANTS[""], _VARIANTS["-printed"]
    medians, means = variants[f"{decaying}, DC+"]
    return other_margins(medians) | {
        "means": means,
        "DC": variants[f"{decaying}, DC"][0],
        "printed": variants[f"{printed}, DC+"][0],
        "printed, DC": variants[f"{printed}, DC"][0],
    }


def search(name: str) -> str:
    """The name of the search that computed some stored results."""
    return _SEARCHES[results(name).settings["search"]]


def provenance(study: str) -> str:
    """A sentence that says which search computed the stored results of a study."""
    release = results(study).environments[0]["kernelcore"]
    return f"The experiments were run with {search(study)}, in release {release} of the package."


def searches(study: str, names: list[str]) -> dict[str, Sample]:
    """For each search, its sample on the experiments of the first seed."""
    records = [study, f"{study}-local"]
    return {search(one): Sample(recorded(one).query("seed == 0")[names]) for one in records}


def rerun_readings(study: str) -> None:
    """Check the stored results of each other interpretation, on its first two experiments."""
    for suffix in filter(None, _VARIANTS):
        rerun(study + suffix, experiments=2)


def summary(record: str, names: list[str], reference: str) -> tuple[list[str], list[list[str]]]:
    """A table of each kernel's median and mean fit, and its paired comparison with `reference`."""
    scores = recorded(record)[names]
    means, rows = Sample(scores, np.mean), []
    for name in names:
        against = ["", "", ""]
        if name != reference:
            lead = results(record).paired(name, reference)
            against = [with_interval(*lead[:3]), means.text(name, reference), f"{lead.wins:.0%}"]
        rows.append([name, f"{scores[name].median():.1f}", f"{scores[name].mean():.1f}", *against])
    differences = [f"Paired difference in {one} fit" for one in ("median", "mean")]
    return ["Kernel", "Median fit", "Mean fit", *differences, f"Wins against {reference}"], rows
