"""Quotes while they are being read."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(slots=True)
class Entry:
    """`value` is the quote or the mid: a price or a volatility. What is missing is NaN."""

    line: int
    maturity: float
    strike: float
    weight: float
    type: str = ""
    value: float = math.nan
    bid: float = math.nan
    vol: float = math.nan
    skipped: str = ""

    def skip(self, reason: str) -> None:
        """The first reason stands."""
        self.skipped = self.skipped or reason


def smiles(entries: Iterable[Entry]) -> dict[float, list[Entry]]:
    """The entries that are not skipped, by rising maturity and strike."""
    grouped = defaultdict(list)
    kept = (entry for entry in entries if not entry.skipped)
    for entry in sorted(kept, key=lambda entry: (entry.maturity, entry.strike)):
        grouped[entry.maturity].append(entry)
    return dict(grouped)
