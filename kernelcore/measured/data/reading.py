"""Read and validate the caller's data. Every public call that takes samples reads them here."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ... import checks as check
from ...checks import Array
from ..errors import IndexWarning, warn
from .clocks import FILL_THE_INPUT, SAME_STEP, mismatch
from .tables import Labels, Table, is_record, read_table

# The relative difference up to which the sample times of all evenly spaced indexes must agree for a
# result to report one as its dt. It is a design choice, not derived. A smaller value loses dt to
# rounded time stamps; a larger one reports a dt that is wrong for some of the records.
_SAME_DT = 1e-3


class Layout(NamedTuple):
    """The labels and sample time of the training data, against which later data are checked."""

    inputs: Labels
    outputs: Labels
    step: float | None
    """The nominal sample time of the first index that has one. Later data are compared with it."""
    dt: float | None
    """The sample time that a result reports, if there are evenly spaced indexes and they agree."""


@dataclass(frozen=True)
class Data:
    """The validated inputs and outputs, with an array per record indexed [time, column]."""

    inputs: list[Array]
    outputs: list[Array]
    layout: Layout
    sound: bool
    """False if an `IndexWarning` has been given about the labels or the time indexes."""

    def require_one_output(self) -> None:
        """Raise ValueError if there are several outputs."""
        if (count := self.outputs[0].shape[1]) > 1:
            raise ValueError(f"y must be one output here, not {count}; pass one column")


def read_data(u: Any, y: Any) -> Data:
    """Read the training data, which are one record or a list of records.

    Labelled columns are put in the order of the first record that has labels.
    """
    pairs: list[tuple[Table, Table]] = []
    inputs: Labels = ()
    outputs: Labels = ()
    for subscript, (own_u, own_y) in _split_records(u, y).items():
        u_table = _read_input(f"u{subscript}", own_u, inputs)
        y_table = read_table(f"y{subscript}", own_y, outputs)
        u_table, y_table = _time_along_rows(u_table, y_table)
        inputs, outputs = inputs or u_table.labels, outputs or y_table.labels
        pairs.append((u_table, y_table))
    us = [u_table.values for u_table, _ in pairs]
    ys = [y_table.values for _, y_table in pairs]
    for name, what, arrays in [("u", "inputs", us), ("y", "outputs", ys)]:
        if len(set(widths := [array.shape[1] for array in arrays])) > 1:
            raise ValueError(f"every record of {name} needs the same {what}, got {widths} columns")
    sound = _check_indexes(pairs)
    clocks = [table.clock for pair in pairs for table in pair if table.clock and sound]
    steps = [clock.step for clock in clocks if clock.step]
    even = [clock.step for clock in clocks if clock.step and clock.even]
    dt = even[0] if even and np.ptp(even) <= _SAME_DT * even[0] else None
    return Data(us, ys, Layout(inputs, outputs, steps[0] if steps else None, dt), sound)


def read_later(u: Any, y: Any, layout: Layout, widths: tuple[int, int]) -> tuple[Array, Array]:
    """Read one record for a fitted model, and return its inputs and outputs as 2-D arrays.

    `widths` holds the model's numbers of inputs and outputs. Columns are matched to the labels in
    `layout`, and the sample time is checked against it. `y` may be None, or shorter than `u`.
    """
    inputs = _read_input("u", u, layout.inputs)
    outputs = read_table("y", np.empty((0, widths[1])) if y is None else y, layout.outputs)
    found = []
    for table, width in zip((inputs, outputs), widths, strict=True):
        values = table.values[:, None] if table.values.ndim == 1 else table.values
        if values.shape[1:] != (width,):
            transposed = values.shape[:1] == (width,)
            advice = (
                f"pass {table.name}.T"
                if transposed
                else "pass one record, with the model's columns"
            )
            raise ValueError(
                f"{table.name} must have {width} column(s), got shape {values.shape}; {advice}"
            )
        found.append(values)
    _check_indexes([(inputs, outputs)], layout.step)
    return found[0], found[1]


def read_scored(actual: Any, estimate: Any) -> tuple[Array, Array]:
    """Read two signals that are to be compared row by row. Only `actual` may contain NaN.

    A warning is given if their indexes or column labels disagree. The rows need not be evenly
    spaced or in order of time.
    """
    first = read_table("actual", actual)
    second = read_table("estimate", estimate, first.labels)
    misaligned = mismatch(first.clock, second.clock) if first.clock and second.clock else ""
    if fault := misaligned or second.fault:
        warn(IndexWarning(fault))
    return first.values, check.finite_array("estimate", second.values)


def _check_indexes(pairs: Sequence[tuple[Table, Table]], model_step: float | None = None) -> bool:
    """Check the labels and indexes of (input, output) pairs, and return True if all is well.

    An index that runs backwards raises ValueError. Otherwise only the first problem gives an
    `IndexWarning`, in this order: misaligned indexes, an irregular index, unmatched labels, and
    sample times that differ from each other or from `model_step`.
    """
    tables = [table for pair in pairs for table in pair]
    clocks = [table.clock for table in tables if table.clock]
    for clock in clocks:
        if clock.backwards:
            raise ValueError(
                f"the index of {clock.name} runs newest first; put it in order with sort_index()"
            )
    faults = [mismatch(a.clock, b.clock) for a, b in pairs if a.clock and b.clock]
    faults += [clock.fault for clock in clocks] + [table.fault for table in tables]
    steps = [(clock.name, clock.step) for clock in clocks if clock.step]
    if model_step:
        steps.insert(0, ("the model", model_step))
    faults += [
        f"{steps[0][0]} and {name} have different sample times, {steps[0][1]:g} and {step:g}; "
        f"resample {name}, or pass arrays if the rows do correspond"
        for name, step in steps
        if abs(step - steps[0][1]) > SAME_STEP * steps[0][1]
    ]
    if fault := next(filter(None, faults), ""):
        warn(IndexWarning(fault))
    return not fault


def _split_records(u: Any, y: Any) -> dict[str, tuple[Any, Any]]:
    """Split `u` and `y` into records, keyed by the subscript that names each in a message.

    The keys are "[0]", "[1]" and so on if `y` is a list or tuple of records, and "" for a single
    record.
    """
    nested = isinstance(y, list | tuple) and len(y) > 0 and np.iterable(y[0])
    if not (nested and any(map(is_record, y))):
        return {"": (u, y)}
    if not isinstance(u, list | tuple) or len(u) != len(y):
        raise ValueError(f"y is a list of {len(y)} records, so u must be a list of {len(y)} too")
    return {f"[{r}]": pair for r, pair in enumerate(zip(u, y, strict=True))}


def _read_input(name: str, u: Any, like: Labels) -> Table:
    """Read an input as a table indexed [time, input], which must not be empty or hold NaN."""
    table = read_table(name, u, like)
    values = table.values
    check.refuse(name, "NaN or masked", np.isnan(values), FILL_THE_INPUT)
    if values.ndim not in (1, 2) or values.size == 0:
        raise ValueError(f"{name} must have shape (N,) or (N, inputs), got shape {values.shape}")
    return table._replace(values=values.reshape(len(values), -1))


def _time_along_rows(u: Table, y: Table) -> tuple[Table, Table]:
    """Return one record's inputs and outputs as 2-D tables of equal length, with a row per sample.

    A single row is taken as one signal. Any other table that looks transposed raises ValueError.
    """
    if y.values.ndim not in (1, 2) or y.values.size == 0:
        raise ValueError(
            f"{y.name} must have shape (N,) or (N, outputs), got shape {y.values.shape}; pass "
            "several records as a list"
        )
    y = y._replace(values=y.values.reshape(len(y.values), -1))
    # Transpose a single row that is as long as y. Its labels and index are then meaningless.
    u, y = (
        Table(table.name, table.values.T, (), None, "")
        if y.values.size > 1 and table.values.shape == (1, max(y.values.shape))
        else table
        for table in (u, y)
    )
    (rows, columns), outputs = u.values.shape, y.values.shape
    if columns == outputs[1] > max(rows, outputs[0]):
        raise ValueError(
            f"{u.name} and {y.name} have shapes {rows, columns} and {outputs}, and both look "
            f"transposed: time runs down the rows, so pass {u.name}.T and {y.name}.T"
        )
    for table, other in [(u, y.values.shape), (y, u.values.shape)]:
        rows, columns = table.values.shape
        if rows != other[0] and rows < columns and columns in other:
            raise ValueError(
                f"{table.name} has shape {rows, columns} and looks transposed: time runs down the "
                f"rows, so pass {table.name}.T, of shape {columns, rows}"
            )
    if len(u.values) != len(y.values):
        raise ValueError(
            f"{u.name} and {y.name} must have the same length, got {len(u.values)} and "
            f"{len(y.values)} samples; trim them to the same instants"
        )
    return u, y
