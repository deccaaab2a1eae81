"""Test a proposed remedy cheaply, by comparing least-squares FIR fits before and after it.

Such a fit has no prior and no noise model, either of which could absorb the fault and hide it.
"""

import numpy as np

from ...checks import Array
from ..data import Records
from ..data.moments import solve_normal
from ..data.signals import detrended, energy, observed

MATTERS = 1e-3
"""The smallest fraction of the output's variance that is worth a warning.

A design choice, not derived. With a smaller one, rounding and mild nonlinearity in almost
noise-free data would raise false alarms. A larger one would hide small real faults.
"""
# The default number of lags. It is a cost limit. With fewer, the truncated tail of a slow response
# would dominate the errors and mask the effect of a remedy.
_DEFAULT_LENGTH = 100
# The fewest observed outputs per coefficient. A design choice, at which least squares fits about a
# fifth of the noise variance. Fewer would overfit, and more would truncate the response.
_SAMPLES_PER_COEFFICIENT = 5


def plain_errors(records: Records, delays: tuple[int, ...], lags: int = 0) -> dict[int, Array]:
    """Return each record's output errors for a least-squares FIR model, in normalised units.

    The model has `_DEFAULT_LENGTH` lags, or `lags` if that is more, as far as the samples allow.
    Only the mean is removed from the errors: a linear trend stays in them even if the regression
    allowed for one, so that the check on drift can measure it.
    """
    supported = observed(records.outputs) // (_SAMPLES_PER_COEFFICIENT * records.width)
    length = max(1, min(max(lags, _DEFAULT_LENGTH), supported))
    data = records.regression(length, delays, past="rest" if records.may_rest else "mean")
    g = solve_normal(data.joint_gram(length), data.cross.ravel())
    fitted = data.by_record(data.simulate(np.split(g, records.width)))
    return {
        r: detrended(records.outputs[r] / records.output_unit - y, 1) for r, y in fitted.items()
    }


def helps(before: dict[int, Array], after: dict[int, Array], share: float) -> bool:
    """Return whether the mean square error falls by over the fraction `share`, and over `MATTERS`.

    This is a threshold on the size of the effect, not a significance test.
    """
    both = list(before.values()), list(after.values())
    old, new = (energy(errors) / max(observed(errors), 1) for errors in both)
    return old - new > max(share * old, MATTERS)
