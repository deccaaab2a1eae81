"""Data of many kinds that have no fault, and so should give no warning."""

import warnings

import numpy as np
from scipy import signal

import kernelcore as kc

from .coloured import NOISES, response
from .gaps import PATTERNS

KINDS = (
    "white",
    "step test",
    "binary",
    "pulses",
    "slow input",
    "quantised",
    "coloured",
    "two inputs",
    "noise-free",
    "sweep",
    "periodic",
    "distorted",
    "noisy input",
    "gaps",
    "seldom read",
    "short records",
)


def draw(rng: np.random.Generator, kind: str) -> tuple:
    """A record with no fault worth a warning, of 300 to 1500 samples and at 10 decibels or more."""
    count = int(rng.integers(300, 1500))
    times, (w, v, e) = np.arange(count), rng.standard_normal((3, count))
    inputs = {
        "step test": 1.0 * (times >= rng.integers(5, count // 3)),
        "binary": np.repeat(np.sign(w), rng.integers(1, 12))[:count],
        "pulses": 1.0 * np.isin(times, rng.integers(5, count - 60, rng.integers(1, 12))),
        "slow input": signal.lfilter(*signal.butter(2, rng.uniform(0.03, 0.2)), w),
        "two inputs": np.column_stack([w, 0.7 * w + 0.7 * v]),
    }
    period, hold = rng.integers(60, 200), rng.integers(1, 40)
    inputs |= {
        "sweep": signal.chirp(times, 0.002, count, rng.uniform(0.1, 0.45), "logarithmic"),
        "periodic": np.sign(w)[times % period],
        "noisy input": np.sign(w)[times // hold],
    }
    if kind in ("noise-free", "distorted"):
        inputs[kind] = inputs[rng.choice(["step test", "noisy input", "sweep", "periodic"])]
    if kind == "seldom read":
        inputs[kind] = inputs[rng.choice(["binary", "slow input", "sweep", "periodic"])]
    u = inputs.get(kind, w)
    clean = sum(signal.lfilter([0, *response(rng)], 1, one) for one in u.reshape(count, -1).T)
    if kind == "coloured":
        e = signal.lfilter(*NOISES[rng.choice(list(NOISES)[1:])], e)
    y = clean + e / e.std() * clean.std() * 10 ** rng.uniform(-2, -0.5)
    if kind == "quantised":
        y = np.round(y / y.std() * rng.uniform(1, 5))
    if kind in ("noise-free", "distorted"):
        y = clean
    if kind == "distorted":
        bent = rng.choice([clean**2, clean**3])
        y = y + rng.uniform(0.01, 0.05) * clean.std() * bent / bent.std()
    if kind == "noisy input":
        u = u + rng.uniform(0.005, 0.05) * v
    if kind == "gaps":
        y[PATTERNS[rng.choice(list(PATTERNS))](rng, count)] = np.nan
    if kind == "seldom read":  # on a grid, at random, or in one stretch
        order = [times, rng.permutation(count), times * 7 // count][rng.integers(3)]
        y[order % 7 != rng.integers(1, 7)] = np.nan
    if kind == "short records":
        cuts = np.arange(0, count, rng.integers(20, 200))[1:-1]
        return np.split(u + 3, cuts), np.split(y - 7, cuts)
    return u + 3, y - 7


def heard(u: np.ndarray, y: np.ndarray) -> list[str]:
    """The classes of the warnings that the default fit gives, and "remedy" for each remedy."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        remedies = kc.fit(u, y).remedies
    return [warning.category.__name__ for warning in caught] + ["remedy"] * len(remedies)
