"""The experiments (records) for one output, their scaling, and the regressions built from them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ... import checks as check
from ...checks import Array
from . import blocks
from .reading import Data, Layout, read_data
from .regression import Regression
from .signals import autoregression, convolve, detrended, observed, padded
from .tables import names
from .unknowns import Unknowns

# The values below are design choices, not derived, unless a comment names their source.

# A score may omit the first outputs, which depend on unknown earlier inputs, but at most one
# observed output in this many. A smaller number leaves fewer outputs to score; a larger one lets
# more of the initial transient into the score.
_UNSCORED = 4
# The largest power of ten that the scale of a signal, or the ratio of two scales, may reach.
# Variances are their squares and a double ends near 1e308, so the limit must be under 154. The rest
# is a margin for factors such as the prior's scale. A lower limit refuses usable data.
_MAX_EXPONENT = 120

# An input may be at rest if at least _STILL_FRACTION of the differences between its first
# _STILL_SAMPLES samples are within _STILL_TOLERANCE of its range. That allows for sensor noise and
# for an early step. A looser test assumes rest for inputs that were already moving; a stricter one,
# or a longer stretch, fails to recognise step tests.
_STILL_SAMPLES = 9
_STILL_TOLERANCE = 0.05
_STILL_FRACTION = 0.6

# The AR model of an input has an order of at most _INPUT_ORDER, and at most the median record
# length over _INPUT_LENGTH_PER_TAP. Lower orders leave the input coloured, which makes the
# correlation tests less reliable; higher ones lose more samples at the start of each record.
_INPUT_ORDER = 10
_INPUT_LENGTH_PER_TAP = 5
# Its penalty per coefficient is twice that of AIC. A smaller one fits spurious coefficients to a
# white input more often, and a larger one misses weak correlation.
_INPUT_PENALTY = 4.0
# It is fitted to this many samples from the start of each record. More cost time, and fewer make it
# less accurate.
_INPUT_SAMPLES = 1 << 13


def _minus_first(values: Array) -> Array:
    """Subtract the first observed row, so that a large offset causes no rounding error later."""
    missing = np.isnan(values).reshape(len(values), -1)[:, 0]
    first_observed = missing.argmin()
    return np.asarray(values - values[first_observed])


def _centred(values: Array, trend: int) -> Array:
    """Remove the mean (`trend` 1) or a straight line (`trend` 2). With `trend` 0, do nothing."""
    return detrended(_minus_first(values), trend) if trend else values


def _rms_scales(records: list[Array], trend: int) -> Array:
    """Return each column's detrended root mean square over all records, or one if that is zero."""
    units = []
    for j in range(records[0].shape[1]):
        values = np.concatenate([_centred(record[:, j], trend) for record in records])
        # Divide by the peak before squaring, to avoid overflow and underflow.
        peak = np.nanmax(np.abs(values), initial=0)
        units.append(peak * np.sqrt(np.nanmean((values / peak) ** 2)) if peak else 1.0)
    return np.array(units)


