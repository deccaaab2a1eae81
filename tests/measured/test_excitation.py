"""Inputs that leave part of the response open: the intervals show it, and so does a warning."""

import re

import numpy as np
import pytest
from scipy import signal

import kernelcore as kc

from .plant import E, only_warning, plant

pytestmark = pytest.mark.filterwarnings("error::kernelcore.KernelcoreWarning")
TIMES = np.arange(1000)


@pytest.mark.parametrize("weights", [[1, 2, 3, 4], [2, -1, 0]], ids=str)
def test_inputs_that_sum_to_one(weights):
    rng = np.random.default_rng(0)
    u = np.eye(len(weights))[np.repeat(rng.integers(len(weights), size=200), 5)]
    with pytest.warns(kc.CollinearWarning):
        step = kc.fit(u, plant(u @ weights) + 0.5 * E, length=30).step_response()
    gains = 2 * np.array(weights)
    assert ((step.lower[-1] < gains) & (gains < step.upper[-1])).all()
    assert np.diff(step.mean[-1]) == pytest.approx(np.diff(gains), abs=0.4)


@pytest.mark.parametrize("seed", range(7, 11))
def test_nearly_equal_inputs(seed):
    u, v, e = np.random.default_rng(seed).standard_normal((3, 1500))
    y = signal.lfilter([0, 0.3, 0.15], [1, -0.85], 2 * u + 0.02 * v) + 0.22 * e
    with pytest.warns(kc.CollinearWarning):
        step = kc.fit(np.column_stack([u, u + 0.02 * v]), y, length=50).step_response(0.999)
    assert ((step.lower[-1] < 3) & (step.upper[-1] > 3)).all()


@pytest.mark.parametrize("omegas", [[0.1], [1.3], [0.05, 0.4]], ids=str)
def test_a_few_sinusoids_are_poor_excitation(omegas):
    u = np.sin(np.outer(TIMES, omegas)).sum(axis=1)
    assert "poor excitation" in only_warning(kc.WeakInputWarning, u, plant(u) + 0.1 * E, length=40)


def test_a_ramp_is_poor_excitation():
    u = TIMES / 100
    assert "a ramp" in only_warning(kc.WeakInputWarning, u, plant(u) + u + 0.05 * E, length=40)


def test_many_sinusoids_are_enough():
    u = np.sin(np.outer(TIMES, np.linspace(0.03, 3, 25)) + E[:25]).sum(axis=1)
    assert kc.fit(u, plant(u) + 0.1 * E, length=40).g.sum() == pytest.approx(2, rel=0.05)


def test_the_summary_has_the_std_of_the_step_response():
    u = np.sin(0.1 * TIMES)
    with kc.silenced():
        result = kc.fit(u, plant(u) + 0.1 * E, length=40)
    printed = re.search(r"\(std (.*)\)", repr(result))[1]
    assert printed == f"{result.step_response().std[-1]:.2g}"


def test_too_many_inputs_are_refused_at_once():
    with pytest.raises(ValueError, match="33 columns, over the limit of 32 inputs"):
        kc.fit(np.random.default_rng(0).standard_normal((1000, 33)), E)


@pytest.mark.parametrize("outputs", [2, 100])
def test_two_transposed_arguments_are_both_named(outputs):
    with pytest.raises(ValueError, match=r"both look transposed.*pass u\.T and y\.T"):
        kc.fit(np.ones((100, 3000)), np.ones((outputs, 3000)))
