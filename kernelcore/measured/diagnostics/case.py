"""The argument of every check, `Case`, with the quantities that several checks share."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...checks import Array
from ..data import Records
from ..data.correlations import Correlations
from ..data.signals import detrended, energy, most_taps, observed, whitened
from ..result import Result

# The inputs must explain more than this fraction of the output's variance. A design choice, which
# book/your-data.md states. A larger one warns of usable estimates from noisy data, and a smaller
# one accepts models that are significant but of no use for simulation.
_MIN_EXPLAINED = 0.01
# The sum of squares, in innovation variances, that a tuned model may explain of pure noise is taken
# to be the first number, plus the second for each input. They are design choices, not quantiles of
# a known distribution. Smaller values let a fit to noise pass without a warning, and larger ones
# warn of real responses in short records. Benchmark: alarms.
_CHANCE_BASE = 20
_CHANCE_PER_INPUT = 5
# This avoids 0 / 0 for a constant output. Any positive number far below a real energy would do.
_TINY = 1e-300

Indices = NDArray[np.intp]


class Fault(NamedTuple):
    """A warning's message, with the positions of the faulty samples in each record."""

    message: str
    samples: list[Indices]


class Failure(NamedTuple):
    """A failed hold-out validation, in which this `fraction` of the outputs was held out."""

    fraction: float
    training_fit: float
    validation_fit: float
    coverage: float
    """The fraction of the held-out outputs inside their 95% forecast intervals."""
    scored: int
    """The length of the model that failed."""
    returned: int
    """The length of the result, which is less if a shorter model validated far better."""


@dataclass(frozen=True)
class Case:
    """A finished fit of one output, with the data that it was fitted to."""

    result: Result
    records: Records
    delays: tuple[int, ...]
    errors: dict[int, Array]
    """The output errors in normalised units, by record, with NaN where the output is missing.

    Skipped first outputs and very short records are absent, so each array aligns with the end of
    its record.
    """
    correlations: Correlations
    """The correlations of the one-step prediction errors with themselves and with the inputs."""
    failure: Failure | None = None

    @cached_property
    def residuals(self) -> list[Array]:
        """The `errors` as a list."""
        return list(self.errors.values())

    @cached_property
    def simulated(self) -> list[Array]:
        """The model's simulated output for the whole of every record, in normalised units."""
        return [self.result.predict(u) / self.records.output_unit for u in self.records.inputs]

    @cached_property
    def outputs(self) -> list[Array]:
        """The detrended outputs at the samples that have a residual, in normalised units."""
        normalised = [y / self.records.output_unit for y in self.records.outputs]
        return self._aligned_with_residuals(normalised)

    def _aligned_with_residuals(self, signals: list[Array]) -> list[Array]:
        """Restrict one signal per record to the samples that have a residual, and detrend it."""
        pairs = self.errors.items()
        parts = [np.where(np.isnan(v), np.nan, signals[r][-len(v) :]) for r, v in pairs]
        return [detrended(part, self.records.trend) for part in parts]

    @cached_property
    def unexplained(self) -> float:
        """The fraction of the output's variance that the simulation leaves unexplained, 1 - R^2."""
        return energy(self.residuals) / (energy(self.outputs) + _TINY)

    @cached_property
    def sparse(self) -> bool:
        """Whether too few consecutive outputs are observed to fit even a first-order AR model."""
        return not most_taps(self.residuals, limit=1, samples_each=1)

    @property
    def length(self) -> int:
        """The number of coefficients per input."""
        return len(self.result.g) - int(np.ptp(self.delays))

    @property
    def last_lag(self) -> int:
        """The longest lag of any input."""
        return int(self.result.lags[-1])

    @cached_property
    def estimate(self) -> tuple[Array, Array]:
        """The impulse responses and their standard deviations, in the units of the data.

        Both are indexed [lag, input]. Unlike in `Result.g`, each column starts at its own delay.
        """
        lags = np.arange(self.length)[:, None] + self.delays - min(self.delays)
        g, std = (table.reshape(len(table), -1) for table in (self.result.g, self.result.std))
        return np.take_along_axis(g, lags, 0), np.take_along_axis(std, lags, 0)

    @cached_property
    def weak(self) -> bool:
        """Whether the inputs explain a negligible part of the output, or no more than chance.

        The first condition is on the energy of the simulated output. The second resembles the F
        test of a regression, with a heuristic threshold: it compares the energy of the simulated
        output, after the noise model's whitening filter, with the innovation variance.
        """
        records, noise = self.records, self.result.noise
        simulated = self._aligned_with_residuals(self.simulated)
        threshold = _CHANCE_BASE + _CHANCE_PER_INPUT * records.width
        chance_energy = threshold * noise.variance / records.output_unit**2
        filtered = whitened(simulated, noise.taps)
        # Filtering loses the samples after each gap, so scale the energy up to the full count.
        filtered_energy = energy(filtered) * observed(simulated) / max(observed(filtered), 1)
        negligible = energy(simulated) <= _MIN_EXPLAINED * energy(self.outputs)
        return negligible or filtered_energy <= chance_energy


def counted(count: int, noun: str) -> str:
    """Return a number with its noun, such as "1 sample" or "2 samples"."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"
