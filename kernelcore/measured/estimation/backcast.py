"""Allow for the error of a backcast, by projecting its effect out of each record.

The inputs before a record differ from their backcast by some ``d``, which adds ``H d`` to the first
outputs, where ``H`` is the Hankel matrix of the impulse response. The rank of ``H`` is the order of
the plant, so a few shapes, the *modes*, describe that error in every record. Each record gets an
unknown multiple of each mode, as it gets an unknown offset. Unlike a transient with a prior of its
own, this adds nothing to the size of the model, however many records there are.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg

from ...checks import Array
from ..data import Records
from ..data.signals import energy, observed, whitened
from .solution import Tuned
from .solving import Regulariser

# The modes come from the previous estimate, so the two are updated in turn until the noise variance
# falls by under this factor, and at most so many times. Both are design choices: stopping earlier
# leaves some of the error in the data, and each further pass tunes the hyperparameters again.
_SETTLED = 1.2
_MOST_PASSES = 4
# The modes may use up one in this many outputs of a typical record. With more, a short record would
# say nothing about the response; the weakest modes are then left to count as noise.
_OUTPUTS_PER_MODE = 3


def with_modes(solver: Regulariser, records: Records, solution: Tuned) -> Tuned:
    """Estimate the backcast `solution` again, with the modes of its error projected out."""
    for _ in range(_MOST_PASSES):
        model, before = replace(solution.model, modes=modes(records, solution)), solution.noise_var
        solution = solver.solve_model(model, records, solution.settings)
        if solution.noise_var * _SETTLED > before:
            break
    return solution


def modes(records: Records, solution: Tuned) -> Array:
    """Return the principal components of ``H d`` whose variance is above that of the noise.

    The covariance of ``d`` is that of the backward prediction errors of each input's AR model.
    """
    from scipy.signal import lfilter  # slow to import

    model, responses = solution.model, solution.g.T
    rows = max(min(model.head, max(map(len, records.outputs))), 1)
    covariance = np.zeros((rows, rows))
    for i, (g, delay) in enumerate(zip(responses, model.delays, strict=True)):
        taps, inputs = records.whiteners[i], [u[:, i] for u in records.moves]
        innovations = whitened(inputs, taps)
        std = np.sqrt(energy(innovations) / observed(innovations))
        # The error of the backcast k samples back is a convolution of the AR model's impulse
        # response with k innovations. An unstable model is bounded as the backcast itself is.
        from_lag_one = np.pad(g, (delay, 1))[1:]
        count, peak = len(from_lag_one), max(np.abs(u).max() for u in inputs)
        shaping = np.clip(np.nan_to_num(lfilter([std], taps, np.eye(1, count)[0])), -peak, peak)
        effect = np.correlate(from_lag_one, shaping, "full")[count - 1 :]
        root = linalg.hankel(effect)[:rows]
        covariance[: len(root), : len(root)] += root @ root.T
    variances, shapes = linalg.eigh(covariance)
    most = int(np.median([observed([y]) for y in records.outputs])) // _OUTPUTS_PER_MODE
    count = min(int(np.sum(variances > solution.noise_var)), most)
    return np.asarray(shapes[:, rows - count :])
