"""How often a clean simulated record draws a warning or gets a remedy."""

from collections import Counter
from collections.abc import Iterator

from kernelcore.studies import generator
from simulations.alarms import KINDS, draw, heard

SEED = 5


def false_alarms(experiments: int = 120) -> Iterator[dict]:
    """The warnings on each kind of record."""
    for kind in KINDS:
        found = Counter(
            name for e in range(experiments) for name in heard(*draw(generator(SEED, e), kind))
        )
        yield {"kind": kind, "records": experiments, "warnings": dict(found)}
