"""Whole fits, timed by the wall clock, data reduction included."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from scipy import linalg
from threadpoolctl import threadpool_limits

import kernelcore as kc
from kernelcore.paper.qr import two_triangles
from kernelcore.studies import SLOW, SMOOTH, TIMING, generator
from kernelcore.studies.timing import LocalSearch, Triangularise

Row = dict[str, Any]
SEED = 1
SYSTEMS = {"timing": (TIMING, 9), "slow": (SLOW, 5)}


def general_qr(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """The algorithm as printed: a general QR routine, blind to the zeros of the two triangles."""
    stack = np.empty((2 * len(top) - 1, len(top)), order="F")
    stack[: len(top)], stack[len(top) :] = top, bottom[:-1]
    return np.asarray(linalg.qr(stack, mode="raw", overwrite_a=True, check_finite=False)[1])


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[Any, float]:
    """The result of `work`, and the median of its times."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - started)
    return result, float(np.median(times))


def _baseline(u: np.ndarray, y: np.ndarray, length: int, qr: Triangularise) -> Any:
    return LocalSearch(u, y, length, triangularise=qr).tune("TC2")


def against_structured() -> Iterator[Row]:
    """The paper's algorithm at its best, with a QR for two triangles, and `fit`, for TC2.

    The systems are the timing study's own 50, and some slow ones. "TC2" is the time of `fit` on the
    paper's model, and "default" is its time with no option set.
    """
    sizes = {("timing", 1000): 50, ("timing", 2000): 50, ("slow", 1000): 10, ("slow", 2000): 5}
    for (systems, length), count in sizes.items():
        seed = 0 if systems == "timing" else SEED
        for experiment in range(count):
            u, y, _ = SYSTEMS[systems][0].draw(generator(seed, experiment), length)
            with threadpool_limits(1):
                slow, baseline = timed(partial(_baseline, u, y, length, two_triangles))
                fast, seconds = timed(partial(kc.fit, u, y, "TC2", length, detrend=False), 3)
                _, default = timed(partial(kc.fit, u, y, "TC2", length), 3)
            row = {"systems": systems, "length": length, "baseline": baseline, "TC2": seconds}
            yield row | {"default": default, "excess": fast.nll - slow.nll}


def against_baseline() -> Iterator[Row]:
    """The algorithm as printed for TC2, and the default for five kernels, on the same data."""
    length = 1000
    for systems, (design, count) in SYSTEMS.items():
        for experiment in range(count):
            u, y, _ = design.draw(generator(SEED, experiment), length)
            with threadpool_limits(1):
                slow, seconds = timed(partial(_baseline, u, y, length, general_qr))
                row = {"systems": systems, "length": length, "baseline": seconds}
                for name in ("TC2", "GC", "SS", "DC2", "TC6"):
                    work = partial(kc.fit, u, y, name, length, detrend=False)
                    result, row[name] = timed(work, 3 if systems == "timing" else 1)
                    if name == "TC2":
                        row["excess"] = result.nll - slow.nll
            yield row | {"evaluations": slow.evaluations}


def small_problems() -> Iterator[Row]:
    """N = 500 and T = 50. Every round takes every setting, since a machine's speed drifts.

    `seconds` is the median of all the fits, and `best` that of each record's fastest round.
    """
    records = [SMOOTH.draw(generator(SEED, experiment), 50) for experiment in range(25)]
    rounds: dict[tuple[str, str | bool, int], list[list[float]]] = {
        setting: [] for setting in product(("TC2", "GC"), (False, "constant"), (1, 2))
    }
    for _ in range(20):
        for (name, detrend, threads), times in rounds.items():
            fit = partial(kc.fit, kernel=name, length=50, detrend=detrend)
            with threadpool_limits(threads):
                times.append([timed(partial(fit, u, y))[1] for u, y, _ in records])
    for (name, detrend, threads), times in rounds.items():
        yield {
            "kernel": name,
            "detrend": detrend,
            "threads": threads,
            "seconds": float(np.median(times)),
            "best": float(np.median(np.min(times, axis=0))),
        }


_LONG_RECORD = """
import dataclasses, resource, sys
import kernelcore as kc
from kernelcore import studies
design = dataclasses.replace(getattr(studies, sys.argv[1]), samples=1_000_000)
u, y, _ = design.draw(studies.generator(1, 0), 2000)
kc.fit(u, y, "TC2", 2000)
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(peak * (1 if sys.platform == "darwin" else 1024))
"""


def apart(script: str, argument: str) -> bytes:
    """What a script prints. A small process starts it, since a peak of memory is inherited."""
    starter = [sys.executable, "-c", "import subprocess, sys; subprocess.check_call(sys.argv[1:])"]
    return subprocess.check_output(
        [*starter, sys.executable, "-W", "ignore", "-c", script, argument]
    )


def scaling() -> Iterator[Row]:
    """TC2's time against T and N, and the peak memory of a process that fits a million samples."""
    sizes = [(5000, length) for length in (50, 100, 200, 500, 1000, 2000)]
    sizes += [(samples, 2000) for samples in (10_000, 100_000, 1_000_000)]
    for systems, (design, _) in SYSTEMS.items():
        for samples, length in sizes:
            times = []
            for experiment in range(3):
                u, y, _ = replace(design, samples=samples).draw(generator(SEED, experiment), length)
                with threadpool_limits(1):
                    times.append(timed(partial(kc.fit, u, y, "TC2", length, detrend=False))[1])
            row = {"systems": systems, "samples": samples, "length": length}
            if samples == 1_000_000:
                row["bytes"] = int(apart(_LONG_RECORD, systems.upper()))
            yield row | {"seconds": float(np.median(times))}
