"""Outputs that were not observed."""

import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, signal

import kernelcore as kc
from kernelcore.measured.data import Records, regression, unknowns
from kernelcore.measured.data.signals import autoregression
from kernelcore.measured.likelihood import METHODS, Prior
from kernelcore.studies import generator
from simulations import gaps
from simulations.coloured import closed_loop

from ..twins import KERNELS, distance, flat_twin, record, regressors, response, simulate

U, Y = record()


def without(y, missing):
    return np.where(missing, np.nan, y)


def rain(seed=1):
    r = np.random.default_rng(seed)
    u = r.exponential(5, 1500) * (r.random(1500) < 0.4)
    return u, 10 + signal.lfilter([0, 0.2], [1, -0.9], u) + 0.1 * r.standard_normal(1500)


@pytest.mark.parametrize("kernel", KERNELS[:-4], ids=str)
@pytest.mark.parametrize("share", [0.1, 0.8])
def test_the_posterior_is_that_of_the_observed_rows(kernel, share):
    missing = np.random.default_rng(0).random(400) < share
    held = {"scale": 0.5, "noise_var": 0.01}
    result = kc.fit(U, without(Y, missing), kernel, 30, detrend=False, **held)
    a, prior = regressors(U, 30)[~missing], 50 * kernel.matrix(30)
    mean, covariance, logdet, misfit = flat_twin(a, Y[~missing], np.empty(0), prior)
    rounding = 100 * np.finfo(float).eps * (1 + np.trace(a @ prior @ a.T))  # the twin's condition
    assert result.samples == len(a)
    assert distance(result.g, mean) < 1e-8 + rounding
    assert distance(result.std**2, 0.01 * covariance.diagonal()) < 1e-6 + 1e4 * rounding
    nll = len(a) * np.log(0.01) + logdet + misfit / 0.01
    assert result.nll == pytest.approx(nll, rel=1e-8 + rounding)
    assert kc.neg_log_likelihood(U, without(Y, missing), kernel, 30, **held) == pytest.approx(nll)


@given(
    st.integers(0, 2**32),
    st.sampled_from([0.03, 0.3, 0.7]),
    st.sampled_from([[1.0], [1, -0.9], [1, -1.5, 0.7], [1, 0, 0, -0.6]]),
    st.integers(0, 2),
    st.sampled_from(list(METHODS)),
    st.sampled_from([64, 1 << 20]),
)
def test_the_filtered_regression_matches_a_dense_twin(seed, share, taps, trend, method, entries):
    """Two inputs and two records, with holes, a long gap, and for one filter a coarse grid."""
    rng, taps, order = np.random.default_rng(seed), np.array(taps), len(taps) - 1
    us, ys, tables, flats = [], [], [], []
    for count in (90, 130):
        u, y, times = rng.standard_normal((count, 2)), rng.standard_normal(count), np.arange(count)
        missing = (rng.random(count) < share) & (times > 3) | (np.abs(times - 50) < 8)
        missing |= (times % 3 > 0) & (order == 3)
        us.append(u)
        ys.append(without(y, missing))
        whiten = linalg.toeplitz(np.pad(taps, (0, count - order - 1)), np.zeros(count))[order:]
        lagged = [regressors(x - x[0] * (trend > 0), 8) for x in u.T]
        tables.append(whiten @ np.column_stack([*lagged, y]))
        flats.append(whiten @ np.hstack([np.eye(count)[:, missing], np.vander(times, trend)]))
    records, kernel = Records.read(us, ys, trend), kc.TC(beta=0.7)
    table = np.vstack(tables) / np.append(np.repeat(records.input_unit, 8), records.output_unit)
    flat, prior = linalg.block_diag(*flats), linalg.block_diag(*[3 * kernel.matrix(8)] * 2)
    mean, _, logdet, misfit = flat_twin(table[:, :-1], table[:, -1], flat, prior)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(regression, "_ENTRIES", entries)
        patch.setattr(unknowns, "_BLOCK", 1 + seed % 70)
        data = records.regression(8, 1).filtered(taps)
        found = METHODS[method](data, [Prior(kernel, 3.0)] * 2)
    if order < 3:
        assert data.count == len(flat) - np.linalg.matrix_rank(flat)
    assert (found.logdet, found.misfit) == pytest.approx((logdet, misfit), rel=1e-7)
    assert distance(np.concatenate(found.means()), mean) < 1e-7


