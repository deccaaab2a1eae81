"""The Monte Carlo results behind the verdicts: what each record holds, and how it is computed.

A record is outdated if a recomputed sample of its experiments disagrees with it.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import kernelcore as kc
from kernelcore import paper, studies
from kernelcore.paper.estimator import reduce
from kernelcore.studies import condensed
from kernelcore.studies.environment import environment
from kernelcore.studies.experiment import residual_variance
from kernelcore.studies.timing import LocalSearch

from . import bank, variants

STUDIES = ("smooth", "oscillating", "narrow-band")
PLACE = ["seed", "experiment", "length"]
SUBSETS = 5  # each record has this many independent subsets, from consecutive seeds
# The experiments of each seed that are recomputed, which makes up to 200 in all. To move a median
# by a few tenths of a point, a change must shift every fit, or alter at least one fit in forty. The
# first always shows in the sample, and the second in 96% of samples of 200.
SAMPLE = 40
# How far above a minimum of the negative log marginal likelihood each search may stop.
_ACCURACY = {"multistart": 1e-4, "local": 1e-2, "fit": 1e-2}


@dataclass(frozen=True)
class Record:
    """The first `experiments` of a study for each seed, with these `options` of `studies.run`."""

    study: Any
    experiments: int
    kernels: Sequence[str | paper.Family] = ()
    estimators: Mapping[str, Any] = field(default_factory=dict)
    options: Mapping[str, Any] = field(default_factory=dict)
    search: str = "multistart"
    choose: bool = False
    """Whether to add the column "chosen", for the kernel with the highest marginal likelihood."""

    @property
    def names(self) -> list[str]:
        """Its columns of fits."""
        kernels = [getattr(kernel, "name", kernel) for kernel in self.kernels]
        return [*kernels, *self.estimators, *["chosen"] * self.choose]


def papers(study: str) -> list[str]:
    """The kernels that the paper compares in a study. We take its DC to be DC+."""
    return [name for name in studies.STUDIES[study].kernels if name != "DC"]


def by_local_search(kernel: str, u: np.ndarray, y: np.ndarray, length: int) -> Any:
    """The estimate from the timing study's search, at the least-squares noise variance."""
    return LocalSearch(u, y, length, residual_variance(reduce(u, y, length))).tune(kernel)


def by_fit(kernel: str, u: np.ndarray, y: np.ndarray, length: int) -> Any:
    """The estimate from the timing study's fast method."""
    with kc.silenced():
        return kc.fit(u, y, kernel, length, detrend=False)


def _of_study(study: str) -> dict[str, Record]:
    kernels, oscillating = papers(study), study == "oscillating"
    more = ["DC", "HF", "HF2", "HC2"] if oscillating else ["DC"]
    local = ["DI", "TC", "TC2", "GC", "TC6"] if study == "narrow-band" else kernels
    searches = {kernel: partial(by_local_search, kernel) for kernel in local}
    printed = 100 if study == "narrow-band" else 200
    wide = {} if oscillating else {f"{study}-wide": Record(study, 40, [variants.BEYOND_ONE])}
    return wide | {
        study: Record(study, 600, kernels),
        f"{study}-more": Record(study, 200, more),
        f"{study}-printed": Record(
            study, printed, [*kernels, "DC"], options={"reading": "printed"}
        ),
        f"{study}-tuned": Record(study, 20, kernels, options={"noise": "tuned"}),
        f"{study}-local": Record(study, 120 if oscillating else 20, [], searches, search="local"),
        f"{study}-oc": Record(study, 100 if oscillating else 20, ["OC"]),
        f"{study}-spline": Record(study, 100, [variants.SPLINE_LIKE]),
        f"{study}-plane": Record(study, 20, [variants.PLANE]),
    }


MONTE_CARLO = {name: one for study in STUDIES for name, one in _of_study(study).items()} | {
    f"bank-{group}": Record(design, 100, bank.KERNELS, bank.ESTIMATORS, {"lengths": [bank.LENGTH]})
    for group, design in studies.BANK.items()
}
MONTE_CARLO |= {
    f"oscillating-{name}": Record(design, 100, papers("oscillating"))
    for name, design in variants.ROLL_OFFS.items()
}
for band, snr in product(variants.BANDS, variants.SNRS):
    _design = studies.Design(band=band, snr=snr)
    _count = 200 if _design == studies.NARROW_BAND else 30
    MONTE_CARLO[f"orders-{band}-{snr}"] = Record(_design, _count, variants.ORDERS, choose=True)
