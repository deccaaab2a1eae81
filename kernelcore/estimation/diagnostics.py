"""The checks on a finished fit. None changes the data, and the first that speaks is the only one.

They are listed from causes to symptoms. Each takes the `Case`, and returns a message or nothing.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from .. import errors
from ..checks import Array
from ..data import Records
from ..data.signals import autoregression, detrended
from .length import explains_little, still_alive
from .residuals import NEAR, Correlations
from .solution import Solution

Indices = NDArray[np.intp]
_SURE = 5.5  # standard deviations, which chance passes at one lag in 26 million


@dataclass(frozen=True)
class Case:
    """A fit to be checked."""

    records: Records
    solution: Solution
    correlations: Correlations
    lingering: complex | None

    @cached_property
    def weak(self) -> bool:
        """Whether the inputs explain next to nothing."""
        return explains_little(self.solution)

    @property
    def used(self) -> list[int]:
        """The records that have a residual."""
        least = self.solution.candidate.skip + self.records.trend // 2
        return [r for r, y in enumerate(self.records.outputs) if len(y) > least]

    def place(self, record: int, samples: Indices) -> str:
        """Some samples of a record, in words."""
        listed = ", ".join(map(str, samples[:5])) + ", ..." * (len(samples) > 5)
        return f"sample{'s' * (len(samples) > 1)} {listed}{self.of(record)}"

    def of(self, record: int) -> str:
        """The record, in words, if there are several."""
        return f" of record {record}" * (len(self.records.outputs) > 1)


def _spikes(signal: Array, floor: float) -> tuple[Indices, Array]:
    """The few samples that stand far from their neighbours, and what the neighbours suggest."""
    jumps = np.abs(np.diff(signal))
    if len(signal) < 20 or jumps.max() <= max(6 * jumps.mean(), floor):
        return np.empty(0, int), np.empty(0)
    from scipy.ndimage import median_filter

    smooth = median_filter(signal, 7, mode="mirror")
    usual = np.quantile(np.abs(signal - smooth), 0.9)
    found = np.flatnonzero(np.abs(signal - smooth) > max(5 * usual, floor))
    return found, smooth[found]


def _input_glitch(case: Case) -> str | None:
    """A pulse is as sharp as a glitch, so a short model must fit better without it."""
    records, delays = case.records, case.solution.candidate.delays
    for r, i in np.ndindex(len(records.inputs), records.width):
        found, values = _spikes(records.inputs[r][:, i], 3 * float(records.input_unit[i]))
        if 0 < len(found) <= 0.01 * len(records.inputs[r]) + 1:
            mended = [u.copy() for u in records.inputs]
            mended[r][found, i] = values
            misfits = (
                _plain_errors(one, delays) for one in (replace(records, inputs=mended), records)
            )
            without, present = (np.concatenate(parts).var() for parts in misfits)
            if without < 0.8 * present:
                return (
                    f"{records.name(i)} has a spike at {case.place(r, found)} that the output does "
                    "not answer, like a logging glitch; replace it by the mean of its neighbours"
                )
    return None


def _plain_errors(records: Records, delays: tuple[int, ...], length: int = 60) -> list[Array]:
    """What a short least-squares model leaves, trends included. It cannot bend to a fault."""
    length = max(1, min(length, sum(map(len, records.outputs)) // (5 * records.width)))
    data = records.regression(length, delays, past="rest" if records.may_rest else "mean")
    gram = data.joint_gram(length)
    scales = np.sqrt(gram.diagonal().clip(1e-300))
    g = (
        linalg.lstsq(gram / np.outer(scales, scales), data.cross.ravel() / scales, 1e-10)[0]
        / scales
    )
    fitted = data.simulate(np.split(g, data.blocks))
    return [detrended(y - part, 1) for y, part in zip(data.signals, fitted, strict=True)]


def _output_glitch(case: Case) -> str | None:
    """It must be a spike of the output itself, and a good part of all that is unexplained."""
    records, residuals = case.records, case.solution.residuals
    total, size = sum(float(residual @ residual) for residual in residuals), records.output_unit
    for r, residual in zip(case.used, residuals, strict=True):
        found, values = _spikes(residual, 1.0)
        samples = found + len(records.outputs[r]) - len(residual)
        if len(found) and np.sum((residual[found] - values) ** 2) > 0.25 * total:
            samples = np.intersect1d(samples, _spikes(records.outputs[r], size)[0])
            if len(samples) and not _same_sample(case):
                return (
                    f"y has a spike at {case.place(r, samples)} that the input does not explain, "
                    "like a logging glitch; replace it by the mean of its neighbours"
                )
    return None


def _frozen(case: Case) -> str | None:
    """The output stands still while the model moves by many steps of the output's resolution."""
    records = case.records
    for r, residual in zip(case.used, case.solution.residuals, strict=True):
        y = records.outputs[r][-len(residual) :]
        changes = np.flatnonzero(np.diff(y)) + 1
        if len(y) - len(changes) < 10 or not len(changes):
            continue
        edges = np.concatenate([[0], changes, [len(y)]])
        runs = np.diff(edges)
        start, stop = edges[runs.argmax() :][:2]
        resolution = np.abs(np.diff(y)[changes - 1]).min() / records.output_unit
        moves = residual[start:stop].std()
        if runs.max() >= max(10, 8 * np.median(runs)) and moves > max(2 * resolution, 0.2):
            start, stop = np.add([start, stop], len(records.outputs[r]) - len(y))
            return (
                f"y does not move from sample {start} to {stop - 1}{case.of(r)} although the "
                "input does, like a frozen or saturated sensor; cut that stretch out, and pass the "
                "pieces as a list of records"
            )
    return None


