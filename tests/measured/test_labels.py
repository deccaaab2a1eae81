"""Indexes, column names, several outputs, and a delay per input."""

import control
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import kernelcore as kc

from ..twins import distance
from .plant import E, U, V, Y, assert_gain, only_warning, plant

pytestmark = pytest.mark.filterwarnings("error::kernelcore.KernelcoreWarning")
HOURS = pd.date_range("2020-03-01", periods=1000, freq="h")
CLOCKS = {
    "hours": (HOURS, 3600),
    "time zone": (HOURS.tz_localize("UTC").tz_convert("Europe/Rome"), 3600),
    "periods": (HOURS.to_period(), 3600),
    "durations": (HOURS - HOURS[0], 3600),
    "seconds": (pd.Index(0.1 * np.arange(1000)), 0.1),
    "integers": (pd.Index(np.arange(1000)), None),
}
FRAME = pd.DataFrame({"valve": U, "pump.speed": V}, HOURS)
OUTPUTS = pd.DataFrame({"flow": Y - plant(V) / 2, "level": plant(V) + 0.1 * E[::-1]}, HOURS)


def series(index):
    return pd.Series(U, index), pd.Series(Y, index)


@pytest.mark.parametrize("clock", CLOCKS)
def test_an_even_index_gives_the_sample_time(clock):
    index, dt = CLOCKS[clock]
    result = kc.fit(*series(index), "TC", 40)
    assert result.dt == dt
    assert result.to_control().dt == result.to_dlti().dt == (dt or True)
    assert result.to_control(True).dt is True
    assert result.plot(Figure().subplots()).lines[0].get_xdata()[0] == (dt or 1)
    assert isinstance(result.predict(series(index)[0]), np.ndarray)


@pytest.mark.parametrize("clock", CLOCKS)
def test_indexes_that_differ(clock):
    u, y = series(CLOCKS[clock][0])
    u, y = u.iloc[:-5], y.iloc[5:]
    assert "u.align(y, join='inner', axis=0)" in only_warning(kc.IndexWarning, u, y)
    assert_gain(2, *u.align(y, join="inner", axis=0))


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize(
    "lost", [np.random.default_rng(0).random(1000) < 0.3, np.arange(1000) // 100 == 4]
)
def test_absent_rows(clock, lost):
    u, y = (part[~lost] for part in series(CLOCKS[clock][0]))
    assert "is uneven" in only_warning(kc.IndexWarning, u, y)


@pytest.mark.parametrize("clock", ["hours", "time zone", "periods", "durations"])
def test_newest_first_is_refused(clock):
    u, y = (part[::-1] for part in series(CLOCKS[clock][0]))
    with pytest.raises(ValueError, match=r"newest first.*sort_index"):
        kc.fit(u, y)
    assert_gain(2, u.sort_index(), y.sort_index())


@pytest.mark.parametrize("clock", ["hours", "time zone", "periods", "durations"])
def test_times_that_do_not_overlap(clock):
    u, y = series(CLOCKS[clock][0])
    assert "start at the same time" in only_warning(kc.IndexWarning, u[500:], y[:500], length=20)
    result = kc.fit(u, y, length=20)
    with pytest.warns(kc.IndexWarning, match="one starts at"):
        result.forecast(u[200:260], y[180:200])
    assert len(result.forecast(u[180:260], y[180:200]).mean) == 60


def test_shifted_times_with_no_label_in_common():
    u, y = pd.Series(U, HOURS), pd.Series(Y, HOURS + pd.Timedelta("190min"))
    assert "one starts at" in only_warning(kc.IndexWarning, u, y, length=20)


def test_shuffled_dates_warn():
    u, y = (part.sample(frac=1, random_state=0) for part in series(HOURS))
    assert "out of order" in only_warning(kc.IndexWarning, u, y, length=20)


WEEKDAYS = pd.bdate_range("2015-01-01", periods=1030)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (WEEKDAYS[:1000],) * 2,
        (pd.DatetimeIndex(WEEKDAYS[:1000].to_numpy()),) * 2,
        (pd.date_range("1930", periods=1000, freq="MS"),) * 2,
        (pd.period_range("1930", periods=1000, freq="M"),) * 2,
        (pd.date_range("2020", periods=1000, freq="D", tz="Europe/Rome"),) * 2,
        (HOURS + pd.to_timedelta(60 * V, "s"),) * 2,
        (np.random.default_rng(0).permutation(1000),) * 2,
        (np.cumsum(np.random.default_rng(0).integers(1, 99, 1000)),) * 2,
        ([f"row {i}" for i in range(1000)],) * 2,
        (pd.MultiIndex.from_product([range(10), range(100)]),) * 2,
        (HOURS, range(1000)),
        (HOURS, HOURS + pd.Timedelta("10min")),
        (HOURS, HOURS.tz_localize("UTC")),
        (range(1000), range(5000, 6000)),
    ],
)
def test_rows_that_correspond_keep_their_answer_and_draw_no_warning(first, second):
    found = kc.fit(pd.Series(U, first), pd.Series(Y, second), "TC", 40)
    assert_array_equal(found.g, kc.fit(U, Y, "TC", 40).g)