_TIMED = studies.STUDIES["timing"]
RECORDS = MONTE_CARLO | {
    "timing": Record(
        _TIMED.design,
        200,
        estimators={kernel: partial(by_fit, kernel) for kernel in _TIMED.kernels},
        options={"lengths": _TIMED.lengths},
        search="fit",
    )
}


def seeds(root: int) -> range:
    """The seeds of the subsets. The book's root is 0, and no two roots share a seed."""
    return range(SUBSETS * root, SUBSETS * (root + 1))


def compute(record: Record, seed: int, **options: Any) -> pd.DataFrame:
    """Run one seed of a record on every core, and return its `table`."""
    given = {"experiments": record.experiments, "jobs": -1, **record.options, **options}
    results = studies.run(
        record.study, seed=seed, kernels=record.kernels, estimators=record.estimators, **given
    )
    if failed := [row for row in results.rows if row["fit"] is None]:
        raise RuntimeError(f"{len(failed)} fits failed, and the first is {failed[0]}")
    fits = table(results.rows, seed)
    if record.choose:
        nll = np.array([results.values("nll", name) for name in results.names])
        fits["chosen"] = np.choose(nll.argmin(axis=0), fits[results.names].to_numpy().T)
    return fits[[*PLACE, *record.names, *["gamma"] * ("GC" in results.names)]]


def table(rows: list[dict], seed: int) -> pd.DataFrame:
    """A row for each experiment and length, with a column of fits per kernel and GC's gamma."""
    tidy = pd.DataFrame(rows).assign(seed=seed).set_index([*PLACE, "kernel"])
    fits = tidy["fit"].astype(float).unstack()
    if "GC" in fits:
        fits["gamma"] = tidy["gamma"].astype(float).unstack()["GC"]
    return fits.reset_index()


def write(name: str, tables: Sequence[pd.DataFrame], folder: Path) -> None:
    """Store a record in the condensed format, to three decimals."""
    record, whole = RECORDS[name], pd.concat(tables).round(3)
    study = record.study if isinstance(record.study, str) else name
    header = {
        "options": {"study": study, **record.options},
        "condensed": condensed.FORMAT,
        "search": record.search,
        "environment": environment(),
    }
    text = whole.to_csv(index=False, lineterminator="\n")
    (folder / f"fits-{name}.csv").write_bytes(f"# {json.dumps(header)}\n{text}".encode())


def disagreements(name: str, stored: pd.DataFrame, sample: int = SAMPLE) -> list[str]:
    """Recompute the first `sample` experiments of each seed, and say what disagrees."""
    record = RECORDS[name]
    names, sizes = record.names, stored.groupby("seed").experiment.nunique()
    if set(names) - set(stored) or list(sizes) != [record.experiments] * SUBSETS:
        return [f"{name} should hold {SUBSETS} x {record.experiments} experiments with {names}"]
    count = min(sample, record.experiments)
    found = [compute(record, int(seed), experiments=count) for seed in sizes.index]
    return differences(name, pd.concat(found), stored)


def differences(name: str, found: pd.DataFrame, stored: pd.DataFrame) -> list[str]:
    """A sentence for each kernel whose fits differ, on the experiments that both tables have.

    Two searches give estimates that differ by at most ``2 sqrt(accuracy)`` posterior standard
    deviations. A standard deviation is about as large as the error, which is 100 minus the fit.
    One fit in 200 may differ by more, because rounding can decide between two equal minima. The
    differences must also average out, to a twentieth of that allowance.
    """
    found, stored = found.set_index(PLACE).align(stored.set_index(PLACE), join="inner")
    sentences = []
    for kernel in found.columns.difference(["gamma"]) if len(found) else []:
        new, old = found[kernel].fillna(-np.inf), stored[kernel]
        shares = (new - old) / (2 * np.sqrt(_ACCURACY[RECORDS[name].search]) * (100 - old))
        beyond, shift = shares.abs() > 1, shares.clip(-1, 1).mean()
        if beyond.mean() > 1 / 200 or abs(shift) > max(1 / 20, 1 / len(old)):
            seed, experiment, length = worst = shares.abs().idxmax()
            sentences.append(
                f"{name}, {kernel}: {beyond.sum()} of {len(old)} fits differ by more than the "
                f"search's accuracy, and their median moves from {old.median():.2f} to "
                f"{new.median():.2f}. In experiment {experiment} of seed {seed} at length "
                f"{length}, the stored fit is {old[worst]:.2f} and the new one {new[worst]:.2f}."
            )
    return sentences
