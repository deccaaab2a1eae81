"""The structure of an FIR model: its lags, and its treatment of the initial conditions."""

from dataclasses import dataclass, replace

from ...checks import Array
from ..data import Records, Regression
from ..data.blocks import Part


@dataclass(frozen=True)
class Model:
    """What determines the blocks of an FIR model, and the rows on which they are fitted."""

    length: int
    """The number of coefficients per block."""
    delays: tuple[int, ...]
    """The lag of each input's first coefficient."""
    initial: str
    """What is assumed about the input before each record.

    "zero": it was zero, as in the paper. "rest": it was constant at its first value. "mean": it was
    constant at its mean. "backcast": it is predicted backwards by the input's own AR model. "drop":
    nothing, and the outputs that depend on it are skipped. "transient": nothing, and its effect is
    estimated as one more impulse response for each record. "auto": it is still to be chosen.
    """
    skip: int = 0
    """The number of outputs that are left out at the start of each record."""
    modes: Array | None = None
    """For "backcast", the shapes that its error takes in the output, which are projected out."""
    parts: tuple[Part, ...] = ()
    """The further blocks of the responses."""

    @property
    def extent(self) -> int:
        """The number of lags that the blocks with a kernel cover, which an echo increases."""
        return self.length + max((part.offset for part in self.parts), default=0)

    @property
    def span(self) -> int:
        """The number of lags of each response, including any tail."""
        return max([self.extent, *(part.lags for part in self.parts)])

    @property
    def head(self) -> int:
        """The number of leading outputs that depend on inputs from before the record.

        A tail does not count, since its state is estimated.
        """
        return self.extent + max(self.delays) - 1

    @property
    def size(self) -> int:
        """The number of coefficients of the inputs' blocks."""
        return self.length * len(self.delays) + sum(
            1 if p.lags else self.length for p in self.parts
        )

    @property
    def rests(self) -> bool:
        """Whether the input before the record is taken as known."""
        return self.initial in ("rest", "mean", "zero")

    def starting(self, initial: str, records: Records) -> "Model":
        """Return this model with the treatment `initial`, and without the rows that it skips."""
        if initial == "drop" and records.usable(self.head) < 1:
            raise ValueError(
                f"initial='drop' discards the first {self.head} outputs, which leaves too few; "
                "shorten length, or use initial='auto'"
            )
        # A transient has `length` coefficients. Skipping the dead time makes it end with `head`
        # when the delays are equal.
        dead_time = max(min(self.delays) - 1, 0) + self.extent - self.length
        skips = {"drop": self.head, "transient": dead_time}
        return replace(self, initial=initial, skip=skips.get(initial, 0))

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
        # A transient models the effect of the true past input's departure from a constant.
        past = records.steady_past if transient else self.initial
        return records.regression(
            self.length,
            self.delays,
            skip=self.skip,
            past=past,
            transient=transient,
            modes=self.modes,
            parts=self.parts,
        )
