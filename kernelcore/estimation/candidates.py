"""The models that are worth tuning on given records."""

from dataclasses import dataclass, replace

import numpy as np

from ..checks import MAX_LENGTH
from ..data import Records, Regression

INITIAL = ("auto", "rest", "transient", "drop", "backcast")
_MOST_TRANSIENTS = 6  # records; each transient costs as much as an input


@dataclass(frozen=True)
class Candidate:
    """A model of the records: everything but what is estimated."""

    length: int
    delays: tuple[int, ...]
    initial: str
    skip: int = 0
    """The outputs that are left out at the start of each record."""
    noise: str = "white"
    """The form of the noise model, as in `Noise`."""

    @property
    def head(self) -> int:
        """The outputs that depend on inputs from before the record."""
        return self.length + max(self.delays) - 1

    def regression(self, records: Records) -> Regression:
        """Its regression on these records, as if the noise were white."""
        if self.noise == "predictor":  # it has skipped the outputs that an unknown past reaches
            past = "rest" if self.initial in ("rest", "zero") else "mean"
            return records.regression(self.length, self.delays, skip=self.skip, past=past)
        # A transient stands for the unknown past, as a departure from rest or from the mean.
        transient = self.initial == "transient"
        past = "mean" if transient and not records.may_rest else self.initial
        return records.regression(
            self.length, self.delays, skip=self.skip, past=past, transient=transient
        )


def starts(records: Records, asked: Candidate, *, priors: bool = True) -> list[Candidate]:
    """The treatments of the start that `asked` leaves open; "rest" comes first if there are two.

    A transient can be estimated only with `priors`.
    """
    head, late = asked.head, max(min(asked.delays) - 1, 0)
    rest, drop = replace(asked, initial="rest"), replace(asked, initial="drop", skip=head)
    transient = replace(asked, initial="transient", skip=late)
    kept = sum(max(len(y) - head - records.trend, 0) for y in records.outputs)
    if asked.initial == "drop" and kept < 1:
        raise ValueError(
            f"initial='drop' discards the first {head} outputs, which leaves too few; "
            "shorten length, or use initial='auto'"
        )
    if asked.initial != "auto":
        return [{"drop": drop, "transient": transient}.get(asked.initial, asked)]
    if _cheap_to_drop(records, head):
        return [drop]
    count = len(records.outputs)
    if (
        priors
        and count <= _MOST_TRANSIENTS
        and (records.width + count) * asked.length <= MAX_LENGTH
    ):
        return [replace(rest, skip=late), transient] if records.may_rest else [transient]
    if kept > records.width * asked.length:
        return [rest, drop] if records.may_rest else [drop]
    return [replace(asked, initial="backcast")] if priors and not records.may_rest else [rest]


def trial_start(records: Records, asked: Candidate) -> Candidate:
    """A treatment of the start that costs nothing, and is good enough to show a response's end."""
    first = starts(records, asked)[0]
    if asked.initial != "auto" or first.initial != "transient":
        return replace(first, skip=0) if first.initial == "rest" else first
    return replace(asked, initial="backcast", skip=min(map(len, records.outputs)) // 8)


def _cheap_to_drop(records: Records, head: int) -> bool:
    """Whether the first `head` rows hold few of the samples and little of each input's motion."""
    if min(map(len, records.outputs)) < 8 * head:
        return False
    later = sum(len(u[head:]) * u[head:].var(axis=0) for u in records.inputs)
    return bool(np.all(later >= 0.8 * sum(len(u) * u.var(axis=0) for u in records.inputs)))
