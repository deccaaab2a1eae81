"""Validation of the caller's options, which happens once, before any estimation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, TypeVar, get_args

import numpy as np
from numpy.typing import NDArray

from ... import checks as check
from ...checks import Array
from ..data import Data, Records
from ..data.blocks import Part
from ..data.signals import observed
from ..data.tables import per_input
from ..errors import DataWarning, warn
from ..likelihood import METHODS, unit_free
from ..tuning.families import family
from .model import Model
from .solving import Regulariser

_T = TypeVar("_T")
PerInput: TypeAlias = Sequence[_T] | Mapping[Any, _T] | NDArray[Any] | _T
Initial = Literal["auto", "rest", "mean", "transient", "drop", "backcast"]
Detrend = Literal["constant", "linear"] | bool
# The most inputs of a tuned model. The time grows with about the cube of their number.
MAX_INPUTS = 32
# The number of trend terms per record for each value of `detrend`: an offset, and then a slope.
_TRENDS = {False: 0, True: 1, "auto": 1, "constant": 1, "linear": 2}


@dataclass(frozen=True)
class Request:
    """The validated options that determine the model's structure.

    A `length` of None, and an `initial` or `noise` of "auto", are to be chosen from the data.
    `initial` is "zero" for ``detrend=False``.
    """

    length: int | None
    delays: tuple[int, ...]
    initial: str
    noise: str
    warned: bool
    """Whether reading the data gave a warning. If so, the diagnostics are skipped."""
    free: frozenset[str]
    """The choices that the caller left open, which a remedy may therefore change."""
    implied_white: bool = False
    """Whether `noise` is "white" only because the caller fixed the noise variance."""
    parts: tuple[Part, ...] = ()
    modes: Array | None = None
    """The `Model.modes` of a backcast, if several fits must share them; None estimates them."""

    @property
    def latest(self) -> int:
        """The latest lag at which a block starts."""
        return max(self.delays) + max((part.offset for part in self.parts), default=0)

    def can_use(self, records: Records, length: int, least: int) -> bool:
        """Return whether every input moves, and a model of `length` has `least` outputs to fit."""
        unusable = self.latest + (length if self.initial == "drop" else 0)
        return records.usable(unusable) >= least and not records.constant_inputs

    def model(self, length: int) -> Model:
        """Return the FIR model that is asked for, with this many coefficients per input."""
        return Model(length, self.delays, self.initial, modes=self.modes, parts=self.parts)


def read_request(
    data: Data, length: int | None, delay: Any, detrend: Any, initial: str, noise: str
) -> tuple[list[Records], Request]:
    """Validate the options against the data; return a `Records` per output, and the `Request`."""
    if length is not None:
        length = check.dense_length(length)
    left = {"length": length is None, "delay": isinstance(delay, str) and delay == "auto"}
    left |= {"detrend": detrend == "auto", "faulty": True, "parts": True}
    delay = 1 if left["delay"] else delay
    if detrend not in tuple(_TRENDS):
        raise ValueError(f"detrend must be 'auto', 'constant', 'linear' or False, got {detrend!r}")
    check.choice("initial", initial, get_args(Initial))
    if not detrend and initial != "auto":
        raise ValueError("detrend=False means u = 0 before the record; leave initial out")
    outputs = Records.each(data, _TRENDS[detrend])
    records = outputs[0]
    delays = tuple(check.integer("delay", one, 0) for one in _per_input("delay", delay, records))
    for one in outputs:
        if not one.usable(max(delays)):
            raise ValueError(
                f"y has {max(observed([y]) for y in one.outputs)} sample(s), too few for "
                f"delay={delay}; one record needs {one.trend + 1} that are not NaN after the "
                "delay, so record more, or lower delay"
            )
    if records.constant_inputs:
        name = records.name(records.constant_inputs[0])
        raise ValueError(
            f"{name} is constant, so it says nothing about the response; excite it "
            "or leave it out, and for a step test include samples from before the step"
        )
    warned = not data.sound or any(_warn_of_a_copy(one, delays) for one in outputs)
    free = frozenset(option for option, is_open in left.items() if is_open)
    return outputs, Request(length, delays, initial if detrend else "zero", noise, warned, free)


def _warn_of_a_copy(records: Records, delays: tuple[int, ...]) -> bool:
    """Warn, and return True, if one of several inputs has no delay and equals the output.

    Such an input fits the output exactly, so the other responses would be estimated as zero.
    """
    pairs = list(zip(records.inputs, records.outputs, strict=True))
    for i in np.flatnonzero(np.array(delays) == 0).tolist():
        if records.width > 1 and all(((u[:, i] == y) | np.isnan(y)).all() for u, y in pairs):
            warn(DataWarning(f"{records.name(i)} is the output itself; leave it out of u"))
            return True
    return False


def read_priors(
    records: Records, kernel: Any, scale: Any, noise_var: float | None, method: str
) -> Regulariser:
    """Validate the prior's options; return the estimator, with fixed values normalised."""
    if records.width > MAX_INPUTS:
        raise ValueError(
            f"u has {records.width} columns, over the limit of {MAX_INPUTS} inputs; leave some "
            "out, combine them, or use least_squares"
        )
    method = check.choice("method", method, list(METHODS))
    families = [family(one) for one in _per_input("kernel", kernel, records)]
    unit_ratios = records.output_unit / records.input_unit
    scales = [
        None if one is None else unit_free("scale", check.positive("scale", one), ratio)
        for one, ratio in zip(_per_input("scale", scale, records), unit_ratios, strict=True)
    ]
    if noise_var is not None:
        noise_var = check.positive("noise_var", noise_var)
        noise_var = unit_free("noise_var", noise_var, records.output_unit)
    return Regulariser(families, scales, noise_var, method)


def _per_input(name: str, value: Any, records: Records) -> list[Any]:
    """Return the option `name` as one entry per input, from a single value, a list or a dict."""
    return per_input(name, value, records.layout.inputs, records.width)
