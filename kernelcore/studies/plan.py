"""The arguments of a study, checked, and the settings by which its results file is recognised."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from .. import checks as check
from ..checks import Array
from ..kernels import Kernel
from ..kernels.families import Family, split_name
from .catalogue import KERNELS, READINGS, STUDIES, Study
from .systems import Design, Experiment, generator
from .table import Key

Estimator: TypeAlias = Callable[[Array, Array, int], Any]

_SAMPLED = 10  # a design that is not a `Design` is identified by this many experiments


@dataclass(frozen=True)
class Plan:
    """Everything that a worker needs to run an experiment."""

    study: Study
    settings: dict[str, Any]
    kernels: dict[str, str | Kernel | Family]
    estimators: dict[str, Estimator]

    @property
    def lengths(self) -> list[int]:
        """The numbers of coefficients that are fitted."""
        return list(self.settings["lengths"])

    def keys(self, experiment: int, length: int) -> list[Key]:
        """The rows that one experiment gives at one length."""
        names = [*self.kernels, *self.estimators]
        return [(experiment, length, a, name) for a in self.study.algorithms for name in names]

    def draw(self, experiment: int, length: int) -> Experiment:
        """One experiment's data, in new arrays."""
        design: Any = self.study.design
        options = {"printed": True} if self.settings["reading"] == "printed" else {}
        drawn = design.draw(generator(self.settings["seed"], experiment), length, **options)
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


def make_plan(
    name: Any,
    design: Any,
    seed: int,
    kernels: Any,
    estimators: Any,
    lengths: Any,
    reading: str,
    noise: Any,
) -> Plan:
    """Check the arguments of `run`."""
    label, study = _study(name)
    if design is not None:
        if not isinstance(name, str) or isinstance(design, str):
            raise TypeError(
                "design goes with the name of a study, as in run('smooth', design=mine)"
            )
        study = replace(study, design=_design("design must be", design))
    kernels = _list("kernels", study.kernels if kernels is None else kernels)
    estimators = {} if estimators is None else estimators
    if not isinstance(estimators, Mapping) or not all(map(callable, estimators.values())):
        raise TypeError(
            "estimators must be a dict of functions, as {'mine': f} for f(u, y, length)"
        )
    names = [*map(_name, kernels), *estimators]
    _check_names(names)
    # What each name stands for, unless it is one of the package's own.
    defined = {_name(k): _definition(k) for k in kernels if not isinstance(k, str)}
    defined |= dict.fromkeys(estimators, "an estimator")
    if defined and label == "timing":
        raise ValueError("the timing study takes only kernels' names; pass studies.TIMING instead")
    if reading == "printed" and not isinstance(study.design, Design):
        raise ValueError("reading='printed' is for a studies.Design; leave it out")
    lengths = _list("lengths", study.lengths if lengths is None else lengths)
    if not lengths or len(set(lengths)) < len(lengths):
        raise ValueError(f"lengths must have at least one entry and no repeats, got {lengths!r}")
    settings = {
        "study": label,
        "seed": check.integer("seed", seed, 0),
        "kernels": names,
        "lengths": [check.integer("lengths", n, 2, check.MAX_LENGTH) for n in lengths],
        "reading": check.choice("reading", reading, READINGS),
        "noise": check.choice("noise", noise or study.noises[0], study.noises),
    }
    tuned = {_name(k): _name(k) if isinstance(k, str) else k for k in kernels}
    plan = Plan(study, settings, tuned, dict(estimators))
    if kernels and (settings["noise"] == "least-squares" or label == "timing"):
        longest, cure = max(plan.lengths), "; least squares needs more samples than coefficients"
        check.integer("lengths", longest, 2, len(plan.draw(0, longest).y) - 2, cure)
    settings |= {"design": _describe_design(plan)} | ({"defined": defined} if defined else {})
    return replace(plan, settings=settings)


def _study(name: Any) -> tuple[str, Study]:
    """A study's name in its file, and the study. One of the paper's designs selects its study."""
    if isinstance(name, str):
        return check.choice("name", name, list(STUDIES)), STUDIES[name]
    _design(f"name must be one of {', '.join(STUDIES)}, or", name)
    papers = [label for label, one in STUDIES.items() if one.design is name and label != "timing"]
    return (papers[0], STUDIES[papers[0]]) if papers else ("custom", Study("", name, KERNELS))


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
        return kernel.name if isinstance(kernel, Family) else repr(kernel)
    split_name(kernel)
    return str(kernel).strip().upper()


def _definition(kernel: Kernel | Family) -> str:
    if isinstance(kernel, Family):
        return f"a family with the bounds {sorted(kernel.bounds.items())}"
    return "a kernel object"


def _check_names(names: list[Any]) -> None:
    for name in names:
        plain = isinstance(name, str) and name.isprintable() and name == " ".join(name.split())
        if not plain or not name or "#" in name:  # it must come back unchanged from the file
            raise ValueError(f"the name {name!r} must be words with single spaces, and no '#'")
    if not names or len(set(names)) < len(names):
        raise ValueError(
            f"kernels and estimators need at least one name and no repeats, got {names}"
        )


def _describe_design(plan: Plan) -> dict[str, Any]:
    """The fields of a `Design`. Any other design is described by sums over its first data."""
    design = plan.study.design
    if type(design) is Design:
        return {k: np.asarray(v).tolist() for k, v in vars(design).items() if v is not None}

    def sums() -> list[float]:
        drawn = [plan.draw(experiment, plan.lengths[0]) for experiment in range(_SAMPLED)]
        signals = (np.concatenate(arrays) for arrays in zip(*drawn, strict=True))
        # The weights make each sum depend on the order and the signs of the samples.
        return [float(np.cos(np.arange(len(signal))) @ signal) for signal in signals]

    first = {"checksums": sums()}
    if not _same_design(first, {"checksums": sums()}):
        raise ValueError(
            "the design gives other data when it is drawn again with the same generator; take all "
            "its random numbers from the rng that draw is given"
        )
    return first


def _same_design(first: Any, second: dict[str, Any]) -> bool:
    if "checksums" in second and "checksums" in (first or {}):  # rounding differs between machines
        return bool(np.allclose(first["checksums"], second["checksums"], rtol=1e-7, atol=0))
    return bool(first == second)


def merged(stored: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    """A file's settings once a run with the `new` ones has added to it.

    Only the list of kernels and estimators may differ. `ValueError` says what else does.
    """
    fixed = ["study", "seed", "lengths", "reading", "noise"]
    changes = [f"{k} is {stored.get(k)}, not {new[k]}" for k in fixed if stored.get(k) != new[k]]
    if not _same_design(stored.get("design"), new["design"]):
        changes.append(f"design is {stored.get('design')}, not {new['design']}")
    names, was, now = stored.get("kernels", []), stored.get("defined", {}), new.get("defined", {})
    for name in new["kernels"]:
        before, after = (one.get(name, "the package's kernel") for one in (was, now))
        if name in names and before != after:
            changes.append(f"{name!r} is {before}, not {after}")
    if changes:
        raise ValueError(f"comes from other settings ({'; '.join(changes)})")
    added = [name for name in new["kernels"] if name not in names]
    return stored | {"kernels": names + added} | ({"defined": was | now} if now else {})
