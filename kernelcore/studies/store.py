"""Writing the results file, so that a kill leaves it readable.

New rows are appended, a whole experiment at a time, and readers ignore an unfinished last line.
Any other change writes a new file, which takes the place of the old one in one step.
"""

import os
import shutil
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any
from uuid import uuid4

from filelock import FileLock, Timeout

from .table import Row, Table, comment, key

_PATIENCE = 20  # so that rewriting a large file takes at most a twentieth of a run


class Store:
    """A table, and the file that is kept equal to it, if there is one."""

    def __init__(self, table: Table, path: Path | None) -> None:
        self.table, self.path = table, path
        self.behind, self.due = True, 0.0

    def add(self, rows: list[Row], made_in: dict[str, Any]) -> None:
        """Add `rows`, after a note of their environment if it is new."""
        table = self.table
        lines, columns = len(table.body), len(table.others)
        self.behind |= any(key(row) in table.body for row in rows)
        if table.environments[-1:] != [made_in]:
            table.environments.append(made_in)
            table.remark(comment("environment", made_in))
        for row in rows:
            table.put(row)
        self.behind |= len(table.others) > columns
        if self.path and not self.behind:
            added = [*islice(reversed(table.body.values()), len(table.body) - lines)]
            with self.path.open("ab") as file:
                _write(file, table.lines(reversed(added)))
        elif time.monotonic() >= self.due:
            self.save()

    def save(self) -> None:
        """Bring the file up to date. It keeps its permissions."""
        if not self.path or not self.behind:
            return
        started, path = time.monotonic(), self.path
        draft, exists = path.with_name(f".{path.name}.{uuid4().hex[:8]}"), path.exists()
        if exists:
            path.open("ab").close()  # this refuses a read-only file
        draft.touch(0o600 if exists else 0o666, exist_ok=False)
        try:
            with draft.open("wb") as file:
                _write(file, chain(self.table.head(), self.table.lines(self.table.body.values())))
            if exists:
                with suppress(OSError, AttributeError):  # not every user or system can do this
                    os.chown(draft, -1, path.stat().st_gid)
                shutil.copymode(path, draft)
            os.replace(draft, path)
        finally:
            draft.unlink(missing_ok=True)
        self.behind, self.due = False, started + _PATIENCE * (time.monotonic() - started)


def _write(file: IO[bytes], lines: Iterable[str]) -> None:
    file.writelines(f"{line}\n".encode(errors="surrogateescape") for line in lines)
    file.flush()
    os.fsync(file.fileno())


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Keep other runs away from a results file, which need not exist yet."""
    if path.is_dir():
        raise ValueError(
            f"output must be a file, but {path} is a folder; add a name, such as results.csv"
        )
    path.parent.mkdir(parents=True, exist_ok=True)
    lock = FileLock(f"{path}.lock")
    try:
        lock.acquire(timeout=0)
    except Timeout as error:
        raise ValueError(
            f"another run is writing {path}; wait, or choose another output"
        ) from error
    except (OSError, NotImplementedError) as error:
        raise OSError(
            f"{path} cannot be locked against other runs ({error}); choose an output in a "
            "writable folder whose file system has locks, such as one on a local disk"
        ) from error
    try:
        yield
    finally:
        lock.release()