def test_an_autoregression_leaves_out_the_rows_that_meet_a_gap():
    rng = np.random.default_rng(0)
    v = without(signal.lfilter([1], [1, -1.2, 0.5], rng.normal(size=900)), rng.random(900) < 0.1)
    taps = autoregression([v], 4, 2.0)[0]
    table = np.column_stack([v[4 - k : 900 - k] for k in range(5)])
    table = table[~np.isnan(table).any(axis=1), : len(taps)]
    assert_allclose(taps[1:], -linalg.lstsq(table[:, 1:], table[:, 0])[0], atol=1e-9)


@pytest.mark.parametrize(
    "convert",
    [
        lambda y: np.ma.masked_array(np.nan_to_num(y, nan=np.inf), np.isnan(y)),
        lambda y: pd.Series(y, dtype="Float64"),
        lambda y: pd.Series([pd.NA if np.isnan(x) else x for x in y], dtype=object),
        lambda y: [None if np.isnan(x) else x for x in y],
    ],
    ids=["masked", "nullable", "NA", "None"],
)
def test_every_way_to_mark_a_gap(convert):
    y = without(Y, np.arange(400) % 9 == 0)
    before = y.copy()
    assert_array_equal(kc.fit(U, convert(y), "TC", 40).g, kc.fit(U, y, "TC", 40).g)
    assert_array_equal(y, before)


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize("pattern", gaps.PATTERNS)
@pytest.mark.filterwarnings("error::kernelcore.KernelcoreWarning")
def test_the_static_gain(seed, pattern):
    u, y = rain(seed)
    y = without(y, gaps.PATTERNS[pattern](np.random.default_rng(seed), 1500))
    result = kc.fit(u, y)
    step = result.step_response(0.9999)
    assert 1.8 < step.lower[-1] < 2 < step.upper[-1] < 2.2
    assert 0.8 * np.isfinite(y).sum() < result.samples <= np.isfinite(y).sum()
    assert np.nanstd((y - result.predict(u))[100:]) < 0.15
    assert abs(np.nanmean((y - result.predict(u))[100:])) < 0.05


@pytest.mark.parametrize("pattern", ["a tenth, scattered", "long gaps", "one in seven"])
def test_the_bands_cover_under_coloured_noise(pattern):
    cover = np.mean([gaps.score(generator(0, e), pattern, "AR")[1] for e in range(25)])
    assert cover > 0.95 - 3 * np.sqrt(0.95 * 0.05 / 25)


def test_a_closed_loop_with_holes_gives_no_bias():
    u, y, g = closed_loop(generator(0, 0), 1.0, 8000)
    step = kc.fit(u, without(y, np.random.default_rng(0).random(8000) < 0.1)).step_response(0.9999)
    assert 0.5 < step.lower[-1] < g.sum() < step.upper[-1]


@pytest.mark.parametrize("noise", ["auto", "coloured"])
def test_an_output_too_sparse_to_show_its_colour_says_so(noise):
    u, y = rain()
    result = kc.fit(u, without(y, np.random.default_rng(0).random(1500) < 0.9), noise=noise)
    assert len(result.noise.taps) == 1
    assert "too sparse" in result.noise.reason


def test_each_output_and_record_has_its_own_gaps():
    rng = np.random.default_rng(0)
    both = without(np.column_stack([Y, 2 * Y]), rng.random((400, 2)) < [0.1, 0.6])
    us, ys = [U, U[:50], U[:60]], [both, np.full((50, 2), np.nan), both[:60] + 5]
    for j, result in enumerate(kc.fit(us, ys, "TC2", 40, noise="white", initial="rest")):
        alone = kc.fit(
            us[::2], [y[:, j] for y in ys[::2]], "TC2", 40, noise="white", initial="rest"
        )
        assert result.samples == alone.samples == sum(np.isfinite(y[:, j]).sum() for y in ys)
        assert np.linalg.norm(result.g - alone.g) < 0.02 * np.linalg.norm(alone.std)


@pytest.mark.parametrize("seen", [slice(60), slice(340, None), slice(150, 210)], ids=str)
def test_observations_in_one_stretch(seen):
    y = np.full(400, np.nan)
    y[seen] = Y[seen]
    assert distance(np.pad(kc.fit(U, y).g, (0, 40))[:40], response()) < 0.15


@pytest.mark.parametrize("seed", range(3))
def test_inputs_that_go_on_long_after_the_last_output(seed):
    u, e = np.random.default_rng(seed).standard_normal((2, 2000))
    y = simulate(u, response()) + signal.lfilter([0.05], [1, -0.9], e)
    result = kc.fit(u[50:], without(y, np.arange(2000) > 200)[50:], length=160)
    assert distance(result.g[:40], response()) < 0.15


