"""What the default model and the checks cost: on white noise, and on many or long records."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any
from unittest import mock

import numpy as np
from scipy import signal

import kernelcore as kc
from kernelcore.measured.estimation import attempts, fitting
from kernelcore.studies import SMOOTH, generator
from simulations import alarms

from .speed import SEED, Row, apart, timed


def of_the_defaults() -> Iterator[Row]:
    """On white noise: the time of "auto" over "white", and the checks' share of a default fit."""
    spent = 0.0

    def clocked(work: Callable[..., Any], *args: object) -> Any:
        nonlocal spent
        started = time.perf_counter()
        result = work(*args)
        spent += time.perf_counter() - started
        return result

    for samples, length, count in [(500, 50, 60), (1000, None, 30), (100_000, None, 5)]:
        design, totals, spent = replace(SMOOTH, samples=samples), {"auto": 0.0, "white": 0.0}, 0.0
        for experiment in range(count):
            u, y, _ = design.draw(generator(SEED, experiment), 50)
            kc.fit(u, y, length=length)
            checks = partial(clocked, attempts.first_finding)
            with mock.patch.object(attempts, "first_finding", checks):
                for noise in totals:
                    totals[noise] += timed(partial(kc.fit, u, y, length=length, noise=noise))[1]
        shares = {
            "auto": totals["auto"] / totals["white"],
            "checks": spent / (sum(totals.values()) - spent),
        }
        yield {"samples": samples, "length": length} | shares


def of_validation() -> Iterator[Row]:
    """The time of a default fit over that without its validation, on each kind of clean record."""
    ratios = []
    for experiment, kind in product(range(5), alarms.KINDS):
        work = partial(kc.fit, *alarms.draw(generator(SEED, experiment), kind))
        work()
        with mock.patch.object(fitting, "validated", lambda found, *_: (found, None)):
            without = timed(work)[1]
        ratios.append(timed(work)[1] / without)
    median, ninth_decile = np.quantile(ratios, [0.5, 0.9]).tolist()
    yield {"records": len(ratios), "median": median, "ninth decile": ninth_decile}


def records_and_inputs() -> Iterator[Row]:
    """Default fits to many records of 20 samples, and to one record of 3000 with many inputs."""
    rng = generator(SEED, 0)
    for records, inputs in [(50, 1), (500, 1), (2000, 1), (1, 4), (1, 16)]:
        u = rng.standard_normal((20 * records if records > 1 else 3000, inputs))
        y = signal.lfilter([0, 0.4], [1, -0.8], u.sum(axis=1)) + 0.1 * rng.standard_normal(len(u))
        seconds = timed(partial(kc.fit, np.split(u, records), np.split(y, records)))[1]
        yield {"records": records, "inputs": inputs, "seconds": seconds}


_LONG_RECORD = """
import resource, sys, time
import numpy as np
from scipy import signal
import kernelcore as kc
u, e = np.random.default_rng(0).standard_normal((2, 1_000_000))
v = signal.lfilter([0.3, 0.2], [1, -1.5, 0.7], e)
if sys.argv[1] == "closed":
    u = signal.lfilter([1, -0.8], [1, -0.4], u - v)
y, started = signal.lfilter([0, 0.4], [1, -0.8], u) + v, time.perf_counter()
kc.fit(u, y)
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(time.perf_counter() - started, peak * (1 if sys.platform == "darwin" else 1024))
"""


def long_and_coloured() -> Iterator[Row]:
    """A default fit to a million samples with ARMA noise: its time, and its process's memory."""
    for loop in ("open", "closed"):
        seconds, peak = apart(_LONG_RECORD, loop).split()
        yield {"loop": loop, "seconds": float(seconds), "bytes": int(peak)}
