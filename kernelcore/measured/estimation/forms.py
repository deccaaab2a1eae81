"""Step 2 of a fit: decide which candidate models to estimate at a given length, and do so."""

from dataclasses import replace

import numpy as np

from ...checks import MAX_LENGTH
from ..data import Records
from ..data.correlations import Correlations
from ..data.signals import colour, energy, whitener
from .averaging import NEARLY, simulation_errors, weigh
from .backcast import with_modes
from .length import Length, length_in_a_loop, longest_length, without_idle_tail
from .model import Model
from .noise import refine_filtered, solve_filtered, solve_predictor
from .request import Request
from .response import about
from .solution import Candidate, Tuned
from .solving import Regulariser
from .starts import solve_from_start

# With an automatic length, a transient is estimated only up to this many coefficients in all. It is
# a cost limit, which book/your-data.md states.
_MOST_AUTOMATIC = 1000


def solve_forms(
    records: Records, request: Request, solver: Regulariser, length: Length
) -> dict[str, Candidate]:
    """Return the candidate models by name; this package's docstring defines the names.

    The FIR output-error model is always estimated first. The noise counts as coloured if the caller
    says so, or if `colour` (a BIC test of an AR model) finds its residuals autocorrelated. The
    first row that applies gives the candidates:

        noise="white", or white noise and a given length      white
        white noise                                           white, predictor
        coloured, and ARX simulates far better than white     predictor
        coloured, and feedback biases white                   filtered, predictor
        coloured                                              filtered, predictor, unweighted

    "predictor" is left out if `solve_predictor` finds none. It is also left out if the caller fixed
    a kernel's shape or scale, since those describe ``G``, and the ARX prior is on ``B``.
    The order matters: the result reports the hyperparameters of the first model that is kept.
    """
    white = _solve_white(records, request, solver, length)
    alone = {"white": Candidate(white, white.response)}
    if request.noise == "white":
        return alone
    coloured = request.noise == "coloured" or colour(white.residuals, records.trend)
    # In white noise the ARX model only serves to find a slow tail beyond an automatic length. The
    # FIR model can miss such a tail, because its kernel has a single decay rate.
    if not coloured and (request.length is not None or not solver.free):
        return alone

    # Even if it cannot be a candidate, the ARX model is needed below for closed-loop data.
    longest = max(longest_length(records, request), white.model.span)
    start = length.predictor or (white.input_settings if request.parts else None)
    predictor = solve_predictor(solver.freed(), records, white.model, longest, start)

    def arx_candidate(lags: int) -> dict[str, Candidate]:
        """Return the ARX model, truncated by `without_idle_tail`, if it is a candidate."""
        if predictor is None or not solver.free:
            return {}
        return {"predictor": without_idle_tail(predictor, lags)}

    arx = arx_candidate(white.model.span)
    if not coloured:
        return alone | arx
    if "white" not in weigh(records, alone | arx):
        # The FIR model with AR noise has the same length, so it would be dropped as well.
        return arx

    if predictor is not None and _biased_by_feedback(records, white, predictor):
        lags = length_in_a_loop(records, request, white.model.span)
        model = replace(white.model, length=lags, parts=())
        filtered = refine_filtered(solver, records, model, predictor.response.g)
        return {"filtered": Candidate(filtered, filtered.response)} | arx_candidate(model.length)
    filtered = solve_filtered(solver, white, white.residuals, length.filtered)
    # The covariance of the output-error model is wrong in coloured noise. So its estimate gets its
    # mean square error under the posterior of the model with AR noise.
    unweighted = Candidate(filtered, about(white.g, [filtered.response], [1.0]))
    return {"filtered": Candidate(filtered, filtered.response)} | arx | {"unweighted": unweighted}


def _solve_white(records: Records, request: Request, solver: Regulariser, length: Length) -> Tuned:
    """Estimate the FIR output-error model, with a treatment of the initial conditions."""
    start = length.white

    def solve(model: Model) -> Tuned:
        nonlocal start
        found = solver.solve_model(model, records, start)
        start = start or found.settings
        if model.initial == "backcast" and model.modes is None:
            return with_modes(solver, records, found)
        return found

    most = _MOST_AUTOMATIC if request.length is None else MAX_LENGTH
    return solve_from_start(records, request.model(length.lags), solve, most)


def _biased_by_feedback(records: Records, white: Tuned, predictor: Candidate) -> bool:
    """Return whether to discard the output-error model `white` as biased by a closed loop.

    Two conditions must hold. First, a residual cross-correlation test must show that an input
    depends on the innovations, as it does under feedback.

    Second, the ARX model `predictor` must be good enough to start the replacement from: the first
    differences of its simulation errors may have at most `NEARLY` times the energy of those of
    `white`. This is a heuristic. On the errors themselves the biased model would win, because it
    uses the controller's action to explain the slow disturbance. Differencing removes most of that
    disturbance.
    """
    residuals, taps = (
        white.data.by_record(white.residuals),
        whitener(white.residuals, records.trend),
    )
    if not Correlations(records, residuals, taps).tied_to_noise(white.model.delays):
        return False
    both = [Candidate(white, white.response), without_idle_tail(predictor, white.model.span)]
    white_errors, arx_errors = simulation_errors(records, both)
    white_energy = energy([np.diff(errors) for errors in white_errors])
    arx_energy = energy([np.diff(errors) for errors in arx_errors])
    return arx_energy <= NEARLY * white_energy
