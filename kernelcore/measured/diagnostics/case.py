"""The argument of every check, `Case`, and what a check returns."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...checks import Array
from ..data import Records
from ..data.blocks import Part
from ..data.correlations import Correlations
from ..data.signals import detrended, energy, most_taps, observed, whitened
from ..errors import KernelcoreWarning
from ..result import Result

MATTERS = 1e-3
"""The smallest fraction of the output's variance that is worth a warning or a remedy.

With a smaller one, rounding and mild nonlinearity in almost noise-free data would raise false
alarms. A larger one would hide small real faults.
"""
# The most coefficients of a `quick` fit. It is a cost limit. With fewer, the truncated tail of a
# slow response would dominate the errors and mask the effect of a remedy.
_QUICK_SIZE = 150
# A message lists at most this many runs of consecutive samples. It affects only the wording.
_RUNS_LISTED = 5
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


class Finding(NamedTuple):
    """What a check found, and the fit `after` its remedy if that is to be applied."""

    message: str
    """The text of a warning. If there are `samples`, its last ``{}`` stands for their positions."""
    samples: list[Indices] | None = None
    """The faulty samples of each record."""
    after: "Case | None" = None
    done: str = ""
    """The remedy, as the result's summary gives it."""
    kind: type[KernelcoreWarning] = KernelcoreWarning

    def warning(self) -> KernelcoreWarning:
        """Return the warning, which lists the first few samples of the first affected record."""
        if self.samples is None:
            return self.kind(self.message)
        record, positions = next(pair for pair in enumerate(self.samples) if len(pair[1]))
        runs = np.split(positions, np.flatnonzero(np.diff(positions) > 1) + 1)[:_RUNS_LISTED]
        words = [f"{r[0]} to {r[-1]}" if len(r) > 2 else ", ".join(map(str, r)) for r in runs]
        place = f"sample{'s' * (len(positions) > 1)} {', '.join(words)}"
        if several := len(self.samples) > 1:
            place += f" of record {record}"
        if unlisted := sum(map(len, self.samples)) - sum(map(len, runs)):
            place += f" and {unlisted} more"
        warning = self.kind(place.join(self.message.rsplit("{}", 1)))  # a name may have braces too
        warning.samples = self.samples if several else self.samples[0]
        return warning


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
class Case(ABC):
    """A finished fit of one output, with the data that it was fitted to."""

    result: Result
    records: Records
    delays: tuple[int, ...]
    parts: tuple[Part, ...]
    free: frozenset[str]
    """The choices that a remedy may change, by the name of their option, or "parts"."""
    errors: dict[int, Array]
    """The output errors in normalised units, by record, with NaN where the output is missing.

    Skipped first outputs and very short records are absent, so each array aligns with the end of
    its record.
    """
    correlations: Correlations
    """The correlations of the one-step prediction errors with themselves and with the inputs."""
    failure: Failure | None

    @abstractmethod
    def refit(self, **changes: Any) -> "Case | None":
        """Fit again with other `records` or options; None if those leave too few data."""

    def improves(self, before: "Case", share: float, least: float = MATTERS) -> bool:
        """Return whether the mean square error has fallen by the fraction `share`, and by `least`.

        This is a threshold on the size of the effect, not a significance test.
        """
        new = self.mean_square * (self.records.output_unit / before.records.output_unit) ** 2
        return before.mean_square - new > max(share * before.mean_square, least)

    def quick(self, records: Records) -> "Case | None":
        """Fit a short FIR output-error model to `records`, which is enough to test a diagnosis."""
        length = min(self.length, max(_QUICK_SIZE // records.width, 1))
        return self.refit(records=records, length=length, noise="white", parts=())

    @cached_property
    def _quick_as_given(self) -> "Case | None":
        return self.quick(self.records)

    def better_with(self, records: Records, share: float) -> bool:
        """Return whether a `quick` fit `improves` by `share` on these changed `records`."""
        after = self.quick(records)
        return bool(after and self._quick_as_given and after.improves(self._quick_as_given, share))

    def no_samples(self) -> list[Indices]:
        """Return an empty array of positions for each record."""
        return [np.empty(0, np.intp) for _ in self.records.outputs]

    def affected(self, record: int, samples: Indices) -> NDArray[np.bool_]:
        """Return a mask of the outputs of a record that depend on these input `samples`."""
        times = np.arange(len(self.records.outputs[record]))
        return np.searchsorted(samples, times, "right") > np.searchsorted(
            samples, times - self.last_lag
        )

    def without(
        self,
        samples: list[Indices],
        message: str,
        inputs: list[Array] | None = None,
        share: float = 0.0,
    ) -> Finding | None:
        """Return a finding that leaves out the faulty `samples`, or None if there are none.

        For faulty inputs, pass the repaired `inputs`; the outputs that depend on them are left out.
        If `share` is given, there is no finding unless the fit is `better_with` that change.
        """
        if not any(map(len, samples)):
            return None
        after, outputs = None, [y.copy() for y in self.records.outputs]
        for r, (y, positions) in enumerate(zip(outputs, samples, strict=True)):
            y[self.affected(r, positions) if inputs else positions] = np.nan
        if share and not observed(outputs):
            return None
        if observed(outputs):
            records = self.records.changed(inputs=inputs or self.records.inputs, outputs=outputs)
            if share and not self.better_with(records, share):
                return None
            after = self.refit(records=records) if "faulty" in self.free else None
        which = "the outputs that depend on those samples" if inputs else "those outputs"
        if after:
            message += f"; {which} were left out (faulty='keep' uses them)"
            return Finding(message, samples, after)
        return Finding(f"{message}; set {which} to NaN", samples)

    @cached_property
    def residuals(self) -> list[Array]:
        """The `errors` as a list."""
        return list(self.errors.values())

    @cached_property
    def mean_square(self) -> float:
        """The mean square of the `errors`."""
        return energy(self.residuals) / max(observed(self.residuals), 1)

    @cached_property
    def measured(self) -> list[Array]:
        """The outputs of every record, in normalised units."""
        return [y / self.records.output_unit for y in self.records.outputs]

    @cached_property
    def resolution(self) -> float:
        """The sensor's quantisation step, as the least difference between distinct outputs."""
        return float(np.nanmin(np.diff(np.unique(np.concatenate(self.measured))), initial=np.inf))

    @cached_property
    def simulated(self) -> list[Array]:
        """The model's simulated output for the whole of every record, in normalised units."""
        return [self.result.predict(u) / self.records.output_unit for u in self.records.inputs]

    @cached_property
    def outputs(self) -> list[Array]:
        """The detrended outputs at the samples that have a residual, in normalised units."""
        return self._aligned_with_residuals(self.measured)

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
    def response(self) -> tuple[Array, Array]:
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
