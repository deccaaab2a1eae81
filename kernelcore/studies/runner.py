"""Running a study: in parallel, and resumably."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from functools import cache, partial
from os import PathLike
from pathlib import Path
from typing import Any

from tqdm import tqdm

from .. import checks as check
from ..kernels import Kernel
from ..paper import Family
from ..threads import one_thread
from . import catalogue, store, table, workers
from .environment import environment
from .experiment import run_experiment
from .plan import Estimator, Plan, make_plan
from .results import Results
from .systems import Drawable

MAX_ROWS = 10_000_000  # a study keeps its rows in memory, at about a kilobyte each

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
    lengths: Sequence[int] | None = None,
    reading: catalogue.Reading = "decaying",
    noise: catalogue.Noise | None = None,
    progress: bool = False,
) -> Results:
    """Run one of the paper's studies, or a Monte Carlo study on a design of your own.

    Parameters
    ----------
    name
        "smooth", "oscillating", "narrow-band" or "timing"; or a design, which is a `Design` or
        anything else whose ``draw(rng, length)`` returns ``u``, ``y`` and the true response. That
        response starts at lag one, and may be longer than `length`.
    design
        Another design for one of the paper's studies, which keeps its kernels and algorithms.
    experiments, lengths
        How many experiments to run, and the numbers of coefficients to fit. The defaults are the
        paper's, or 200 and ``[50]`` for a design of your own.
    kernels
        Names, kernel objects or instances of `paper.Family`, which `paper.estimate` tunes. The
        default is the paper's list, with DC+ beside DC, and
        ``[]`` runs the `estimators` alone.
    estimators
        Other estimators by name. Each is a function ``f(u, y, length)`` that returns the response
        at lags 1 to `length`. One that fails or changes its arguments affects only its own row.
    seed
        Each experiment draws from its own child of this seed, so the results depend neither on
        `jobs` nor on `experiments`.
    jobs
        joblib workers, with one BLAS thread each; -1 takes every core. Inside
        ``joblib.parallel_config(backend="dask")`` they are the cluster's. If a task keeps killing
        its workers, the run raises their error, and `output` keeps the finished rows.
    output
        A CSV file. Rows that it already holds are not computed again, so a later run can add
        experiments, kernels and estimators. A file from other settings is refused.
    reading
        The interpretation of the paper's formula for the test systems. With "decaying" the modes
        are ``a^t cos(b t + c)``, and with "printed" they are ``a cos(b t + c)``.
    noise
        "least-squares" fixes the kernels' noise variance at its least-squares estimate, and
        "tuned" tunes it. Monte Carlo studies fix it by default; the timing study always tunes it.
    progress
        Whether to show a progress bar.
    """
    plan = make_plan(name, design, seed, kernels, estimators, lengths, reading, noise)
    most = MAX_ROWS // (len(plan.lengths) * len(plan.keys(0, 0)))
    count = plan.study.experiments if experiments is None else experiments
    count = check.integer("experiments", count, 1, most, "; run several seeds, into separate files")
    if check.integer("jobs", jobs, -1) == 0:
        raise ValueError("jobs must be positive, or -1 for every core; got 0")

    def units() -> Iterator[list[table.Key]]:
        return (plan.keys(e, length) for e in range(count) for length in plan.lengths)

    with ExitStack() as stack:
        writer = None
        if output is not None:
            writer = stack.enter_context(store.opened(Path(output), plan.settings))
        environments = list(writer.contents.environments) if writer else []
        done = {table.key(row): row for row in writer.contents.rows} if writer else {}
        finished = sum(all(key in done for key in unit) for unit in units()) if done else 0
        pending = (missing for unit in units() if (missing := [k for k in unit if k not in done]))
        total = count * len(plan.lengths)
        bar = tqdm(desc=plan.settings["study"], total=total, initial=finished, disable=not progress)
        stack.enter_context(bar)
        stack.enter_context(one_thread(firm=True))  # for workers that are threads of this process
        for rows, made_in in workers.in_order(partial(_work, plan), pending, jobs):
            if writer:
                writer.append(rows, made_in)
            if made_in not in environments:
                environments.append(made_in)
            done |= {table.key(row): dict.fromkeys(table.COLUMNS) | row for row in rows}
            bar.update()
    return Results(plan.settings, environments, [done[key] for unit in units() for key in unit])


def _work(plan: Plan, wanted: list[table.Key]) -> tuple[list[table.Row], dict[str, Any]]:
    with one_thread(firm=True):
        return run_experiment(plan, wanted), _environment()
