"""Pickling the user's code so that it loads as an independent copy, and hashing it on the way."""

import copy
import dis
import hashlib
import io
import os
import pickle
import random
import sys
from collections.abc import Callable, Iterator
from functools import cache, lru_cache
from importlib.util import resolve_name
from types import CodeType, FunctionType
from typing import Any

import cloudpickle
import numpy as np

from ..kernels.families import Family

_GLOBAL = {np.random.RandomState: np.random.rand.__self__, random.Random: random.seed.__self__}  # type: ignore[attr-defined]
_SEEDED: dict[type, Callable[[list[int]], Any]] = {
    np.random.Generator: np.random.default_rng,
    np.random.RandomState: lambda seed: np.random.RandomState(np.random.MT19937(seed)),
    random.Random: lambda seed: random.Random(str(seed)),
}
_CACHED = type(cache(abs))


class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Hashes what it writes, and writes a random generator as its type and its next number."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file, protocol=4)
        self.digest, self.codes = hashlib.sha256(), list[CodeType]()
        self.has_classes, self.imports = False, set[str]()
        self._sets, self._identities = dict[int, Any](), set[str]()

    def persistent_id(self, value: object) -> Any:
        if isinstance(value, CodeType):
            self.digest.update(_instructions(value).encode())
            self.codes.append(value)
            return len(self.codes) - 1
        if type(value) in _SEEDED:
            if value is _GLOBAL.get(type(value)):
                return type(value), None
            generator: Any = copy.deepcopy(value)
            return type(value), int(generator.random() * 2**53)
        if type(value) is set or type(value) is frozenset:  # their order differs between processes
            self._sets.setdefault(id(value), (len(self._sets), value))
            return type(value), self._sets[id(value)][0], *sorted(value, key=repr)
        if isinstance(value, bytes):
            self.digest.update(value)
        elif isinstance(value, int | float | None) or (
            isinstance(value, str) and self._counts(value)
        ):
            self.digest.update(f"{value!r},".encode())
        return None

    def _counts(self, text: str) -> bool:
        """False for text that can differ for the same code: paths, and lazily loaded submodules."""
        submodule = "." in text and text in sys.modules
        return not (submodule or os.path.isabs(text) or text in self._identities)

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, Family):
            self._identities.add(value.identity)
        if (
            isinstance(value, _CACHED)
            and self.reducer_override(value.__wrapped__) != NotImplemented
        ):
            return _cached, (value.__wrapped__, value.cache_parameters())
        reduced = super().reducer_override(value)
        if reduced is NotImplemented:
            return reduced
        if isinstance(value, FunctionType):
            self.imports.update(_imports(value.__code__, value.__globals__.get("__package__")))
        if isinstance(value, type) and len(reduced) > 2:
            self.has_classes = True
            # Without its tracking number a class loads as a new one, and leaves the caller's alone.
            return reduced[0], (*reduced[1][:-2], None, None), *reduced[2:]
        return reduced


def load(data: bytes, codes: list[CodeType], entropy: list[int]) -> Any:
    """A copy of what `Pickler` wrote, whose generators have streams that depend on `entropy`."""

    @cache  # what was one object stays one
    def restored(mark: Any) -> Any:
        if isinstance(mark, int):
            return codes[mark]
        kind, number, *members = mark
        if kind not in _SEEDED:
            return kind(members)
        return _GLOBAL[kind] if number is None else _SEEDED[kind]([number, *entropy])

    class Unpickler(pickle.Unpickler):
        persistent_load = staticmethod(restored)

    return Unpickler(io.BytesIO(data)).load()


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    return lru_cache(**options)(function)


def _instructions(constant: object) -> str:
    """A code object without its file and its line numbers."""
    if isinstance(constant, CodeType):
        return repr([constant.co_code, constant.co_names, *map(_instructions, constant.co_consts)])
    return repr(sorted(map(repr, constant)) if isinstance(constant, frozenset) else constant)


def _imports(code: CodeType, package: str | None) -> Iterator[str]:
    """The top-level packages that a function imports while it runs."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for level, step in zip(steps, steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            yield resolve_name("." * level.argval + step.argval, package).split(".")[0]
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _imports(constant, package)
