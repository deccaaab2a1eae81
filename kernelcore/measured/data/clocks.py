"""Infer the sample time from a pandas index, and detect uneven or misaligned sampling.

The index is only inspected. Rows are never sorted, aligned or resampled.
"""

import sys
from typing import Any, NamedTuple

import numpy as np

from ...checks import Array

# The advice that ends the messages about missing input samples.
FILL_THE_INPUT = (
    "fill the input in, by interpolation if it is smooth and else with its mean, and after a long "
    "gap set y to NaN until the response to that guess has died out"
)

# The tolerances below are design choices, not derived, unless a comment names their source.

# The relative difference up to which two sample times count as equal. A smaller one objects to
# clock jitter and rounded time stamps; a larger one accepts data with a different sample rate.
SAME_STEP = 0.05
# The quantile of the intervals that is taken as the nominal sample time. Absent rows lengthen
# intervals, so the median fails if many are absent; a much lower quantile would pick up jitter.
_NOMINAL_QUANTILE = 0.25
# An interval is irregular if it differs from the nominal one by more than this fraction, which is
# halfway to a repeated or an absent row. Less would report jitter, and more would miss such rows.
_IRREGULAR = 0.5
# An index of plain numbers is taken for time with absent rows if every interval is within
# _WHOLE_TOLERANCE of a whole number of steps, and under _MOST_IRREGULAR of them are irregular.
# Larger values warn about labels that are not times; smaller ones miss absent rows.
_WHOLE_TOLERANCE = 0.2
_MOST_IRREGULAR = 0.6

# The kinds of index that can represent time, by numpy's dtype.kind.
_KINDS = {"M": "dates", "m": "durations", "f": "floats", "i": "integers", "u": "integers"}


class Clock(NamedTuple):
    """What an index says about the sampling. Dates and durations are measured in seconds."""

    name: str
    """The argument that has this index, for use in messages."""
    index: Any
    times: Any
    """The index as pandas dates or durations, or None if it holds plain numbers."""
    rises: bool
    """Whether the index is strictly increasing."""
    step: float | None = None
    """The sample time, which is nominal for a calendar. None for integer or irregular indexes."""
    even: bool = False
    """Whether all intervals agree to within `SAME_STEP`."""
    backwards: bool = False
    """Whether dates or durations run from the newest to the oldest."""
    fault: str = ""
    """The text of a warning about the index, or an empty string."""

    @property
    def timed(self) -> bool:
        """Whether the index holds dates or durations, and not plain numbers."""
        return self.times is not None


def read_clock(name: str, index: Any) -> Clock | None:
    """Describe the sampling of `index`, which belongs to the argument `name`.

    Return None unless it is a pandas index of one level that holds dates, durations or numbers,
    none of them missing. It also needs three rows, which give two intervals to compare.
    """
    if getattr(index, "nlevels", 0) != 1 or len(index) < 3 or index.hasnans:
        return None
    dated = hasattr(index, "to_timestamp") or index.inferred_type == "date"
    kind = "dates" if dated else _KINDS.get(index.dtype.kind)
    if kind is None:
        return None
    times, intervals = _intervals(index, kind)
    timed = times is not None
    nominal = float(np.quantile(intervals, _NOMINAL_QUANTILE, method="lower"))
    clock = Clock(name, index, times, rises=bool((intervals > 0).all()))
    if timed and (intervals <= 0).all() and nominal < 0:
        return clock._replace(backwards=True)
    if nominal <= 0:
        # Repeated time stamps may just be coarser than the sampling, and plain numbers may not be
        # times at all. So only time stamps that decrease are reported.
        if timed and (intervals < 0).any():
            fault = f"the index of {name} is out of order; sort it with sort_index()"
            return clock._replace(fault=fault)
        return clock
    odd = np.flatnonzero(np.abs(intervals - nominal) > _IRREGULAR * nominal)
    steps = intervals / nominal
    if not len(odd):
        # Rounding to 12 of a double's 16 digits turns a mean such as 0.09999999999999999 into 0.1.
        step = None if kind == "integers" else float(f"{intervals.mean():.12g}")
        return clock._replace(step=step, even=bool(np.ptp(steps) < SAME_STEP))
    if timed and times.freq:  # a calendar, such as business days
        return clock._replace(step=nominal)
    counts_samples = (
        clock.rises
        and np.abs(steps - steps.round()).max() < _WHOLE_TOLERANCE
        and len(odd) < _MOST_IRREGULAR * len(intervals)
    )
    if not (timed or counts_samples):
        return clock
    return clock._replace(
        fault=f"the index of {name} is uneven at {len(odd)} places, first after {index[odd[0]]}, "
        "but rows are taken to be evenly spaced; put the absent rows back with reindex, leave y "
        f"NaN there, and {FILL_THE_INPUT}"
    )


def _intervals(index: Any, kind: str) -> tuple[Any, Array]:
    """Return the index as pandas dates or durations (None for numbers), and its differences."""
    if kind in ("floats", "integers"):
        return None, np.diff(np.asarray(index, dtype=float))
    pandas = sys.modules["pandas"]  # the caller has imported it, or there would be no index
    stamps = index.to_timestamp() if hasattr(index, "to_timestamp") else index
    times = (pandas.DatetimeIndex if kind == "dates" else pandas.TimedeltaIndex)(stamps)
    times = times if times.freq else type(times)(times, freq="infer")
    # Across a change to summer time, hourly data are evenly spaced in universal time, and daily
    # data in local time. Take whichever gives the more uniform intervals.
    versions = [times, times.tz_localize(None)] if kind == "dates" else [times]
    candidates = (np.diff((t - t[0]).total_seconds()) for t in versions)
    return times, min(candidates, key=np.ptp)


def mismatch(first: Clock, second: Clock) -> str:
    """Return a warning's text if two increasing indexes put the same instant in different rows.

    Otherwise return an empty string. Plain numbers are compared only where they are equal, since
    they may count from different origins. Times must also start within one sample of each other.
    """
    a, b = first.index, second.index
    if not (first.rises and second.rises) or first.timed != second.timed or a.equals(b):
        return ""
    differ = f"the indexes of {first.name} and {second.name} differ"
    rows = b.get_indexer(a)  # the row of b that has each label of a, or -1
    moved = np.flatnonzero((rows >= 0) & (rows != np.arange(len(a))))
    if len(moved):
        return (
            f"{differ}: {a[moved[0]]} is row {moved[0]} of one and row {rows[moved[0]]} of the "
            "other, but rows are paired by position; align them with "
            "u, y = u.align(y, join='inner', axis=0), or pass arrays if the rows do correspond"
        )
    if first.timed and _start_apart(first.times, second.times):
        return (
            f"{differ}: one starts at {a[0]} and the other at {b[0]}, but rows are paired by "
            "position; make both start at the same time, or pass arrays if the rows do correspond"
        )
    return ""


def _start_apart(first: Any, second: Any) -> bool:
    """Return whether one of two increasing pandas time indexes starts a sample or more later."""
    try:
        return bool(first[0] >= second[1] or second[0] >= first[1])
    except TypeError:  # dates against durations, or a time zone against none
        return False
