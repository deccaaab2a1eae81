"""`studies.run` against that of release 0.4.0, which is taken from the clone's history."""

import io
import os
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path

from .speed import Row

ROOT, RELEASE = Path(__file__).resolve().parents[1], "28c70af"
# Each call is timed in a new process, so the time includes filling the caches and starting workers.
_SCRIPT = """
import time
from dataclasses import replace
import numpy as np
from kernelcore import paper, studies

def dc(length, alpha, beta):
    t = np.arange(1, length + 1)
    return alpha ** abs(t - t[:, None]) * beta ** np.maximum(t, t[:, None])

mine = paper.Family("mine", dc, dict(alpha=(0, 1), beta=(0.1, 0.999)))
slow = replace(studies.SMOOTH, radii=(0.9, 0.99), samples=2000)
started = time.perf_counter()
assert not studies.run({}, seed=3).failures
print(time.perf_counter() - started)
"""
CASES = {
    "smooth systems": "'smooth', experiments=20",
    "oscillating systems": "'oscillating', experiments=20",
    "narrow-band input": "'narrow-band', experiments=20",
    "smooth systems, two jobs": "'smooth', experiments=200, jobs=2",
    "a family of your own": "'smooth', experiments=50, kernels=[mine]",
    "T = 100": "'smooth', experiments=10, lengths=[100], kernels=['TC2', 'GC']",
    "T = 500, slow systems": "slow, experiments=2, lengths=[500], kernels=['TC2']",
}


def _seconds(folder: Path | str, arguments: str) -> float:
    environment = os.environ | {"PYTHONPATH": str(folder)}
    command = [sys.executable, "-c", _SCRIPT.format(arguments)]
    return float(subprocess.check_output(command, cwd=folder, env=environment))


def against_the_release() -> Iterator[Row]:
    """The wall time of the same call in both. Today's default list has one kernel more."""
    archive = ["git", "archive", "--format=zip", RELEASE, "kernelcore"]
    with tempfile.TemporaryDirectory() as old:
        zipfile.ZipFile(io.BytesIO(subprocess.check_output(archive, cwd=ROOT))).extractall(old)
        for case, call in CASES.items():
            yield {"case": case, "0.4.0": _seconds(old, call), "now": _seconds(ROOT, call)}
