import os
import subprocess
import sys
import time
import warnings
from contextlib import ExitStack
from pathlib import Path
from signal import SIG_DFL, SIGINT
from signal import signal as handle

import joblib
import numpy as np
import pandas as pd
import pytest
from distributed import Client
from numpy.testing import assert_allclose
from scipy import signal

import kernelcore as kc
from kernelcore import paper, studies
from kernelcore.__main__ import main
from kernelcore.studies import experiment, store

from ..twins import simulate

SMALL = {"kernels": ["DI", "TC2"], "experiments": 4}


def untimed(results):
    return [row | {"seconds": None, "setup_seconds": None} for row in results.rows]


def test_experiments_follow_their_design():
    u, y, g = studies.Design(band=0.2, samples=50_000).draw(studies.generator(0, 0), 50)
    clean = simulate(u, g)
    frequency, power = signal.welch(u, fs=2)
    assert (u.mean(), u.var()) == pytest.approx((0, 1))
    assert power[frequency > 0.3].sum() < 1e-3 * power.sum()
    assert power[(frequency > 0.1) & (frequency < 0.18)].sum() > 0.3 * power.sum()
    assert clean.var() / (y - clean).var() == pytest.approx(2, rel=0.03)
    assert np.abs(g[-1]) < 10 * 0.9**50


@pytest.mark.parametrize("noise", ["least-squares", "tuned"])
def test_a_row_is_the_fit_that_it_says(noise):
    row = studies.run("oscillating", seed=5, noise=noise, **SMALL).rows[-1]
    u, y, g = studies.OSCILLATING.draw(studies.generator(5, 3), 50)
    held = kc.least_squares(u, y, 50, detrend=False).noise_var if noise != "tuned" else None
    result = paper.estimate(u, y, "TC2", 50, noise_var=held)
    expected = kc.fit_percent(g, result.g), result.kernel.beta, result.noise_var
    assert (row["fit"], row["beta"], row["noise_var"]) == pytest.approx(expected)


def test_results_do_not_depend_on_jobs_or_on_the_number_of_experiments():
    alone = studies.run("smooth", **SMALL)
    assert untimed(studies.run("smooth", jobs=2, **SMALL)) == untimed(alone)
    assert untimed(studies.run("smooth", **SMALL | {"experiments": 2})) == untimed(alone)[:4]
    assert untimed(studies.run("smooth", seed=1, **SMALL)) != untimed(alone)


def test_the_file_is_tidy_csv(tmp_path):
    results = studies.run("smooth", output=tmp_path / "a.csv", **SMALL)
    loaded, table = studies.load(tmp_path / "a.csv"), pd.read_csv(tmp_path / "a.csv", comment="#")
    assert untimed(loaded) == untimed(results)
    assert (loaded.settings, loaded.environments[0]["numpy"]) == (results.settings, np.__version__)
    assert_allclose(table.query("kernel == 'TC2'").fit, results.values("fit", "TC2"))


def test_a_file_cut_at_any_point_resumes(tmp_path):
    path = tmp_path / "a.csv"
    whole, data = studies.run("smooth", output=path, **SMALL), path.read_bytes()
    for cut in range(data.index(b"# environment"), len(data), 173):
        path.write_bytes(data[:cut])
        studies.run("smooth", output=path, **SMALL)
        assert untimed(studies.load(path)) == untimed(whole)
        assert path.read_bytes().startswith(data[: data.rfind(b"\n", 0, cut)])


@pytest.mark.skipif(os.name == "nt", reason="it sends POSIX signals")
@pytest.mark.parametrize(("stop", "status"), [(9, -9), (SIGINT, 130)], ids=["kill", "Ctrl-C"])
def test_a_stopped_run_resumes(tmp_path, stop, status):
    path = tmp_path / "a.csv"
    arguments = ["study", "smooth", "-q", "--kernels", "DI", "-o", str(path)]
    with subprocess.Popen(
        [sys.executable, "-m", "kernelcore", *arguments, "-n", "100000"],
        preexec_fn=lambda: handle(SIGINT, SIG_DFL),  # a background job inherits it ignored
    ) as process:
        try:
            while process.poll() is None and not (path.exists() and studies.load(path).rows[2:]):
                time.sleep(0.02)
            process.send_signal(stop)
            assert process.wait(timeout=60) == status
        finally:
            process.kill()
    kept = studies.load(path).rows
    assert main([*arguments, "-n", str(len(kept) + 2)]) == 0
    assert studies.load(path).rows[: len(kept)] == kept
    assert untimed(studies.load(path)) == untimed(
        studies.run("smooth", kernels=["DI"], experiments=len(kept) + 2)
    )


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text.replace('"seed": 0', '"seed": 7'), "seed is 7, not 0"),
        (lambda text: text.replace("# format: 2", "# format: 3"), "upgrade kernelcore"),
        (lambda text: "my,own\n1,2", "not a kernelcore results file"),
        (lambda text: text + "1,2\n", "line 13 .* is damaged"),
        (lambda text: text + text.splitlines(True)[-1], "repeats an earlier row"),
    ],
)
def test_another_file_is_refused_and_left_alone(tmp_path, spoil, message):
    path = tmp_path / "a.csv"
    studies.run("smooth", output=path, **SMALL)
    path.write_text(text := spoil(path.read_text()))
    with pytest.raises(ValueError, match=message):
        studies.run("smooth", output=path, **SMALL)
    assert path.read_text() == text


