"""How often each of the package's three searches reaches the lowest minimum that any finds."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from joblib import Parallel, delayed

import kernelcore as kc
from kernelcore import paper, studies
from kernelcore.paper.estimator import reduce
from kernelcore.studies.experiment import residual_variance
from kernelcore.studies.timing import LocalSearch

from .speed import Row

SEED, LENGTH = 11, 50
SAME_MINIMUM = 0.01
SEARCHES = ("paper.estimate", "fit", "local")
MORE = {"smooth": ["OC"], "oscillating": ["HF", "HF2", "HC2", "OC"], "narrow-band": ["OC"]}


def minima(study: str, printed: bool, kernel: str, experiment: int) -> list[float]:
    """The nll at which each search ends. Every second experiment tunes the noise variance."""
    rng = studies.generator(SEED, experiment)
    u, y, _ = studies.STUDIES[study].design.draw(rng, LENGTH, printed=printed)
    held = None if experiment % 2 else residual_variance(reduce(u, y, LENGTH))
    with kc.silenced():
        fast = kc.fit(u, y, kernel, LENGTH, detrend=False, noise_var=held)
    # The local search does not keep OC within the excited band, so its minimum is not comparable.
    local = np.inf if kernel == "OC" else LocalSearch(u, y, LENGTH, held).tune(kernel).nll
    return [paper.estimate(u, y, kernel, LENGTH, noise_var=held).nll, fast.nll, local]


def against_the_others(experiments: int = 200) -> Iterator[Row]:
    """For each study, interpretation and kernel, the fits in which each search ends too high."""
    for (study, more), printed in product(MORE.items(), (False, True)):
        for kernel in [*studies.STUDIES[study].kernels, *more]:
            jobs = (delayed(minima)(study, printed, kernel, e) for e in range(experiments))
            found = np.array(Parallel(-1)(jobs))
            missed = np.sum(found > found.min(axis=1, keepdims=True) + SAME_MINIMUM, axis=0)
            row = {"study": study, "printed": printed, "kernel": kernel, "fits": experiments}
            yield row | dict(zip(SEARCHES, missed.tolist(), strict=True))
