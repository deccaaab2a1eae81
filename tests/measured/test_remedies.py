"""Where the data show a fault and its remedy, the default fit is right, and says what it did."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, signal

import kernelcore as kc
from kernelcore.measured.data import Records
from kernelcore.measured.data.blocks import Part
from kernelcore.measured.estimation.model import Model
from kernelcore.measured.estimation.solving import Regulariser
from kernelcore.measured.tuning.families import family
from kernelcore.studies import generator
from simulations import plant_tests

from ..twins import distance, flat_twin, regressors

pytestmark = pytest.mark.filterwarnings("error::kernelcore.KernelcoreWarning")
LAGS = np.arange(3000)
G = np.append(0, 0.8 ** LAGS[:60])  # like every response here, it starts at lag 0
INPUTS = {
    "white": lambda w: w,
    "slow": lambda w: signal.lfilter([0.6], [1, -0.8], w),
    "held": lambda w: np.sign(w)[np.arange(len(w)) // 8],
    "step": lambda w: 1.0 * (np.arange(len(w)) >= len(w) - 500),
}


def draw(g=G, count=600, kind="white", noise=0.1, pole=0.0, seed=0):
    """A record that starts in mid-motion, around an operating point."""
    w, e = np.random.default_rng(seed).standard_normal((2, count + len(g)))
    u = INPUTS[kind](w)
    y = signal.fftconvolve(u, g)[: len(u)] + noise * signal.lfilter([1], [1, -pole], e)
    return u[len(g) :] + 3, y[len(g) :] + 10


def fitted(*data, **options):
    with warnings.catch_warnings(record=True, action="always") as heard:
        return kc.fit(*data, **options), [one.message for one in heard]


def error(result, g=G):
    found = np.zeros(max(len(g), result.lags[-1] + 1))
    found[result.lags] = result.g
    return distance(found, np.pad(g, (0, len(found) - len(g))))


def assert_right(result, g=G):
    """The response is close, and the static gain is within a band that is of some use."""
    step = result.step_response(0.9999)
    assert error(result, g) < 0.06
    assert step.lower[-1] < g.sum() < step.upper[-1] < step.lower[-1] + np.abs(g).sum() / 2


@pytest.mark.parametrize("kind", ["white", "held", "step"])
@pytest.mark.parametrize(
    ("where", "size", "noise"),
    [
        ([3, 300, 599], 999, 0.1),
        ([200, 300], 3, 0.01),
        ([110], 99, 0.1),
        ([80, *range(300, 340)], -9999, 0.1),
        (range(60, 600, 50), np.resize([30, -12, 9999], 11), 0.1),
    ],
    ids=["large", "small", "soon after the step", "a run", "masked by larger ones"],
)
def test_spikes_in_the_output_are_left_out(kind, where, size, noise):
    u, y = draw(kind=kind, noise=noise)
    y[list(where)] += size
    y.flags.writeable = False
    result, (warning,) = fitted(u, y, length=40)
    assert isinstance(warning, kc.OutlierWarning)
    assert list(warning.samples) == list(result.omitted) == list(where)
    assert f"remedy       {len(where)} faulty output" in repr(result)
    y = np.where(np.isin(np.arange(600), where), np.nan, y)
    assert_allclose(result.g, kc.fit(u, y, length=40).g)
    assert_right(result)


@pytest.mark.parametrize("where", [[0], [100, 450], range(200, 206)], ids=str)
def test_the_outputs_after_a_spike_in_the_input_are_left_out(where):
    u, y = draw()
    u[list(where)] = -999
    u.flags.writeable = False
    result, (warning,) = fitted(u, y)
    assert list(warning.samples) == list(where)
    assert {sample + 10 for sample in where} <= set(result.omitted)
    assert_right(result)


@pytest.mark.parametrize("kind", ["white", "slow", "held"])
@pytest.mark.parametrize("column", [0, 1], ids=["u", "y"])
def test_a_frozen_stretch_is_left_out(kind, column):
    signals = draw(count=1000, kind=kind)
    signals[column][300:450] = signals[column][300]
    result, (warning,) = fitted(*signals, length=40)
    assert isinstance(warning, kc.FrozenWarning)
    assert str(warning).startswith(f"{'uy'[column]} does not move at samples")
    assert set(range(300, 450)) <= set(warning.samples) <= set(range(260, 490))
    assert_right(result)


@pytest.mark.parametrize(
    ("kind", "column", "where"),
    [("step", 1, slice(90, 300)), ("white", 1, slice(100, None)), ("white", 0, slice(200, None))],
    ids=["across a step", "most of y", "most of u"],
)
def test_a_freeze_that_ruins_the_first_model(kind, column, where):
    signals = draw(kind=kind, noise=0.05)
    signals[column][where] = signals[column][where.start]
    result, heard = fitted(*signals, length=40)
    assert isinstance(heard[0], kc.FrozenWarning | kc.ClippedWarning)
    assert list(heard[0].samples) == list(LAGS[:600][where])
    step = result.step_response(0.9999)
    assert result.lags[0] == 1 and step.lower[-1] < G.sum() < step.upper[-1]


def test_a_spike_on_an_edge_is_no_response_at_lag_zero():
    u, e = 1.0 * (LAGS[:1000] // 70 % 2), np.random.default_rng(0).standard_normal(1000)
    result, _ = fitted(u, signal.lfilter(G, 1, u) + 0.05 * e + 20 * (LAGS[:1000] == 420), length=40)
    assert (list(result.omitted), result.lags[0]) == ([420], 1)


@pytest.mark.parametrize("u", [LAGS[:600] // 70 % 2, LAGS[:600] > 200], ids=["periodic", "step"])
def test_a_response_at_lag_zero_to_a_few_edges(u):
    e = np.random.default_rng(0).standard_normal(600)
    assert_right(kc.fit(u, signal.lfilter(G[1:], 1, u) + 0.02 * e), G[1:])


@pytest.mark.parametrize("experiment", [4, 10, 22])
def test_a_long_model_of_a_periodic_input_gets_no_lag_zero(experiment):
    test = plant_tests.draw(generator(6, experiment), "two lags", "periodic")
    assert fitted(test.u, test.y, noise="white")[0].lags[0] == 1


def test_compare_names_faulty_samples_that_leave_nothing_to_score():
    u, y = draw()
    y[300:] = y[-1]
    with kc.silenced(), pytest.raises(ValueError, match="no outputs that are not faulty"):
        kc.compare(u, y, ["TC"], 40)


def test_a_stretch_of_an_unplugged_sensor_is_left_out():
    u, y = draw()
    y[300:450] = 0.005 * np.random.default_rng(1).standard_normal(150)
    result, _ = fitted(u, y)
    assert list(result.omitted) == list(range(300, 450))
    assert_right(result)


@pytest.mark.parametrize("g", [[0, 30, -29], [0] * 20 + [1]], ids=["a kick", "a pure delay"])
def test_a_real_spike_is_kept(g):
    u = 1.0 * ((LAGS[:600] >= 100) if len(g) == 3 else (LAGS[:600] == 100))
    y = signal.lfilter(g, 1, u) + 0.002 * np.random.default_rng(0).standard_normal(600)
    assert error(kc.fit(u, y, length=40), np.array(g)) < 0.06


def test_every_sample_can_be_kept():
    u, y = draw()
    y[400] = 999
    result, (warning,) = fitted(u, pd.Series(y), length=40, faulty="keep")
    assert "spike at sample 400" in str(warning) and "set those outputs to NaN" in str(warning)
    assert (result.samples, len(result.omitted), result.remedies) == (560, 0, ())
    with pytest.raises(ValueError, match="faulty must be"):
        kc.fit(u, y, faulty="drop")


def test_the_papers_model_gets_no_remedy():
    u, y = draw(G[1:])
    y[400] = 99
    result, heard = fitted(u - 3, y - 10, length=40, detrend=False)
    assert (result.samples, result.lags[0], result.remedies) == (600, 1, ())
    assert not any(isinstance(one, kc.DataWarning) for one in heard)


def test_faults_are_placed_by_record_and_by_output():
    u, y = draw(count=1000)
    both = np.column_stack([y, y])
    both[[200, 700, 810], 1] = 50
    results, (warning,) = fitted(np.split(u, 2), np.split(both, 2), length=40)
    assert "column 1 of y: y has a spike at sample 200 of record 0 and 2 more" in str(warning)
    assert [list(own) for own in results[1].omitted] == [[200], [200, 310]]
    assert (warning.output, results[0].remedies) == (1, ())


def test_fixed_hyperparameters_keep_their_units_after_a_remedy():
    u, y = draw()
    y[400] = 9999
    result, _ = fitted(u, y, "TC", 40, scale=0.7)
    assert result.scale == pytest.approx(0.7)
    assert_right(result)


@pytest.mark.parametrize("size", [0, 0.003, 0.5])
def test_a_record_whose_sensor_is_unplugged_is_left_out(size):
    (u, y), (v, e) = draw(noise=0.3), np.random.default_rng(1).standard_normal((2, 600))
    result, (warning,) = fitted([u, v], [y, size * e], length=40)
    assert "samples 0 to 599 of record 1" in str(warning)
    assert_right(result)


@pytest.mark.parametrize("size", [0.05, 0.2])
def test_a_record_below_the_resolution_does_no_harm(size):
    (u, y), v = draw(), size * np.random.default_rng(1).standard_normal(2000)
    result, _ = fitted([u, v], [np.round(y), np.round(signal.lfilter(G, 1, v))], length=40)
    assert error(result) < 1.05 * error(kc.fit(u, np.round(y), length=40))


@pytest.mark.parametrize("kind", ["white", "slow", "held"])
@pytest.mark.parametrize("g", [G[1:], np.append(1, -0.3 * G[1:])], ids=["lag", "lead"])
def test_a_response_at_lag_zero(kind, g):
    result, asked = (kc.fit(*draw(g, kind=kind), length=40, delay=one) for one in ("auto", 0))
    assert result.remedies[0].startswith("delay=0, since")
    assert_array_equal(result.g, asked.g)
    assert error(result, g) < 0.06


@pytest.mark.parametrize(("excitation", "pole"), [(1, 0), (0.3, 0), (0.02, 0), (0.02, 0.9)])
def test_lag_zero_is_not_added_under_feedback(excitation, pole):
    w, e = np.random.default_rng(0).standard_normal((2, 2000))
    r = excitation * w
    u = signal.lfilter([1, -0.8], [1, -0.4], r - signal.lfilter([0.3], [1, -pole], e))
    result, (warning,) = fitted(u, r - u, length=40)
    assert (result.lags[0], result.remedies) == (1, ())
    assert "feedback" in str(warning)


@pytest.mark.parametrize(("kind", "length"), [("white", None), ("slow", 60)])
def test_a_long_dead_time(kind, length):
    g = np.pad(G, (600, 0))
    result = kc.fit(*draw(g, 3000, kind), length=length)
    assert result.lags[0] == 601
    assert_right(result, g)


@pytest.mark.parametrize("kind", ["white", "held", "step"])
def test_a_drift(kind):
    u, y = draw(kind=kind)
    result = kc.fit(u, y - np.arange(600) / 150)
    assert result.remedies[0].startswith("detrend='linear'")
    assert result.drift == pytest.approx(-1 / 150, rel=0.03)
    assert_right(result)


def test_several_faults_at_once():
    u, y = draw(G[1:], 1000, seed=1)
    y += np.linspace(0, 9, 1000)
    y[50], y[500:600] = -999, y[500]
    result, heard = fitted(u, y, length=40)
    assert {type(one) for one in heard} == {kc.OutlierWarning, kc.FrozenWarning}
    assert len(result.remedies) == 3
    assert_right(result, G[1:])


@pytest.mark.parametrize(
    ("kind", "size", "pole", "length"),
    [("white", 0.005, 0.995, None), ("slow", -0.01, 0.98, None), ("white", 0.01, 0.99, 600)],
)
def test_a_weak_slow_tail(kind, size, pole, length):
    g = np.append(0, 0.5**LAGS + size * pole**LAGS)
    result = kc.fit(*draw(g, 2000, kind), length=length)
    assert "slow tail" in result.remedies[0]
    assert len(result.g) == (length or len(result.g))
    assert result.g.sum() == pytest.approx(g.sum(), abs=0.3)
    assert_right(result, g)


def test_a_tail_beyond_a_given_length_warns():
    g = np.append(0, 0.5**LAGS + 0.01 * 0.99**LAGS)
    result, (warning,) = fitted(*draw(g, 3000), length=40)
    assert len(result.g) == 40 and "slow tail" in str(warning)


@pytest.mark.parametrize(
    ("kind", "echoes"), [("white", {600: 0.5, 1200: 0.25}), ("held", {900: -0.3})], ids=str
)
def test_echoes(kind, echoes):
    g = np.pad(G, (0, 1200)) + sum(np.pad(x * G, (k, 1200 - k)) for k, x in echoes.items())
    u, y = draw(g, 6000, kind)
    result = kc.fit(u, y)
    assert len(result.remedies) == len(echoes)
    assert_right(result, g)
    short, (warning,) = fitted(u, y, length=60)
    assert len(short.g) == 60 and "again after about" in str(warning)


def test_a_response_in_parts_matches_a_dense_twin():
    u, y = draw(np.append(G[:20], 0.5 * G) + 0.02 * 0.97 ** LAGS[:81], 200)
    records, tail = Records.read(u - 3, y - 10), Part(0, 0, 30, 70, 5.0)
    model = Model(15, (1,), "rest", parts=(Part(0, 20), tail))
    found = Regulariser([family("TC")], [None], None, "auto").solve_model(model, records)
    maps = np.column_stack([np.eye(70, 15), np.eye(70, 15, -20), np.exp(-LAGS[:70] / 30) / 30])
    pairs = zip(found.posterior.priors, (15, 15, 1), strict=True)
    prior = maps @ linalg.block_diag(*[rho * k.matrix(n) for (k, rho), n in pairs]) @ maps.T
    a, y = regressors(u - 3, 70) / records.input_unit, (y - 10) / records.output_unit
    mean, covariance = flat_twin(a, y, np.empty(0), prior)[:2]
    (root,) = found.response.roots
    assert distance(found.g[:, 0], mean) < 1e-8
    assert distance(root @ root.T, found.noise_var * covariance) < 1e-8


@pytest.mark.parametrize("seed", [1, 13, 24])
def test_slow_noise_is_not_fitted_by_an_automatic_length(seed):
    """A long model of these records explains their noise as a response."""
    u, e = np.random.default_rng(seed).standard_normal((2, 1000))
    u, y = u[:500], (signal.lfilter(G, 1, u) + 0.3 * signal.lfilter([1], [1, -0.98], e))[:500]
    automatic, given = (fitted(u, y, length=length)[0] for length in (None, 40))
    assert error(automatic) < 1.7 * error(given)


@pytest.mark.parametrize("fault", ["offset", "drift", "spike", "lag 0"])
def test_compare_scores_as_fit_validates(fault):
    (u, y), (v, z) = (draw(G[fault == "lag 0" :], seed=seed) for seed in range(2))
    z += {"offset": 10, "drift": np.linspace(0, 10, 600)}.get(fault, 0)
    z[500] += 99 * (fault == "spike")
    with kc.silenced():
        scores = kc.compare([u, v], [y, z], ["GC", "LS"], 40, holdout=0.3)
        result = kc.fit([u, v], [y, z])
    assert [score.fit for score in scores] == pytest.approx([result.validation_fit] * 2, abs=1)
    assert_array_equal(scores.best.omitted[1], result.omitted[1])
