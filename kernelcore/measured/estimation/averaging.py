"""Step 3 of a fit: model averaging, with the covariance of the averaged impulse response."""

from dataclasses import replace

import numpy as np

from ...checks import Array
from ..data import Records, Regression
from ..data.signals import energy, padded
from .response import about
from .solution import Candidate, Combined

NEARLY = 2.0
"""A model is kept if its sum of squared simulation errors is within this factor of the smallest.

A design choice, not derived. Near one, averaging becomes selection of the best training fit, which
favours a model that has fitted the noise. A larger factor lets a poor model into the average.
forms.py uses the same factor in its test for feedback bias. Benchmarks: plant-tests, coloured.
"""
# Added to each weight, so that responses that are all exactly zero get equal weights and not 0 / 0.
# Any positive number far below a real weight would do.
_TINY = 1e-300


def weigh(records: Records, forms: dict[str, Candidate]) -> dict[str, float]:
    """Return the weights, which sum to one, of the models that are kept for the average.

    Models whose simulation error on the training data exceeds `NEARLY` times the smallest are
    dropped. The others are weighted by `_signal_to_noise`, a variant of inverse-variance weighting.
    The marginal likelihood is not used, because it scores one-step-ahead prediction, which depends
    more on the noise model than on the impulse response.
    """
    if len(forms) == 1:
        return dict.fromkeys(forms, 1.0)
    errors = [energy(one) for one in simulation_errors(records, list(forms.values()))]
    kept = [
        name for name, error in zip(forms, errors, strict=True) if error <= NEARLY * min(errors)
    ]
    ratios = {name: _signal_to_noise(forms, name) for name in kept}
    return {name: ratio / sum(ratios.values()) for name, ratio in ratios.items()}


def _signal_to_noise(forms: dict[str, Candidate], name: str) -> float:
    """Return ``|g|^2 / trace(cov g)`` for the model `name`, which is its unnormalised weight.

    Models that agree have the same numerator, and then this is inverse-variance weighting. The
    numerator is a heuristic for a model whose prior scale was tuned to almost zero: its estimate
    and its variance are both almost zero, and the inverse variance alone would give it all the
    weight.

    The "unweighted" model ignores the colour of the noise, so it fits some noise as if it were
    response, which inflates its ``|g|^2``. It therefore uses the numerator of the "filtered" model.
    """
    g = forms["filtered" if name == "unweighted" else name].response.g
    return float(np.sum(g**2) / np.sum(forms[name].response.std ** 2)) + _TINY


def simulation_errors(records: Records, forms: list[Candidate]) -> list[list[Array]]:
    """Return the output errors ``y - G u``, indexed [model][record], on the same samples for all.

    No noise model is used. The errors are detrended, and are NaN where the output is missing.
    """
    data = _common_regression(records, forms)
    return [data.errors(list(form.response.g.T)) for form in forms]


def average(records: Records, forms: dict[str, Candidate]) -> Combined:
    """Return the weighted mean ``g = sum_k w_k g_k`` of the models that `weigh` keeps.

    Its covariance is ``sum_k p_k (cov g_k + (g_k - g)(g_k - g)')``, the mean square error of ``g``
    if model ``k`` is correct with probability ``p_k``. This is the formula of Bayesian model
    averaging, but the ``p_k`` are a heuristic and not posterior probabilities. Nor are they the
    weights, because a narrow posterior may come from a narrow prior that is wrong.

    ``p_k`` is proportional to the square of the number of samples that model ``k`` used. They are
    nearly equal unless gaps leave the ARX model few rows, and then they keep its large variance
    from making the intervals too wide. The square mimics a weighted mean, to which a term with
    weight ``w`` contributes ``w^2`` times its variance. Benchmark: gaps.
    """
    weights = weigh(records, forms)
    solutions, responses = zip(*(forms[name] for name in weights), strict=True)
    if list(weights) == ["white"]:
        return Combined.alone(solutions[0])
    length = max(response.length for response in responses)
    mean = np.average([padded(one.g, length) for one in responses], 0, list(weights.values()))
    squares = np.array([solution.data.samples for solution in solutions], float) ** 2
    response = about(mean, responses, (squares / squares.sum()).tolist())
    data = _common_regression(records, list(forms.values()))
    return Combined(solutions[0], weights, response, data, list(mean.T))


def _common_regression(records: Records, forms: list[Candidate]) -> Regression:
    """Return an unfiltered FIR regression, without transients, that can simulate all the models.

    Unless the first model starts from rest, the outputs for which it needs inputs from before the
    record are left out, up to the limit that `Records.unscored` sets.
    """
    first = forms[0].model
    model = replace(
        first.without_transient(records),
        length=max(form.model.length for form in forms),
        skip=0 if first.rests else records.unscored(first.head),
    )
    return model.regression(records)
