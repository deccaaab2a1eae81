"""Checks on a finished fit and its data, and remedies for what they find.

Each check takes a `Case`. It returns None if it finds nothing, and otherwise a message or a
`Finding`. A check that knows a remedy fits the model again with it, by `Case.refit`. That confirms
the diagnosis, and the new fit replaces the old one if the caller left the choice open.

Signals are in *normalised units* unless a docstring says otherwise: they are divided by their root
mean square after detrending. The names of the candidate models ("white", "unweighted" and so on)
are defined in the docstring of the estimation package.

The thresholds are design choices, not derived, unless a comment gives a reason for the value. Each
trades false alarms against missed faults. ``python -m benchmarks alarms`` counts the false alarms
on clean data, and tests/measured holds faults that must be found.
"""

from collections.abc import Callable, Sequence

from .. import errors
from . import inputs, response, slow, spikes, stuck, timing
from .case import Case, Failure, Finding
from .response import still_alive, tail_stands_out

__all__ = [
    "DATA_CHECKS",
    "MODEL_CHECKS",
    "NOISE_CHECKS",
    "Case",
    "Failure",
    "Finding",
    "first_finding",
    "still_alive",
    "tail_stands_out",
]

Check = tuple[type[errors.KernelcoreWarning], Callable[[Case], str | Finding | None]]

# A finding without a remedy ends the checks, so a cause must come before its symptoms. For example,
# an integrator can also trigger the checks on drift and on length.
DATA_CHECKS: list[Check] = [
    (errors.OutlierWarning, spikes.in_input),
    (errors.FrozenWarning, stuck.dead_record),
    (errors.ClippedWarning, stuck.clipped),
    (errors.FrozenWarning, stuck.frozen),
    (errors.FrozenWarning, stuck.frozen_input),
    (errors.OutlierWarning, spikes.in_output),
    (errors.DelayWarning, timing.early),
    (errors.StabilityWarning, slow.unstable),
    (errors.DelayWarning, timing.leads),
    (errors.DelayWarning, timing.late),
    (errors.FeedbackWarning, timing.loop),
    (errors.DriftWarning, slow.drift),
    (errors.CollinearWarning, inputs.collinear),
    (errors.WeakInputWarning, inputs.few_frequencies),
    (errors.LengthWarning, timing.echo),
    (errors.LengthWarning, slow.tail),
]
NOISE_CHECKS: list[Check] = [(errors.NoiseWarning, response.innovation_variance_fixed)]
MODEL_CHECKS: list[Check] = [
    (errors.WeakInputWarning, response.weak),
    (errors.ValidationWarning, response.invalid),
    (errors.LengthWarning, response.short),
    (errors.ConvergenceWarning, response.unconverged),
]


def first_finding(case: Case, checks: Sequence[Check]) -> Finding | None:
    """Run `checks` in order, and return the first finding with its class of warning."""
    for kind, check in checks:
        if found := check(case):
            return (Finding(found) if isinstance(found, str) else found)._replace(kind=kind)
    return None
