"""The structure of an FIR model: its lags, and its treatment of the initial conditions."""

from dataclasses import dataclass, replace

from ...checks import Array
from ..data import Records, Regression


@dataclass(frozen=True)
class Model:
    """What determines the blocks of an FIR model, and the rows on which they are fitted."""

    length: int
    """The number of coefficients per input."""
    delays: tuple[int, ...]
    """The lag of each input's first coefficient."""
    initial: str
    """What is assumed about the input before each record.

    "zero": it was zero, as in the paper. "rest": it was constant at its first value. "mean": it was
    constant at its mean. "backcast": it is predicted backwards by the input's own AR model. "drop":
    nothing, and the outputs that depend on it are skipped. "transient": nothing, and its effect is
    estimated as one more impulse response for each record.
    """
    skip: int = 0
    """The number of outputs that are left out at the start of each record."""
    modes: Array | None = None
    """For "backcast", the shapes that its error takes in the output, which are projected out."""

    @property
    def head(self) -> int:
        """The number of leading outputs that depend on inputs from before the record."""
        return self.length + max(self.delays) - 1

    @property
    def rests(self) -> bool:
        """Whether the input before the record is taken as known."""
        return self.initial in ("rest", "mean", "zero")

    def without_transient(self, records: Records) -> "Model":
        """Return this model with a guess at any unknown past input, so that it needs no transient.

        The guess is "rest" if the inputs start almost constant, and otherwise "backcast".
        """
        if self.rests:
            return self
        return replace(self, initial="rest" if records.may_rest else "backcast")

    def regression(self, records: Records) -> Regression:
        """Return the linear regression of the outputs on the lagged inputs and any transients."""
        transient = self.initial == "transient"
        past = self.initial
        if transient:  # it models the effect of the true past input's departure from this constant
            past = "rest" if records.may_rest else "mean"
        return records.regression(
            self.length,
            self.delays,
            skip=self.skip,
            past=past,
            transient=transient,
            modes=self.modes,
        )
