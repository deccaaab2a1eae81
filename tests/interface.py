"""The documented interface. `python -m tests.interface` prints it as JSON.

tests/interface.json is what it printed for the last release, and changes only with a release.
"""

import dataclasses
import inspect
import json
import pkgutil
import re
import warnings
from pathlib import Path

import numpy as np

import kernelcore as kc
from kernelcore import paper, studies
from kernelcore.__main__ import _parser

REFERENCE = Path(kc.__file__).parents[1] / "book" / "api.md"


def parameters(function):
    return [
        [one.name, one.kind.name, repr(one.default)]
        for one in inspect.signature(function).parameters.values()
    ]


def names():
    """Each name in the API reference, with its parameters if users call it."""
    text, found = REFERENCE.read_text(encoding="utf-8"), {}
    for name, made, members in re.findall(r":: (kernelcore[\w.]+)(\(\))?\n( +:members:.*)?", text):
        value = pkgutil.resolve_name(name)
        built = dataclasses.is_dataclass(value) and not made
        found[name] = parameters(value) if inspect.isfunction(value) or built else []
        if isinstance(value, type):
            found |= {f"{name}.{k}": v for k, v in documented(value, members.split()).items()}
    return found


def documented(kind, option):
    """The fields that a class describes, and the members that the reference's `option` shows."""
    found = {"_fields": [[one, "", ""] for one in getattr(kind, "_fields", [])]}
    for field in getattr(kind, "__dataclass_fields__", []):
        if re.search(rf'\b{field}\b.*\n +"""', inspect.getsource(kind)) or field in kind.__doc__:
            found[field] = []
    for name in [one.strip(",") for one in option[1:]] or (vars(kind) if option else []):
        member = getattr(kind, name, None)
        shown = callable(member) or isinstance(member, property)
        if shown and name[0] != "_" and ":meta private:" not in inspect.getdoc(member):
            found[name] = parameters(member) if callable(member) else []
    return found


def flags():
    (commands,) = _parser()._subparsers._group_actions
    actions = commands.choices["study"]._actions
    return {flag: repr(action.default) for action in actions for flag in action.option_strings}


def results():
    """A few fits that take each path: held, tuned, with a transient, of an automatic length."""
    u, v, e = np.random.default_rng(0).standard_normal((3, 600))
    y = np.convolve(u, [0, *0.7 ** np.arange(30)])[:600] + 0.3 * e
    held = {"detrend": False, "scale": 0.5, "noise_var": 0.1}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", kc.KernelcoreWarning)
        return {
            "held": kc.fit(u, y, kc.DC(alpha=0.5, beta=0.7, order=2), 12, **held),
            "least squares": kc.least_squares(u, y + 3, 12, delay=0),
            "paper": kc.fit(u, y, "TC2", 20, detrend=False),
            "default": kc.fit(u + 5, y - 2, length=20),
            "transient": kc.fit(u[50:150], y[50:150], "TC", 20),
            "long": kc.fit(u, y, "SS", 70, initial="drop"),
            "inputs": kc.fit(np.column_stack([u, v]), y + np.roll(v, 2), ["TC", "DI"], 12),
            "automatic": kc.fit(u, y),
            "automatic, coloured": kc.fit(u, y + np.convolve(v, 0.2 * 0.8 ** np.arange(20))[:600]),
            "records": kc.fit([u[:300], u[300:]], [y[:300], y[300:] + 4], "DC+", 12),
        }


def answers(result):
    return {
        "g": result.g.tolist(),
        "std": result.std.tolist(),
        "step std": result.step_response().std.tolist(),
        "output_level": result.output_level,
        "noise_var": result.noise_var,
        "exact": [result.lags.tolist(), result.initial, result.samples],
    }


def by_the_paper():
    """The posterior and the likelihood of one estimate from `paper`."""
    u, y, _ = studies.SMOOTH.draw(studies.generator(0, 0), 50)
    found = paper.estimate(u, y, "GC", 50)
    return {"g": found.g.tolist(), "std": found.std.tolist(), "nll": found.nll}


if __name__ == "__main__":
    fits = {name: answers(result) for name, result in results().items()}
    print(
        json.dumps({"names": names(), "flags": flags(), "answers": fits, "paper": by_the_paper()})
    )
