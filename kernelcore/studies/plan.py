"""The arguments of a study, checked, and the settings by which its results file is recognised."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from .. import checks as check
from ..checks import Array
from ..kernels import Kernel
from ..kernels.families import Family, split_name
from .bank import BANK, Bank
from .catalogue import KERNELS, READINGS, STUDIES, Study
from .snapshot import Snapshot
from .systems import Design, Experiment, generator
from .table import COLUMNS, Key

Estimator: TypeAlias = Callable[[Array, Array, int], Any]
Metric: TypeAlias = Callable[[Array, Any], Any]

_SAMPLED = 10  # the experiments whose data identify a design, unless its fields do


@dataclass(frozen=True)
class Plan:
    """Everything that a worker needs to run an experiment."""

    settings: dict[str, Any]
    algorithms: tuple[str, ...]
    design: Snapshot[Any]
    kernels: dict[str, str | Snapshot[Kernel | Family]]
    estimators: dict[str, Snapshot[Estimator]]
    metrics: dict[str, Snapshot[Metric]]

    def units(self, experiments: int) -> Iterator[list[Key]]:
        """The rows that each experiment gives at each length."""
        pairs = [(a, name) for a in self.algorithms for name in (*self.kernels, *self.estimators)]
        for experiment in range(experiments):
            for length in self.settings["lengths"]:
                yield [(experiment, length, *pair) for pair in pairs]

    def draw(self, experiment: int, length: int) -> Experiment:
        """One experiment's data, in new arrays."""
        with self.design.fresh(self.settings["seed"], experiment) as design:
            return _drawn(design, self.settings, experiment, length)


def make_plan(
    name: Any,
    design: Any,
    seed: int,
    kernels: Any,
    estimators: Any,
    metrics: Any,
    lengths: Any,
    reading: str,
    noise: Any,
) -> tuple[Study, Plan]:
    """Check the arguments of `run`."""
    label, study = _study(name)
    if design is not None:
        if not isinstance(name, str) or isinstance(design, str):
            raise TypeError(
                "design goes with the name of a study, as in run('smooth', design=mine)"
            )
        study = replace(study, design=_design("design must be", design))
    kernels = _list("kernels", study.kernels if kernels is None else kernels)
    estimators = _functions("estimators", estimators, "f(u, y, length)")
    metrics = _functions("metrics", metrics, "f(g, estimate)")
    names = [*map(_name, kernels), *estimators]
    if not names or len(set(names)) < len(names):
        raise ValueError(
            f"kernels and estimators need at least one name and no repeats, got {names}"
        )
    if taken := metrics.keys() & {*COLUMNS, "seed"}:
        raise ValueError(f"every study has a column {min(taken)!r}; give the metric another name")
    # What each name stands for, unless it is one of the package's own.
    theirs = {_name(k): k for k in kernels if not isinstance(k, str)}
    defined = {name: _definition(kernel) for name, kernel in theirs.items()}
    defined |= dict.fromkeys(estimators, "an estimator")
    if defined and label == "timing":
        raise ValueError("the timing study takes only kernels' names; pass studies.TIMING instead")
    if reading == "printed" and not isinstance(study.design, Design):
        raise ValueError("reading='printed' is for a studies.Design; leave it out")
    lengths = _list("lengths", study.lengths if lengths is None else lengths)
    if not lengths or len(set(lengths)) < len(lengths):
        raise ValueError(f"lengths must have at least one entry and no repeats, got {lengths!r}")
    copies = {name: Snapshot(name, kernel) for name, kernel in theirs.items()}
    settings = {
        "study": label,
        "seed": check.integer("seed", seed, 0),
        "kernels": names,
        "lengths": [check.integer("lengths", n, 2, check.MAX_LENGTH) for n in lengths],
        "reading": check.choice("reading", reading, READINGS),
        "noise": check.choice("noise", noise or study.noises[0], study.noises),
        "defined": defined,
        "code": {name: one.fingerprint for name, one in (copies | estimators).items()},
        "metrics": {name: one.fingerprint for name, one in metrics.items()},
    }
    tuned = {name: copies.get(name, name) for name in map(_name, kernels)}
    plan = Plan(settings, study.algorithms, Snapshot("", study.design), tuned, estimators, metrics)
    if kernels and (settings["noise"] == "least-squares" or label == "timing"):
        longest, cure = max(lengths), "; least squares needs more samples than coefficients"
        check.integer("lengths", longest, 2, len(plan.draw(0, longest).y) - 2, cure)
    return study, replace(plan, settings=settings | _describe_design(study.design, plan))


