"""The software versions and the machine with which results were computed."""

import hashlib
import os
import platform
import re
import subprocess
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import scipy
from threadpoolctl import threadpool_info

from ..version import __version__


def environment() -> dict[str, Any]:
    """The versions and the machine, with no host name or path."""
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    models = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    libraries = [info for info in threadpool_info() if info["user_api"] == "blas"]
    blas = {
        f"{b['internal_api']} {b['version']} {b.get('architecture', '')}".strip() for b in libraries
    }
    return {
        "date": datetime.now(UTC).date().isoformat(),
        "kernelcore": __version__,
        **stamp(),
        "source": source_hash(),
        "python": platform.python_version(),
        "numpy": np.__version__,
        "scipy": scipy.__version__,
        "blas": ", ".join(sorted(blas)),
        "system": f"{platform.system()} {platform.machine()}",
        "processor": models[0] if models else platform.processor(),
        "cores": os.cpu_count(),
    }


def stamp() -> dict[str, Any]:
    """The commit that this package comes from, and whether its Python files match that commit.

    In a clone, git answers. Elsewhere the answer is in ``commit.txt``, which ``git archive`` and
    the build of a wheel fill in. They cannot see a later edit, so ``clean`` is then None, or False
    if the wheel was built from changed files.
    """
    package = Path(__file__).resolve().parents[1]

    def git(*arguments: str) -> str:
        command = ["git", "--git-dir=.git", *arguments]  # not a repository further up
        return subprocess.check_output(command, cwd=package.parent, text=True).strip()

    try:
        # The build hook tells this project's clone from another that holds a copy of the package.
        if all((package.parent / name).exists() for name in (".git", "tools/stamp_build.py")):
            changes = git("status", "--porcelain", "-unormal", "*.py")
            return {"commit": git("rev-parse", "HEAD"), "clean": not changes}
    except (OSError, subprocess.CalledProcessError):  # there is no git, or no commit yet
        pass
    stored = package / "commit.txt"
    found = re.fullmatch(r"([0-9a-f]+)(-dirty)?\s*", stored.read_text() if stored.exists() else "")
    return {"commit": found and found[1], "clean": False if found and found[2] else None}


def source_hash() -> str:
    """A hash of the package's Python files, which is the same however they were installed."""
    package, digest = Path(__file__).resolve().parents[1], hashlib.sha256()
    for name in sorted(path.relative_to(package).as_posix() for path in package.rglob("*.py")):
        # Reading as text makes the hash independent of the system's line endings.
        digest.update(f"{name}\0{(package / name).read_text(encoding='utf-8')}\0".encode())
    return digest.hexdigest()[:16]
