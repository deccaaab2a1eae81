"""Checks on the excitation. They depend on the inputs, and not on the tuned prior.

Where the inputs leave part of a response undetermined, tuning tends to shrink the prior there, so
the posterior cannot be relied on to show it.
"""

import numpy as np

from ...checks import Array
from ..data.correlations import NEAR, moving_together
from ..data.signals import detrended
from .case import Case

# Collinear inputs are reported if least squares would have an error of this fraction of the joint
# response. A smaller one warns of inputs that precise data do separate, and a larger one is silent
# about poor estimates.
_RELATIVE_ERROR = 0.15
# An input is poor if its strongest frequencies hold this fraction of its energy. They number at
# most _LINES, which is what three sinusoids occupy under a Hann window, and at most one for every
# _SAMPLES_PER_LINE samples. Looser limits warn of step tests and of slow random inputs.
_CONCENTRATED, _LINES, _SAMPLES_PER_LINE = 0.998, 15, 30


def collinear(case: Case) -> str | None:
    """Detect collinear inputs whose separate responses the noise leaves undetermined.

    Each coefficient's variance under least squares is about the noise variance over the energy of
    the part of its input that the other inputs do not predict.
    """
    records = case.records
    if records.width < 2:
        return None
    own_shares = moving_together(records.regression(NEAR, case.delays))
    own_energy = min(own_shares.values(), default=1.0) * case.result.samples
    if len(own_shares) < 2 or case.unexplained * case.length < _RELATIVE_ERROR**2 * own_energy:
        return None
    return (
        f"{' and '.join(map(records.name, own_shares))} move together (they are nearly collinear), "
        "so their responses cannot be told apart, though their joint effect is reliable; leave one "
        "out, or excite them separately"
    )


def few_frequencies(case: Case) -> str | None:
    """Detect an input that is a few sinusoids or a ramp, in every record.

    The output then shows the response at those frequencies alone: the input is not persistently
    exciting.
    """
    moves = case.records.moves
    # A step is concentrated at low frequencies too, but its differences are not.
    poor = _concentration(moves) > _CONCENTRATED
    if poor.any():
        poor &= _concentration([np.diff(u, axis=0, prepend=u[:1]) for u in moves]) > 1 / 2
    off_the_line, whole = (sum((detrended(u, n) ** 2).sum(axis=0) for u in moves) for n in (2, 1))
    poor |= off_the_line < (1 - _CONCENTRATED) * whole
    for i in np.flatnonzero(poor).tolist():
        return (
            f"{case.records.name(i)} gives poor excitation: it is a few sinusoids or a ramp, so at "
            "other frequencies the estimate and its intervals are the prior's guess, and a ramp's "
            "effect cannot be told from a drift; excite with steps, a sweep or a random signal"
        )
    return None


def _concentration(inputs: list[Array]) -> Array:
    """Return the fraction of each input's energy that its strongest frequencies hold."""
    size = max(map(len, inputs))
    pairs = ((u, np.hanning(len(u) + 2)[1:-1]) for u in inputs)
    tapered = ((u - np.average(u, 0, window)) * window[:, None] for u, window in pairs)
    powers = np.sort(sum(np.abs(np.fft.rfft(u, size, axis=0)) ** 2 for u in tapered), axis=0)
    strongest = powers[len(powers) - min(_LINES, size // _SAMPLES_PER_LINE) :]
    return np.asarray(strongest.sum(axis=0) / powers.sum(axis=0))
