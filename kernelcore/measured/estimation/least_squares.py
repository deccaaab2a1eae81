"""Ordinary least squares, which is the FIR estimate without a prior."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, get_args

import numpy as np
from scipy import linalg

from ... import checks as check
from ...checks import Array
from ...threads import one_thread
from ..data import Records, read_data
from ..result import Fitted, Result, together
from ..tuning.objective import NOISE_FLOOR
from .assemble import assemble
from .model import Model
from .request import Detrend, PerInput, Request, read_request
from .response import Intervals, Response
from .solution import Combined, Solution
from .starts import solve_from_start

PlainInitial = Literal["auto", "rest", "mean", "drop", "backcast"]


def least_squares(
    u: Any,
    y: Any,
    length: int,
    *,
    delay: PerInput[int] = 1,
    detrend: Detrend = "constant",
    initial: PlainInitial = "auto",
) -> Fitted:
    """Estimate the FIR model ``g`` by ordinary least squares, minimising ``|y - A g|^2``.

    There is no prior, and the arguments are as for `fit`. It needs more samples than coefficients,
    and cannot estimate a transient. Directions that the input does not excite at all get zero, and
    are left out of `std`.
    """
    check.choice("initial", initial, get_args(PlainInitial))
    length = check.dense_length(length)
    outputs, request = read_request(read_data(u, y), length, delay, detrend, initial, "white")
    return together([unregularised(records, request, length) for records in outputs])


def unregularised(records: Records, request: Request, length: int) -> Result:
    """Return the least-squares FIR estimate for one output. No diagnostics are run."""
    with one_thread():
        solution = solve_from_start(records, request.model(length), partial(_solve, records), 0)
        return assemble(records, Combined.alone(solution), "white")[0]


@dataclass(frozen=True)
class _Ordinary(Solution):
    roots: list[Array]

    @property
    def response(self) -> Response:
        return Response.of(self.g, self.roots, Intervals(self.roots, []))


def _solve(records: Records, model: Model) -> Solution:
    """Estimate the FIR model through a QR factorisation.

    The pseudoinverse gives the minimum-norm solution, so directions that the input does not excite
    get a zero estimate and zero variance. The noise variance is the usual unbiased estimate.
    """
    data = model.regression(records)
    size = sum(data.lengths)
    if data.count <= size:
        raise ValueError(
            f"least squares needs more than {size} usable samples for {size} coefficients, got "
            f"{data.count}; shorten length, or use fit"
        )
    triangle = data.triangle  # the triangular factor R of the augmented matrix [regressors, y]
    root, rank = linalg.pinv(triangle[:-1, :-1], return_rank=True)
    g = root @ triangle[:-1, -1]
    residual = triangle[:, -1] - triangle[:, :-1] @ g
    noise_var = max(float(residual @ residual) / (data.count - rank), NOISE_FLOOR)
    means, roots = (np.split(one, len(data.blocks)) for one in (g, math.sqrt(noise_var) * root))
    return _Ordinary(model, data, means, noise_var, roots)
