"""Rerun the benchmark, or some of its parts, and store the figures for the book."""

import argparse
from pathlib import Path

from .parts import PARTS
from .store import RECORD, record

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument(
    "parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; default: all"
)
parser.add_argument("--output", type=Path, default=RECORD, help="default: the book's record")
options = parser.parse_args()
if unknown := set(options.parts) - set(PARTS):
    parser.error(f"unknown part {', '.join(unknown)}; the parts are {', '.join(PARTS)}")
for part in options.parts or PARTS:
    record(part, options.output)