@pytest.mark.parametrize(
    ("us", "ys", "delay"),
    [
        (U, without(Y, np.arange(400) > 5), 5),
        (np.split(U, 4), np.split(without(Y, np.arange(400) % 100 != 50), 4), 1),
    ],
    ids=["all before the delay", "one in each record"],
)
def test_outputs_that_say_nothing_of_the_response(us, ys, delay):
    with pytest.raises(ValueError, match="one record needs 2 that are not NaN after the delay"):
        kc.fit(us, ys, delay=delay)


def test_least_squares_leaves_the_rows_out():
    missing = np.random.default_rng(0).random(400) < 0.3
    rows = ~missing & (np.arange(400) >= 40)
    design = np.column_stack([regressors(U, 40), np.ones(400)])[rows]
    expected, residual, *_ = np.linalg.lstsq(design, Y[rows], rcond=None)
    result = kc.least_squares(U, without(Y, missing), 40, initial="drop")
    assert result.samples == rows.sum()
    assert_allclose(result.predict(U)[rows], design @ expected, atol=1e-12)
    assert result.noise_var == pytest.approx(residual[0] / (rows.sum() - 41))


def test_compare_and_the_residual_plot():
    y = without(Y, np.random.default_rng(0).random(400) < 0.2)
    scores = kc.compare(U, y, ["TC2", "LS"], 30)
    seen = np.isfinite(y) & (np.arange(400) >= 200)
    assert scores[0].fit == pytest.approx(kc.fit_percent(y[seen], scores.best.predict(U)[seen]))
    for ax in scores.best.plot_residuals(Figure().subplots(2)):
        assert np.mean(np.abs(ax.lines[0].get_ydata()) < scores.best.residuals.limit) > 0.9


@pytest.mark.parametrize("taps", [[1.0], [1, -0.9]])
def test_the_rows_of_the_gaps_are_never_all_written_out(taps):
    rng, count, length = np.random.default_rng(0), 200_000, 400
    u, y = rng.standard_normal((2, count))
    data = Records.read(u, without(y, rng.random(count) < 0.4), 1).regression(length, 1)
    data = data.filtered(np.array(taps))
    tracemalloc.start()
    data.gram(0, 0, length, length)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 0.4 * count * length / 3


@pytest.mark.parametrize("smooth", [True, False])
@pytest.mark.filterwarnings("error::kernelcore.KernelcoreWarning")
def test_a_gap_in_the_input_is_refused_and_its_cure_works(smooth):
    w, e = np.random.default_rng(0).standard_normal((2, 3000))
    u = signal.lfilter(*signal.butter(2, 0.1), w) if smooth else w
    y = simulate(u, response()) + 0.1 * u.std() * e
    absent = (np.random.default_rng(1).random(3000) < 0.03) | (np.abs(np.arange(3000) - 900) < 50)
    holed = pd.Series(without(u, absent))
    with pytest.raises(
        ValueError, match=rf"u has {absent.sum()} NaN.*index \d+, .*; fill the input"
    ):
        kc.fit(holed, y)
    filled = holed.interpolate().bfill() if smooth else holed.fillna(holed.mean())
    y[851:990] = np.nan
    with warnings.catch_warnings(action="ignore", category=kc.OutlierWarning):  # the worst guesses
        result = kc.fit(filled, y)
    assert result.g.sum() == pytest.approx(response().sum(), rel=0.03)


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (np.full(400, np.nan), "y has 0 value"),
        (np.column_stack([Y, without(Y, np.arange(400) > 0)]), "column 1 of y has 1 value"),
        (np.where(np.arange(400) == 17, np.inf, Y), "y has 1 inf value.*index 17; set them to NaN"),
    ],
)
def test_outputs_that_cannot_be_used(y, message):
    with pytest.raises(ValueError, match=message):
        kc.fit(U, y)


@pytest.mark.filterwarnings("ignore::kernelcore.KernelcoreWarning")
@given(st.integers(0, 2**32), st.integers(2, 40), st.integers(1, 4), st.booleans())
def test_any_few_observations_give_a_finite_answer(seed, count, records, coloured):
    rng = np.random.default_rng(seed)
    y = np.full(120, np.nan)
    seen = np.append(rng.choice(120, count, replace=False), [rng.integers(10) + np.arange(2)])
    y[seen] = Y[seen]
    noise = "coloured" if coloured else "auto"
    result = kc.fit(np.split(U[:120], records), np.split(y, records), noise=noise)
    assert np.isfinite([result.g, result.step_response().std]).all()
    assert np.isfinite([result.output_level, result.noise.variance]).all()
