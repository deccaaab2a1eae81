"""A block is one term of a model: a name, the signal whose lags are its regressors, and a prior.

A model is a list of blocks, and one solver serves every such list. An input, a transient and the
past outputs differ only in the values of these fields.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...checks import Array

PAST = "past"
"""The name of the block that holds past outputs, or past values of the noise."""


@dataclass(frozen=True, eq=False)
class Block:
    """The columns of ``A`` that hold the first `lags` lags of one signal, and their prior."""

    name: str
    """What identifies the block in any model that has it, so that its tuning can carry over."""
    signals: Mapping[int, Array]
    """The signal by the index of its record, delayed so that it ends at the record's last row.

    It is zero before its own start, and in any record that has no entry.
    """
    lags: int
    kernel: str | None = "DC"
    """The name of its kernel, which is tuned. None stands for the caller's prior for `input`."""
    input: int | None = None
    """The input whose impulse response it is, or None if it only accounts for something else."""
    offset: int = 0
    """The position of its first coefficient in that response, which is the sum of its blocks."""
    shape: Array | None = None
    """If given, the block has one coefficient, which multiplies this response."""
    log_rho: float = 0.0
    """For such a block, the logarithm of its fixed prior variance over the noise variance."""


class Part(NamedTuple):
    """A further block of one input's response.

    An echo has as many coefficients as the main block, from `offset` on. A term of a slow tail has
    a `time_constant`, and is one exponential of `lags` lags, with the prior `Block.log_rho`.
    """

    input: int
    offset: int = 0
    time_constant: int = 0
    lags: int = 0
    log_rho: float = 0.0

    @property
    def shape(self) -> Array:
        """The exponential, with about unit static gain."""
        return np.exp(-np.arange(self.lags) / self.time_constant) / self.time_constant


def transient(record: int, rows: int, lags: int) -> Block:
    """The effect of a record's unknown initial state: a response to a pulse in its first row."""
    return Block(f"transient {record}", {record: np.eye(1, max(rows, 0))[0]}, lags)


def past(signals: Mapping[int, Array], order: int) -> Block:
    """Lags 1 to `order` of a signal, whose coefficients are those of an autoregressive model."""
    return Block(PAST, {record: signal[:-1] for record, signal in signals.items()}, order)
