"""Rerun the benchmark, or some of its parts, and store the figures for the book."""

import argparse
import json
import warnings
from pathlib import Path

from filelock import FileLock

import kernelcore as kc
from kernelcore.studies.environment import environment

from .parts import PARTS

RECORD = Path(__file__).resolve().parents[1] / "book" / "results" / "benchmark.json"

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument(
    "parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; default: all"
)
parser.add_argument("--output", type=Path, default=RECORD, help="default: the book's record")
options = parser.parse_args()
if unknown := set(options.parts) - set(PARTS):
    parser.error(f"unknown part {', '.join(unknown)}; the parts are {', '.join(PARTS)}")
warnings.simplefilter("ignore", kc.KernelcoreWarning)
for part in options.parts or PARTS:
    rows = []
    for row in PARTS[part]():
        print(part, row, flush=True)
        rows.append({k: float(f"{v:.5g}") if isinstance(v, float) else v for k, v in row.items()})
    with FileLock(f"{options.output}.lock"):  # each part is stored as it ends
        record = json.loads(options.output.read_text()) if options.output.exists() else {}
        record[part] = {"environment": environment(), "rows": rows}
        options.output.write_text(json.dumps(record, indent=1) + "\n")
