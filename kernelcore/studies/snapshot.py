"""A copy of the user's code and of all that it refers to, taken when a study starts.

Each call starts from that copy. So it runs the code that the caller has, whatever a worker has
imported, and it does not depend on the calls before it, nor therefore on the number of jobs.
"""

import copy
import hashlib
import io
import pickle
import random
import site
import sys
import sysconfig
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from types import CodeType
from typing import Any, Generic, TypeVar

import cloudpickle
import numpy as np

_Code = TypeVar("_Code")
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)


class Snapshot(Generic[_Code]):
    """An estimator, a metric, a kernel or a design, as it is now.

    Its `fingerprint` changes with its code and with the numbers that it refers to, but not with its
    comments or its place in a file.
    """

    def __init__(self, name: str, value: _Code) -> None:
        self.name, self.shared = name, None
        pickler = _Pickler(file := io.BytesIO())
        try:
            with _own_modules_by_value():
                pickler.dump(value)
            self.data, self.codes = file.getvalue(), pickler.codes
            self._copy([])
        except Exception:  # it holds something like a connection, so all calls must share it
            self.shared = value
        self.fingerprint = pickler.digest.hexdigest()[:12]

    @contextmanager
    def fresh(self, *place: int) -> Iterator[_Code]:
        """A new copy. Its random generators, and the global ones, get a stream for this `place`."""
        entropy = [zlib.crc32(self.name.encode()), *place]
        with ExitStack() as stack:
            stack.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
            stack.callback(random.setstate, random.getstate())
            np.random.seed(np.random.SeedSequence(entropy).generate_state(4))  # noqa: NPY002
            random.seed(str(entropy))
            yield self._copy(entropy) if self.shared is None else self.shared

    def _copy(self, entropy: list[int]) -> _Code:
        @cache  # what was one generator stays one
        def restored(mark: int | tuple[type, int]) -> Any:
            if isinstance(mark, int):
                return self.codes[mark]
            kind, seed = mark[0], [mark[1], *entropy]
            return kind(str(seed) if kind is random.Random else np.random.PCG64(seed))

        class Unpickler(pickle.Unpickler):
            persistent_load = staticmethod(restored)

        value: _Code = Unpickler(io.BytesIO(self.data)).load()
        return value


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Hashes what it writes, and writes a random generator as its type and its next number."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file, protocol=4)
        self.digest, self.codes = hashlib.sha256(), list[CodeType]()

    def persistent_id(self, value: object) -> int | tuple[type, int] | None:
        if isinstance(value, CodeType):
            self.digest.update(_instructions(value).encode())
            self.codes.append(value)
            return len(self.codes) - 1
        if type(value) in _GENERATORS:
            generator: Any = copy.deepcopy(value)
            return type(value), int(generator.random() * 2**53)
        if isinstance(value, int | float | bytes):  # text is left out, since it includes paths
            self.digest.update(value if isinstance(value, bytes) else repr(value).encode())
        return None

    def reducer_override(self, value: object) -> Any:
        reduced = super().reducer_override(value)
        if isinstance(value, type) and reduced is not NotImplemented and len(reduced) > 2:
            # Without its tracking number a class loads as a new one, and leaves the caller's alone.
            return reduced[0], (*reduced[1][:-2], None, None), *reduced[2:]
        return reduced


def _instructions(constant: object) -> str:
    """A code object without its file and its line numbers."""
    if isinstance(constant, CodeType):
        return repr([constant.co_code, constant.co_names, *map(_instructions, constant.co_consts)])
    return repr(sorted(map(repr, constant)) if isinstance(constant, frozenset) else constant)


def own_files() -> dict[str, str]:
    """The file of each imported module that is not installed, so that the user may edit it."""
    installed = (sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages())
    # Reading `__file__` in the usual way would make a lazy module load itself.
    spaces = {name: vars(one) for name, one in sys.modules.copy().items() if type(one) is type(sys)}
    files = {name: space.get("__file__") for name, space in spaces.items()}
    return {name: file for name, file in files.items() if file and not file.startswith(installed)}


@contextmanager
def _own_modules_by_value() -> Iterator[None]:
    """Have the user's modules pickled with their code, except packages with compiled parts."""
    packages = {(name.split(".")[0], file.endswith(".py")) for name, file in own_files().items()}
    left = {"kernelcore", *cloudpickle.list_registry_pickle_by_value()}
    left |= {name for name, is_source in packages if not is_source}
    with ExitStack() as stack:
        for name in ({name for name, _ in packages} - left) & sys.modules.keys():
            if getattr(sys.modules[name], "__name__", None) == name:
                cloudpickle.register_pickle_by_value(sys.modules[name])
                stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        yield