def _peak(case: Case, first: int, last: int) -> tuple[int, int, Array]:
    """The input and the first lag of the strongest correlation in a range, and the lags near it."""
    scores = np.abs(case.correlations.at(first, last))
    if not scores.size:
        return 0, 0, np.zeros(1)
    column, peak = np.unravel_index(scores.argmax(), scores.shape)
    near = scores[column, max(peak - 3 * NEAR, 0) : peak + 1]
    onset = peak + 1 - len(near) + np.argmax(near >= min(max(4, 0.15 * near[-1]), near[-1]))
    return int(column), int(first + onset), scores[column, onset : peak + NEAR]


def _matters(case: Case, scores: Array, share: float) -> bool:
    clear = scores[scores > 3]
    return bool(scores.max() > _SURE and clear @ clear > share * case.correlations.count)


def _leads(case: Case) -> str | None:
    """Negative feedback leads the input too, but with the sign that opposes the response."""
    found = case.correlations
    column, onset, scores = _peak(case, -found.most, -1)
    if not _matters(case, scores, 0.1):
        return None
    g, ahead = case.solution.means[column], found.at(-NEAR, 0)[column]
    opposed = ahead[np.abs(ahead).argmax()] * g[np.argmax(np.abs(g) >= 0.5 * np.abs(g).max())] < 0
    if onset >= -NEAR and opposed and not case.weak:
        return None
    shift = case.solution.candidate.delays[column] - onset
    return (
        f"y leads {case.records.name(column)} by {-onset} sample{'s' * (onset < -1)}, and an "
        f"effect cannot precede its cause; use fit(u[{shift}:], y[:-{shift}]) if the clocks "
        "differ, reverse both if they run newest first, or see if they are swapped; if it is "
        "feedback, excite the set point"
    )


def _same_sample(case: Case) -> str | None:
    """Lags just before the first one."""
    found, delays = case.correlations, case.solution.candidate.delays
    if found.feedback:
        return None
    for column, delay in enumerate(delays):
        scores = np.abs(found.at(0, min(delay - 1, found.most))[column])
        if len(scores) and _matters(case, scores, 0.02):
            onset = int(np.argmax(scores >= min(max(4, 0.15 * scores.max()), scores.max())))
            when = f"after {onset} samples" if onset else "within the same sample"
            cure = f"pass {_delay(delays, column, onset)}"
            if not onset:
                cure += ", unless a controller sets it from y at once: with such feedback, excite "
                cure += "the set point"
            return f"y moves with {case.records.name(column)} {when}; {cure}"
    return None


def _delay(delays: tuple[int, ...], column: int, value: int) -> str:
    changed = [value if i == column else old for i, old in enumerate(delays)]
    return f"delay={changed if len(set(changed)) > 1 else value}"


def _late(case: Case) -> str | None:
    """Lags past the last one, where the model has found little before them."""
    candidate = case.solution.candidate
    column, onset, scores = _peak(case, candidate.head + 1, case.correlations.most)
    g, std, _ = case.solution.estimate
    if _matters(case, scores, 0.1) and np.sum(g[:, column] ** 2) < 4 * np.sum(std[:, column] ** 2):
        cure = _delay(candidate.delays, column, onset)
        return (
            f"y answers {case.records.name(column)} only after about {onset} samples; pass {cure}"
        )
    return None


