"""Running a study: in parallel, and resumably."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from functools import cache, partial
from os import PathLike
from pathlib import Path
from typing import Any

from tqdm import tqdm

from .. import checks as check
from ..kernels import Kernel
from ..paper import Family
from ..threads import one_thread
from . import catalogue, workers
from .environment import environment
from .experiment import run_experiment
from .plan import Estimator, Metric, Plan, make_plan
from .results import Results
from .resuming import resumed
from .store import Store, locked
from .systems import Drawable
from .table import Key, Row, Table

MAX_ROWS = 1_000_000  # a study keeps its rows in memory, at about two kilobytes each

_environment = cache(environment)


def run(
    name: catalogue.Name | Drawable,
    *,
    design: Drawable | None = None,
    experiments: int | None = None,
    seed: int = 0,
    jobs: int = 1,
    output: str | PathLike[str] | None = None,
    kernels: Sequence[str | Kernel | Family] | None = None,
    estimators: Mapping[str, Estimator] | None = None,
    metrics: Mapping[str, Metric] | None = None,
    lengths: Sequence[int] | None = None,
    reading: catalogue.Reading = "decaying",
    noise: catalogue.Noise | None = None,
    progress: bool = False,
) -> Results:
    """Run one of the paper's studies, or a Monte Carlo study on a design of your own.

    Parameters
    ----------
    name
        "smooth", "oscillating", "narrow-band" or "timing"; or a design, which is a `Design`, one of
        `BANK`, or anything else whose ``draw(rng, length)`` returns ``u``, ``y`` and the true
        response. That response starts at lag one, and may be longer than `length`.
    design
        Another design for one of the paper's studies, which keeps its kernels and algorithms.
    experiments, lengths
        How many experiments to run, and the numbers of coefficients to fit. The defaults are the
        paper's, or else 200 and ``[50]``, with ``[100]`` for `BANK`.
    kernels
        Names, kernel objects or instances of `paper.Family`, which `paper.estimate` tunes. The
        default is the paper's list, with DC+ beside DC, and ``[]`` runs the `estimators` alone.
    estimators
        Other estimators by name. Each is a function ``f(u, y, length)`` that returns the response
        at lags 1 to `length`, or an object that has it as ``g``, at any ``lags`` that it also has.
        Each call starts from a copy of the function, so it affects only its own row, and any
        random generator that it refers to gives independent numbers in each experiment.
    metrics
        Further columns by name. Each is a function ``f(g, estimate)`` of the true response and an
        estimator's result, and returns a number. ``estimate.g`` always has the same lags as ``g``.
    seed
        Each experiment draws from its own child of this seed, so the results depend neither on
        `jobs` nor on `experiments`.
    jobs
        joblib workers, with one BLAS thread each; -1 takes every core. Inside
        ``joblib.parallel_config(backend="dask")`` they are the cluster's. If a task keeps killing
        its workers, the run raises their error, and `output` keeps the finished rows.
    output
        A CSV file. A later run can add experiments, kernels, estimators and metrics to it. That run
        keeps the stored rows, except those that failed or whose code has changed. A file from other
        settings or other data is refused.
    reading
        The interpretation of the paper's formula for the test systems. With "decaying" the modes
        are ``a^t cos(b t + c)``, and with "printed" they are ``a cos(b t + c)``.
    noise
        "least-squares" fixes the kernels' noise variance at its least-squares estimate, and
        "tuned" tunes it. Monte Carlo studies fix it by default; the timing study always tunes it.
    progress
        Whether to show a progress bar.
    """
    study, plan = make_plan(
        name, design, seed, kernels, estimators, metrics, lengths, reading, noise
    )
    most = MAX_ROWS // sum(map(len, plan.units(1)))
    count = study.experiments if experiments is None else experiments
    count = check.integer("experiments", count, 1, most, "; run several seeds, into separate files")
    if check.integer("jobs", jobs, -1) == 0:
        raise ValueError("jobs must be positive, or -1 for every core; got 0")

    def compute(units: list[list[Key]]) -> Iterator[tuple[list[Row], dict[str, Any]]]:
        return stack.enter_context(closing(workers.in_order(partial(_work, plan), units, jobs)))

    def finished(key: Key) -> bool:
        row = table.row(key) if key in table.body else {}
        return all(row.get(column) is not None for column in ("fit", *plan.metrics))

    # A symbolic link is resolved, so that it shares the lock of its target.
    table, path = Table(plan.settings), None if output is None else Path(output).resolve()
    with ExitStack() as stack:
        stack.enter_context(one_thread(firm=True))  # for workers that are threads of this process
        if path:
            stack.enter_context(locked(path))
        if path and path.exists() and path.stat().st_size:
            table = resumed(path, plan, compute)
        missing = ([key for key in unit if not finished(key)] for unit in plan.units(count))
        pending, total = list(filter(None, missing)), count * len(plan.settings["lengths"])
        store = Store(table, path)
        if pending:  # a file to which there is nothing to add is left as it is
            store.save()
            stack.callback(store.save)
        counts = {"total": total, "initial": total - len(pending)}
        bar = stack.enter_context(tqdm(desc=plan.settings["study"], disable=not progress, **counts))
        for rows, made_in in compute(pending):
            store.add(rows, made_in)
            bar.update()
    rows = [table.row(key) for unit in plan.units(count) for key in unit]
    return Results(plan.settings, table.environments, rows)


def _work(plan: Plan, wanted: list[Key]) -> tuple[list[Row], dict[str, Any]]:
    with one_thread(firm=True):
        return run_experiment(plan, wanted), _environment()