def _study(name: Any) -> tuple[str, Study]:
    """A study's name in its file, and the study. One of the paper's designs selects its study."""
    if isinstance(name, str):
        if name in BANK:
            raise ValueError(
                f"{name!r} names a design and not a study; pass studies.BANK[{name!r}]"
            )
        return check.choice("name", name, list(STUDIES)), STUDIES[name]
    _design(f"name must be one of {', '.join(STUDIES)}, or", name)
    papers = [label for label, one in STUDIES.items() if one.design is name and label != "timing"]
    if papers:
        return papers[0], STUDIES[papers[0]]
    return "custom", Study("", name, KERNELS, lengths=(100 if isinstance(name, Bank) else 50,))


def _design(demand: str, value: Any) -> Any:
    if isinstance(value, type) or not callable(getattr(value, "draw", None)):
        raise TypeError(f"{demand} an object with a method draw(rng, length); got {value!r}")
    return value


def _list(name: str, values: Any) -> list[Any]:
    if isinstance(values, str | set | Mapping) or not hasattr(values, "__len__"):
        raise ValueError(f"{name} must be a list, got {values!r}; put brackets around one entry")
    return list(values)


def _name(kernel: Any) -> str:
    """A kernel's name in the results."""
    if isinstance(kernel, Family | Kernel):
        return _plain(kernel.name if isinstance(kernel, Family) else repr(kernel))
    split_name(kernel)
    return str(kernel).strip().upper()


def _definition(kernel: Kernel | Family) -> str:
    if isinstance(kernel, Family):
        return f"a family with the bounds {sorted(kernel.bounds.items())}"
    return "a kernel object"


def _plain(name: Any) -> str:
    """Return `name` if it would come back unchanged from the results file."""
    words = isinstance(name, str) and name.isprintable() and name == " ".join(name.split())
    if not words or not name or "#" in name:
        raise ValueError(f"the name {name!r} must be words with single spaces, and no '#'")
    return str(name)


def _functions(argument: str, given: Any, form: str) -> dict[str, Snapshot[Any]]:
    given = {} if given is None else given
    if not isinstance(given, Mapping) or not all(map(callable, given.values())):
        raise TypeError(f"{argument} must be a dict of functions, as {{'mine': f}} for {form}")
    return {name: Snapshot(_plain(name), function) for name, function in given.items()}


def _drawn(design: Any, settings: dict[str, Any], experiment: int, length: int) -> Experiment:
    options = {"printed": True} if settings["reading"] == "printed" else {}
    drawn = design.draw(generator(settings["seed"], experiment), length, **options)
    try:
        u, y, g = (check.vector(*pair) for pair in zip("uyg", drawn, strict=True))
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"the design's draw must return the three arrays u, y and g, but in experiment "
            f"{experiment} it does not: {error}"
        ) from error
    if len(u) != len(y):
        raise ValueError(f"the design's draw gave {len(u)} inputs and {len(y)} outputs")
    return Experiment(u, y, g)


def _describe_design(given: Any, plan: Plan) -> dict[str, Any]:
    """The fields of a `Design` or the fingerprint of another, and sums over its first data."""
    ours, lengths = type(given) is Design, plan.settings["lengths"]

    def sums(design: Any, length: int) -> list[float]:
        drawn = [_drawn(design, plan.settings, e, length) for e in range(1 if ours else _SAMPLED)]
        signals = (np.concatenate(arrays) for arrays in zip(*drawn, strict=True))
        # The weights make each sum depend on the order and the signs of the samples.
        return [float(np.cos(np.arange(len(signal))) @ signal) for signal in signals]

    with plan.design.fresh() as design:
        checksums = [sums(design, length) for length in lengths]
        if not np.allclose(checksums[0], sums(design, lengths[0]), rtol=1e-7, atol=0):
            raise ValueError(
                "the design gives other data when it is drawn again with the same generator; take "
                "all its random numbers from the rng that draw is given"
            )
    fields = {k: v for k, v in vars(given).items() if v is not None} if ours else {}
    return {
        "design": {k: np.asarray(v).tolist() for k, v in fields.items()},
        "design_code": plan.design.fingerprint,
        "checksums": checksums,
    }