def _loop(case: Case) -> str | None:
    """Feedback is harmless with a noise model, a delay in the loop and some outside excitation."""
    found, candidate = case.correlations, case.solution.candidate
    if not found.feedback:
        return None
    shares = (np.sum(found.at(-NEAR, 0) ** 2, axis=1) - NEAR) / found.count
    name, coloured = case.records.name(int(shares.argmax())), np.abs(found.auto[1:4]).max()
    start = f"{name} follows earlier values of y, which is feedback"
    if shares.max() > 0.8:
        return f"{start}, and has little motion of its own; add an excitation to the set point"
    if shares.max() > 0.05 and 0 in candidate.delays:
        return f"{start}; if the loop acts within a sample, that biases the estimate: pass delay=1"
    if candidate.noise == "white" and coloured > 4 / found.count**0.5:
        return f"{start}, and that biases a model of white noise; pass noise='auto'"
    return None


def _unstable(case: Case) -> str | None:
    if (pole := case.lingering) is None:
        return None
    if abs(pole) > 1.03:
        return (
            f"the plant looks unstable, with a pole of size {abs(pole):.3g}, so no finite response "
            "describes it; record it in a stabilising loop, and fit from the set point to y and to "
            "u: the plant is the ratio of those two frequency responses"
        )
    return (
        "the plant integrates, is slightly unstable, or is too slow to settle within the record; "
        "fit(u[1:], np.diff(y)) gives the response of its rate, or else record for longer"
    )


def _slope(signal: Array) -> float:
    """The part of a signal's sum of squares that a ramp explains."""
    ramp = np.linspace(-1, 1, len(signal))
    return float(ramp @ signal) ** 2 / float(ramp @ ramp) if len(signal) >= 50 else 0.0


def _drift(case: Case) -> str | None:
    """A slope in the errors that stationary noise cannot explain, as a random walk could."""
    records, candidate = case.records, case.solution.candidate
    if records.trend > 1 or all(_slope(y) <= 0.02 * y @ y for y in case.solution.data.outputs):
        return None
    misfits = _plain_errors(replace(records, trend=2), candidate.delays, min(candidate.length, 200))
    for r, misfit in enumerate(misfits):
        if (slope := _slope(misfit)) > 0.02 * len(misfit):
            rest = detrended(misfit, 2)
            taps = autoregression([rest], min(12, len(rest) // 10), 2.0)[0]
            power, gain = np.var(np.convolve(rest, taps, "valid")), taps.sum() ** 2
            if power < gain * min(slope / 50, 0.025 * float(rest @ rest)):
                return f"y{case.of(r)} drifts steadily, apart from u; pass detrend='linear'"
    return None


def _alike(case: Case) -> str | None:
    if not case.solution.alike:
        return None
    names = " and ".join(map(case.records.name, case.solution.alike))
    return (
        f"{names} move together, so their responses cannot be told apart, though their joint "
        "effect is sound; leave one out, or excite them separately"
    )


def _weak(case: Case) -> str | None:
    if not case.weak:
        return None
    candidate = case.solution.candidate
    return (
        f"u explains next to nothing of y at lags {min(candidate.delays)} to {candidate.head}; "
        "check that u and y are aligned and not swapped, and try another delay or a larger length"
    )


def _short(case: Case) -> str | None:
    head = case.solution.candidate.head
    followed = len(case.solution.taps) > 1 and _matters(
        case, _peak(case, head + 1, head + NEAR)[2], 0.1
    )
    if not (followed or still_alive(case.solution)):  # a noise model can hide a cut tail
        return None
    return (
        f"the response has not died out within length={case.solution.candidate.length}; raise "
        "length or decimate the record, and difference y if the system integrates"
    )


Check = tuple[type[errors.KernelcoreWarning], Callable[[Case], str | None]]
OF_THE_MODEL: list[Check] = [(errors.WeakInputWarning, _weak), (errors.LengthWarning, _short)]
OF_THE_DATA: list[Check] = [
    (errors.OutlierWarning, _input_glitch),
    (errors.OutlierWarning, _output_glitch),
    (errors.FrozenWarning, _frozen),
    (errors.DelayWarning, _leads),
    (errors.DelayWarning, _same_sample),
    (errors.DelayWarning, _late),
    (errors.StabilityWarning, _unstable),
    (errors.FeedbackWarning, _loop),
    (errors.DriftWarning, _drift),
    (errors.CollinearWarning, _alike),
]


def diagnose(case: Case) -> errors.KernelcoreWarning | None:
    """The warning that explains most. The paper's model is for simulated data, which are clean."""
    for kind, check in OF_THE_DATA * (case.records.trend > 0) + OF_THE_MODEL:
        if message := check(case):
            return kind(message)
    return None
