"""A copy of the user's code and of all that it refers to, taken when a study starts.

Each call starts from that copy. So it runs the code that the caller has, whatever a worker has
imported, and it does not depend on the calls before it, nor therefore on the number of jobs.
"""

import io
import random
import site
import sys
import sysconfig
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Generic, TypeVar

import cloudpickle
import numpy as np

from .copying import Pickler, load
from .systems import Design

_Code = TypeVar("_Code")
_INSTALLED = (sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages())


class Snapshot(Generic[_Code]):
    """An estimator, a metric, a kernel or a design, as it is now.

    Its `fingerprint` changes with its code and with the values that it refers to, but not with its
    comments or its place in a file.
    """

    def __init__(self, name: str, value: _Code) -> None:
        self.name = name
        self.shared: _Code | None = None
        if type(value) is Design:  # it has neither code of the user's nor any state
            self.shared, self.fingerprint = value, ""
            return
        pickler = Pickler(file := io.BytesIO())
        digest = pickler.digest
        try:
            with _own_modules_by_value():
                pickler.dump(value)
            sources = [path for name in sorted(pickler.imports) for path in _own_sources(name)]
            digest.update(b"".join(path.read_bytes() for path in sources))
            # A module that is imported during a call would not recognise a copy of a class.
            if sources and pickler.has_classes:
                (pickler := Pickler(file := io.BytesIO())).dump(value)
            self.data, self.codes = file.getvalue(), pickler.codes
            load(self.data, self.codes, [])
        except Exception:  # it holds something like a connection, so all calls must share it
            self.shared = value
        self.fingerprint = digest.hexdigest()[:12]

    @contextmanager
    def fresh(self, *place: int) -> Iterator[_Code]:
        """A new copy. Its random generators, and the global ones, get a stream for this `place`."""
        entropy = [zlib.crc32(self.name.encode()), *place]
        with ExitStack() as stack:
            stack.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
            stack.callback(random.setstate, random.getstate())
            np.random.seed(np.random.SeedSequence(entropy).generate_state(4))  # noqa: NPY002
            random.seed(str(entropy))
            yield load(self.data, self.codes, entropy) if self.shared is None else self.shared


def _own_sources(name: str) -> list[Path]:
    """The Python files of a top-level module or package, if it is the user's."""
    spec = None if name in ("kernelcore", "__main__") else find_spec(name)
    if spec is None:
        return []
    folders = [
        Path(f) for f in spec.submodule_search_locations or () if not f.startswith(_INSTALLED)
    ]
    files = [str(path) for folder in folders for path in folder.rglob("*.py")] or [str(spec.origin)]
    return sorted(Path(f) for f in files if f.endswith(".py") and not f.startswith(_INSTALLED))


def own_files() -> dict[str, str]:
    """The file of each imported module that is not installed, so that the user may edit it."""
    # Reading `__file__` in the usual way would make a lazy module load itself.
    spaces = {name: vars(one) for name, one in sys.modules.copy().items() if type(one) is type(sys)}
    files = {name: space.get("__file__") for name, space in spaces.items()}
    return {name: file for name, file in files.items() if file and not file.startswith(_INSTALLED)}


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