def test_columns_are_matched_by_name():
    result = kc.fit(FRAME, OUTPUTS["flow"], "TC", 40)
    expected = result.predict(FRAME.to_numpy())
    assert_array_equal(result.predict(FRAME[["pump.speed", "valve"]]), expected)
    assert_array_equal(result.predict(OUTPUTS.join(FRAME)), expected)
    with pytest.warns(kc.IndexWarning, match=r"\['a', 'b'\], not \['valve', 'pump.speed'\]"):
        assert_array_equal(result.predict(FRAME.set_axis(["a", "b"], axis=1)), expected)
    halves = [FRAME[:500], FRAME[500:][["pump.speed", "valve"]]]
    assert_gain([2, -1], halves, [OUTPUTS["flow"][:500], OUTPUTS["flow"][500:]])


def test_names_carry_through():
    result = kc.fit(FRAME, OUTPUTS["flow"], "TC", 40)
    assert all(name in repr(result) for name in ("flow", "valve", "pump.speed"))
    ax, system = result.plot(Figure().subplots()), result.to_control()
    assert [line.get_label() for line in ax.lines] == list(FRAME)
    assert "flow" in ax.get_ylabel()
    assert (system.input_labels, system.output_labels) == (["valve", "pump_speed"], ["flow"])
    spoiled = FRAME.assign(valve=FRAME["valve"].mask(FRAME.index == HOURS[300], 60))
    message = only_warning(kc.OutlierWarning, spoiled, OUTPUTS["flow"])
    assert message.startswith("output 'flow': input 'valve' has a spike")


@pytest.mark.parametrize("estimate", [kc.fit, kc.least_squares])
@pytest.mark.parametrize("columns", [["valve", "pump.speed"], ["pump.speed"]])
def test_several_outputs(estimate, columns):
    u = FRAME[columns]
    results = estimate(u, OUTPUTS, length=40)
    assert isinstance(results, kc.Results)
    assert distance(results[1].g, estimate(u, OUTPUTS["level"], length=40).g) < 1e-3
    moves, expected = u.to_numpy() - results[0].input_level, results.predict(u)
    expected -= [result.output_level for result in results]
    system = results.to_control(order="full")
    assert system.output_labels == ["flow", "level"]
    assert distance(signal.dlsim(results.to_dlti(order="full"), moves)[1], expected) < 1e-9
    assert distance(control.forced_response(system, U=moves.T).outputs.T, expected) < 1e-9
    assert [ax.get_title() for ax in results.plot(Figure().subplots(2), "step")] == list(OUTPUTS)


def test_several_outputs_reduce_together():
    system = kc.fit(FRAME, OUTPUTS).to_control(order=1)
    assert_allclose(control.dcgain(system), [[2, -1], [0, 2]], atol=0.1)


@pytest.mark.parametrize(
    "noise", [0.1 * E, signal.lfilter([0.1], [1, -0.9], E)], ids=["white", "AR"]
)
@pytest.mark.parametrize("length", [None, 40])
def test_a_delay_per_input(noise, length):
    u, clean = np.column_stack([U, V]), plant(U) + np.pad(plant(V), (29, 0))[:1000]
    result = kc.fit(u, clean + noise, length=length, delay=[1, 30])
    assert result.lags[0] == 1
    assert len(result.lags) == len(result.g) == (length or len(result.g) - 29) + 29
    assert not result.g[:29, 1].any()
    assert result.g[[0, 29], [0, 1]] == pytest.approx([0.4, 0.4], abs=0.02)
    assert kc.fit_percent(clean[100:], result.predict(u)[100:]) > 85
    band = result.impulse_response()
    assert not band.std[:29, 1].any()
    assert band.std[29, 1] == pytest.approx(result.std[29, 1], rel=0.2)
