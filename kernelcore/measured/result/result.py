"""An estimated impulse response, with its predictions, credible intervals and exports."""

import textwrap
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtri

from ... import checks as check
from ...checks import Array
from ...kernels import Kernel
from ...threads import one_thread
from ..data.reading import Layout, read_later
from ..data.signals import convolve
from ..data.tables import per_input
from . import export, plotting
from .forecast import Forecast, condition
from .noise import Noise, Residuals
from .prediction import predict_errors
from .responses import FrequencyResponse, Spread, TimeResponse, bode

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The default frequency grid, whose values are design choices, not derived. It has this many points,
# as the docstring of `frequency_response` says. Fewer can miss a resonance or unwrap the phase
# wrongly, and more cost time.
_GRID_POINTS = 400
# It starts at _GRID_START / length radians per sample, where the phase turns by only a tenth of a
# radian over the whole response, which is therefore near its static gain. A higher start hides that
# asymptote, and a lower one spends points on it. The length counts as at least _GRID_LEAST_LENGTH,
# so that a short response still gets two and a half decades.
_GRID_START = 0.1
_GRID_LEAST_LENGTH = 10
# `sample` draws this many random numbers at a time: a memory budget of 2 MiB per work array. It
# does not affect the draws.
_SAMPLE_ENTRIES = 1 << 18
# The summary's longer entries are wrapped to fit a terminal of 80 columns.
_SUMMARY_WIDTH = 78


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """An estimated impulse response, in the units of the data.

    It keeps no sample of the data, so its size depends on the model alone.
    With several inputs, `g` and `std` have a column per input, and `kernel`, `scale` and
    `input_level` have an entry per input.

    Fields
    ------
    g, std
        The posterior mean and standard deviation of each coefficient, given the hyperparameters.
    lags
        The lag of each coefficient; the first is the smallest `delay`.
    kernel, scale, noise_var
        The hyperparameters. Least squares has no kernel or scale, and gives None. With coloured
        noise, `noise_var` is the variance of the one-step prediction error. An average of
        several models has those of the first in ``noise.weights``.
    nll
        The negative log marginal likelihood, doubled; NaN for least squares. Two values are
        comparable only if `initial`, `samples` and `noise` agree, which `compare` ensures.
    initial
        How the start of the records was treated: "rest", "mean", "transient", "drop", "backcast",
        or "zero" for ``detrend=False``.
    samples
        The number of outputs used: those observed, less any omitted at the start of a record.
    input_level, output_level
        The operating point: a steady input, and the steady output that it gives at the start.
    drift
        The output's linear trend, per sample, or the mean of the records' trends. It is zero unless
        the model has one; see `detrend`.
    remedies, omitted
        A phrase for each thing that `fit` changed because of what it found in the data, and the
        positions of the outputs that it left out as faulty: an array, or a list with one per
        record. The summary lists the remedies.
    validation_fit
        The `fit_percent` of the simulated output on the last 30% of each record, for the same model
        estimated from the first 70%. It is near zero if the output has settled by then. It is None
        if `length` was given, or if the data cannot be split in that way.
    converged
        Whether the search for the hyperparameters converged.
    noise, residuals
        The `Noise` model, with the reason for it and its spectrum, and the `Residuals`.
    input_names, output_name, dt
        The names of the columns, and the sample time of an even time index (in seconds, for dates),
        if the data had them.
    """

    g: Array
    std: Array
    lags: NDArray[np.int64]
    kernel: Kernel | tuple[Kernel, ...] | None
    scale: float | Array | None
    noise_var: float
    nll: float
    initial: str
    samples: int
    input_level: float | Array
    output_level: float
    converged: bool
    noise: Noise
    residuals: Residuals
    input_names: tuple[str, ...]
    output_name: str | None
    dt: float | None
    layout: Layout
    spread: Spread
    drift: float
    validation_fit: float | None = None
    remedies: tuple[str, ...] = ()
    omitted: Any = None

    @property
    def _columns(self) -> Array:
        """`g` indexed [lag, input], even if there is only one input."""
        return self.g.reshape(len(self.g), -1)

    @property
    def _widths(self) -> tuple[int, int]:
        """The numbers of inputs and of outputs."""
        return self._columns.shape[1], 1

    def _shaped(self, columns: list[Any]) -> Any:
        """Arrange one vector per input like `g`: a vector for one input, and otherwise columns."""
        return columns[0] if self.g.ndim == 1 else np.column_stack(columns)

    def predict(
        self, u: Any, *, y: Any = None, steps: int | None = None, before: Any = None
    ) -> Array:
        """Simulate the output for the input `u` or, given `y`, predict it `steps` samples ahead.

        The result is in the units and at the level of the data. The input is taken to be constant
        at `before` until `u` starts; the default is `input_level`. Any `drift` starts with `u`.
        To predict the end of a record, pass all of it and slice the result. The columns of a frame,
        and the entries of a labelled `before`, are matched by name. `IndexWarning` is given if the
        index is uneven, or has another sample time than the model.

        With the measured outputs `y`, which may contain NaN, each output is predicted from all the
        inputs and from the outputs up to `steps` samples before it; the default is one step. This
        is the k-step-ahead prediction. It uses the past outputs as `forecast` does, and takes time
        linear in the number of samples.
        """
        inputs, outputs = read_later(u, y, self.layout, self._widths)
        simulated = self._simulate(self._extend_inputs(inputs, before))
        if y is None:
            if steps is not None:
                raise ValueError("steps needs the measured outputs; pass y, or leave steps out")
            return simulated
        steps = 1 if steps is None else check.integer("steps", steps, 1)
        if len(outputs) != len(inputs):
            raise ValueError(
                f"y must have the {len(inputs)} samples of u, got {len(outputs)}; put NaN where "
                "it was not measured, or use forecast"
            )
        errors = outputs.ravel() - simulated
        with one_thread():
            return simulated + predict_errors(errors, steps, len(self.g), self.noise, self.spread)

    def forecast(
        self,
        u: Any,
        y: Any = None,
        level: float = 0.95,
        *,
        before: Any = None,
    ) -> Forecast:
        """Forecast the outputs from sample ``len(y)`` on, given inputs `u` and past outputs `y`.

        `u` covers the past and the future, and `y` the past alone; `y` may contain NaN. The
        forecast is conditioned on the last 1000 observed outputs, which determine the state of the
        noise, the offset of these data, and their drift if the fit allowed one. The prediction
        interval has probability `level`, and includes the noise and the posterior uncertainty of
        the response. `before` is as for `predict`.
        """
        z = _quantile(level)
        inputs, past = read_later(u, y, self.layout, self._widths)
        if len(past) >= len(inputs):
            raise ValueError(
                f"y must be shorter than the {len(inputs)} samples of u, got {len(past)}; add the "
                "inputs to come to the end of u"
            )
        future = np.arange(len(past), len(inputs))
        mean, std = forecast_at(self, inputs, past.ravel(), future, before)
        return Forecast(mean, std, mean - z * std, mean + z * std)

    def _extend_inputs(self, inputs: Array, before: Any) -> Array:
        """Prepend the constant input `before` to `inputs`, and shift them by the model's delay.

        The result has ``len(inputs) + len(g) - 1`` rows, so that its "valid" convolution with `g`
        has one output for each row of `inputs`.
        """
        width = inputs.shape[1]
        given = self.input_level if before is None else before
        level = check.finite_array("before", per_input("before", given, self.layout.inputs, width))
        if level.size != width:
            raise ValueError(f"before must be a number, or one per input; got {level.size} numbers")
        past = np.broadcast_to(level.ravel(), (self.lags[-1], width))
        return np.vstack([past, inputs])[: len(inputs) + len(self.g) - 1]

    def _simulate(self, extended: Array) -> Array:
        """Return the noise-free output, at the data's level, for inputs from `_extend_inputs`."""
        pairs = zip((extended - self.input_level).T, self._columns.T, strict=True)
        response = np.sum([convolve(deviation, g) for deviation, g in pairs], axis=0)
        return np.asarray(self.output_level + response + self.drift * np.arange(len(response)))

    def impulse_response(self, level: float = 0.95) -> TimeResponse:
        """The response to a unit pulse, with pointwise credible intervals of probability `level`.

        Like the other intervals, it includes the uncertainty of a tuned scale and decay; `std` does
        not. If the scale was tuned to almost zero, the interval covers the responses that the data
        cannot exclude. The first request for any interval costs 15 evaluations of the marginal
        likelihood per input, and about twice that for such an input.
        """
        stds = self.std.reshape(len(self.g), -1).T.copy()
        for std, root in zip(stds, self.spread.roots, strict=True):
            std[: len(root)] = np.linalg.norm(root, axis=1)
        return self._with_interval(self.g.copy(), self._shaped(list(stds)), level)

    def step_response(self, level: float = 0.95) -> TimeResponse:
        """The response to a unit step, with credible intervals. It ends at the static gain."""
        stds = [np.linalg.norm(np.cumsum(root, axis=0), axis=1) for root in self.spread.roots]
        # The lags beyond a root's rows add no variance, so the last value continues.
        padded = [np.pad(std, (0, len(self.g) - len(std)), "edge") for std in stds]
        return self._with_interval(np.cumsum(self.g, axis=0), self._shaped(padded), level)

    def sample(self, size: int, rng: np.random.Generator | int | None = None) -> Array:
        """Draw `size` responses shaped like `g`, from the Gaussian behind the credible intervals.

        `rng` is a generator or a seed. The responses to different inputs are drawn independently,
        so the draws overstate the uncertainty of a sum over nearly collinear inputs.
        """
        size, rng = check.integer("size", size, 1), np.random.default_rng(rng)
        draws = np.repeat(self._columns[None], size, axis=0)
        for i, root in enumerate(self.spread.roots):
            rows = max(_SAMPLE_ENTRIES // max(root.shape), 1)
            for start in range(0, size, rows):
                part = draws[start : start + rows, : len(root), i]
                part += rng.standard_normal((len(part), root.shape[1])) @ root.T
        return draws.reshape(size, *self.g.shape)

    def _with_interval(self, mean: Array, std: Array, level: float) -> TimeResponse:
        """Return a `TimeResponse` with central Gaussian intervals of probability `level`."""
        half_width = _quantile(level) * std
        return TimeResponse(self.lags.copy(), mean, std, mean - half_width, mean + half_width)

    def frequency_response(
        self, omega: ArrayLike | None = None, level: float = 0.95, *, dt: float = 1.0
    ) -> FrequencyResponse:
        """``sum g[k] exp(-i omega dt lags[k])``, with credible intervals of probability `level`.

        `omega` is in radians per unit of time, and `dt` is the sample time. The default is 400
        frequencies, evenly spaced in the logarithm, up to the Nyquist frequency.
        """
        dt, z = check.positive("dt", dt), _quantile(level)
        if omega is None:
            lowest = _GRID_START / max(len(self.g), _GRID_LEAST_LENGTH)
            omega = np.geomspace(lowest, np.pi, _GRID_POINTS) / dt
        omega = np.atleast_1d(check.finite_array("omega", omega))
        if omega.ndim != 1:
            raise ValueError(f"omega must be a vector of frequencies, got shape {omega.shape}")
        pairs = zip(self._columns.T, self.spread.roots, strict=True)
        parts = [bode(g, root, omega * dt, int(self.lags[0]), z) for g, root in pairs]
        fields = [self._shaped(list(by_input)) for by_input in zip(*parts, strict=True)]
        return FrequencyResponse(omega, *fields)

    def plot(
        self,
        ax: "Axes | None" = None,
        kind: plotting.Kind = "impulse",
        *,
        level: float = 0.95,
        dt: float | None = None,
        **line: Any,
    ) -> "Axes":
        """Draw a response with its credible intervals on `ax`, or on new axes, and return the axes.

        `kind` is "impulse", "step", "magnitude" (or "frequency") or "phase". With the sample time
        `dt`, or that of the data, the horizontal axis is in units of time. Other keywords go to
        ``ax.plot``.
        """
        check.choice("kind", kind, list(plotting.LABELS))
        dt = self.dt if dt is None else check.positive("dt", dt)
        in_time = {"impulse": self.impulse_response, "step": self.step_response}.get(kind)
        response = in_time(level) if in_time else self.frequency_response(level=level, dt=dt or 1.0)
        return plotting.draw(response, ax, kind, dt, self._labels, self.output_name, line)

    def plot_residuals(self, axes: Any = None) -> "list[Axes]":
        """Draw the `Residuals` on a pair of axes, or on new ones, and return the pair."""
        return plotting.draw_residuals(self.residuals, axes, self._labels)

    @property
    def _labels(self) -> list[str]:
        """The legend's label for each input, which is empty for a single unnamed input."""
        width = self._columns.shape[1]
        return list(self.input_names) or [f"input {i}" if width > 1 else "" for i in range(width)]

    def to_dlti(self, dt: float | bool | None = None, *, order: export.Order = None) -> Any:
        """Return the model as a `scipy.signal.dlti`; ``dt=True`` leaves the sample time open.

        The default is the sample time of the data's index, and open if there was none. The model
        maps ``u - input_level`` to ``predict(u) - output_level``, less any drift.

        It is a stable state-space model, reduced by balanced truncation to `order` states, plus one
        for each further sample of dead time. By default the order is the lowest, up to 64, at which
        the step and frequency responses differ from the estimate by at most twice the half-width of
        the 95% credible interval. If they differ by more, `ReductionWarning` is given.
        ``order="full"`` gives the exact FIR model, which has a state for every lag.
        """
        return export.to_dlti(self._realise(order), export.sample_time(dt, self.dt))

    def to_control(self, dt: float | bool | None = None, *, order: export.Order = None) -> Any:
        """Return the model as a python-control system, as `to_dlti` does for scipy.

        python-control's polynomial methods, such as ``margin``, fail silently at high orders, as
        with ``order="full"`` or a long dead time. At any order, its margins overlook a phase
        crossover at the Nyquist frequency, and then report an infinite gain margin. In both cases
        compute the margins from `frequency_response`, as the guide shows.

        python-control's ``impulse_response`` applies a pulse of unit area, so it gives ``g / dt``.
        """
        parts, dt = self._realise(order), export.sample_time(dt, self.dt)
        return export.to_control(parts, dt, self.input_names, [self.output_name])

    def _realise(self, order: export.Order) -> tuple[Array, ...]:
        """Return the parts of the exact FIR model, or of its reduction to `order` states."""
        columns, delay = self._columns, int(self.lags[0])
        if order == "full":
            return export.realise(columns, delay)
        return export.reduced(columns, self.std.reshape(columns.shape), self.spread, delay, order)

    def __repr__(self) -> str:
        """Summarise each input's prior and static gain, the noise and the initial conditions."""
        first, last = self.lags[[0, -1]]
        width = self._columns.shape[1]
        kernels = self.kernel if isinstance(self.kernel, tuple) else (self.kernel,) * width
        of = f" of {self.output_name}" if self.output_name else ""
        lines = [f"Impulse response{of} at lags {first} to {last}, from {self.samples} samples"]
        for i, kernel in enumerate(kernels):
            gain, gain_std = self._columns[:, i].sum(), np.linalg.norm(self.spread.roots[i].sum(0))
            prior = "least squares"
            if kernel is not None and self.scale is not None:
                values = [f"{k}={v:.3g}" for k, v in vars(kernel).items() if isinstance(v, float)]
                prior = f"{kernel.name}({', '.join(values)}), scale {np.ravel(self.scale)[i]:.2g}"
            if self._labels[i]:
                lines.append(f"  input {self.input_names[i] if self.input_names else i}")
            lines += [f"  prior        {prior}", f"  static gain  {gain:.3g} (std {gain_std:.2g})"]
        for label, text in [*(("remedy", one) for one in self.remedies), ("noise", self.noise)]:
            lines += textwrap.wrap(
                f"  {label:13}{text}", _SUMMARY_WIDTH, subsequent_indent=" " * 15
            )
        lines.append(f"  noise std    {self.noise_var**0.5:.3g}")
        if (variances := self.noise.record_variances) is not None:
            lines[-1] += (
                f" ({variances.min() ** 0.5:.3g} to {variances.max() ** 0.5:.3g} by record)"
            )
        lines.append(f"  initial      {self.initial}")
        if self.validation_fit is not None:
            lines.append(f"  validation   fit {self.validation_fit:.1f}% on held-out samples")
        if self.kernel is not None:
            lines.append(f"  nll          {self.nll:.1f}")
        return "\n".join(lines)


def forecast_at(
    result: Result, inputs: Array, past: Array, future: NDArray[np.intp], before: Any = None
) -> tuple[Array, Array]:
    """Return the mean and the standard deviation of `Result.forecast` at the samples `future`."""
    extended = result._extend_inputs(inputs, before)
    simulated, spread = result._simulate(extended), result.spread
    errors, centred = past - simulated[: len(past)], spread.centred(extended, -result.lags[-1])
    with one_thread():
        correction, std = condition(errors, centred, len(result.g), result.noise, spread, future)
    return simulated[future] + correction, std


def _quantile(level: float) -> float:
    """Return the half-width of the central standard normal interval of probability `level`."""
    return float(ndtri((1 + check.real("level", level, 0, 1)) / 2))
