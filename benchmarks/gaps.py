"""Records with outputs that were not observed: the bands, the forecasts and the time."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import signal

import kernelcore as kc
from kernelcore.studies import generator

from . import coloured
from .speed import timed

SEED = 7
PATTERNS = {
    "a tenth, scattered": lambda rng, n: rng.random(n) < 0.1,
    "a third, scattered": lambda rng, n: rng.random(n) < 1 / 3,
    "long gaps": lambda rng, n: (np.arange(n) + rng.integers(300)) % 300 < 90,
    "one in seven": lambda rng, n: np.arange(n) % 7 > 0,
}
AHEAD = 50


def score(rng: np.random.Generator, pattern: str, noise: str) -> list[float]:
    """The fit of the response, and the shares of its step and magnitude inside their bands."""
    u, y, g = coloured.draw(rng, noise, "white")
    y[PATTERNS[pattern](rng, len(y))] = np.nan
    return coloured.score((u, y, g), "auto")[:3]


def coverage(experiments: int = 200) -> Iterator[dict]:
    """Means over the experiments of the coloured-noise benchmark, with each pattern of gaps."""
    for pattern in PATTERNS:
        for noise in ("AR", "ARMA"):
            scores = [score(generator(SEED, e), pattern, noise) for e in range(experiments)]
            means = dict(
                zip(("fit", "step", "magnitude"), np.mean(scores, 0).tolist(), strict=True)
            )
            yield {"pattern": pattern, "colour": noise, "experiments": experiments} | means


def forecast_hits(rng: np.random.Generator, noise: str) -> np.ndarray:
    """Fit 700 samples. From six later instants, whether each output to come is inside its band."""
    u, y, _ = coloured.draw(rng, noise, "slow")
    result, hits = kc.fit(u[:700], y[:700]), []
    for now in range(700, len(y), AHEAD):
        ahead, later = result.forecast(u[: now + AHEAD], y[:now]), y[now : now + AHEAD]
        hits.append((ahead.lower < later) & (later < ahead.upper))
    return np.mean(hits, axis=0)


def forecasts(experiments: int = 200) -> Iterator[dict]:
    """The share of the outputs inside the 95% band, one step ahead and fifty."""
    for noise in coloured.NOISES:
        hits = np.mean([forecast_hits(generator(SEED, e), noise) for e in range(experiments)], 0)
        yield {"colour": noise, "experiments": experiments, "first": hits[0], "last": hits[-1]}


def time_against_complete() -> Iterator[dict]:
    """The time of a default fit with gaps over that of the complete record: the best of seven."""
    for samples in (2000, 100_000):
        for noise in ("white", "AR"):
            rng = generator(SEED, 0)
            u, e = rng.standard_normal((2, samples))
            v = signal.lfilter(*coloured.NOISES[noise], e)
            y = signal.lfilter([0, 0.2], [1, -0.95], u) + 0.2 * v / v.std()
            outputs = {"complete": y}
            for name, missing in PATTERNS.items():
                outputs[name] = np.where(missing(rng, samples), np.nan, y)
            rounds = [
                [timed(partial(kc.fit, u, one))[1] for one in outputs.values()] for _ in range(7)
            ]
            complete, *others = np.min(rounds, axis=0).tolist()
            ratios = {name: time / complete for name, time in zip(PATTERNS, others, strict=True)}
            yield {"samples": samples, "colour": noise, "seconds": complete} | ratios
