"""A task that kills its worker ends the study with an error, and the finished rows are kept."""

import os
import subprocess
import sys
import time
from contextlib import ExitStack

import dask
import joblib
import numpy as np
import psutil
import pytest
from distributed import Client, KilledWorker
from joblib.externals.loky.process_executor import TerminatedWorkerError

from kernelcore import studies
from kernelcore.studies.workers import in_order


def test_results_come_in_the_order_of_the_tasks_whichever_finishes_first():
    def work(number):
        time.sleep(0.2 if number == 0 else 0)
        return number

    with joblib.parallel_config(backend="threading"):
        assert list(in_order(work, range(6), jobs=2)) == list(range(6))


@pytest.mark.parametrize(
    ("backend", "error"), [("loky", TerminatedWorkerError), ("dask", KilledWorker)]
)
def test_a_task_that_kills_its_worker(tmp_path, backend, error):
    first = studies.SMOOTH.draw(studies.generator(0, 0), 5).u[0]
    output, finished = tmp_path / "a.csv", tmp_path / "finished"
    finished.mkdir()

    def deadly(u, y, length):
        """In experiment 0, wait until later experiments have finished, and end the process."""
        if u[0] == first:
            while len(list(finished.iterdir())) < 3:
                time.sleep(0.1)
            time.sleep(1)
            os._exit(1)
        (finished / str(u[0])).touch()
        return np.zeros(length)

    options = {"kernels": [], "experiments": 8, "lengths": [5], "output": output}
    with ExitStack() as stack:
        if backend == "dask":
            stack.enter_context(dask.config.set({"distributed.scheduler.allowed-failures": 0}))
            stack.enter_context(Client(n_workers=1, threads_per_worker=2, dashboard_address=None))
        stack.enter_context(joblib.parallel_config(backend=backend))
        with pytest.raises(error):
            studies.run("smooth", estimators={"mine": deadly}, jobs=2, **options)
    kept = [row["experiment"] for row in studies.load(output).rows]
    assert kept
    assert 0 not in kept
    resumed = studies.run("smooth", estimators={"mine": lambda u, y, n: np.ones(n)}, **options)
    assert len(studies.load(output).rows) == len(resumed.rows) == 8


@pytest.mark.skipif(os.name == "nt", reason="a process does not notice there that its parent ends")
def test_workers_end_with_a_killed_run(tmp_path):
    path, command = (
        tmp_path / "a.csv",
        ["study", "smooth", "-q", "-j", "2", "-n", "100000", "--kernels", "DI", "-o"],
    )
    with subprocess.Popen([sys.executable, "-m", "kernelcore", *command, path]) as run:
        while run.poll() is None and not (path.exists() and path.stat().st_size > 2000):
            time.sleep(0.1)
        children = psutil.Process(run.pid).children()
        run.kill()
    _, alive = psutil.wait_procs(children, timeout=0)
    for _ in range(300):  # they would otherwise wait for five minutes
        alive = [one for one in alive if one.is_running() and one.status() != "zombie"]
        time.sleep(0.1 * bool(alive))
    assert (len(children) >= 2, alive) == (True, [])
