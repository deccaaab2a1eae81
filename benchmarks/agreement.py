"""`fit` against `paper.estimate`, on the Monte Carlo experiments that the book records."""

from collections.abc import Iterator

import numpy as np
from joblib import Parallel, delayed

import kernelcore as kc
from book.support import evidence
from kernelcore import paper, studies
from kernelcore.measured.errors import silenced
from kernelcore.studies.experiment import residual_variance

from .speed import Row

HALF_A_POINT = 0.5
EXPERIMENTS = 1000  # the first seed of a main record, and the whole of any other
STUDIES = ("smooth", "oscillating", "narrow-band")
RECORDS = [study + variant for variant in ("", "-oc", "-printed") for study in STUDIES]


def _compare(study: str, printed: bool, kernel: str, stored: dict) -> tuple[float, float]:
    """The fit by `fit`, and, if it differs, how far its likelihood is above the paper layer's."""
    length, rng = stored["length"], studies.generator(stored["seed"], stored["experiment"])
    u, y, g = studies.STUDIES[study].design.draw(rng, length, printed=printed)
    noise_var = residual_variance(u, y, length)
    with silenced():
        found = kc.fit(u, y, kernel, length, detrend=False, noise_var=noise_var)
    score = kc.fit_percent(g, found.g)
    if abs(score - stored[kernel]) <= HALF_A_POINT:
        return score, np.nan
    return score, found.nll - paper.estimate(u, y, kernel, length, noise_var=noise_var).nll


def with_the_records() -> Iterator[Row]:
    """For each study and kernel, the fits that differ by over half a point, and the reasons."""
    for name in RECORDS:
        options, record = evidence.results(name).settings, evidence.recorded(name).head(EXPERIMENTS)
        study, printed = options["study"], options.get("reading") == "printed"
        for kernel in ["OC"] if name.endswith("-oc") else options["kernels"]:
            jobs = (delayed(_compare)(study, printed, kernel, e) for e in record.to_dict("records"))
            fits, excess = np.transpose(Parallel(-1)(jobs))
            gaps = excess[~np.isnan(excess)]
            yield {
                "study": study,
                "printed": printed,
                "kernel": kernel,
                "fits": len(fits),
                "median": float(np.median(fits)),
                "excess": np.round(gaps, 3).tolist(),
            }