@dataclass(frozen=True)
class Records:
    """The data of one output, in the caller's units, with the scales that normalise them.

    `inputs` has an array per record, indexed [time, input], and `outputs` has a vector per record,
    which is NaN where it was not observed. With a `trend` of one each record has an unknown offset,
    and with two an unknown linear drift too.

    `input_unit` and `output_unit` are root mean squares, taken after the trend is removed; the
    inputs lose at most their means. Regressions are set up on the signals divided by them, which
    are said to have unit size.

    `weights` has a factor per record, by which the regressions multiply both of its signals. That
    is weighted least squares, for records whose noise differs. None means that all are one.
    """

    inputs: list[Array]
    outputs: list[Array]
    trend: int
    input_unit: Array
    output_unit: float
    layout: Layout
    output_name: str | None
    weights: Array | None = None

    @classmethod
    def each(cls, data: Data, trend: int) -> list[Self]:
        """Split `data` into one `Records` per output.

        Raise ValueError if NaNs leave an output no more samples than trend terms, or if the scales
        of the signals are so extreme that variances could overflow or underflow.
        """
        inputs, outputs, layout = data.inputs, data.outputs, data.layout
        input_unit, output_units = _rms_scales(inputs, min(trend, 1)), _rms_scales(outputs, trend)
        for j in range(len(output_units)):
            count = observed([y[:, j] for y in outputs])
            if count <= trend < sum(map(len, outputs)):  # enough rows, but too many are NaN
                name = "y" if len(output_units) == 1 else f"column {j} of y"
                raise ValueError(f"{name} has {count} value(s) that are not NaN; measure more")
        logs = np.log10(np.append(input_unit, output_units))
        if max(np.abs(logs).max(), np.ptp(logs)) > _MAX_EXPONENT:
            raise ValueError("the variances of u and y do not fit in a double; rescale u or y")
        layouts = [
            layout._replace(outputs=layout.outputs[j : j + 1]) for j in range(len(output_units))
        ]
        named = names(layout.outputs) or [None] * len(layouts)
        return [
            cls(inputs, [y[:, j] for y in outputs], trend, input_unit, unit, layouts[j], named[j])
            for j, unit in enumerate(output_units.tolist())
        ]

    @classmethod
    def read(cls, u: Any, y: Any, trend: int = 0) -> Self:
        """Read the caller's `u` and `y`, which must have a single output."""
        data = read_data(u, y)
        data.require_one_output()
        return cls.each(data, trend)[0]

    def changed(self, **fields: Any) -> Self:
        """Return these records with other `inputs`, `outputs` or `trend`, scaled anew."""
        new = replace(self, **fields)
        (output_unit,) = _rms_scales([y[:, None] for y in new.outputs], new.trend).tolist()
        input_unit = _rms_scales(new.inputs, min(new.trend, 1))
        return replace(new, input_unit=input_unit, output_unit=output_unit)

    def until(self, cuts: list[int]) -> Self:
        """Return the samples of each record before its entry in `cuts`, in the same units."""
        inputs = [u[:cut] for u, cut in zip(self.inputs, cuts, strict=True)]
        outputs = [y[:cut] for y, cut in zip(self.outputs, cuts, strict=True)]
        return replace(self, inputs=inputs, outputs=outputs)

    @property
    def width(self) -> int:
        """The number of inputs."""
        return int(self.inputs[0].shape[1])

    def name(self, column: int) -> str:
        """Return the phrase by which error and warning messages refer to this input."""
        if named := names(self.layout.inputs):
            return f"input {named[column]!r}"
        return "u" if self.width == 1 else f"column {column} of u"

    def weight(self, record: int) -> float:
        """Return the factor by which the regressions multiply this record."""
        return 1.0 if self.weights is None else float(self.weights[record])

    def unweighted(self, data: Regression, signals: list[Array]) -> dict[int, Array]:
        """Undo the weights in `signals`, which come from `data`, and key them by their record."""
        if self.weights is None:
            return data.by_record(signals)
        return {r: signal / self.weights[r] for r, signal in data.by_record(signals).items()}

    def rows_holding(self, one_in: int) -> int:
        """Return the number of leading rows that hold about ``1 / one_in`` of the observed outputs.

        It is that quantile of the row indices of the observations, pooled over the records.
        `one_in` must be at least two.
        """
        times = np.sort(np.concatenate([np.flatnonzero(~np.isnan(y)) for y in self.outputs]))
        return int(times[len(times) // one_in])

    def unscored(self, rows: int) -> int:
        """Return how many leading rows a score should omit: `rows`, limited by `_UNSCORED`."""
        return min(rows, self.rows_holding(_UNSCORED))

    def usable(self, skip: int) -> int:
        """Return the degrees of freedom left when each record's first `skip` outputs are dropped.

        Each record contributes its remaining observed outputs, less its trend terms.
        """
        return sum(max(observed([y[skip:]]) - self.trend, 0) for y in self.outputs)

    @property
    def constant_inputs(self) -> list[int]:
        """The inputs that never move. Without a trend, a constant other than zero is a step."""
        ranges = (np.ptp(u, axis=0) if self.trend else np.abs(u).max(axis=0) for u in self.inputs)
        return [int(i) for i in np.flatnonzero(np.asarray(sum(ranges)) == 0)]

    @cached_property
    def may_rest(self) -> bool:
        """Whether every input is nearly constant at the start of every record, as in a step test.

        It is then plausible that the system was in steady state before each record.
        """
        tolerance = _STILL_TOLERANCE * np.max([np.ptp(u, axis=0) for u in self.inputs], axis=0)
        still = (np.abs(np.diff(u[:_STILL_SAMPLES], axis=0)) <= tolerance for u in self.inputs)
        return all((steps.sum(axis=0) >= _STILL_FRACTION * len(steps)).all() for steps in still)

    @property
    def steady_past(self) -> str:
        """The more plausible constant input before the records: "rest" or "mean"."""
        return "rest" if self.may_rest else "mean"

    @cached_property
    def moves(self) -> list[Array]:
        """Each record's inputs divided by `input_unit`, less their means if there is a trend."""
        return [_centred(u, min(self.trend, 1)) / self.input_unit for u in self.inputs]

    @cached_property
    def whiteners(self) -> list[Array]:
        """For each input, the whitening filter of an AR model that is fitted to all the records."""
        median_length = int(np.median([len(u) for u in self.inputs]))
        most = min(_INPUT_ORDER, median_length // _INPUT_LENGTH_PER_TAP)
        columns = ([u[:_INPUT_SAMPLES, i] for u in self.moves] for i in range(self.width))
        return [autoregression(column, most, _INPUT_PENALTY, self.trend)[0] for column in columns]

    def regression(
        self,
        length: int,
        delay: int | Sequence[int],
        *,
        skip: int = 0,
        past: str = "rest",
        transient: bool = False,
        modes: Array | None = None,
        parts: Sequence[blocks.Part] = (),
    ) -> Regression:
        """Set up the FIR regression ``y = A g + e`` on the signals at unit size.

        Each input has `length` coefficients, the first of which is at lag `delay`; that is one
        number, or one per input. The first `skip` outputs of each record are omitted, and a record
        that is then too short is dropped. `past` selects the inputs that are assumed before a
        record; see `_earlier_inputs`.

        With `transient`, each record gets a block for the effect of its initial state. Each column
        of `modes` is a signal from the start of a record on, of which each record holds an unknown
        multiple. Each of `parts` adds a block to an input's response.
        """
        responses = self.width + sum(not part.lags for part in parts) + transient * len(self.inputs)
        if responses * length > check.MAX_LENGTH:
            raise ValueError(
                f"length {length} for {responses} responses passes the limit of {check.MAX_LENGTH} "
                "coefficients in all; shorten length, or decimate the record"
            )
        # A record needs one row, or two for a drift.
        used = {r: y[skip:] for r, y in enumerate(self.outputs) if len(y) > skip + self.trend // 2}
        delays = np.broadcast_to(delay, self.width).tolist()

        def block(name: str, kernel: str | None, part: blocks.Part) -> blocks.Block:
            i, delay, signals = part.input, delays[part.input] + part.offset, {}
            # The first row needs this many input samples from before the start of its record.
            before = max((part.lags or length) + delay - 1 - skip, 0)
            for r in used:
                u = self.moves[r][:, i]
                extended = np.concatenate([self._earlier_inputs(u, i, before, past), u])
                extended = self.weight(r) * extended[: len(extended) - delay]
                signals[r] = convolve(extended, part.shape) if part.lags else extended
            if part.lags:
                return blocks.Block(name, signals, 1, kernel, i, 0, part.shape, part.log_rho)
            return blocks.Block(name, signals, length, kernel, i, part.offset)

        terms = [block(f"input {i}", None, blocks.Part(i)) for i in range(self.width)]
        terms += [block(str(part), "DC", part) for part in parts]
        if transient:
            terms += [
                blocks.transient(r, len(y) - skip, length) for r, y in enumerate(self.outputs)
            ]
        # The unknown state of each tail is a mode too, and the first outputs need not wait for it.
        shapes = [part.shape for part in parts if part.lags and past != "rest"]
        shapes += [] if modes is None else list(modes.T)
        outputs, unknowns = {}, {}
        for r, y in used.items():
            outputs[r] = _centred(y, min(self.trend, 1)) / (self.output_unit / self.weight(r))
            own = np.transpose([padded(x[skip:], len(y)) for x in shapes]) if shapes else None
            unknowns[r] = Unknowns(np.isnan(y), self.trend, np.ones(1), own)
        return Regression(terms, outputs, unknowns, reach=max(map(len, self.outputs)))

    def arx(self, data: Regression, order: int) -> Regression:
        """Extend `data`, an unfiltered regression on these records, to an ARX model of `order`."""
        # The lagged outputs are taken as zero before a record. With an unknown offset, measure them
        # from their first value, so that this zero means that the system was at rest.
        outputs = {}
        for r in data.records:
            y = _minus_first(self.outputs[r]) if self.trend else self.outputs[r]
            outputs[r] = y / (self.output_unit / self.weight(r))
        return data.plus(blocks.past(outputs, order), data.errors([]))

    def _earlier_inputs(self, signal: Array, column: int, count: int, past: str) -> Array:
        """Return the `count` samples assumed before `signal`, a record of input `column`.

        For "rest" they equal the first sample, or zero if there is no trend. For "backcast" they
        are predicted backwards in time by the input's AR model. For "mean" and "zero" they are
        zero, which is the input's mean if there is a trend.
        """
        if past != "backcast" or not count:
            return np.full(count, signal[0] if past == "rest" and self.trend else 0.0)
        from scipy.signal import lfilter, lfiltic

        # A stationary signal obeys the same AR model in reversed time. So run the model without
        # noise, with the first samples of the record as its most recent outputs.
        taps = self.whiteners[column]
        state = lfiltic([1.0], taps, signal)
        backwards = lfilter([1.0], taps, np.zeros(count), zi=state)[0]
        peak = np.abs(signal).max()  # a least-squares AR model can be unstable, so bound the result
        return np.asarray(np.clip(backwards[::-1], -peak, peak))
