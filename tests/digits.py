"""Comparing printed numbers that come from floating-point work.

However few digits are printed, a value can lie next to the point where they change. So in the
digest of a figure, and in a cell tagged "rounded", a number may differ from the stored one by one
unit in its last digit. Such a cell prints no digit finer than its method's accuracy. A cell tagged
"timed" shows run times, so only its words are compared.
"""

import re
from decimal import Decimal

NUMBER = re.compile(r"([-+\N{MINUS SIGN}]?(?<![A-Za-z\d])\d+(?:\.\d+)?(?:e[-+]?\d+)?)")


def agree(found, stored):
    """Whether two texts are the same, but for one unit in the last digit of each number."""
    found, stored = NUMBER.split(found), NUMBER.split(stored)
    if found[::2] != stored[::2]:
        return False
    for pair in zip(found[1::2], stored[1::2], strict=True):
        a, b = (Decimal(text.replace("\N{MINUS SIGN}", "-")) for text in pair)
        # The "g" format drops trailing zeros, so the longer number shows the unit.
        places = [value.as_tuple().exponent for value in (a, b)]
        unit = min(places) if a.adjusted() == b.adjusted() else max(places)
        if abs(a - b) > Decimal(10) ** unit:
            return False
    return True


def allow_for_rounding(cell):
    """Make one of nbval's cells compare its outputs by `agree`, where that applies."""
    strict, tags = cell.compare_outputs, cell.cell.metadata.get("tags", [])

    def compare(found, stored, skip_compare=None):
        for new, old in zip(found, stored, strict=False):
            new, old = new.get("data", {}), old.get("data", {})
            for kind in new.keys() & old.keys() & {"text/plain", "text/markdown"}:
                same_words = NUMBER.split(new[kind])[::2] == NUMBER.split(old[kind])[::2]
                rounded = "rounded" in tags or "image/png" in old
                if ("timed" in tags and same_words) or (rounded and agree(new[kind], old[kind])):
                    new[kind] = old[kind]
        return strict(found, stored, skip_compare)

    cell.compare_outputs = compare