@pytest.mark.parametrize("second", ["a.csv", "latest.csv", "folder/a.csv"])
def test_two_runs_cannot_share_a_file_by_any_symbolic_link(tmp_path, second):
    (tmp_path / "latest.csv").symlink_to("a.csv")
    (tmp_path / "folder").symlink_to(".")
    with (
        store.locked(tmp_path / "a.csv"),
        pytest.raises(ValueError, match="another run"),
    ):
        studies.run("smooth", output=tmp_path / second, **SMALL)
    studies.run("smooth", output=tmp_path / second, **SMALL)
    assert len(studies.load(tmp_path / "a.csv").rows) == 8


def test_a_failed_fit_is_recorded_and_counted(tmp_path, monkeypatch, capsys):
    def failing(data, kernel, noise_var, tune=experiment.tune):
        if kernel == "DI":
            raise np.linalg.LinAlgError("no # luck,\nat all")
        return tune(data, kernel, noise_var)

    monkeypatch.setattr(experiment, "tune", failing)
    path = tmp_path / "a.csv"
    assert main(["study", "smooth", "-n", "2", "--kernels", "DI", "TC", "-o", str(path)]) == 1
    assert "4 fits, 2 failed" in capsys.readouterr().out
    assert list(pd.read_csv(path, comment="#").status) == ["failed", "ok"] * 2
    assert np.isnan(studies.load(path).values("fit", "DI")).all()


def test_the_timing_study_runs_both_algorithms():
    results = studies.run("timing", experiments=1, lengths=[80])
    for kernel in ("TC2", "GC", "SS"):
        local, default = (results.values("nll", kernel, algorithm=a) for a in ("paper", "default"))
        assert local == pytest.approx(default, abs=0.05)
        assert results.values("evaluations", kernel, algorithm="paper") > 5
    with pytest.raises(ValueError, match="one row per experiment"):
        results.values("fit", "SS")


@pytest.mark.parametrize(
    "arguments", [["-n", "0"], ["--kernels", "XX"], ["-j", "0"], ["--kernels", "TC", "tc"]]
)
def test_bad_options_leave_no_file(tmp_path, capsys, arguments):
    assert main(["study", "smooth", "-o", str(tmp_path / "a.csv"), *arguments]) == 2
    assert capsys.readouterr().err.startswith("error: ")
    assert not list(tmp_path.iterdir())


def test_format_1_still_opens():
    results = studies.load(Path(__file__).with_name("format-1.csv"))
    assert (results.settings["study"], results.environments[0]["kernelcore"]) == ("timing", "0.1.0")
    assert len(results.rows) == 6
    assert results.values("fit", "TC2", algorithm="paper") == [95.47263075750237]


def test_format_2_opens():
    results = studies.load(Path(__file__).with_name("format-2.csv"))
    assert (results.names, list(results.settings["metrics"])) == (["OC", "mine", "LS"], ["mse"])
    table = pd.read_csv(Path(__file__).with_name("format-2.csv"), comment="#")
    for column, name in [("mse", "LS"), ("rate", "mine"), ("omega", "OC")]:
        assert_allclose(results.values(column, name), table[table.kernel == name][column].dropna())
    assert [row["at_bound"] for row in results.rows if row["kernel"] == "mine"] == ["rate"] * 2


def test_bootstrap_interval_is_close_to_the_normal_one():
    values = np.random.default_rng(0).normal(1, 2, 400)
    expected = values.mean() + 1.96 * values.std() / 20 * np.array([-1, 1])
    assert studies.bootstrap_interval(values) == pytest.approx(expected, abs=0.01)
    with pytest.raises(ValueError, match="failed fit"):
        studies.bootstrap_interval([1, np.nan])


@pytest.mark.parametrize("backend", ["threading", "dask"])
def test_workers_that_are_threads_leave_the_warnings_alone(backend):
    options = {
        "experiments": 8,
        "kernels": ["DI", "TC"],
        "lengths": [10],
    }  # so short, fit warns
    with ExitStack() as stack:
        if backend == "dask":
            cluster = {"n_workers": 1, "threads_per_worker": 4, "dashboard_address": None}
            stack.enter_context(Client(processes=False, **cluster))
        stack.enter_context(joblib.parallel_config(backend=backend))
        heard = stack.enter_context(warnings.catch_warnings(record=True, action="always"))
        filters, started = list(warnings.filters), time.process_time()
        threaded = studies.run("timing", jobs=4, **options)
        spent = time.process_time() - started
        assert warnings.filters == filters
        assert not [one for one in heard if issubclass(one.category, kc.KernelcoreWarning)]
    if sys.platform == "linux":  # there, each second belongs to one thread
        assert sum(row["seconds"] for row in threaded.rows) <= spent
    assert untimed(threaded) == untimed(studies.run("timing", **options))
    with pytest.warns(kc.LengthWarning):
        kc.fit(*studies.TIMING.draw(studies.generator(0, 0), 10)[:2], "TC", 10, detrend=False)


@pytest.mark.parametrize("study", ["smooth", "oscillating"])
def test_gc_shares_the_searches_of_its_sides_and_counts_their_time(study):
    results = studies.run(study, experiments=4, kernels=["GC", "DC+", "DC2"], noise="tuned")
    for gc, *sides in zip(*[iter(results.rows)] * 3, strict=True):
        u, y, g = studies.STUDIES[study].design.draw(studies.generator(0, gc["experiment"]), 50)
        alone = paper.estimate(u, y, "GC", 50)
        expected = [alone.nll, kc.fit_percent(g, alone.g), alone.kernel.gamma, alone.scale]
        assert_allclose([gc[k] for k in ("nll", "fit", "gamma", "scale")], expected, 1e-5, 1e-5)
        assert gc["alpha"] is None
        assert gc["seconds"] > max(side["seconds"] for side in sides)
