"""The rule behind the default model: a length, the forms, their weights, the result."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal

import kernelcore as kc
from kernelcore.measured.data import Records, read_data
from kernelcore.measured.estimation import averaging, forms, length
from kernelcore.measured.estimation.request import read_priors, read_request
from kernelcore.studies import generator
from simulations import coloured, plant_tests

from ..twins import distance, record, regressors, response, simulate

silent = pytest.mark.filterwarnings("error::kernelcore.KernelcoreWarning")
quiet = pytest.mark.filterwarnings("ignore::kernelcore.KernelcoreWarning")


def own_error(result, us, ys):
    """The deviation of the error of simulation, past each record's first quarter and its offset."""
    errors = [(y - result.predict(u))[len(y) // 4 :] for u, y in zip(us, ys, strict=True)]
    return np.linalg.norm(np.concatenate([error - error.mean() for error in errors]))


@quiet
@settings(max_examples=15)
@given(
    st.integers(0, 2**32),
    st.sampled_from(plant_tests.PLANTS),
    st.sampled_from(plant_tests.INPUTS),
    st.sampled_from([1, 2, 9, 70]),
)
def test_the_default_never_simulates_far_worse_than_white(seed, plant, kind, pieces):
    """A form is kept at up to twice the least squared error; as much again is for other rows."""
    rng = np.random.default_rng(seed)
    u, y, _ = plant_tests.draw(rng, plant, kind)
    cuts = 3 * np.unique(rng.integers(1, len(y) // 3 - 1, pieces - 1))
    us, ys = np.split(u, cuts), np.split(y, cuts)
    default, white = (own_error(kc.fit(us, ys, noise=noise), us, ys) for noise in ("auto", "white"))
    assert default**2 < averaging.NEARLY**2 * white**2


def test_the_weights_and_the_band_match_the_rule_written_out():
    u, e = np.random.default_rng(0).standard_normal((2, 600))
    y = simulate(u, response()) + signal.lfilter([0.2], [1, -0.8], e)
    (records,), request = read_request(read_data(u, y), 30, 1, "constant", "drop", "auto")
    solver = read_priors(records, "TC", None, None, "auto")
    solved = forms.solve_forms(records, request, solver, length.Length(30))
    unit = records.output_unit / records.input_unit[0]
    means = {name: unit * form.response.g[:, 0] for name, form in solved.items()}
    roots = {name: unit * form.response.roots[0] for name, form in solved.items()}
    own = {name: root @ root.T for name, root in roots.items()}
    errors = {name: np.var((y - regressors(u, 30) @ g)[30:]) for name, g in means.items()}
    assert len(errors) == 3 and max(errors.values()) < 2 * min(errors.values())
    gap = means["unweighted"] - means["filtered"]
    assert_allclose(own["unweighted"], own["filtered"] + np.outer(gap, gap), atol=1e-12)
    signals = means | {"unweighted": means["filtered"]}
    weights = np.array([g @ g / own[name].trace() for name, g in signals.items()])
    mean = np.average(list(means.values()), axis=0, weights=weights)
    squares = [own[name].diagonal() + (g - mean) ** 2 for name, g in means.items()]
    variance = np.average(squares, 0, [form.solution.data.samples**2 for form in solved.values()])

    result = kc.fit(u, y, "TC", 30, initial="drop")
    assert result.noise.form == "averaged"
    assert_allclose(list(result.noise.weights.values()), weights / weights.sum())
    assert distance(result.g, mean) < 1e-9
    assert distance(result.std**2, variance) < 1e-9


@pytest.mark.parametrize("seed", range(1, 5))
@silent
def test_short_records_with_an_unknown_past(seed):
    r = np.random.default_rng(seed)
    u = r.exponential(5, 1500) * (r.random(1500) < 0.4)
    y = 10 + signal.lfilter([0, 0.2], [1, -0.9], u) + 0.1 * r.standard_normal(1500)
    cuts = np.flatnonzero(r.random(1500) < 0.05)
    pieces = [piece[1:] for piece in np.split(np.arange(1500), cuts) if len(piece) > 2]
    assert kc.fit([u[p] for p in pieces], [y[p] for p in pieces]).g.sum() == pytest.approx(2, 0.1)


@pytest.mark.parametrize("noise", [0.01, 0.1, 1.0])
@silent
def test_a_slow_plant_in_white_noise_is_not_called_coloured(noise):
    u, e = np.random.default_rng(0).standard_normal((2, 6000))
    result = kc.fit(u, signal.lfilter([0, 0.05], [1, -0.996], u) + noise * e)
    step = result.step_response(0.999)
    assert result.noise.form == "white"
    assert step.lower[-1] < 12.5 < step.upper[-1] < 1.5 * step.lower[-1] + 5 * noise


@pytest.mark.parametrize("noise", ["auto", "white"])
@silent
def test_a_long_response_that_no_predictor_follows_gets_a_longer_trial(noise):
    u, e, shape = np.random.default_rng(0).standard_normal((3, 6000))
    g = shape[:900] * 0.996 ** np.arange(900)
    result = kc.fit(u, simulate(u, g) + e, "DI", noise=noise)
    assert len(result.g) > length.TRIALS[0]
    assert distance(result.g[:900], g) < 2 * np.sqrt(900 / 5000) / np.linalg.norm(g)


def test_an_open_length_gets_a_second_opinion_on_a_slow_tail():
    lags = np.arange(400)
    u, e = np.random.default_rng(0).standard_normal((2, 2000))
    y = simulate(u, 0.5 * 0.5**lags + 0.02 * 0.98**lags) + 0.1 * e
    default, white = kc.fit(u, y), kc.fit(u, y, noise="white")
    assert (default.noise.form, list(default.noise.weights)) == ("white", ["white", "predictor"])
    assert len(default.g) > len(white.g)
    assert default.step_response().std[-1] > white.step_response().std[-1]


@quiet
@pytest.mark.parametrize("seed", range(4))
def test_slow_noise_alone_is_not_taken_for_a_response(seed):
    u, e = np.random.default_rng(seed).standard_normal((2, 1000))
    y = signal.lfilter([1], [1, -0.95], e)
    # The mean of such noise has 39 times the variance that it has for white noise.
    assert np.var(kc.fit(u, y).predict(u)) < np.var(y) * 39 / 1000


@quiet
@pytest.mark.parametrize("noise", [0.02, 0.1, 0.5])
def test_the_band_shows_an_open_split_between_inputs(noise):
    for seed in range(5):
        u, v, e = np.random.default_rng(seed).standard_normal((3, 1000))
        inputs = np.column_stack([u, u + 0.02 * v])
        y = signal.lfilter([0, 0.6], [1, -0.8], inputs.sum(axis=1)) + noise * e
        step = kc.fit(inputs, y).step_response(0.9999)
        assert ((step.lower[-1] < 3) & (step.upper[-1] > 3)).all()


def test_a_form_that_found_nothing_gets_no_weight():
    """Its prior has shrunk to zero, so by its own account it has no error."""
    u, y = record(noise=1.5)
    records = Records.read(u, y, 1)
    solved = {}
    for name, scale in [("found", None), ("nothing", 1e-12)]:
        request = read_request(read_data(u, y), 40, 1, "constant", "drop", "white")[1]
        solver = read_priors(records, "TC", scale, None, "auto")
        solved[name] = forms.solve_forms(records, request, solver, length.Length(40))["white"]
    weights = averaging.weigh(records, solved)
    assert weights["nothing"] < 1e-6 < weights["found"]


@quiet
@pytest.mark.parametrize("lags", [None, 40])
def test_a_smooth_nonlinear_record_gets_no_wild_estimate(lags):
    """Its own past predicts the output almost exactly, which leaves a predictor's gain open."""
    rng, times = np.random.default_rng(0), np.arange(6000)
    waves = np.outer(times, np.arange(8, 60) * 2 * np.pi / 1500) + rng.uniform(0, 7, 52)
    drive = np.sin(waves).sum(axis=1) / 5
    x = signal.lfilter([0, 0.003], [1, -1.98 * np.cos(0.12), 0.99**2], drive)
    y = x + 0.1 * x**3 + 1e-4 * rng.standard_normal(6000)
    u = drive - 0.5 * y + 1e-4 * rng.standard_normal(6000)  # the structure pushes back
    default, white = (kc.fit(u, y, length=lags, noise=noise) for noise in ("auto", "white"))
    assert own_error(default, [u], [y]) < averaging.NEARLY * own_error(white, [u], [y])


@quiet
@pytest.mark.parametrize("samples", [3, 5, 8, 12, 20])
@pytest.mark.parametrize("noise", ["auto", "coloured"])
@pytest.mark.parametrize("delay", [0, 1])
def test_a_few_samples_give_a_finite_answer(samples, noise, delay):
    result = kc.fit(*record(samples), noise=noise, delay=delay)
    assert np.isfinite([result.g, result.step_response().std]).all()


@quiet
@pytest.mark.parametrize("seed", range(12))
def test_a_sweep_without_noise_gets_no_wild_response(seed):
    """The sweep leaves a band unexcited, where a tail that was cut off could hide at any size."""
    rng = np.random.default_rng(seed)
    g, count = coloured.response(rng), rng.integers(300, 1500)
    u = signal.chirp(np.arange(count), 0.002, count, rng.uniform(0.1, 0.45), "logarithmic")
    result = kc.fit(u + 3, signal.lfilter([0, *g], 1, u) - 7)
    assert np.linalg.norm(result.g) < 2 * np.linalg.norm(g)


def test_rest_keeps_the_rows_that_a_transient_would_have_lost():
    step = 1.0 * (np.arange(120) >= 5)
    y = simulate(step, response(), 8) + 0.01 * np.random.default_rng(0).standard_normal(120)
    result = kc.fit(step, y, "TC2", 40, delay=8)
    assert (result.initial, result.samples) == ("rest", 120)


def test_steps_that_do_not_settle_end(monkeypatch):
    u, y, g = coloured.closed_loop(generator(0, 0), 2)
    settled = kc.fit(u, y, length=40)
    monkeypatch.setattr("kernelcore.measured.estimation.noise._MOST_STEPS", 1)
    once = kc.fit(u, y, length=40)
    assert 0 < np.linalg.norm(once.g - settled.g) < np.linalg.norm(settled.std) < np.linalg.norm(g)


def test_a_response_that_outlasts_every_trial_warns():
    u = np.random.default_rng(0).standard_normal(200)
    with pytest.warns(kc.LengthWarning):
        result = kc.fit(
            u, signal.lfilter([0, 1], [1, -0.999], u), "TC", initial="drop", noise="white"
        )
    assert 200 / 3 < len(result.g) < 200 / 2  # past the first trial, and within the last


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda u, y: kc.least_squares(u, y, 400), "shorten length, or use fit"),
        (lambda u, y: kc.fit_percent(0 * y, y), "actual is constant"),
        (lambda u, y: kc.compare(u, y, "TC"), "kernels must be a list"),
        (lambda u, y: kc.compare(u, np.c_[y, y]), "one output"),
        (lambda u, y: kc.compare(u, y, holdout=1e-4), "under two samples"),
    ],
)
def test_bad_input_to_the_other_estimators(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(*record())


def test_compare_needs_no_pilot_if_nothing_is_open():
    scores = kc.compare(*record(), ["TC", "DI"], 30, initial="drop")
    assert [score.result.samples for score in scores] == [170, 170]


def test_a_warning_names_the_column_of_its_output():
    u, y = record()
    with pytest.warns(kc.WeakInputWarning, match="column 1 of y"):
        kc.fit(u, np.column_stack([y, record(seed=1)[0]]), length=30)
